"""The catch-at-age model's [options], and the groups of ages that they make share a state or a parameter."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...common.ages import chosen_ages
from ...common.interface import ModelError, Settings
from ...common.observations.at_age import NO_AGE
from ...common.wording import suggest, year_list

type Group = dict[str, str]  # ages by series, such as {"catch": "1-3"}
Pair = Annotated[list[int], Field(min_length=2, max_length=2)]


class CatchAtAgeOptions(Settings):
    sam: bool = False
    fbar_ages: Pair | None = None
    plus_group: bool = True
    recruitment: Literal["random_walk", "ricker", "beverton_holt", "hockey_stick"] = "random_walk"
    shared_survival_sd: list[str] = []

    shared_f: list[str] = []
    shared_f_sd: list[str] = []
    f_correlation: Literal["none", "equal", "ar"] = "ar"

    shared_q: list[Group] = []
    q_power: list[Group] = []
    plus_group_surveys: list[str] = []
    measures: dict[str, Literal["ssb", "exploitable", "biomass", "numbers"]] = {}
    scaled_catches: list[Group] = []  # ages by years

    shared_sd: list[Group] = []
    variance_link: list[Group] = []
    weights_are_variances: list[str] = []
    correlation: dict[str, Literal["none", "ar", "unstructured"]] = {}
    shared_correlation: list[Group] = []

    F_MSY: float | None = Field(None, gt=0, le=5)
    B_trigger: float | None = Field(None, gt=0)
    B_lim: float | None = Field(None, gt=0)
    spr: float = Field(0.4, gt=0, lt=1)
    recent_years: int = Field(5, ge=1)
    recruitment_years: Pair | None = None


type Cells = Mapping[str, Sequence[int]]  # ages by series
type Rest = Callable[[Sequence[int]], Sequence[Sequence[int]]]  # groups the ages that an option leaves out


def together(ages: Sequence[int]) -> list[Sequence[int]]:
    return [ages] if ages else []


def apart(ages: Sequence[int]) -> list[Sequence[int]]:
    return [[age] for age in ages]


def oldest_two(ages: Sequence[int]) -> list[Sequence[int]]:
    return apart(ages[:-2]) + together(ages[-2:])


def without(ages: Sequence[int]) -> list[Sequence[int]]:
    return []


class Sharing(NamedTuple):
    """The groups that each have one parameter. An option on the stock's own ages has the one series ""."""

    groups: Sequence[Cells]

    @property
    def labels(self) -> list[str]:
        def label(series: str, ages: Sequence[int]) -> str:
            return series if NO_AGE in ages else f"{series} age {year_list(ages)}".strip()

        return [" and ".join(label(*each) for each in group.items()) for group in self.groups]

    def places(self, ages: Collection[int], series: Collection[str] | None = None) -> np.ndarray:
        """Return the group of each age and its series, or -1 if it is in none."""
        known = {
            (name, age): place
            for place, group in enumerate(self.groups)
            for name, own in group.items()
            for age in own
        }
        cells = zip([""] * len(ages) if series is None else series, ages, strict=True)
        return np.array([known.get(cell, -1) for cell in cells], dtype=int)


def spelt(option: str, name: str, names: Collection[str], left_out: Collection[str]) -> str | None:
    """Return a series' name as the files have it, or None for a survey that is not fitted."""
    for known in (*names, *left_out):
        if known.casefold() == name.casefold():
            return known if known in names else None
    raise ModelError(f'[options] {option} cannot apply to "{name}". {suggest(name, names)}')


def shared(
    option: str,
    given: Sequence[Group],
    cells: Cells,
    rest: Rest,
    default: Rest | None = None,
    left_out: Collection[str] = (),
) -> Sharing:
    """Return the groups of an option, in order of series and age.

    `rest` groups the ages that it leaves out. A series that it does not name at all has the `default`, if there is one.
    """
    groups: list[Cells] = []
    free = {name: list(ages) for name, ages in cells.items()}
    for group in given:
        found = {}
        for written, text in group.items():
            if (name := spelt(option, written, cells, left_out)) is None:
                continue
            where = f"[options] {option}" + (f' of "{name}"' if name else "")
            found[name] = chosen_ages(text, cells[name], where)
            if repeated := set(found[name]) - set(free[name]):
                raise ModelError(f"{where} has age {min(repeated)} in two groups. Keep it in one.")
            free[name] = [age for age in free[name] if age not in found[name]]
        groups += [found] if any(found.values()) else []
    for name, ages in free.items():
        grouped = default if default and len(ages) == len(cells[name]) else rest
        groups += [{name: own} for own in grouped(ages)]
    order = list(cells)
    return Sharing(
        sorted(groups, key=lambda own: min((order.index(name), *ages) for name, ages in own.items()))
    )


def shared_ages(
    option: str, given: Sequence[str], ages: Sequence[int], rest: Rest, default: Rest | None = None
) -> Sharing:
    return shared(option, [{"": text} for text in given], {"": ages}, rest, default)
