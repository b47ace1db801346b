"""From [evaluation] and [procedures] as they were written to a plan that is checked against the data."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.data.settings import MeanOf
from assess.data.validation import show, validate
from assess.errors import InputError
from assess.models.common.population import index_likelihood
from assess.models.common.stock_data import StockData
from assess.models.common.wording import number, quoted, suggest

from .evaluation_settings import (
    RULES,
    Assessment,
    EvaluationSettings,
    IndexProcedure,
    IndexRatio,
    IndexTarget,
    OwnFunction,
    Procedure,
    StressTest,
)
from .run import Run
from .schema import ENSEMBLE

# Which series go on in a closed loop, and how one run's future values join another's past.

OVERLAP = 3  # the last years that two runs' versions of a series have in common


def future_years(data: StockData) -> dict[str, range]:
    return data.indices.future_years(int(data.years[-1]))


def _by_year(data: StockData, name: str) -> pd.Series:
    own = data.indices.is_of([name])
    return pd.Series(np.log(data.indices.values[own])).groupby(data.indices.years[own]).mean()


def joining_factors(seen: StockData, truth: StockData) -> dict[str, float]:
    """Return, for each series that both have, what carries the truth's values on from the seen without a step."""
    factors = {}
    for name in (name for name in future_years(truth) if name in seen.indices.series):
        gaps = (_by_year(seen, name) - _by_year(truth, name)).dropna()
        if gaps.empty or (name in seen.indices.effort) != (name in truth.indices.effort):
            raise InputError(
                f'[evaluation] cannot join the future of "{name}" in one run to its past in another, as they have no '
                "year in common, or only one has it as effort. Drop it from one of them."
            )
        factors[name] = float(np.exp(gaps.iloc[-OVERLAP:].mean()))
    return factors


def series_notices(run: Run) -> Iterator[str]:
    going_on = future_years(data := run.data_in_use)
    each = [
        f'"{name}"' + (f" (every {years.step} years)" if years.step > 1 else "")
        for name, years in going_on.items()
    ]
    if each:
        yield f"Future index values are simulated for {', '.join(each)}."
    elif len(data.observations) == 1:
        yield f"The run {run.name} has no series that goes on, so a refit of it learns nothing but the catches."
    if ended := [name for name in data.indices.series if name not in going_on]:
        yield f"These series have no recent value, and are taken to have ended: {quoted(ended)}."


def joining_notices(seen: Run, truth: Run) -> Iterator[str]:
    ours, theirs = seen.data_in_use, truth.data_in_use
    if lacking := [name for name in future_years(ours) if name not in future_years(theirs)]:
        yield f"The run {truth.name} does not fit {quoted(lacking)}, and so simulates no future values of that."
    for name, factor in joining_factors(ours, theirs).items():
        if not np.isclose(factor, 1):
            yield (
                f'The future of "{name}" in the run {truth.name} is multiplied by {number(factor)}, so that it '
                f"carries on from its past in {seen.name}, which the procedures see."
            )


# From a [procedures.NAME] table to a procedure that is checked against the data, with its defaults filled in.


def read_procedure(name: str, table: Any, runs: Mapping[str, Run]) -> Procedure:
    table = {"rule": table} if callable(table) else table
    section = f"procedures.{name}"
    if not isinstance(table, Mapping) or "rule" not in table:
        raise InputError(f"[{section}] must be a table with a rule. {suggest('', RULES)}")
    if callable(rule := table["rule"]):
        return validate(OwnFunction, table, section, " for a function")
    if not isinstance(rule, str) or rule not in RULES:
        raise InputError(f"[{section}] has no rule {show(rule)}. {suggest(str(rule), RULES)}")
    procedure = validate(RULES[rule], table, section, f" for the rule {rule}")
    if not isinstance(procedure, Assessment):
        return procedure
    if (run := procedure.run or next(iter(runs))) not in runs:
        raise InputError(f'[{section}] has "{run}", which is not a run. {suggest(run, list(runs)[:30])}')
    return procedure.model_copy(update={"run": run})


def _comparable_years(run: Run, series: str) -> np.ndarray:
    """Return a series' years since any break in its catchability, which a rule would take for a change in the stock."""
    data = run.data_in_use
    years = np.unique(data.indices.years[data.indices.is_of([series])])
    return years[years >= index_likelihood(run.model_of(data)).last_q_break(series)]


