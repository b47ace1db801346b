"""Several runs pooled into one posterior: a mixture with the scenario's weights."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from assess.checks.priority import ADVICE, COMMON_SENSE, by_importance
from assess.models.biomass.productivity import productivity_basis
from assess.models.common.draws import thinned
from assess.models.common.presentation import Outcome
from assess.projection.forward import multiples
from assess.review.track_record import has_record, mixed
from assess.scenario.schema import ENSEMBLE

from .folder import Folder
from .saved import read_draws, read_outcome

QUANTITIES = (
    *("K", "MSY", "B_MSY", "F_MSY"),
    *("B_last", "depletion_last", "B_over_BMSY", "F_over_FMSY", "B_next", "depletion_next"),
)
AVERAGED = ("status", "decision_table", "kobe_matrix")  # their means and probabilities mix exactly
MOST_DRAWS = 200_000  # over all members


def _summary(quantities: Sequence[str], draws: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    mean = np.average(draws, axis=0, weights=weights)
    sd = np.sqrt(np.average((draws - mean) ** 2, axis=0, weights=weights))
    low, median, high = np.quantile(
        draws, [0.025, 0.5, 0.975], axis=0, weights=weights, method="inverted_cdf"
    )
    with np.errstate(invalid="ignore"):
        columns = {"mean": mean, "sd": sd, "cv": sd / mean, "q025": low, "median": median, "q975": high}
    return pd.DataFrame({"quantity": quantities, **columns, "ess": np.nan, "r_hat": np.nan})


def _shared(member: Outcome, name: str) -> pd.DataFrame:
    """Return the rows that the members share.

    Each member has its own advice, so a policy that follows it cannot be pooled.
    """
    table = member.tables[name]
    own = multiples(member.settings["projection"], "advice")
    return table[~table["policy"].isin(own)].reset_index(drop=True) if "policy" in table else table


def _add(total: pd.DataFrame | None, table: pd.DataFrame, share: float) -> pd.DataFrame:
    mixed = [column for column in table if column.startswith(("p_", "mean_"))]
    if total is None:
        return table.assign(**{column: share * table[column] for column in mixed})
    keys = [key for key in ("policy", "year") if key in table]
    table = total[keys].merge(table, on=keys, how="left")  # policies are ordered by TAC, which may differ
    total[mixed] += share * table[mixed]
    if "tac" in total:  # a multiple of the last catch is no single TAC when the runs' catches differ
        total["tac"] = total["tac"].where(np.isclose(total["tac"], table["tac"]))
    return total


def _doubts(member: Outcome) -> pd.DataFrame:
    """Return a member's warnings of common sense.

    Pooling does not make a member's stock more believable. Its advice is not pooled.
    """
    checks = member.tables["checks"]
    kept = checks[checks["check"].isin(set(COMMON_SENSE) - {ADVICE}) & (checks["status"] == "warn")]
    origin = f"From the run {member.name}: "
    return kept.assign(**{key: [origin + text for text in kept[key]] for key in ("remedy", "finding")})


def _track_record(members: Sequence[Outcome], shares: Mapping[str, float]) -> dict[str, pd.DataFrame]:
    if not all(map(has_record, members)):
        return {}
    return {"track_record": mixed([each.tables["track_record"] for each in members], list(shares.values()))}


def pool(folder: Folder, shares: Mapping[str, float]) -> Outcome:
    """Return the ensemble's outcome. Members are read one at a time."""
    tables: dict[str, pd.DataFrame] = {}
    draws = []
    weights = []
    doubts = []
    series = list[str]()
    members = []
    summaries = [
        set(read_outcome(folder.run_file(name), ["summary"]).tables["summary"]["quantity"]) for name in shares
    ]
    quantities = [name for name in QUANTITIES if all(name in each for each in summaries)]
    for name, share in shares.items():
        outcome = read_outcome(folder.run_file(name))
        tables = {key: _add(tables.get(key), _shared(outcome, key), share) for key in AVERAGED}
        doubts.append(_doubts(outcome))
        series += outcome.series
        members.append(read_outcome(folder.run_file(name), ["track_record"]))
        values = read_draws(folder.run_file(name), quantities)
        draws.append(values[thinned(len(values), MOST_DRAWS // len(shares))])
        weights.append(np.full(len(draws[-1]), share / len(draws[-1])))
    tables["summary"] = _summary(quantities, np.concatenate(draws), np.concatenate(weights))
    tables["checks"] = by_importance(pd.concat(doubts, ignore_index=True).drop_duplicates("check"))
    settings = {key: outcome.settings[key] for key in ("model", "units")}
    settings["simulated"] = any(each.settings["simulated"] for each in members)
    unlike = (reason for each in members for reason in each.record["unlike_the_record"])
    record = {"name": ENSEMBLE, "series": list(dict.fromkeys(series)), "measure": outcome.record["measure"]}
    record |= {"settings": settings, "unlike_the_record": list(dict.fromkeys(unlike))}
    record |= {key: outcome.record[key] for key in ("has_fishing_years", "reference_points")}
    record["has_changing_r"] = any(productivity_basis(each.settings["options"], 0) for each in members)
    return Outcome(record, tables | _track_record(members, shares))
