"""The top-level key `defaults`, and what keeps the earlier releases' answers."""

import json
import tomllib
from io import StringIO

import numpy as np
import pandas as pd
import pytest

import assess
from assess.api import _resolve
from assess.models.common.priors import inverse_gamma, lognormal
from assess.results.saved import outcome_of
from support import CATCH, INDICES, ROOT, assert_same_mean, invoke, quiet_fit, small_stock, write_scenario

# From commit 6c02858, on the small made-up stock with no settings.
FIRST_RELEASE = {
    "K": {"mean": 153.077, "sd": 61.647, "ess": 2735},
    "r": {"mean": 0.25776, "sd": 0.09370, "ess": 3738},
    "B_over_BMSY": {"mean": 1.32057, "sd": 0.24230, "ess": 2871},
    "F_over_FMSY": {"mean": 0.57685, "sd": 0.22859, "ess": 2475},
}


def test_defaults_1_gives_the_first_releases_answer():
    result = quiet_fit(small_stock(), defaults=1)
    assert outcome_of(result).settings["defaults"] == 1
    assert result["posterior"].sizes["draw"] == 1500
    for name, reference in FIRST_RELEASE.items():
        assert_same_mean(assess.summarise(result).loc[name], reference, name)


def test_defaults_2_keeps_the_second_releases_priors():
    run = _resolve(small_stock(), {"defaults": 2})
    assert run.priors["K"] == lognormal(8 * 18, np.sqrt(np.log(2)))
    assert run.priors["r"] == lognormal(0.2, 0.5)
    assert (run.options.bmsy_over_k, run.model.weighing_priors) == (0.5, {})


@pytest.mark.parametrize(
    ("settings", "has_ar1"),
    [
        ({}, True),
        ({"model": "lrsg"}, True),
        ({"options": {"ar1": False}}, False),
        ({"priors": {"process_variance": 0.01}}, False),
        ({"priors": {"process_variance": 0.01}, "options": {"ar1": True}}, True),
        ({"defaults": 1}, False),
    ],
)
def test_autocorrelation_comes_only_with_the_default_process_variance(settings, has_ar1):
    run = _resolve(small_stock(), settings)
    assert run.settings["options"]["ar1"] == ("rho" in run.priors) == has_ar1


def test_jabba_and_the_published_runs_do_not_move():
    runs = [_resolve(small_stock(), {"options": {"jabba": True}})]
    assert runs[0].priors["process_variance"] == inverse_gamma(4, 0.01)
    for stock in ("complex", "sharpnose", "bonnethead", "blacknose", "finetooth"):
        runs += assess.load_scenario(f"scs2002-{stock}").runs.values()
    for run in runs:
        old = _resolve(run, {"defaults": 1})
        assert (run.priors, run.options) == (old.priors, old.options)
        length = {"ess", "tune"}  # of the chains, which leaves the posterior as it is
        assert run.sampler.model_dump(exclude=length) == old.sampler.model_dump(exclude=length)


@pytest.mark.parametrize(
    ("opening", "first_year", "median"),
    [
        ([1, 2, 3], 1990, 0.9),
        ([5.4] * 3, 1990, 0.7),
        ([9, 9, 9], 1990, 0.5),
        ([1, 2, 3], 1997, 0.5),
        ([9, 9, 9], 1980, 0.9),
    ],
)
def test_the_initial_depletion_follows_the_early_catches(opening, first_year, median):
    """The largest catch is 18."""
    catch = pd.read_csv(StringIO(CATCH), dtype={"catch": float})
    catch.loc[:2, "catch"] = opening
    stock = assess.read_stock(catch, pd.read_csv(StringIO(INDICES)), first_year=first_year)
    for model in ("state_space", "bsp", "lrsg"):
        assert _resolve(stock, {"model": model}).priors["initial_depletion"].params[
            "median"
        ] == pytest.approx(median)


def test_a_run_may_change_the_defaults_and_a_later_set_is_refused(tmp_path):
    path = write_scenario(tmp_path, "[runs.old]\ndefaults = 1")
    runs = json.loads(invoke("check", path, "--json").stdout)["runs"]
    assert [run["defaults"] for run in runs.values()] == [3, 1]
    assert assess.load_scenario(path).base.priors["process_variance"] == lognormal(0.15**2, 1.0)
    with pytest.raises(assess.InputError, match="defaults has 4"):
        assess.load_scenario(write_scenario(tmp_path, top="defaults = 4"))


def test_a_new_scenario_states_the_newest_defaults_and_a_copy_keeps_its_own(tmp_path):
    files = write_scenario(tmp_path).parent
    own = ["--catch", files / "catch.csv", "--indices", files / "indices.csv"]
    for folder, arguments, stated in (
        ("own", own, 3),
        ("sharks", [], 2),
        ("tows", ["--from", "blacknose-cpue"], 3),
    ):
        invoke("new", tmp_path / folder, *arguments)
        assert tomllib.loads((tmp_path / folder / "scenario.toml").read_text("utf-8"))["defaults"] == stated


def test_a_run_saved_by_the_first_release_had_its_defaults():
    assert outcome_of(assess.load(ROOT / "tests/results/formats/v1/stock.nc")).settings["defaults"] == 1


def test_a_run_that_loses_the_autocorrelation_says_so(tmp_path):
    runs = "[runs.own]\npriors.process_variance = 0.01\n[runs.other]\npriors.r = 0.3"
    told = [
        any("Set options.ar1 = true" in n for n in r.notices)
        for r in assess.load_scenario(write_scenario(tmp_path, runs)).runs.values()
    ]
    assert told == [False, True, False]
