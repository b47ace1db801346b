"""The [options] that the models of tows share, and the columns that they name."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ..common.interface import Settings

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
        """Zero if it is not cyclic."""
        return self.periods.get(smooth, PERIODS.get(smooth.casefold(), 0.0))


@dataclass(frozen=True)
class Predictors:
    """What the options mean for a table with the columns `known`."""

    options: TowOptions
    known: Collection[str]

    def columns(self, name: str) -> list[str]:
        """A colon joins columns, unless one has that very name."""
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
