"""A saved stock under other policies or risks, with the checks that turn on its advice made again."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from assess.checks.plausibility import advice_check
from assess.checks.priority import by_importance
from assess.data.validation import validate
from assess.errors import InputError
from assess.libraries import quietly
from assess.models.common.check import Check, Findings
from assess.models.common.draws import pooled
from assess.models.common.presentation import Outcome
from assess.models.common.stock_data import StockData
from assess.projection.advice import projector
from assess.projection.decision_tables import projection_tables
from assess.projection.short_term import short_term_tables
from assess.results.saved import assemble
from assess.results.tables import check_table, status_ess
from assess.review.prior_influence import prior_effects
from assess.scenario.priors import saved_priors
from assess.scenario.projection_settings import POLICY_KEYS, ProjectionSettings
from assess.scenario.resolve import OF_A_STATUS
from assess.scenario.run import model_named


def _settings(old: Mapping[str, Any], policies: Mapping[str, Any]) -> ProjectionSettings:
    """Return the projection's settings.

    New policies replace all the old ones, and either interim setting replaces both.
    """
    replaced = [
        keys for keys in (POLICY_KEYS, ("interim_years", "interim_catches")) if set(keys) & set(policies)
    ]
    kept = {k: v for k, v in old.items() if not any(k in keys for keys in replaced)}
    return validate(ProjectionSettings, {**kept, **policies}, "projection")


def _rechecked(old: pd.DataFrame, new: list[Check]) -> pd.DataFrame:
    kept = old[~old["check"].isin([check.name for check in new])]
    return by_importance(pd.concat([kept, check_table(new)], ignore_index=True))


@quietly()
def reproject(result: xr.DataTree, outcome: Outcome, policies: Mapping[str, Any]) -> xr.DataTree:
    saved, priors = outcome.settings, saved_priors(outcome.settings)
    draws = pooled(result["posterior"].to_dataset(), priors)
    settings = _settings(saved["projection"], policies)
    constants = result["constant_data"].to_dataset()
    last = constants["catch"].isel(year=-1)
    data = StockData(
        constants["year"].to_numpy(), constants["catch"].to_numpy().sum(axis=1), {}, biology=constants
    )
    model_class: Any = model_named(saved["model"])
    model = model_class(model_class.Options.model_validate(saved["options"]), data)
    for key in (key for key in OF_A_STATUS if policies.get(key) and not outcome.has_reference_points):
        raise InputError(f"{key} needs reference points, and this result has none. Remove it.")
    project = projector(model, draws, settings, saved["seed"], ess := status_ess(outcome.tables["summary"]))
    # The ICES rule may be off now, and its table would then not be replaced.
    kept = {name: table for name, table in outcome.tables.items() if name != "ices_advice"}
    tables = {**kept, **projection_tables(project, int(last["year"]), float(last.sum()), ess)}
    tables |= short_term_tables(project, tables)
    effects = Findings()
    if saved["diagnostics"]["review"] and outcome.has_reference_points:
        effects = prior_effects(priors, project, tables)
    of_advice = [advice_check(tables)] if outcome.has_reference_points else []
    tables |= {
        **effects.tables,
        "checks": _rechecked(tables["checks"], [*of_advice, *effects.checks]),
    }
    changed = {"fingerprint": "", "settings": {**saved, "projection": settings.model_dump(exclude_none=True)}}
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    return assemble(groups, Outcome({**outcome.record, **changed}, tables))
