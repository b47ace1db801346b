"""Plain arrays out of a posterior."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Tensor, Values
from .wording import name_parts

LEVELS = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


def _variable(posterior: Values, name: str) -> Any:
    """Return a variable by its name. A name such as `q[SEAMAP]` stands for one series' part of a variable."""
    whole, series = name_parts(name)
    return posterior[name] if name in posterior else posterior[whole].sel(series=series, drop=True)


def pooled(posterior: Values, priors: Iterable[str] = ()) -> dict[str, np.ndarray]:
    """Return each variable with its chains end to end along the first axis, and each part that has one of `priors`."""
    series = posterior["series"].to_numpy() if "series" in posterior else ()
    parts = [name for name in priors if name_parts(name)[1] in series]
    variables = {name: _variable(posterior, name) for name in [*posterior, *parts]}
    return {name: values.to_numpy().reshape(-1, *values.shape[2:]) for name, values in variables.items()}


def scalars(posterior: Values, names: Iterable[str]) -> dict[str, np.ndarray]:
    """Return (chain, draw) arrays, one for each element, under labels such as `K` and `q[SEAMAP]`."""
    found = {}
    for name in names:
        variable = _variable(posterior, name)
        values = variable.to_numpy().reshape(*variable.shape[:2], -1)
        for i, labels in enumerate(product(*(variable[dim].to_numpy() for dim in variable.dims[2:]))):
            found[f"{name}[{', '.join(map(str, labels))}]" if labels else name] = values[..., i]
    return found


def varies(draws: np.ndarray) -> bool:
    """Return whether the draws vary by more than rounding, which moves a quantity in which an uncertain input cancels
    out.
    """
    return not np.ptp(draws) <= 1e-12 * abs(draws.flat[0])


def thinned(count: int, most: int) -> np.ndarray:
    """Return evenly spaced positions among `count` draws."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def intervals(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the mean, the median and the 50% and 95% equal-tailed intervals, over the first axis."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(draws, list(LEVELS.values()), axis=0)
    return {"mean": draws.mean(axis=0), **dict(zip(LEVELS, found, strict=True))}


def yearly_intervals(quantities: Mapping[str, np.ndarray], years: np.ndarray) -> pd.DataFrame:
    """Return a row for each quantity and year, from arrays by draw and year."""
    parts = list(map(intervals, quantities.values()))
    columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    names = [name for name in quantities for _ in years]
    return pd.DataFrame({"quantity": names, "year": np.tile(years, len(parts)), **columns})


def binned(name: str, edges: np.ndarray, *columns: np.ndarray) -> list[tuple]:
    """Return the rows of a histogram: its name, the two ends of a bin, and that bin's value in each column."""
    return [(name, *row) for row in zip(edges[:-1], edges[1:], *columns, strict=True)]


def autocorrelated(noise: Tensor, rho: Tensor, before: Tensor = None) -> Tensor:
    """Return independent errors, years first, made AR(1) with the same SD. `before` is the error that precedes them."""
    errors = []
    for shock in noise:
        before = shock if before is None else rho * before + np.sqrt(1 - rho**2) * shock
        errors.append(before)
    return np.stack(np.broadcast_arrays(*errors))
