"""A saved stock under other policies or risks, with the checks that turn on its advice made again."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from assess.checks import Check
from assess.checks.common_sense import advice_check
from assess.draws import pooled
from assess.models.interface import Parameter
from assess.projection import projection_tables
from assess.projection.forward import Projector
from assess.quiet import quietly
from assess.results.saved import Outcome, assemble
from assess.results.tables import check_table, status_ess
from assess.review.findings import Findings
from assess.review.prior_effects import prior_effects
from assess.scenario.priors import parse_prior
from assess.scenario.projection import POLICY_KEYS, ProjectionSettings
from assess.scenario.run import population_model
from assess.settings import validate

ANY_PARAMETER = Parameter("", None, may_be_improper=True, may_be_zero=True)


def _settings(old: Mapping[str, Any], policies: Mapping[str, Any]) -> ProjectionSettings:
    """New policies replace all the old ones, and either interim setting replaces both."""
    replaced = [
        keys for keys in (POLICY_KEYS, ("interim_years", "interim_catches")) if set(keys) & set(policies)
    ]
    kept = {k: v for k, v in old.items() if not any(k in keys for keys in replaced)}
    return validate(ProjectionSettings, {**kept, **policies}, "projection")


def _rechecked(old: pd.DataFrame, new: list[Check]) -> pd.DataFrame:
    kept = old[~old["check"].isin([check.name for check in new])]
    return check_table([*(Check(*row) for row in kept.itertuples(index=False)), *new])


@quietly()
def reproject(result: xr.DataTree, outcome: Outcome, policies: Mapping[str, Any]) -> xr.DataTree:
    saved, draws = outcome.settings, pooled(result["posterior"].to_dataset())
    settings, last = _settings(saved["projection"], policies), result["constant_data"]["catch"].isel(year=-1)
    options = population_model(saved["model"]).options.model_validate(saved["options"])
    ess = status_ess(outcome.tables["summary"])
    tables = dict(outcome.tables)
    tables |= projection_tables(
        options, draws, int(last["year"]), float(last.sum()), settings, saved["seed"], ess
    )
    effects = Findings()
    if saved["diagnostics"]["review"]:
        priors = {name: parse_prior(name, given, ANY_PARAMETER) for name, given in saved["priors"].items()}
        effects = prior_effects(priors, Projector(options, draws, settings, saved["seed"]), tables)
    tables |= {
        **effects.tables,
        "checks": _rechecked(tables["checks"], [advice_check(tables), *effects.checks]),
    }
    changed = {"fingerprint": "", "settings": {**saved, "projection": settings.model_dump(exclude_none=True)}}
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    return assemble(groups, Outcome({**outcome.record, **changed}, tables))
