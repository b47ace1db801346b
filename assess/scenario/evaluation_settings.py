"""[evaluation] and [procedures.NAME]: the keys of a closed-loop test."""

import pickle
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from assess.data import limits
from assess.data.settings import MeanOf, NonNegative
from assess.models.biomass.options import YearlyCreep
from assess.models.common.interface import Settings
from assess.models.common.wording import level, number, quoted

from .projection_settings import HockeyStick, IcesRuleOrNone, Probability

TUNED = "tuned"


class StressTest(Settings):
    """What goes wrong after the last catch year, unknown to every procedure."""

    operating_model: str | None = None  # by default, the first
    q_creep: YearlyCreep = 0.0
    unreported_catch: float = Field(0.0, ge=0, le=10)  # over the reported
    productivity: float = Field(1.0, ge=0.01, le=1)  # over the fitted

    @property
    def effects(self) -> list[str]:
        texts = {
            f"catchability changes by {level(self.q_creep)} a year": self.q_creep,
            f"a further {level(self.unreported_catch)} is caught and not reported": self.unreported_catch,
            f"productivity falls to {level(self.productivity)} of what was fitted": self.productivity != 1,
        }
        return [text for text, applies in texts.items() if applies]


class EvaluationSettings(Settings):
    years: int = Field(30, ge=2, le=limits.HORIZON)
    replicates: int = Field(200, ge=2, le=limits.REPLICATES)
    interval: int = Field(3, ge=1)
    data_lag: int = Field(1, ge=0, le=20)
    max_change: float | None = Field(None, gt=0, le=1)  # a fraction: 20% is 0.2
    implementation_cv: float = Field(0.0, ge=0, le=2)
    limit: float = Field(0.4, gt=0, le=1)  # times B_MSY
    operating_models: list[str] = []
    stress_tests: dict[str, StressTest] = {}
    min_p_green: Probability = 0.6
    max_p_below_limit: Probability = 0.15


def _stick_in_words(stick: HockeyStick) -> str:
    return (
        f"F is {stick.target:g} Fmsy above {stick.trigger:g} Bmsy, and falls to zero at {stick.limit:g} Bmsy"
    )


class Procedure(Settings):
    has_limited_change: ClassVar[bool] = True  # whether [evaluation] max_change holds for it
    reads_data: ClassVar[bool] = True
    rule: Any
    multiplier: NonNegative | Literal["tuned"] = 1.0

    @field_validator("multiplier", mode="before")
    @classmethod
    def _number_or_tuned(cls, value: Any) -> Any:
        if isinstance(value, str) and value != TUNED:
            raise ValueError(f'Give a number, or "{TUNED}"')
        return value

    @property
    def meaning(self) -> str:
        """A description of the TAC before the multiplier, once the defaults are filled in."""
        raise NotImplementedError


class ConstantCatch(Procedure):
    has_limited_change = False
    reads_data = False
    tac: NonNegative

    @property
    def meaning(self) -> str:
        return f"A constant TAC of {number(self.tac, 4)}."


class IndexProcedure(Procedure):
    fewest_values: ClassVar[int]
    series: list[str] = []


class IndexRatio(IndexProcedure):
    fewest_values = 5

    @property
    def meaning(self) -> str:
        return (
            "The last TAC, times the mean of the last two index values over that of the three before, "
            f"in {quoted(self.series)}."
        )


class IndexTarget(IndexProcedure):
    fewest_values = 3
    tac: NonNegative | None = None  # at the target
    target: Annotated[float, Field(gt=0)] | MeanOf | None = None

    @property
    def meaning(self) -> str:
        target = "that of the last three real values"
        if isinstance(self.target, MeanOf):
            target = "that of {}-{}".format(*self.target.mean_of)
        elif self.target:
            target = number(self.target, 4)
        return (
            f"{number(self.tac, 4)} when the mean of the last three index values is {target}, in "
            f"{quoted(self.series)}. The TAC follows the index above that, and its square below."
        )


class Assessment(Procedure):
    run: str | None = None  # by default, the file's own
    hockey_stick: HockeyStick | None = None
    p_star: Probability | None = None
    ices_rule: IcesRuleOrNone = None

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if sum(rule is not None for rule in (self.hockey_stick, self.p_star, self.ices_rule)) > 1:
            raise ValueError("Give only one of hockey_stick, p_star and ices_rule")
        return self

    @property
    def stick(self) -> HockeyStick:
        return self.hockey_stick or HockeyStick()

    @property
    def meaning(self) -> str:
        advice = f"the median catch if {_stick_in_words(self.stick)}"
        if self.p_star:
            advice = f"the catch with a {level(self.p_star)} probability of overfishing (P*)"
        elif rule := self.ices_rule:
            advice = (
                f"percentile {rule.percentile:g} of the catch under the ICES rule: F is {rule.target:g} Fmsy above "
                f"{rule.trigger:g} Bmsy, falls in proportion below, and is zero under {rule.limit:g} Bmsy"
            )
        return f"The run {self.run} is fitted again. The TAC is {advice}."


class PerfectInformation(Procedure):
    reads_data = False
    hockey_stick: HockeyStick | None = None

    @property
    def meaning(self) -> str:
        rule = _stick_in_words(self.hockey_stick) if self.hockey_stick else "F is Fmsy"
        return (
            f"A yardstick that nobody could follow: it knows the true stock and its reference points. {rule}."
        )


class OwnFunction(Procedure):
    rule: Callable[..., Any]

    @property
    def meaning(self) -> str:
        return f"The Python function {getattr(self.rule, '__name__', type(self.rule).__name__)}."

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle by value. Plain pickle cannot send a worker a lambda, or a function from a notebook."""
        import cloudpickle

        return _unpacked, (cloudpickle.dumps(dict(self)),)


def _unpacked(packed: bytes) -> OwnFunction:
    return OwnFunction(**pickle.loads(packed))


RULES: dict[str, type[Procedure]] = {
    "constant_catch": ConstantCatch,
    "index_ratio": IndexRatio,
    "index_target": IndexTarget,
    "assessment": Assessment,
    "perfect_information": PerfectInformation,
}
