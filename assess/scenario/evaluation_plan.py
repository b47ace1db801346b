"""From [evaluation] and [procedures] as they were written to a plan that is checked against the scenario's runs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from assess.data.data_settings import MeanOf
from assess.data.validation import show, validate
from assess.errors import InputError
from assess.models.common.stock_data import StockData
from assess.models.common.wording import quoted, suggest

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

LAPSE = 3  # years without a value, up to the last catch, after which a yearly series has ended
FAR_AHEAD = 10_000  # years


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
    def first_year(self) -> int:
        """Of the procedures."""
        return int(self.base.stock.catch.index[-1]) + self.base.projection.interim_years + 1

    def seen_by(self, procedure: Procedure) -> Run:
        """The run whose real data it is given."""
        return self.runs[procedure.run] if isinstance(procedure, Assessment) and procedure.run else self.base

    @property
    def notices(self) -> list[str]:
        seen = {run.name: run for run in map(self.seen_by, self.procedures.values())}.values()
        texts = [text for run in seen for text in _of_the_series(run)]
        texts += [text for run in seen for truth in self.true_runs for text in _of_a_mismatch(run, truth)]
        if not opening_tacs(self.base)[-1]:
            stuck = (name for name, each in self.procedures.items() if isinstance(each, IndexRatio))
            texts += [f"The last catch is zero, so {name} can never open the fishery." for name in stuck]
        return list(dict.fromkeys(texts))


def opening_tacs(run: Run) -> list[float]:
    """The last catch, and what a procedure takes those of the interim years to be."""
    last, projection = float(run.data_in_use.catch[-1]), run.projection
    return [last, *(projection.interim_catches or [last] * projection.interim_years)]


def future_years(data: StockData) -> dict[str, range]:
    """For each series that has not ended, the years in which it goes on, as often as it lately did."""
    found, last_catch = {}, int(data.years[-1])
    for name in data.series:
        years = np.unique(data.index_years[data.is_of([name])])
        step = int(min(np.diff(years)[-3:], default=1))
        if last_catch - years[-1] < max(LAPSE, step):
            steps = max((last_catch - years[-1]) // step, 0) + 1
            found[name] = range(years[-1] + steps * step, last_catch + FAR_AHEAD, step)
    return found


def _of_the_series(run: Run) -> Iterator[str]:
    going_on = future_years(data := run.data_in_use)
    each = [
        f'"{name}"' + f" (every {years.step} years)" * (years.step > 1) for name, years in going_on.items()
    ]
    if each:
        yield f"Future index values are simulated for {', '.join(each)}."
    else:
        yield f"The run {run.name} has no series that goes on, so a refit of it learns nothing but the catches."
    if ended := [name for name in data.series if name not in going_on]:
        yield f"These series have no recent value, and are taken to have ended: {quoted(ended)}."


def _of_a_mismatch(seen: Run, truth: Run) -> Iterator[str]:
    ours, theirs = seen.data_in_use, truth.data_in_use
    if lacking := [name for name in future_years(ours) if name not in future_years(theirs)]:
        yield f"The run {truth.name} does not fit {quoted(lacking)}, and so simulates no future values of that."
    if not np.allclose(ours.catch[-1], theirs.catch[-1]):
        yield (
            f"The runs {truth.name} and {seen.name} have different past catches. In the future, both take a TAC as "
            "the whole catch. For a catch that stays hidden, use a stress test with unreported_catch."
        )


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


def _require_one_scale(seen: Run, truth: Run) -> None:
    """Future values are on the scale of the run that is the truth, and are joined to the real ones of another."""
    both = seen.frames["indices"].merge(truth.frames["indices"], on=["series", "year"])
    for name, rows in both.groupby("series"):
        is_effort = {name in run.stock.reading.effort for run in (seen, truth)}
        if len(is_effort) > 1 or not np.isclose(rows["index_x"].mean(), rows["index_y"].mean()):
            raise InputError(
                f'[evaluation] cannot join the future of "{name}" in the run "{truth.name}" to its past in '
                f'"{seen.name}", as they have it on different scales. Give both runs the same values for it.'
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


def _procedure(name: str, table: Any, runs: Mapping[str, Run]) -> Procedure:
    table, section = {"rule": table} if callable(table) else table, f"procedures.{name}"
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


def _with_series(name: str, procedure: IndexProcedure, plan: Plan) -> IndexProcedure:
    data, fewest = plan.base.data_in_use, procedure.fewest_values
    going_on = [future_years(run.data_in_use) for run in (plan.base, *plan.true_runs)]
    usable = [
        series
        for series in data.series
        if all(series in each for each in going_on) and len(set(data.year_of[data.is_of([series])])) >= fewest
    ]
    need = f"{fewest} years of values, one of them recent, in the file's own run and every operating model"
    if not usable:
        raise InputError(f"[procedures.{name}] needs a series with {need}. There is none: use another rule.")
    for series in (series for series in procedure.series if series not in usable):
        raise InputError(
            f'[procedures.{name}] cannot use "{series}". A series needs {need}. {suggest(series, usable)}'
        )
    return procedure.model_copy(update={"series": list(dict.fromkeys(procedure.series)) or usable})


def _with_target(name: str, procedure: IndexTarget, data: StockData) -> IndexTarget:
    if isinstance(target := procedure.target, MeanOf):
        within = (data.index_years >= target.mean_of[0]) & (data.index_years <= target.mean_of[1])
        for series in (series for series in procedure.series if not (within & data.is_of([series])).any()):
            raise InputError(
                f'[procedures.{name}] target has years without a value of "{series}". Change them, or the series.'
            )
    elif target and len(procedure.series) > 1:
        raise InputError(
            f"[procedures.{name}] target is one number, but the series have their own scales. Name one in series, "
            "or give years, as in target = { mean_of = [1990, 1995] }."
        )
    recent = float(np.nanmean(data.catch[-3:]))
    return procedure.model_copy(update={"tac": recent} if procedure.tac is None else {})


def _filled_in(name: str, procedure: Procedure, plan: Plan) -> Procedure:
    if isinstance(procedure, IndexProcedure):
        procedure = _with_series(name, procedure, plan)
    return (
        _with_target(name, procedure, plan.base.data_in_use)
        if isinstance(procedure, IndexTarget)
        else procedure
    )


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
    procedures = {str(name): _procedure(name, table, runs) for name, table in written.items()}
    needed = {name for design in designs.values() for name in design.shares}
    needed |= {each.run for each in procedures.values() if isinstance(each, Assessment) and each.run}
    plan = Plan(
        base, {name: run for name, run in runs.items() if name in needed}, settings, designs, procedures
    )
    _require_one_stock(plan)
    for seen in {run.name: run for run in map(plan.seen_by, procedures.values())}.values():
        for truth in plan.true_runs:
            _require_one_scale(seen, truth)
    return replace(plan, procedures={name: _filled_in(name, each, plan) for name, each in procedures.items()})
