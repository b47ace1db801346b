"""From a [procedures.NAME] table to a procedure that is checked against the data, with its defaults filled in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from assess.data.data_settings import MeanOf
from assess.data.validation import show, validate
from assess.errors import InputError
from assess.models.common.wording import suggest

from .evaluation_settings import RULES, Assessment, IndexProcedure, IndexTarget, OwnFunction, Procedure
from .future_series import future_years
from .run import Run


def read_procedure(name: str, table: Any, runs: Mapping[str, Run]) -> Procedure:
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


def _comparable_years(run: Run, series: str) -> np.ndarray:
    """Those with a value since any break in its catchability, which a rule would take for a change in the stock."""
    data = run.data_in_use
    years = np.unique(data.index_years[data.is_of([series])])
    return years[years >= run.model_of(data).last_q_break(series)]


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
    if not first <= last <= (end := max(data.years[-1], data.index_years.max())):
        raise InputError(f"{where} needs a first and then a last year, up to {end}, where the real data end.")
    within = data.index_years[data.is_of([series]) & (data.index_years >= first) & (data.index_years <= last)]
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
