"""Are the yearly surprises in biomass noise, or is the model leaning on them to follow the indices?"""

import numpy as np
import pandas as pd

from ..common.arrays import Tensor, Values
from ..common.check import Check, Findings
from ..common.draws import intervals, thinned
from .dynamics import process_shocks

DRAWS = 1000
LONGEST_SPELL = 30
PROCESS_LEVEL = 0.1  # the deviations are partly drawn from their prior, which pulls this p-value towards 0.5


def _strongest_spell(z: Tensor) -> Tensor:
    """Return the largest sum over consecutive years, in its own SDs."""
    sums = np.cumsum(np.pad(z, ((0, 0), (1, 0))), axis=1)
    lengths = range(1, min(z.shape[1], LONGEST_SPELL) + 1)
    return np.max([np.abs(sums[:, n:] - sums[:, :-n]).max(axis=1) / np.sqrt(n) for n in lengths], axis=0)


def process_tests(
    deviations: Tensor, draws: Values, years: Tensor, first: int, rng: np.random.Generator
) -> Findings:
    """Test the process errors. `first` is the position of the year in which the process error begins."""
    shocks = np.divide(*process_shocks(deviations[:, first:], draws))[thinned(len(deviations), DRAWS)]
    p_value = np.mean(_strongest_spell(rng.standard_normal(shocks.shape)) >= _strongest_spell(shocks))
    finding = (
        "For some years the biomass changed in a way that catches and growth do not explain, and the projections "
        "do not allow for that."
    )
    remedy = "Look for unreported catch, or a change in productivity or catchability."
    check = Check.at_least("Process deviations", p_value, PROCESS_LEVEL, finding, remedy, "warn")
    return Findings({"process_deviations": pd.DataFrame({"year": years, **intervals(deviations)})}, (check,))
