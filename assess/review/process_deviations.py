"""Are the yearly surprises in biomass noise, or is the model leaning on them to follow the indices?"""

import numpy as np
import pandas as pd

from assess.models.biomass.dynamics import process_shocks
from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Check, Findings
from assess.models.common.draws import intervals, thinned

DRAWS = 1000
LONGEST_SPELL = 30
SIGNIFICANT = 0.1  # the deviations are partly drawn from their prior, which pulls this p-value towards 0.5


def _strongest_spell(z: Tensor) -> Tensor:
    """The largest sum over consecutive years, in its own SDs."""
    sums = np.cumsum(np.pad(z, ((0, 0), (1, 0))), axis=1)
    lengths = range(1, min(z.shape[1], LONGEST_SPELL) + 1)
    return np.max([np.abs(sums[:, n:] - sums[:, :-n]).max(axis=1) / np.sqrt(n) for n in lengths], axis=0)


def process_tests(
    deviations: Tensor, draws: Values, years: Tensor, first: int, rng: np.random.Generator
) -> Findings:
    """`first` is the position of the year in which the process error begins."""
    shocks = np.divide(*process_shocks(deviations[:, first:], draws))[thinned(len(deviations), DRAWS)]
    p_value = np.mean(_strongest_spell(rng.standard_normal(shocks.shape)) >= _strongest_spell(shocks))
    remedy = (
        "For some years the biomass changed in a way that catches and growth do not explain, and the projections "
        "do not allow for that. Look for unreported catch, or a change in productivity or catchability."
    )
    check = Check.at_least("Process deviations", p_value, SIGNIFICANT, remedy, "warn")
    return Findings({"process_deviations": pd.DataFrame({"year": years, **intervals(deviations)})}, (check,))
