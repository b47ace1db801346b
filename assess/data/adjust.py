"""The changes to the data that sensitivity runs ask for. Each is told in a notice."""

from collections.abc import Iterable

import pandas as pd

from assess.errors import InputError
from assess.models.common.wording import quoted, suggest, year_list

from .data_settings import DataSettings, MeanOf


def _require_fleets(key: str, names: Iterable[str], catch: pd.DataFrame) -> None:
    for name in names:
        if name not in catch.columns:
            raise InputError(f'[data] {key}: there is no fleet "{name}". {suggest(name, catch.columns)}')


def _filled(catch: pd.Series, rule: float | str | MeanOf, notices: list[str]) -> pd.Series:
    empty = ~(catch > 0)
    if isinstance(rule, float | int):
        value = rule
    else:
        source = catch[~empty].loc[slice(*rule.mean_of) if isinstance(rule, MeanOf) else slice(None)]
        if source.empty:
            raise InputError(
                f'[data] fill_catch: "{catch.name}" has no catch to take a mean of. Give a number.'
            )
        value = source.mean()
    years = year_list(catch.index[empty]) or "no year"
    notices.append(f'The zero or missing catches of "{catch.name}" were set to {value:.4g}: {years}.')
    return catch.mask(empty, value)


def adjusted_catch(catch: pd.DataFrame, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
    """Fill, then scale, then drop."""
    scale = settings.scale_catch
    factors = scale if isinstance(scale, dict) else dict.fromkeys(catch.columns, scale)
    _require_fleets("fill_catch", settings.fill_catch, catch)
    _require_fleets("scale_catch", factors, catch)
    _require_fleets("drop_fleets", settings.drop_fleets, catch)
    catch = catch.copy()
    for fleet, rule in settings.fill_catch.items():
        catch[fleet] = _filled(catch[fleet], rule, notices)
    for fleet, factor in factors.items():
        catch[fleet] *= factor
    if scaled := [f'"{fleet}" by {factor:g}' for fleet, factor in factors.items() if factor != 1]:
        notices.append(f"Catches were multiplied: {', '.join(scaled)}.")
    if settings.drop_fleets:
        notices.append(f"Fleets left out as asked: {quoted(settings.drop_fleets)}.")
    return catch.drop(columns=settings.drop_fleets)


def adjusted_indices(indices: pd.DataFrame, settings: DataSettings, notices: list[str]) -> pd.DataFrame:
    if not settings.scale_series:
        return indices
    notices.append("Each index series was divided by the mean of its values in use.")
    return indices.assign(index=indices["index"] / indices.groupby("series")["index"].transform("mean"))
