"""Checks for the models of tows and sets."""

import numpy as np

from assess.models.arrays import Tensor
from assess.models.cpue import CpueData
from assess.models.linear import Design

from .check import Check, Status


def marginal_laplace_checks(distance: float, importance_share: float) -> list[Check]:
    return [
        Check.at_most("Distance from the mode", distance, 0.01, 'Use method = "nuts": no peak was found.'),
        Check.at_least(
            "Laplace importance share", importance_share, 0.25,
            'Use method = "nuts" for the intervals: the posterior is not close to normal.', beyond="warn",
        ),
    ]  # fmt: skip


def mode_check(slope: float, needed_for: str, beyond: Status) -> Check:
    remedy = (
        f"Use fewer factors or narrower priors: the mode was not found, and the {needed_for} is taken there."
    )
    return Check.at_most("Slope at the mode", slope, 0.01, remedy, beyond)


def prior_conflict_check(design: Design, draws: Tensor) -> Check:
    """The report's priors suit catches per hour of about that size, and other units may be far from them."""
    distances = np.abs(draws.mean(axis=0) - design.mean) / design.sd
    worst = design.labels[int(np.argmax(distances))]
    remedy = f'Widen the prior on "{worst}": its posterior lies this many prior SDs from the prior mean.'
    return Check.at_most("Prior conflict", distances.max(), 3, remedy, beyond="warn")


def dispersion_check(data: CpueData, coefficients: Tensor) -> Check:
    """Pearson's chi-square per positive catch, which is near 1 for Poisson counts."""
    rows = data.tows[data.tows["response"] > 0]
    mean = rows["exposure"] * np.exp(data.design("positive").predictor(coefficients, rows))
    remedy = "Use another family: the catches vary more than Poisson counts, so the CVs are too small."
    return Check.at_most(
        "Overdispersion", ((rows["response"] - mean) ** 2 / mean).mean(), 2, remedy, beyond="warn"
    )