def _with_series(name: str, procedure: IndexProcedure, base: Run, truths: Sequence[Run]) -> IndexProcedure:
    fewest = procedure.fewest_values
    usable = [each for each in future_years(base.data_in_use) if len(_comparable_years(base, each)) >= fewest]
    need = f"{fewest} years of values since any q_break, one of them recent"
    if not usable:
        raise InputError(f"[procedures.{name}] needs a series with {need}. There is none: use another rule.")
    for series in (chosen := list(dict.fromkeys(procedure.series)) or usable):
        if series not in usable:
            raise InputError(
                f'[procedures.{name}] cannot use "{series}". A series needs {need}. {suggest(series, usable)}'
            )
        for truth in (truth for truth in truths if series not in future_years(truth.data_in_use)):
            raise InputError(
                f'[procedures.{name}] follows "{series}", but the run {truth.name} simulates no future values of '
                "that. List the others in series, or leave that run out of the operating models."
            )
    return procedure.model_copy(update={"series": chosen})


def _require_target_years(name: str, first: int, last: int, series: str, base: Run) -> None:
    data, years = base.data_in_use, _comparable_years(base, series)
    where = f"[procedures.{name}] target"
    if not first <= last <= (end := max(data.years[-1], data.indices.years.max())):
        raise InputError(f"{where} needs a first and then a last year, up to {end}, where the real data end.")
    within = data.indices.years[
        data.indices.is_of([series]) & (data.indices.years >= first) & (data.indices.years <= last)
    ]
    if not len(within):
        raise InputError(f'{where} has years without a value of "{series}". Change them, or the series.')
    if within.min() < years[0]:
        raise InputError(
            f'{where} has years before the q_break of "{series}". Start it in {years[0]} or later.'
        )


def _with_target(name: str, procedure: IndexTarget, base: Run) -> IndexTarget:
    if isinstance(target := procedure.target, MeanOf):
        for series in procedure.series:
            _require_target_years(name, target.mean_of[0], target.mean_of[1], series, base)
    elif target and len(procedure.series) > 1:
        raise InputError(
            f"[procedures.{name}] target is one number, but the series have their own scales. Name one in series, "
            "or give years, as in target = { mean_of = [1990, 1995] }."
        )
    return procedure.model_copy(
        update={"tac": base.data_in_use.recent_catch} if procedure.tac is None else {}
    )


def filled_in(name: str, procedure: Procedure, base: Run, truths: Sequence[Run]) -> Procedure:
    if isinstance(procedure, IndexProcedure):
        procedure = _with_series(name, procedure, base, truths)
    return _with_target(name, procedure, base) if isinstance(procedure, IndexTarget) else procedure


# The whole plan.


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
        return f"{source}{', but ' if self.stress.effects else ''}{' and '.join(self.stress.effects)}."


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
        """Return the run whose real data it is given."""
        return self.runs[procedure.run] if isinstance(procedure, Assessment) and procedure.run else self.base

    def _seen_by_any(self, procedures: Iterable[Procedure]) -> list[Run]:
        return list({run.name: run for run in map(self.seen_by, procedures)}.values())

    @property
    def seen_runs(self) -> list[Run]:
        """The runs of the procedures that read any data."""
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
    binned = {name: table for run in plan.runs.values() for name, table in run.stock.binned.items()}
    aspects: dict[str, Callable[[Run], Any]] = {
        "last catch year": lambda run: run.stock.catch.index[-1],
        "units": lambda run: run.written.units,
        "bins": lambda run: {name: list(run.stock.binned.get(name, bins)) for name, bins in binned.items()},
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
    """Return the plan of a closed-loop test. `tables` may have "evaluation" and "procedures"."""
    base = next(iter(runs.values()))
    written = tables.get("procedures", {})
    if not base.has_stock:
        raise InputError(
            f"[evaluation] and [procedures] are for a stock, and not for the {base.model.name} model."
        )
    for run in (run for run in runs.values() if not run.has_status):
        raise InputError(f"[evaluation] needs reference points, and the {run.written.model} model has none.")
    for run in (run for run in runs.values() if run.stock.at_age):
        raise InputError(
            f"[evaluation] cannot simulate the data of the {run.written.model} model. Use [projection]."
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
