"""What makes the delta GLM quick to fit: pilot fits for its coordinates, and its likelihood summed by group."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import gammaln

from ..common.arrays import LOG_SQRT_2PI, Tensor, numbers, pt
from ..common.priors import Normals
from .linear import Design, Vector
from .linear_variables import coefficients, scalar


def presence_effects(design: Design, groups: pd.DataFrame, rows: pd.DataFrame) -> Tensor:
    """The log odds of a catch in each group."""
    trials, successes = groups["tows"].to_numpy(), np.bincount(rows["group"], rows["response"])

    def scoring(logit: Vector) -> tuple[Vector, Vector]:
        p = 1 / (1 + np.exp(-logit))
        return successes - trials * p, trials * p * (1 - p)

    pilot = design.pilot(groups, np.zeros(len(groups)), scoring)
    return design.predictor(coefficients("presence", design, *pilot), groups)


def presence_by_group(groups: pd.DataFrame, rows: pd.DataFrame, logit: Tensor) -> Tensor:
    successes = np.bincount(rows["group"], rows["response"])
    return numbers(successes) * logit - numbers(groups["tows"]) * pt.softplus(logit)


def positive_effects(
    family: str, design: Design, groups: pd.DataFrame, rows: pd.DataFrame, priors: Normals
) -> tuple[Tensor, Tensor]:
    """The log rate of the positive catches in each group, and their log precision if the family has one."""
    n, log_rate = groups["tows"].to_numpy(), np.log(rows["response"] / rows["exposure"])
    catch, exposure, rate = (
        np.bincount(rows["group"], v) for v in (rows["response"], rows["exposure"], np.exp(log_rate))
    )
    precision, mean = 1 / max(log_rate.var(ddof=0), 1e-4), np.bincount(rows["group"], log_rate) / n
    scoring = {
        "poisson": lambda eta: (catch - exposure * np.exp(eta), exposure * np.exp(eta)),
        "gamma": lambda eta: (precision * (rate * np.exp(-eta) - n), precision * n),
        "lognormal": lambda eta: (precision * n * (mean - eta), precision * n),
    }[family]
    eta = design.predictor(coefficients("positive", design, *design.pilot(groups, mean, scoring)), groups)
    if family == "poisson":
        return eta, None
    spread = min(np.sqrt(2 / len(rows)), 1)
    return eta, scalar("log_dispersion", priors["log_dispersion"], np.log(precision), spread)


def positives_by_group(family: str, rows: pd.DataFrame, eta: Tensor, log_precision: Tensor) -> Tensor:
    """The log likelihood from each group's sufficient statistics, which is exact."""
    y, rate = rows["response"].to_numpy(), (rows["response"] / rows["exposure"]).to_numpy()
    total = partial(np.bincount, rows["group"])
    n, log_y = total(np.ones(len(y))), numbers(np.log(y).sum())
    if family == "poisson":
        constant = y @ np.log(rows["exposure"]) - gammaln(y + 1).sum()
        kernel = numbers(total(y)) * eta - numbers(total(rows["exposure"])) * pt.exp(eta)
        return kernel.sum() + numbers(constant)
    precision = pt.exp(log_precision)
    if family == "gamma":
        kernel = numbers(np.log(rate).sum()) - (numbers(n) * eta + numbers(total(rate)) * pt.exp(-eta)).sum()
        return (
            precision * kernel + numbers(len(y)) * (precision * log_precision - pt.gammaln(precision)) - log_y
        )
    mean = total(np.log(rate)) / n
    squares = (
        numbers(((np.log(rate) - mean[rows["group"]]) ** 2).sum())
        + (numbers(n) * (eta - numbers(mean)) ** 2).sum()
    )
    return numbers(len(y)) * (0.5 * log_precision - LOG_SQRT_2PI) - 0.5 * precision * squares - log_y
