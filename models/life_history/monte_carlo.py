"""What the models without a likelihood share. Their results follow from independent draws of their inputs."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from ..common.arrays import Values
from ..common.check import MIN_ESS, Check
from ..common.draws import binned, varies
from ..common.interface import Frames, Parameter, Settings, SimulationModel
from ..common.presentation import QUANTILE_COLUMNS, Outcome, PageFigure, PageTable
from ..common.priors import quantile

HISTOGRAM_BINS = 40
PUP_SURVIVAL = Parameter("survival of pups at low density", None, upper=1)
DISTRIBUTIONS = PageFigure("distributions", "The draws of each uncertain quantity.")


class MonteCarloModel[OptionsT: Settings](SimulationModel[OptionsT, Frames]):
    impossible: ClassVar[tuple[str, str]]  # which draws are left out, and the cure

    def results(self, inputs: Values, rng: np.random.Generator) -> Values:
        """Return the results and their inputs, without the draws that are impossible."""
        raise NotImplementedError

    def draw(self, count: int, seed: int) -> tuple[Values, list[Check]]:
        rng = np.random.default_rng(seed)
        draws = self.results(
            {name: quantile(prior, rng.random(count)) for name, prior in self.priors.items()}, rng
        )
        kept = len(next(iter(draws.values())))
        return draws, [
            Check.at_most("Impossible draws", 1 - kept / count, 0.25, *self.impossible).warning_beyond(0),
            Check.at_least("Draws", kept, MIN_ESS, "Too few draws are left.", "Raise sampler.draws."),
        ]


def histograms(draws: Values) -> pd.DataFrame:
    rows = []
    for name, values in draws.items():
        if varies(values):
            counts, edges = np.histogram(values, HISTOGRAM_BINS, tuple(np.quantile(values, [0.001, 0.999])))
            rows += binned(name, edges, counts / len(values))
    return pd.DataFrame(rows, columns=["quantity", "from", "to", "share"])


def quantity_table(meanings: Mapping[str, str]) -> PageTable:
    def rows(outcome: Outcome) -> pd.DataFrame:
        summary = outcome.tables["summary"]
        names = summary["quantity"]
        is_input = summary["quantity"].isin(list(outcome.settings["priors"]))
        quantiles = {key: summary[key].where(summary["sd"] > 0) for key in QUANTILE_COLUMNS.values()}
        meaning = names.map(meanings)
        return summary.assign(meaning=meaning.mask(is_input, meaning + " (input)"), **quantiles)

    columns = {"Quantity": "meaning", "Mean": "mean", **QUANTILE_COLUMNS}
    return PageTable(rows, columns, "A quantity that has only a mean is not uncertain.")
