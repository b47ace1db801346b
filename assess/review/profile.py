"""A likelihood profile over the size of the stock: which series and priors want it larger, and which smaller?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values, draw_count
from assess.models.common.population import PopulationModel
from assess.models.common.priors import Prior, log_kernel

FLAT = 1e-3  # a part that changes by less is left out


def _parts(
    model: PopulationModel, modes: Values, log_likelihoods: Values
) -> Iterator[tuple[str, str, Tensor]]:
    """Yield each series' log likelihood, and each prior as a density of the log."""
    for name, values in log_likelihoods.items():
        data = model.data.observations[name]
        for series in data.series_in_use:
            yield "series", series, values[:, data.used & data.is_of([series])].sum(axis=1)
    for name, prior in model.priors.items():
        if isinstance(prior, Prior):
            y = np.log(modes.get(f"shared_{name}", modes[name])).reshape(draw_count(modes), -1)
            if np.ptp(density := log_kernel(prior.dist, *prior.kernel_numbers, y).sum(axis=1)) > FLAT:
                yield "prior", name, density


def profile_table(
    model: PopulationModel, modes: Values, total: Tensor, log_likelihoods: Values
) -> pd.DataFrame:
    """Return the profile at each of the `modes`, from its `total` log density and that of each observation."""
    size, parts = model.sampling.size, list(_parts(model, modes, log_likelihoods))
    if np.ptp(rest := total - sum(density for *_, density in parts)) > FLAT:
        parts.append(("other", "process error and catches", rest))
    grid = pd.DataFrame(
        {"parameter": size, "value": modes[size], "B_over_BMSY": modes.get("B_over_BMSY", np.nan)}
    )
    rows = (
        grid.assign(kind=kind, component=name, change=density.max() - density)
        for kind, name, density in [("total", "total", total), *parts]
    )
    return pd.concat(rows, ignore_index=True)
