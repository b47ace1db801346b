"""The bycatch model's options, and the cells and effects that they make of the tows and the effort."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values
from ..common.priors import Normal, Normals
from .linear import Design, Term, Vector, factor, intercept, levels_of
from .tow_model import TowOptions, grouped


class BycatchOptions(TowOptions):
    time: Literal["year", "trend", "none"] = "year"
    break_year: int | None = None
    cell_effect: bool = False
    merge_levels: dict[str, dict[str, list[str]]] = {}  # factor -> new level -> the levels that it replaces


def _trend(first_year: int, break_year: int | None, prior: Normal) -> Term:
    """The slope multiplies the years since the one before the first, so the trend jumps at the break."""

    def of_rows(rows: pd.DataFrame) -> tuple[np.ndarray, Vector]:
        year = rows["year"].to_numpy()
        return (year >= (break_year or np.inf)).astype(np.int64), year - first_year + 1.0

    return Term(
        "trend", [f"before {break_year}", f"from {break_year}"] if break_year else [""], prior, of_rows
    )


@dataclass(frozen=True)
class Strata:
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

    @property
    def cell_names(self) -> list[str]:
        cells = self.grouping[0].drop_duplicates("cell").sort_values("cell")
        return list(cells[self.keys].astype(str).agg(", ".join, axis=1))

    @cached_property
    def design(self) -> Design:
        groups, years = self.grouping[0], sorted({*self.tows["year"], *self.effort["year"]})
        terms = [intercept(self.priors["intercept"])]
        if self.options.time == "year":
            terms.append(factor("year", years, self.priors["year"]))
        if self.options.time == "trend":
            terms.append(_trend(self.tows["year"].min(), self.options.break_year, self.priors["trend"]))
        terms += [factor(name, levels_of(groups[name]), self.priors[name]) for name in self.options.factors]
        return Design(terms)

    def cell_of(self, rows: pd.DataFrame) -> np.ndarray:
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
