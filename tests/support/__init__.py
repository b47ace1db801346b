"""Helpers shared by the tests."""

import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from assess.runner.one_run import fit_run
from assess.scenario.schema import DiagnosticsSettings

ROOT = Path(__file__).resolve().parents[2]
EXTERNAL = ROOT.parent / "shared" / "data" / "external"
needs_external_data = pytest.mark.skipif(not EXTERNAL.is_dir(), reason="the external data sets are not here")

# A small made-up stock.
CATCH = "year,catch\n" + "".join(
    f"{1990 + i},{c}\n" for i, c in enumerate([5, 8, 12, 15, 18, 16, 12, 0, 8, 7, 6, 6])
)
INDICES = "year,survey a,survey b\n" + "".join(
    f"{1990 + i},{a},{b}\n"
    for i, (a, b) in enumerate(
        zip(
            [1.02, 0.95, 0.97, 0.82, 0.75, 0.61, 0.58, 0.52, 0.63, 0.61, 0.68, 0.66],
            ["", "", "", 41, 36, 33, "", 25, 31, 29, 35, 36],
            strict=True,
        )
    )
)
DATA = '[data]\ncatch = "catch.csv"\nindices = "indices.csv"\n'
QUICK = "diagnostics.review = false\n"
NARROW_PRIORS = """
priors.K = { dist = "lognormal", median = 144, log_sd = 0.8326 }
priors.r = { dist = "lognormal", median = 0.2, log_sd = 0.5 }
"""
SLIGHT_PROCESS_ERROR = {
    "process_variance": {"dist": "inverse_gamma", "shape": 4, "scale": 0.01},
    "observation_variance": {"dist": "inverse_gamma", "shape": 2, "scale": 0.1},
    "initial_depletion": {"dist": "lognormal", "median": 0.9, "log_sd": 0.2462},
}


def slow(*values):
    """A case that the default tests leave to another of its kind."""
    return pytest.param(*values, marks=pytest.mark.slow)


def statsmodels():
    return pytest.importorskip("statsmodels.api", reason="statsmodels comes with the test extra")


def write_scenario(folder, extra="", top="", catch=CATCH, indices=INDICES):
    """`top` goes above [data] and `extra` below it. The review is off unless either mentions the diagnostics."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "catch.csv").write_text(catch, "utf-8")
    (folder / "indices.csv").write_text(indices, "utf-8")
    (folder / "stock.toml").write_text(
        f"{top}\n{'' if 'diagnostics' in top + extra else QUICK}{DATA}{extra}\n", "utf-8"
    )
    return folder / "stock.toml"


def copy_folder(source, target, **settings):
    """Wine lacks the system call that the usual copy makes."""
    return shutil.copytree(source, target, copy_function=shutil.copyfile, **settings)


def small_stock(**settings):
    from io import StringIO

    return assess.read_stock(pd.read_csv(StringIO(CATCH)), pd.read_csv(StringIO(INDICES)), **settings)


def command(*arguments, cwd=None):
    """Run the command line in a process of its own."""
    return subprocess.run(
        [sys.executable, "-m", "assess", *map(str, arguments)], capture_output=True, text=True, cwd=cwd
    )


def invoke(*arguments):
    """Run the command line in this process, which saves importing PyMC again."""
    from typer.testing import CliRunner

    from assess.cli import app

    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@cache
def bundled_fit(stock, name="base", seed=1):
    run = assess.load_scenario(f"scs2002-{stock}").runs[name]
    return fit_run(
        replace(
            run,
            written=run.written.model_copy(update={"seed": seed}),
            diagnostics=DiagnosticsSettings(review=False),
        ),
        cores=2,
        progress=False,
    )


def quiet_fit(source, **settings):
    """Of the diagnostics, the review is off unless they are given, and the fits without each series unless named."""
    import warnings

    if getattr(source, "has_stock", True):
        settings["diagnostics"] = {"drop_each_series": False} | settings.get("diagnostics", {"review": False})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The check")
        return assess.fit(source, progress=False, **settings)


def larger_peak(result):
    """The draws of a bonnethead's LRSG run, without those of its second peak: a stock a ninth of the size."""
    posterior = result["posterior"].to_dataset()
    scalars = posterior[[name for name, values in posterior.items() if values.ndim == 2]].to_dataframe()
    return scalars.query("K > 4")


def mcse(row):
    return row["sd"] / np.sqrt(row["ess"])


def assert_same_mean(ours, reference, label=""):
    """Within four Monte Carlo errors. A noisy run of ours cannot pass."""
    assert mcse(ours) < 0.05 * reference["sd"], label
    assert abs(ours["mean"] - reference["mean"]) < 4 * np.hypot(mcse(ours), mcse(reference)), label


def row_of(draws):
    """Draws by chain, as a row of the summary."""
    import arviz as az

    return {"mean": draws.mean(), "sd": draws.std(), "ess": float(az.ess(draws))}


def write_toml(folder, text, name="scenario.toml"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def at_mode(run, **fixed):
    """The quantities of a stock at the peak of the posterior of its parameters' logs."""
    from assess.models.common.draws import pooled
    from assess.samplers.common.flat import FlatModel
    from assess.samplers.common.modes import find_mode, maximise
    from assess.samplers.common.profile import on_log_scales

    model = replace(run.model, priors={**run.priors, **fixed})
    flat = FlatModel(model.build(), is_own=True)
    start = find_mode(flat, np.random.default_rng(1)).point
    _, peak = maximise(flat.compiler.gradient(flat.shapes, on_log_scales(flat)), start, steps=2000)
    draws = pooled(flat.posterior(peak[None, None]))
    return {name: values[0] for name, values in (draws | model.derived(draws, 1)).items()}


def narrow_priors(largest_catch=18):
    """Settings under which a production model is quick to fit, and sure of a large stock."""
    K = {"dist": "lognormal", "median": 8 * largest_catch, "log_sd": np.log(2) ** 0.5}
    return {"priors": {"K": K, "r": {"dist": "lognormal", "median": 0.2, "log_sd": 0.5}}}
