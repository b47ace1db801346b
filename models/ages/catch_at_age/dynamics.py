"""One year of a stock at age, for the PyMC model and for its projection alike. Ages lie along the last axis."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...common.arrays import Tensor, like, namespace

NO_FISH = 1e-300
CORNER = 0.1  # in log SSB, on each side of a hockey stick's breakpoint


class Biology(NamedTuple):
    stock_weight: Tensor
    maturity: Tensor
    M: Tensor
    f_before_spawning: Tensor
    m_before_spawning: Tensor
    catch_weight: Tensor
    landed_fraction: Tensor  # of the numbers caught
    landed_share: Tensor  # of their weight

    def rows(self, chosen: Tensor) -> "Biology":
        return Biology(*(values[chosen] for values in self))

    def spawning_weight(self, F: Tensor) -> Tensor:
        """Return the SSB for each fish that is alive on 1 January."""
        unfished = self.maturity * self.stock_weight * np.exp(-self.m_before_spawning * self.M)
        if not self.f_before_spawning.any():
            return like(F, unfished)
        return like(F, unfished) * namespace(F).exp(-like(F, self.f_before_spawning) * F)


def recent(given: xr.Dataset, years: int) -> Biology:
    """Return the means over the last years of catch. An age without a figure in those has its mean over all."""
    of_catch_years = given[list(Biology._fields)].isel(state_year=slice(None, -1))
    weights = of_catch_years["stock_weight"]
    of_catch_years["stock_weight"] = weights.where((weights > 0) | (weights == 0).all("state_year"))
    means = of_catch_years.tail(state_year=years).mean("state_year").fillna(of_catch_years.mean("state_year"))
    means["catch_weight"] = means["catch_weight"].fillna(means["stock_weight"])
    return Biology(*(means[name].fillna(1).to_numpy() for name in Biology._fields))


def by_year(given: xr.Dataset, means: Biology) -> Biology:
    """Return the biology by year and age, with the recent means where it is not given."""
    pairs = zip(Biology._fields, means, strict=True)
    return Biology(*(np.where(np.isnan(own := given[name].to_numpy()), mean, own) for name, mean in pairs))


def share_caught(F: Tensor, Z: Tensor, survival: Tensor) -> Tensor:
    """Return the share of the fish that are caught, by Baranov's equation."""
    return F / Z * (1 - survival)


def one_year_older(survivors: Tensor, has_plus_group: bool) -> Tensor:
    """Return the numbers at every age but the first, from those that survived the year before."""
    if not has_plus_group:
        return survivors[..., :-1]
    oldest = survivors[..., -2:-1] + survivors[..., -1:]
    return namespace(survivors).concatenate([survivors[..., :-2], oldest], axis=-1)


def log_relative_recruitment(curve: str, ratio: Tensor) -> Tensor:
    """Return the log of the recruitment over the curve's highest, from the SSB over the breakpoint.

    The breakpoint is the hockey stick's corner, the peak of Ricker's curve, or half way up Beverton and Holt's.
    """
    xp = namespace(ratio)
    if curve == "ricker":
        return xp.log(ratio) + 1 - ratio
    if curve == "beverton_holt":
        return xp.log(ratio / (1 + ratio))
    return xp.log(xp.minimum(ratio, 1))


def rounding_of_the_corner(ratio: Tensor) -> Tensor:
    """Return what makes the log of a hockey stick twice differentiable. It lowers the corner by under 2%.

    The states' mode is drawn to a sharp corner, where Laplace's method fails.
    """
    xp = namespace(ratio)
    away = xp.minimum(xp.abs(xp.log(ratio)) / CORNER, 1)
    return -CORNER * (1 - away) ** 3 * (3 + away) / 16
