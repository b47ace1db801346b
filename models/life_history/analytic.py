"""The analytic reference points and overfished test of Brooks, Powers and Cortés (2010), as used in SEDAR 34."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ..common.arrays import Tensor, Values
from ..common.check import Findings
from ..common.interface import Fitted, Parameter, Settings, refuse
from ..common.per_recruit import pups_per_recruit, steepness
from ..common.presentation import Outcome, PageFigure, Report, Section
from ..common.priors import quantile
from ..common.wording import interval, percent, verdict
from .monte_carlo import DISTRIBUTIONS, PUP_SURVIVAL, MonteCarloModel, histograms, quantity_table


class AnalyticOptions(Settings):
    # The overfished threshold is the greater of this and 1 - M.
    least_threshold: float = Field(0.5, ge=0, le=1)


def from_life_table(table: Mapping[str, Tensor], p: Values) -> Values:
    mortality = p["M_multiplier"][:, None] * np.asarray(table["M"])
    pups = pups_per_recruit(mortality, np.multiply(table["maturity"], np.asarray(table["pups"])))
    return {"alpha": p["pup_survival"] * p["pups_multiplier"] * pups, "M": mortality.mean(axis=1)}


def analytic_status(p: Values, options: AnalyticOptions) -> Values:
    """Return the status. MER is maximum excess recruitment. The stock is overfished where `status_ratio` is below 1."""
    depletion_mer = 1 / (np.sqrt(p["alpha"]) + 1)  # (sqrt(alpha) - 1) / (alpha - 1)
    depletion = p["initial_depletion"] * p["index_ratio"]
    ratio = depletion / (np.maximum(1 - p["M"], options.least_threshold) * depletion_mer)
    return {
        "status_ratio": ratio,
        "critical_depletion": p["initial_depletion"] / ratio,
        "current_depletion": depletion,
        "depletion_MER": depletion_mer,
        "SPR_MER": p["alpha"] ** -0.5,
        "steepness": steepness(p["alpha"]),
    }


def _status_curve(draws: Values) -> pd.DataFrame:
    """Return the status by initial depletion.

    The initial depletion is a hypothesis, so the test is given for all its values.
    """
    assumed = np.linspace(0.02, 1, 50)
    ratios = assumed / draws["critical_depletion"][:, None]
    low, median, high = np.quantile(ratios, [0.025, 0.5, 0.975], axis=0)
    columns = {"q025": low, "median": median, "q975": high, "p_overfished": (ratios < 1).mean(axis=0)}
    return pd.DataFrame({"initial_depletion": assumed, **columns})


def _headline(outcome: Outcome) -> str:
    probability = outcome.tables["status"]["p_overfished"][0]
    if not outcome.quantity("status_ratio")["sd"]:
        return f"On these inputs, taken as exact, the stock is {'overfished' if probability else 'not overfished'}."
    return verdict(
        probability, "The stock is {} not overfished.", "The stock is {} overfished.",
        "It is unclear whether the stock is overfished.",
    )  # fmt: skip


def _evidence(outcome: Outcome) -> list[str]:
    ratio, critical, assumed = map(
        outcome.quantity, ("status_ratio", "critical_depletion", "initial_depletion")
    )
    probability = percent(outcome.tables["status"]["p_overfished"][0])
    chance = f" The probability of that is {probability}." if ratio["sd"] else ""
    return [
        f"The status ratio is {interval(ratio)}. Below 1 means overfished.{chance}",
        f"This assumes a depletion of {interval(assumed)} when the index starts. The ratio would be 1 if that "
        f"depletion were {interval(critical)}.",
    ]


STATUS_CURVE = PageFigure(
    "status-curve", "The status ratio under each assumption about the depletion when the index starts."
)
QUANTITIES = quantity_table(
    {
        "status_ratio": "Depletion over the overfished threshold",
        "critical_depletion": "Initial depletion at which the ratio would be 1",
        "current_depletion": "Depletion in the index's last year",
        "initial_depletion": "Depletion in the index's first year",
        "index_ratio": "Last index value over the first",
        "depletion_MER": "Depletion at maximum excess recruitment",
        "SPR_MER": "Spawning potential ratio at maximum excess recruitment",
        "alpha": "Maximum lifetime reproductive rate, alpha",
        "steepness": "Steepness",
        "M": "Natural mortality",
        "M_multiplier": "Factor on M",
        "pups_multiplier": "Factor on the pups",
        "pup_survival": "Survival of pups at low density",
    }
)


REPORT = Report(
    subject="The status of the stock",
    headline=_headline,
    evidence=_evidence,
    page=[Section("Inputs and results", [QUANTITIES, STATUS_CURVE, DISTRIBUTIONS])],
    tables=["histograms", "status_curve"],
    stand_alone=["status"],
    comparisons=["medians"],
    compared=["status_ratio", "critical_depletion", "SPR_MER", "depletion_MER"],
)


class Analytic(MonteCarloModel[AnalyticOptions]):
    name = "analytic"
    title = "Analytic reference points"
    Options = AnalyticOptions
    reads = "life table and index"
    impossible = (
        "The draws in which the stock cannot replace itself, or M is above 1, were left out.",
        "Check the life table and its priors.",
    )

    @classmethod
    def report(cls, options: Mapping[str, Any]) -> Report:
        return REPORT

    def parameters(self) -> dict[str, Parameter]:
        has_life_table, has_index = "life_table" in self.data, "indices" in self.data
        biology = {
            "alpha": Parameter("maximum lifetime reproductive rate", None),
            "M": Parameter("natural mortality", None, largest_median=5),
        }
        if has_life_table:
            biology = {
                "pup_survival": PUP_SURVIVAL,
                "M_multiplier": Parameter("factor on M at every age", 1.0),
                "pups_multiplier": Parameter("factor on the pups at every age", 1.0),
            }
        return {
            **biology,
            "initial_depletion": Parameter("depletion in the index's first year", None, largest_median=1.5),
            **({} if has_index else {"index_ratio": Parameter("last index value over the first", None)}),
        }

    def results(self, inputs: Values, rng: np.random.Generator) -> Values:
        p = dict(inputs)
        if "life_table" in self.data:
            p |= from_life_table(self.data["life_table"].to_dict("list"), p)
        if "indices" in self.data:
            first, last = self.data["indices"].itertuples()
            error = rng.lognormal(0, np.hypot(first.log_se, last.log_se), len(p["initial_depletion"]))
            p["index_ratio"] = last.index / first.index * error
        possible = (p["alpha"] > 1) & (np.maximum(1 - p["M"], self.options.least_threshold) > 0)
        p = {name: values[possible] for name, values in p.items()}
        return {**analytic_status(p, self.options), **p}

    def findings(self, fit: Fitted) -> Findings:
        draws = fit.draws
        status = pd.DataFrame({"p_overfished": [np.mean(draws["status_ratio"] < 1)]})
        return Findings(
            {"histograms": histograms(draws), "status": status, "status_curve": _status_curve(draws)}
        )

    def validate(self) -> None:
        if "alpha" in self.priors and quantile(self.priors["alpha"], 0.5) <= 1:
            refuse("[priors] alpha must be above 1, or the stock could not replace itself. Correct it.")
