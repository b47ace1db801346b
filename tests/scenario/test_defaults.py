"""The defaults that depend on the data, or on other settings."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import assess
from assess.api import _resolve
from assess.models.common.priors import inverse_gamma, lognormal
from support import CATCH, INDICES, small_stock, write_scenario


@pytest.mark.parametrize(
    ("settings", "has_ar1"),
    [
        ({}, True),
        ({"model": "lrsg"}, True),
        ({"options": {"ar1": False}}, False),
        ({"priors": {"process_variance": 0.01}}, False),
        ({"priors": {"process_variance": 0.01}, "options": {"ar1": True}}, True),
    ],
)
def test_autocorrelation_comes_only_with_the_default_process_variance(settings, has_ar1):
    run = _resolve(small_stock(), settings)
    assert run.settings["options"]["ar1"] == ("rho" in run.priors) == has_ar1


def test_jabbas_priors_come_by_name():
    run = _resolve(small_stock(), {"options": {"jabba": True}})
    assert run.priors["process_variance"] == inverse_gamma(4, 0.01)
    assert run.priors["K"] == lognormal(8 * 18, np.sqrt(np.log(2)))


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


def test_a_run_that_loses_the_autocorrelation_says_so(tmp_path):
    runs = "[runs.own]\npriors.process_variance = 0.01\n[runs.other]\npriors.r = 0.3"
    told = [
        any("Set options.ar1 = true" in n for n in r.notices)
        for r in assess.load_scenario(write_scenario(tmp_path, runs)).runs.values()
    ]
    assert told == [False, True, False]
