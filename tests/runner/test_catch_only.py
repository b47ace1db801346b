"""Catches alone go the whole way: through an ensemble and its report, and through a model of the user's own."""

import pymc as pm
import pytest

import assess
from support import invoke, quiet_fit, write_scenario, write_toml

SCENARIO = """model = "bsp"
data.catch = "catch.csv"
sampler = { method = "sir", proposals = 20_000, draws = 1000 }
projection.horizons = [2]
status_priors = [{ year = 2001, of = "depletion", dist = "lognormal", range = [0.3, 0.5] }]
sensitivity.priors.r = [0.1]
ensemble.runs = ["*"]
"""


@pytest.mark.slow
def test_an_ensemble_says_that_its_status_is_the_priors_too(tmp_path):
    write_scenario(tmp_path)
    ended = invoke("run", write_toml(tmp_path, SCENARIO), "--out", tmp_path / "out")
    assert ended.exit_code == 0
    assert ended.output.count("the status is that of the prior and not a finding") == 2


def test_its_model_can_be_extended(tmp_path):
    write_scenario(tmp_path)
    with assess.build_model(assess.load_scenario(write_toml(tmp_path, SCENARIO)).base) as model:
        pm.LogNormal("tagging", pm.math.log(model["B_last"]), 0.05, observed=60)
    assert 55 < assess.summarise(quiet_fit(model)).at["B_last", "median"] < 65
