"""The inputs of the two Monte Carlo models: demography, and the analytic reference points."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from assess.data.index_errors import scale_notices
from assess.data.indices import read_indices
from assess.data.life_table import read_life_table
from assess.data.series import Choice
from assess.data.settings import AnalyticFiles, Files
from assess.data.table import Table
from assess.data.where import require_columns
from assess.errors import InputError, quoted
from assess.models import analytic, demography
from assess.models.interface import Parameter
from assess.models.priors import Prior, Priors, quantile

from .priors import resolve_priors

# The inputs, priors and parameters.
type Resolved = tuple[dict[str, pd.DataFrame], Priors, Mapping[str, Parameter]]


def _drawn(given: Mapping[str, Any], parameters: Mapping[str, Parameter], model: str) -> Priors:
    return resolve_priors(given, {name: replace(p, is_drawn=True) for name, p in parameters.items()}, model)


def demography_inputs(
    files: Files,
    options: demography.DemographyOptions,
    given: Mapping[str, Any],
    open_table: Any,
    notices: list[str],
) -> Resolved:
    """Without a prior, M is uniform between the least and the greatest of its estimates, as in the report."""
    parameters = {k: p for k, p in demography.VITAL_RATES.items() if k != "pup_survival" or k in given}
    inputs = {}
    if options.growth:
        ages = {name: parameters[name] for name in ("age_at_maturity", "lifespan")}
        known = _drawn({name: given[name] for name in ages if name in given}, ages, "demography")
        estimates = pd.Series(
            options.growth.mortalities(*(float(quantile(p, 0.5)) for p in known.values())), name="M"
        )
        parameters["M"] = replace(
            parameters["M"], default=Prior("uniform", {}, estimates.min(), estimates.max())
        )
        inputs["mortality"] = estimates.rename_axis("estimator").reset_index()
    priors = _drawn(given, parameters, "demography")
    if quantile(priors["lifespan"], 0.5) <= quantile(priors["age_at_maturity"], 0.5):
        raise InputError("[priors] lifespan is not above age_at_maturity. Correct one of them.")
    if "pup_survival" not in priors:
        notices.append(
            "Without a prior for pup_survival, pups survive their first year as adults do, at exp(-M)."
        )
    return inputs, priors, parameters


def _index_ends(files: AnalyticFiles, table: Table, errors: Table | None, notices: list[str]) -> pd.DataFrame:
    require_columns([table], files.where)
    indices = read_indices(table, errors, Choice(files.series, where=files.where), notices)
    indices = indices[indices["used"]].drop(columns="used")
    names = list(indices["series"].unique())
    if len(names) > 1:
        raise InputError(
            f"{table.name} has the series {quoted(names)}. Join them first, or name one in [data], "
            f"as in series = [{quoted(names[:1])}]."
        )
    rows = indices[indices["year"].between(files.first_year or -np.inf, files.last_year or np.inf)]
    if len(rows) < 2 or not (ends := rows.iloc[[0, -1]])["index"].all():
        raise InputError(
            f"{table.name} needs a first and a last value above zero. Set [data] first_year and last_year."
        )
    notices += scale_notices(rows, (errors or table).name)
    exact = " They have no CV, so they count as exact." * bool(ends["log_se"].isna().any())
    notices.append(
        f"{table.name}: only the values of {' and '.join(map(str, ends['year']))} are used.{exact}"
    )
    return ends[["series", "year", "index", "log_se"]].fillna(0).reset_index(drop=True)


def analytic_inputs(
    files: AnalyticFiles,
    options: Any,
    given: Mapping[str, Any],
    open_table: Callable[..., Table],
    notices: list[str],
) -> Resolved:
    inputs = {}
    if files.life_table:
        inputs["life_table"] = pd.DataFrame(read_life_table(open_table(files.life_table, "age"), notices))
    if files.indices:
        errors = open_table(files.standard_errors) if files.standard_errors else None
        inputs["indices"] = _index_ends(files, open_table(files.indices), errors, notices)
    parameters = analytic.inputs(bool(files.life_table), bool(files.indices))
    priors = _drawn(given, parameters, "analytic")
    if "alpha" in priors and quantile(priors["alpha"], 0.5) <= 1:
        raise InputError("[priors] alpha must be above 1, or the stock could not replace itself. Correct it.")
    return inputs, priors, parameters
