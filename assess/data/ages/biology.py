"""A stock's weights, maturity and natural mortality by year and age, and whether their units agree."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from assess.errors import InputError
from assess.models.common.wording import roughly, year_list

from .tables import QUANTITIES, ByAge

OF_THE_STOCK = ("stock_weight", "maturity", "M", "f_before_spawning", "m_before_spawning")
OTHER_UNITS = 8  # a ratio of weights that no difference between the catch and the stock explains
IN_DOUBT = 0.1  # by which the landings and discards may miss the catch
MOST_TONNES = 2e7  # more than any stock has yielded in a year


def _refuse(given: ByAge, is_bad: pd.DataFrame, message: Callable[[int, int], str]) -> None:
    for row, column in np.argwhere(is_bad.to_numpy()):
        year, age = is_bad.index[row], is_bad.columns[column]
        raise InputError(f"{given.place(year, age)}: {message(year, age)}")


def _checked(name: str, given: ByAge, is_needed: pd.DataFrame) -> pd.DataFrame:
    """Return a quantity in the years and ages of `is_needed`. A value below zero is missing."""
    quantity, values = QUANTITIES[name], given.values.reindex_like(is_needed)
    _refuse(
        given,
        is_needed & ~(values >= 0),
        lambda year, age: f"the {quantity.meaning} at age {age} in {year} is missing. Give zero or more.",
    )
    _refuse(
        given,
        values > quantity.largest,
        lambda year, age: (
            f"the {quantity.meaning} at age {age} in {year} is {values.at[year, age]:g}. Is it a "
            f"percentage? Give at most {quantity.largest:.0f}."
        ),
    )
    return values.where(values >= 0)


def _require_one_unit(
    weights: pd.DataFrame, of_catch: pd.DataFrame, files: tuple[str, str], meaning: str
) -> None:
    ratio = (weights / of_catch).where((weights > 0) & (of_catch > 0)).median().median()
    if ratio > OTHER_UNITS or ratio < 1 / OTHER_UNITS:
        raise InputError(
            f"{files[0]}: the {meaning} is about {roughly(ratio)} times that in the catch, in {files[1]}. Are their "
            "units the same? Give both in one, such as kg."
        )


def _landed_fraction(given: Mapping[str, ByAge], catch: pd.DataFrame, notices: list[str]) -> pd.DataFrame:
    is_caught = catch > 0
    if "landed_fraction" in given:
        return _checked("landed_fraction", given["landed_fraction"], is_caught).clip(upper=1).where(is_caught)
    if "landings" not in given:
        notices.append("No landings at age are given, so the whole catch is taken to be landed.")
        return 1.0 * is_caught.where(is_caught).astype(float)
    landings = _checked("landings", given["landings"], is_caught)
    _refuse(
        given["landings"],
        is_caught & (landings > (1 + IN_DOUBT) * catch),
        lambda year, age: (
            f"the landings at age {age} in {year} are {landings.at[year, age]:g}, but the whole catch "
            f"is {catch.at[year, age]:g}. Are their units the same? Correct one."
        ),
    )
    return (landings / catch.where(is_caught)).clip(upper=1)


def _landed_share(
    given: Mapping[str, ByAge],
    catch: pd.DataFrame,
    weight: pd.DataFrame,
    fraction: pd.DataFrame,
    notices: list[str],
) -> pd.DataFrame:
    """Return the landed share of the catch's weight, so that the landings and discards always add up to the catch."""
    parts = []
    for name, share in (("landing_weight", fraction), ("discard_weight", 1 - fraction)):
        own = _checked(name, given[name], share > 0) if name in given else weight
        if name in given:
            files = given[name].file, given["catch_weight"].file
            _require_one_unit(own.where(share > 0.01), weight, files, QUANTITIES[name].meaning)
        parts.append(share * own.fillna(0))
    total = parts[0] + parts[1]
    ratio = ((catch * total).sum(axis=1) / (catch * weight).sum(axis=1)).dropna()
    if abs(ratio[year := (ratio - 1).abs().idxmax()] - 1) > IN_DOUBT:
        notices.append(
            f"In {year} the landings and discards weigh {ratio[year]:.2f} times the catch. Check their weights. The "
            "catch's own are used, and those two only divide it."
        )
    return (parts[0] / total.where(total > 0)).fillna(fraction)


def read_biology(given: Mapping[str, ByAge], catch: pd.DataFrame, notices: list[str]) -> xr.Dataset:
    """Return the biology in the years of the catch at age, and in the next, where it is NaN unless it is given.

    That of the catch is also NaN where nothing was caught.
    """
    catch = catch.reindex(range(catch.index[0], catch.index[-1] + 2))
    in_catch_years = pd.DataFrame(dict.fromkeys(catch, catch.index < catch.index[-1]), catch.index)
    found = {name: _checked(name, given[name], in_catch_years) for name in OF_THE_STOCK if name in given}
    if lacking := [name for name in OF_THE_STOCK if name not in given]:
        notices.append(
            f"Taken as zero, since none is given: the {' and the '.join(QUANTITIES[n].meaning for n in lacking)}."
        )
        found |= dict.fromkeys(lacking, 0.0 * in_catch_years)
    for name in ("stock_weight", "maturity", "M"):  # next year's row may only hold its place
        if not found[name].iloc[-1].any():
            found[name].iloc[-1] = np.nan
    found["stock_weight"].iloc[-1] = found["stock_weight"].iloc[-1].replace(0, np.nan)
    if years := year_list(catch.index[((found["stock_weight"] == 0) & (found["maturity"] > 0)).any(axis=1)]):
        notices.append(
            f"{given['stock_weight'].file}: in {years} some mature fish weigh nothing, and add nothing to the SSB."
        )
    spawning = (found["stock_weight"] * found["maturity"]).sum(axis=1)
    for year in spawning.index[:-1][spawning.iloc[:-1] == 0]:
        raise InputError(
            f"{given['maturity'].place(year, catch.columns[-1])}: no age has both a maturity and a stock weight in "
            f"{year}, so there is no SSB. Correct them."
        )
    weight = _checked("catch_weight", given["catch_weight"], catch > 0)
    files = given["stock_weight"].file, given["catch_weight"].file
    _require_one_unit(found["stock_weight"], weight, files, QUANTITIES["stock_weight"].meaning)
    if not (largest := (catch * weight).sum(axis=1).max()) > 0:
        raise InputError(f"{files[1]}: every {QUANTITIES['catch_weight'].meaning} is zero. Give the weights.")
    if largest > MOST_TONNES:
        notices.append(
            f"Numbers times weights give a catch of up to {roughly(largest)}, which cannot be tonnes. Only thousands "
            "times kg are. Check the units, and state them with units at the top of the scenario."
        )
    fraction = _landed_fraction(given, catch, notices)
    found |= {
        "catch_weight": weight.where(weight > 0),
        "landed_fraction": fraction,
        "landed_share": _landed_share(given, catch, weight, fraction, notices),
    }
    variables = {name: (("state_year", "age"), values.to_numpy(float)) for name, values in found.items()}
    return xr.Dataset(variables, {"state_year": list(catch.index), "age": list(catch.columns)})
