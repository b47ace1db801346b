"""The negative binomial bycatch model of SEDAR21-DW-16, for any factors."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .arrays import Tensor, Values
from .linear import Design, Normal, Normals, Term, Vector, factor, intercept, levels_of
from .tows import TowOptions, grouped

if TYPE_CHECKING:
    import pymc as pm


class BycatchOptions(TowOptions):
    time: Literal["year", "trend", "none"] = "year"
    break_year: int | None = None
    cell_effect: bool = False
    merge_levels: dict[str, dict[str, list[str]]] = {}  # factor -> new level -> the levels that it replaces


def default_priors(options: BycatchOptions) -> dict[str, Normal]:
    """The report's. It leaves the dispersion free, but flat on its log would make the posterior improper."""
    wide = {
        name: Normal(0, np.sqrt(5) if name.casefold() in ("area", "depth") else 1) for name in options.factors
    }
    return {
        "intercept": Normal(1, 1),
        **{"year": {"year": Normal(0, 1)}, "trend": {"trend": Normal()}, "none": {}}[options.time],
        **wide,
        "log_dispersion": Normal(0, 5),
        **({"log_cell_precision": Normal(0, np.sqrt(0.29))} if options.cell_effect else {}),
    }


def _trend(first_year: int, break_year: int | None, prior: Normal) -> Term:
    """The slope multiplies the years since the one before the first, so the trend jumps at the break."""

    def of_rows(rows: pd.DataFrame) -> tuple[NDArray[np.int64], Vector]:
        year = rows["year"].to_numpy()
        return (year >= (break_year or np.inf)).astype(np.int64), year - first_year + 1.0

    return Term(
        "trend", [f"before {break_year}", f"from {break_year}"] if break_year else [""], prior, of_rows
    )


@dataclass(frozen=True)
class BycatchData:
    """`effort` has year, the factors, effort, effort_sd, gear and gear_sd, and may have no rows."""

    tows: pd.DataFrame
    effort: pd.DataFrame
    options: BycatchOptions
    priors: Normals

    def merged(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with the levels that the model tells apart."""
        for name, merges in self.options.merge_levels.items():
            new_name = {old: new for new, olds in merges.items() for old in olds}
            levels = dict.fromkeys(new_name.get(level, level) for level in levels_of(self.tows[name]))
            rows = rows.assign(
                **{name: pd.Categorical(rows[name].astype(str).replace(new_name), list(levels))}
            )
        return rows

    @cached_property
    def grouping(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Grouped before levels are merged, so that rival models of the same tows share their quadrature."""
        groups, tows = grouped(self.tows, self.options.factors)
        groups = self.merged(groups)
        return groups.assign(cell=groups.groupby(self.keys, observed=True).ngroup()), tows

    @property
    def keys(self) -> list[str]:
        return ["year", *self.options.factors]

    @cached_property
    def design(self) -> Design:
        groups, years = self.grouping[0], sorted({*self.tows["year"], *self.effort["year"]})
        terms = [intercept(self.priors["intercept"])]
        if self.options.time == "year":
            terms.append(factor("year", years, self.priors["year"]))
        if self.options.time == "trend":
            terms.append(_trend(self.tows["year"].min(), self.options.break_year, self.priors["trend"]))
        return Design(
            [
                *terms,
                *(factor(name, levels_of(groups[name]), self.priors[name]) for name in self.options.factors),
            ]
        )

    def cell_of(self, rows: pd.DataFrame) -> NDArray[np.int64]:
        """The cell of each merged row, or -1 where it has no tows."""
        cells = self.grouping[0].drop_duplicates("cell")[[*self.keys, "cell"]]
        return (
            rows[self.keys].merge(cells, how="left", on=self.keys)["cell"].fillna(-1).to_numpy(dtype=np.int64)
        )

    def log_rate(self, draws: Values, rows: pd.DataFrame, rng: np.random.Generator) -> Tensor:
        """By draw and merged row. A cell without tows gets a new random effect in each draw."""
        log_rate = self.design.predictor(draws["effect"], rows)
        if not self.options.cell_effect:
            return log_rate
        cell, stratum = self.cell_of(rows), rows.groupby(self.keys, observed=True).ngroup().to_numpy()
        new = draws["cell_sd"][:, None] * rng.standard_normal((len(log_rate), stratum.max() + 1))
        return log_rate + np.where(cell >= 0, draws["cell_effect"][:, cell], new[:, stratum])


def bycatch(data: BycatchData, *, each_tow: bool = True) -> "pm.Model":
    """Catch per tow is negative binomial, with mean exposure x exp(the sum of the effects)."""
    import pymc as pm

    from .counts import count_regression

    groups, tows = data.grouping
    cells = groups.drop_duplicates("cell").sort_values("cell")[data.keys].astype(str).agg(", ".join, axis=1)
    with pm.Model(coords={"cell": list(cells)} if data.options.cell_effect else {}) as model:
        cell_of = groups["cell"].to_numpy() if data.options.cell_effect else None
        count_regression(data.design, groups, tows, data.priors, cell_of, each_tow)
    return model


def _uncertain(mean: Vector, sd: Vector, draws: int, rng: np.random.Generator) -> Tensor:
    """Lognormal draws with the given means and SDs."""
    variance = np.log1p(np.divide(sd, mean, out=np.zeros_like(sd), where=mean > 0) ** 2)
    return mean * np.exp(np.sqrt(variance) * rng.standard_normal((draws, len(mean))) - variance / 2)


def yearly_bycatch(data: BycatchData, draws: Values, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
    """Gear x the sum over strata of effort x catch rate, by draw and year; and the part from strata without tows."""
    totals, unobserved, count = [], [], len(draws["effect"])
    for _, rows in data.merged(data.effort).groupby("year"):
        effort = _uncertain(rows["effort"].to_numpy(), rows["effort_sd"].to_numpy(), count, rng)
        gear = _uncertain(rows["gear"].to_numpy()[:1], rows["gear_sd"].to_numpy()[:1], count, rng)
        strata = gear * effort * np.exp(data.log_rate(draws, rows, rng))
        totals.append(strata.sum(axis=1))
        unobserved.append(strata[:, data.cell_of(rows) < 0].sum(axis=1))
    return np.transpose(totals), np.transpose(unobserved)
