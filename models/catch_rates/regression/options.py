"""The [options] that the models of tows share, the columns that they name, and what can be wrong with them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from ...common.interface import Settings
from ..glmm.linear import distinct

# Names that the model's own tables and priors use.
RESERVED = {"year", "exposure", "response", "group", "count", "run", "intercept", "trend", "tows", "cell"}
RESERVED |= {"effort", "effort_sd", "gear", "gear_sd", "rate", "se"}
OF_PRIORS = re.compile("log_dispersion|log_cell_precision|logit_power|log_.*_sd")
PERIODS = {"month": 12.0, "hour": 24.0}


def _split(name: str) -> list[str]:
    return ["year" if part.strip().casefold() == "year" else part.strip() for part in name.split(":")]


class TowOptions(Settings):
    response: str = "catch"
    exposure: str | None = None  # without one, each row counts as one unit, such as a trip
    factors: list[str] = []
    covariates: list[str] = []
    smooths: list[str] = []
    random_effects: list[str] = []
    bins: dict[str, list[float]] = {}  # the break points that make a number into a factor
    periods: dict[str, Annotated[float, Field(ge=0)]] = {}  # of the smooths that are cyclic

    @field_validator("factors", "covariates", "smooths", "random_effects")
    @classmethod
    def _usable(cls, names: list[str]) -> list[str]:
        if len({frozenset(_split(name.casefold())) for name in names}) < len(names):
            raise ValueError("A name is listed twice. Remove one")
        for name in names:
            parts = _split(name)
            own = [part for part in parts if part != "year" or len(parts) == 1]
            if taken := [part for part in own if part.casefold() in RESERVED or OF_PRIORS.fullmatch(part)]:
                raise ValueError(
                    f'"{taken[0]}" is a name of the model\'s own. The year is a term already; rename any other'
                )
            if len(set(parts)) < len(parts):
                raise ValueError(f'"{name}" has a column twice. Remove one')
        return names

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        seen: dict[frozenset[str], str] = {}
        implied = {part for name in self.factors for part in _split(name)} - {"year", *self.factors}
        for key in ("factors", "covariates", "smooths", "random_effects"):
            for name in [*getattr(self, key), *(implied if key == "factors" else ())]:
                if (earlier := seen.setdefault(frozenset(_split(name.casefold())), key)) != key:
                    raise ValueError(f'"{name}" is among both the {earlier} and the {key}. Keep one')
        for name in (name for name in self.periods if name not in self.smooths):
            raise ValueError(
                f'periods has "{name}", which is not among the smooths. Add it there, or remove it'
            )
        return self

    @property
    def numeric(self) -> list[str]:
        return [*self.covariates, *self.smooths]

    @property
    def acyclic(self) -> list[str]:
        """The numbers that have a slope."""
        return [*self.covariates, *(name for name in self.smooths if not self.period(name))]

    def period(self, smooth: str) -> float:
        """Return a smooth's period, or zero if it is not cyclic."""
        return self.periods.get(smooth, PERIODS.get(smooth.casefold(), 0.0))


@dataclass(frozen=True)
class Predictors:
    """What the options mean for a table with the columns `known`."""

    options: TowOptions
    known: Collection[str]

    def columns(self, name: str) -> list[str]:
        """Return the columns of a term. A colon joins columns, unless one has that very name."""
        return [name] if name in self.known or ":" not in name else _split(name)

    def with_main_effects(self, factors: Collection[str]) -> list[str]:
        expanded = ([*self.columns(name), name] for name in factors)
        return [
            name for name in dict.fromkeys(name for names in expanded for name in names) if name != "year"
        ]

    @property
    def factors(self) -> list[str]:
        return self.with_main_effects(self.options.factors)

    @property
    def strata(self) -> list[str]:
        """The columns of the factors."""
        return [name for name in self.factors if self.columns(name) == [name]]

    @property
    def clusters(self) -> list[str]:
        """The columns that only random effects use."""
        used = (column for name in self.options.random_effects for column in self.columns(name))
        return [
            name for name in dict.fromkeys(used) if name not in ("year", *self.strata, *self.options.numeric)
        ]

    @property
    def all(self) -> list[str]:
        return [*self.strata, *self.options.numeric, *self.clusters]


# What can be wrong with a regression's terms, and what a reader should know of them.

FEWEST_VALUES = 4  # for a smooth
FEW_LEVELS = 5
MOST_VALUES = 53  # of a number that is also the level of a random effect, such as the week
MOST_DENSE = 5000  # coefficients, but for those of the largest random effect


def _of_a_number(tows: pd.DataFrame, name: str, predictors: Predictors, time: str) -> Iterator[str]:
    options, values = predictors.options, tows[name]
    place = f'[options] {"smooths" if name in options.smooths else "covariates"}: "{name}"'
    if values.nunique() < 2:
        yield f"{place} has the same value in every tow. Remove it."
    if time == "year" and values.groupby(tows["year"]).nunique().max() == 1:
        yield f"{place} has one value in each year, so its effect cannot be told from the year's. Remove it."
    if name in options.smooths and values.nunique() < FEWEST_VALUES:
        yield f"{place} has only {values.nunique()} values. List it among the factors or the covariates."
    if name in options.smooths and 0 < options.period(name) < np.ptp(values):
        yield (
            f"{place} runs from {values.min():g} to {values.max():g}, which is more than one cycle of "
            f"{options.period(name):g}. Correct the column, or set periods.{name}, where 0 means not cyclic."
        )


def _levels(tows: pd.DataFrame, name: str, predictors: Predictors) -> int:
    return len(distinct(tows, predictors.columns(name))[0])


def of_the_columns(tows: pd.DataFrame, predictors: Predictors, time: str) -> Iterator[str]:
    """Take only the first."""
    for name in predictors.options.numeric:
        yield from _of_a_number(tows, name, predictors, time)
    for name in predictors.options.random_effects:
        for column in set(predictors.columns(name)) & set(predictors.options.numeric):
            if tows[column].nunique() > MOST_VALUES:
                yield (
                    f'[options] random_effects: "{name}" would have a level for each value of "{column}". There are '
                    "no random slopes. Remove it, or use a column of a few classes."
                )
    sizes = {name: _levels(tows, name, predictors) for name in predictors.options.random_effects}
    for name in (name for name, size in sizes.items() if size < 2):
        yield f'[options] random_effects: "{name}" has the same level in every tow. Remove it.'
    if sizes:
        del sizes[max(sizes, key=sizes.__getitem__)]
    sizes |= {name: tows[predictors.columns(name)].nunique().prod() for name in predictors.factors}
    if sum(sizes.values()) > MOST_DENSE:
        yield (
            f"[options] has {sum(sizes.values()):,} effects besides those of its largest random effect, and the limit "
            f'is {MOST_DENSE:,}. Remove "{max(sizes, key=sizes.__getitem__)}", or merge its levels.'
        )


def term_notices(tows: pd.DataFrame, predictors: Predictors) -> Iterator[str]:
    options = predictors.options
    for name in options.smooths:
        if period := options.period(name):
            yield f'The smooth of "{name}" is cyclic, with a period of {period:g}.'
        elif name not in options.periods:
            yield f'The smooth of "{name}" is not cyclic. If it should be, give its period in [options] periods.'
    for name in options.random_effects:
        if (count := _levels(tows, name, predictors)) < FEW_LEVELS:
            yield f'The random effect "{name}" has only {count} levels, so its prior decides much of its SD.'
