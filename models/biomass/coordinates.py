"""The two sets of coordinates that the path of B/K is sampled in: yearly steps, or led by the indices."""

import numpy as np

from ..common.arrays import Tensor, Values, numbers, pm, pt
from ..common.coordinates import Reparameterisation
from ..common.observations.indices import Indices
from ..common.prior_variables import log_position
from ..common.stock_data import StockData
from .dynamics import Dynamics
from .filtered_path import FilteredPath
from .index_design import IndexDesign
from .status_priors import StatusPriors, status_of
from .variables import continued

WIDEST_STEP = 0.25
# Added to the variance of the filter's rough path under a vague prior, which lets the process error all but vanish.
# That path would then be flat, and the step made linear far from a stock that its catches drive down.
LEEWAY = 0.1


def step_size(process_sd: Tensor) -> Tensor:
    """Return the scale of the steps, which is about the process SD.

    Once that is large, the indices limit the yearly changes more than it does.
    """
    return (process_sd**-2 + WIDEST_STEP**-2)[..., None] ** -0.5


def _of_indices(model: "pm.Model", design: IndexDesign, indices: Indices, catch: Tensor) -> Values:
    log_index = np.log(indices.values)
    typical_catch = np.log(np.nanmean(design.data.catch)) * (design.sign < 0)
    typical = indices.mean_by_series(design.sign * log_index + typical_catch)

    # Each series is centred, so that its level is near zero.
    centred = design.flipped(numbers(log_index - design.sign * typical + design.sign * np.log(0.5)), catch)
    if "relative_q" in model.named_vars:
        centred = centred - pt.log(model["relative_q"])
    return {
        "log_index": centred,
        "weight": numbers(indices.used) / model["index_variance"],
        "is_empty": numbers(indices.counts == 0),
        **({"timing": numbers(design.timing)} if design.timing.any() else {}),
    }


def _of_status(p: Values, dynamics: Dynamics, priors: StatusPriors, data: StockData, catch: Tensor) -> Values:
    """Return each status prior as a normal curve in log B/K."""
    values, weights = [], []
    for prior in priors.values():
        centre, spread = log_position(prior)
        at_k = status_of(prior.of, dynamics, p, numbers(1), catch[prior.year - data.years[0]])
        values.append((centre - pt.log(at_k)) * (-1 if prior.of == "F_over_FMSY" else 1))
        weights.append(numbers(prior.year <= data.last_seen) / spread**2)
    return {"known_value": pt.stack(values), "known_weight": pt.stack(weights)}


def filtered_coordinates(
    path: Tensor,
    dynamics: Dynamics,
    design: IndexDesign,
    indices: Indices,
    priors: StatusPriors,
    quiet: int,
    is_bounded: bool,
    is_vague: bool,
) -> Reparameterisation:
    """Return the filtered coordinates of the `path` of the model in context.

    `indices` uses only the observations that follow the biomass, and has one series for each catchability.
    """
    data = design.data
    model = pm.modelcontext(None)
    catch, sd = path.owner.op.dist_params(path.owner)[:2]
    p = {name: model[name] for name in ("initial_depletion", *dynamics.parameters)}
    rho = model.named_vars.get("rho", 0.0)
    known = tuple(prior.year - int(data.years[0]) for prior in priors.values())
    heeded = [year for year in known if data.years[0] + year <= data.last_seen]
    years = len(data.years) + design.years_ahead
    if is_bounded:
        heeded.append(years)  # bounds on B/K rule out a collapse in any year, as an index would
    inputs = {
        **p,
        "harvest": catch / model["K"],
        **(
            {"yearly_r": p["r"] * continued(model["relative_r"], design.years_ahead)}
            if "relative_r" in model
            else {}
        ),
        "rho": pt.as_tensor(rho),
        "first_variance": sd**2,
        **({"leeway": numbers(LEEWAY)} if is_vague else {}),
        "shock_variance": sd**2 * (1 - rho**2),
        "step_size": step_size(sd)[0],
        "is_seen": numbers(
            np.arange(years) <= max([*design.last_year_of[indices.used], *heeded], default=-1)
        ),
        **_of_indices(model, design, indices, catch),
        **(_of_status(p | {"K": model["K"]}, dynamics, priors, data, catch) if priors else {}),
    }
    series_of, year_of, is_timed = (
        tuple(each.tolist()) for each in (indices.series_of, indices.year_of, design.timing > 0)
    )
    to_value = FilteredPath(dynamics, series_of, year_of, is_timed, known, quiet)
    return Reparameterisation(inputs, len(indices.series), to_value, is_preferred=False)
