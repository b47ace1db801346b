"""From [evaluation] and [procedures] as they were written to a plan that is checked against the scenario's runs."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from assess.data.validation import validate
from assess.errors import InputError
from assess.models.common.wording import number, suggest

from .evaluation_settings import (
    Assessment,
    EvaluationSettings,
    IndexRatio,
    Procedure,
    StressTest,
)
from .future_series import joining_factors, joining_notices, series_notices
from .run import Run
from .schema import ENSEMBLE
from .written_procedures import filled_in, read_procedure


class Design(NamedTuple):
    """Of an operating model."""

    shares: Mapping[str, float]  # of its runs
    stress: StressTest

    @property
    def meaning(self) -> str:
        runs = [f"{name} ({share:.0%})" for name, share in self.shares.items()]
        source = (
            f"The fitted runs {', '.join(runs)}" if runs[1:] else f"The fitted run {next(iter(self.shares))}"
        )
        return f"{source}{', but ' * bool(self.stress.effects)}{' and '.join(self.stress.effects)}."


@dataclass(frozen=True)
class Plan:
    base: Run  # whose real data every rule without a run of its own starts from
    runs: Mapping[str, Run]  # all that have to be fitted
    settings: EvaluationSettings
    operating_models: Mapping[str, Design]
    procedures: Mapping[str, Procedure]

    @property
    def true_runs(self) -> list[Run]:
        names = (name for design in self.operating_models.values() for name in design.shares)
        return [self.runs[name] for name in dict.fromkeys(names)]

    @property
    def tuned_on(self) -> str:
        return next(iter(self.operating_models))

    def seen_by(self, procedure: Procedure) -> Run:
        """The run whose real data it is given."""
        return self.runs[procedure.run] if isinstance(procedure, Assessment) and procedure.run else self.base

    def _seen_by_any(self, procedures: Iterable[Procedure]) -> list[Run]:
        return list({run.name: run for run in map(self.seen_by, procedures)}.values())

    @property
    def seen_runs(self) -> list[Run]:
        """Of the procedures that read any data."""
        return self._seen_by_any(each for each in self.procedures.values() if each.reads_data)

    @property
    def notices(self) -> list[str]:
        texts = [text for run in self.seen_runs for text in series_notices(run)]
        for seen, truth in product(self.seen_runs, self.true_runs):
            texts += joining_notices(seen, truth)
        return list(dict.fromkeys(texts))

    @property
    def warnings(self) -> list[str]:
        """What could mislead whoever reads the results."""
        seen = self._seen_by_any(self.procedures.values())
        texts = [
            text
            for (model, design), run in product(self.operating_models.items(), seen)
            for name in design.shares
            for text in _of_other_catches(model, design.stress, self.runs[name], run)
        ]
        if not (self.base.projection.interim_catches or self.base.data_in_use.catch)[-1]:
            stuck = (name for name, each in self.procedures.items() if isinstance(each, IndexRatio))
            texts += [f"The last catch is zero, so {name} can never open the fishery." for name in stuck]
        return texts


def _of_other_catches(model: str, stress: StressTest, truth: Run, seen: Run) -> Iterator[str]:
    true, known = (run.data_in_use.recent_catch for run in (truth, seen))
    if not known or np.isclose(ratio := true / known, 1, rtol=0.02):
        return
    if np.isclose(ratio, 1 + stress.unreported_catch, rtol=0.02):
        return
    text = f"On {model}, the recent catches of the run {truth.name} are {number(ratio)} times those of {seen.name}."
    if ratio > 1 + stress.unreported_catch:
        yield (
            f"{text} A TAC that follows the latter is then a cut, which flatters the procedure. To keep that gap, "
            f'use a stress test with operating_model = "{truth.name}" and unreported_catch = {ratio - 1:.2g}.'
        )
    else:
        yield f"{text} A TAC that follows the latter is then a rise, which counts against the procedure."


def _require_one_stock(plan: Plan) -> None:
    aspects: dict[str, Callable[[Run], Any]] = {
        "last catch year": lambda run: run.stock.catch.index[-1],
        "units": lambda run: run.written.units,
        "interim years": lambda run: (run.projection.interim_years, run.projection.interim_catches),
    }
    for aspect, of in aspects.items():
        for run in (run for run in plan.runs.values() if of(run) != of(plan.base)):
            raise InputError(
                f'[evaluation] cannot use the run "{run.name}": it differs from "{plan.base.name}" in its {aspect}. '
                "Leave it out, or give it a scenario file of its own."
            )


def _designs(
    settings: EvaluationSettings, runs: Mapping[str, Run], ensemble: Mapping[str, float]
) -> dict[str, Design]:
    choices = {name: {name: 1.0} for name in runs} | ({ENSEMBLE: dict(ensemble)} if ensemble else {})

    def shares(name: str) -> dict[str, float]:
        if name not in choices:
            raise InputError(
                f'[evaluation] has "{name}", which is not a run. {suggest(name, list(choices)[:30])}'
            )
        return choices[name]

    names = settings.operating_models or [ENSEMBLE if ensemble else next(iter(runs))]
    designs = {name: Design(shares(name), StressTest()) for name in names}
    for name, stress in settings.stress_tests.items():
        if name in choices:
            raise InputError(f'[evaluation] has the stress test "{name}", which is also a run. Rename it.')
        if not stress.effects:
            raise InputError(
                f'[evaluation] has the stress test "{name}", which changes nothing. Give it q_creep, '
                "unreported_catch or productivity."
            )
        designs[name] = Design(shares(stress.operating_model or names[0]), stress)
    return designs


def resolve_plan(tables: Mapping[str, Any], runs: Mapping[str, Run], ensemble: Mapping[str, float]) -> Plan:
    """`tables` may have "evaluation" and "procedures"."""
    base, written = next(iter(runs.values())), tables.get("procedures", {})
    if not base.has_stock:
        raise InputError(
            f"[evaluation] and [procedures] are for a stock, and not for the {base.model.name} model."
        )
    if not isinstance(written, Mapping):
        raise InputError("each procedure must be a table of its own, as in [procedures.steady].")
    settings = validate(EvaluationSettings, tables.get("evaluation", {}), "evaluation")
    designs = _designs(settings, runs, ensemble)
    procedures = {str(name): read_procedure(name, table, runs) for name, table in written.items()}
    needed = {name for design in designs.values() for name in design.shares}
    needed |= {each.run for each in procedures.values() if isinstance(each, Assessment) and each.run}
    plan = Plan(
        base, {name: run for name, run in runs.items() if name in needed}, settings, designs, procedures
    )
    _require_one_stock(plan)
    for seen, truth in product(plan.seen_runs, plan.true_runs):
        joining_factors(seen.data_in_use, truth.data_in_use)  # or its refusal
    filled = {name: filled_in(name, each, base, plan.true_runs) for name, each in procedures.items()}
    return replace(plan, procedures=filled)
