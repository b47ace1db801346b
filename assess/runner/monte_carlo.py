"""A demography or analytic run, from its draws to its result. Nothing here needs PyMC."""

from time import perf_counter

import numpy as np
import pandas as pd
import xarray as xr

from assess.checks import Check
from assess.draws import varies
from assess.errors import InputError
from assess.models.arrays import Values
from assess.results import tables
from assess.results.saved import Outcome, assemble, frame_group
from assess.scenario.analysis import Analysis
from assess.scenario.monte_carlo import monte_carlo_draws

from .records import record
from .sample import Sample, equal_ess

BINS = 40
IMPOSSIBLE = {
    "demography": "In these draws the lifespan ends before maturity: narrow those two priors.",
    "analytic": "In these draws the stock cannot replace itself, or M is above 1: check the life table and its priors.",
}


def _checks(run: Analysis, draws: Values, count: int) -> list[Check]:
    lost = 1 - count / run.sampler.draws
    checks = [
        Check.at_most(
            "Impossible draws", lost, 0.25, f"They were left out. {IMPOSSIBLE[run.kind]}"
        ).warning_if(lost > 0),
        Check.at_least("Draws", count, 400, "Raise sampler.draws."),
    ]
    if run.kind == "demography":
        remedy = "In these draws the stock shrinks without fishing: use r, the rebound potential, or lower M."
        checks.append(
            Check.at_most("Draws with alpha below 1", np.mean(draws["alpha"] < 1), 0.05, remedy, "warn")
        )
    return checks


def _histograms(draws: Values) -> pd.DataFrame:
    rows = []
    for name, values in draws.items():
        if varies(values):
            counts, edges = np.histogram(values, BINS, tuple(np.quantile(values, [0.001, 0.999])))
            rows += [(name, *row) for row in zip(edges[:-1], edges[1:], counts / len(values), strict=True)]
    return pd.DataFrame(rows, columns=["quantity", "from", "to", "share"])


def _status_curve(draws: Values) -> pd.DataFrame:
    """The initial depletion is a hypothesis, so the test is given for all its values."""
    assumed = np.linspace(0.02, 1, 50)
    ratios = assumed / draws["critical_depletion"][:, None]
    low, median, high = np.quantile(ratios, [0.025, 0.5, 0.975], axis=0)
    columns = {"q025": low, "median": median, "q975": high, "p_overfished": (ratios < 1).mean(axis=0)}
    return pd.DataFrame({"initial_depletion": assumed, **columns})


def fit_monte_carlo(run: Analysis) -> xr.DataTree:
    start, draws = perf_counter(), monte_carlo_draws(run)
    if not (count := len(draws["alpha"])):
        raise InputError(f"No draw is possible. {IMPOSSIBLE[run.kind]}")
    posterior = xr.Dataset({name: (("chain", "draw"), values[None]) for name, values in draws.items()})
    posterior = posterior.assign_coords(chain=[0], draw=np.arange(count))
    checks, seconds = _checks(run, draws, count), perf_counter() - start
    sample = Sample(np.empty(0), posterior, xr.Dataset(), equal_ess(posterior, count), checks, seconds)
    own = {
        "summary": tables.summary(posterior, sample.diagnostics),
        "checks": tables.check_table(checks),
        "histograms": _histograms(draws),
    }
    if run.kind == "analytic":
        own["status"] = pd.DataFrame({"p_overfished": [np.mean(draws["status_ratio"] < 1)]})
        own["status_curve"] = _status_curve(draws)
    own |= {"mortality": run.inputs["mortality"]} if "mortality" in run.inputs else {}
    groups = {"posterior": posterior} | {name: frame_group(frame) for name, frame in run.inputs.items()}
    return assemble(groups, Outcome(record(run, sample), own))
