"""A likelihood profile over the size of the stock: which series and priors want it larger, and which smaller?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values
from assess.models.common.population import PopulationModel
from assess.models.common.priors import Prior, log_kernel

FLAT = 1e-3  # a part that changes by less is left out


def _parts(model: PopulationModel, peaks: Values, of_indices: Tensor) -> Iterator[tuple[str, str, Tensor]]:
    """Each series' log likelihood, and each prior as a density of the log."""
    data = model.data
    for place in np.flatnonzero(data.active):
        yield "series", data.series[place], of_indices[:, data.used & (data.series_of == place)].sum(axis=1)
    for name, prior in model.priors.items():
        if isinstance(prior, Prior):
            y = np.log(peaks.get(f"shared_{name}", peaks[name])).reshape(len(of_indices), -1)
            if np.ptp(density := log_kernel(prior.dist, *prior.kernel_numbers, y).sum(axis=1)) > FLAT:
                yield "prior", name, density


def profile_table(model: PopulationModel, peaks: Values, total: Tensor, of_indices: Tensor) -> pd.DataFrame:
    """At each of the `peaks`, from its `total` log density and that of each index value."""
    size, parts = next(iter(model.priors)), list(_parts(model, peaks, of_indices))
    if np.ptp(rest := total - sum(density for *_, density in parts)) > FLAT:
        parts.append(("other", "process error and catches", rest))
    grid = pd.DataFrame({"parameter": size, "value": peaks[size], "B_over_BMSY": peaks["B_over_BMSY"]})
    rows = (
        grid.assign(kind=kind, component=name, change=density.max() - density)
        for kind, name, density in [("total", "total", total), *parts]
    )
    return pd.concat(rows, ignore_index=True)
