"""Each fault of a first attempt gets its own cure, and the posterior stays what it was."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr

import assess
from assess.checks.diagnosis import diagnosis
from assess.checks.order import RETRY
from assess.models.common.check import any_failed
from assess.runner.attempts import run_nuts
from assess.runner.job import Job
from assess.samplers.flat import FlatModel
from assess.scenario.schema import NutsSettings
from support import assert_same_mean, cmsy, needs_external_data, quiet_fit, small_stock
from support.jags import fit_in_jags, needs_jags


def two_peaks(x, places, sds):
    """Of one height, so that their masses go by their widths."""
    first, second = (-0.5 * ((x - place) / sd) ** 2 for place, sd in zip(places, sds, strict=True))
    return first + pm.math.log1pexp(second - first)


def test_chains_that_are_only_short_are_made_longer():
    short, longer = (
        quiet_fit(small_stock(), sampler={"draws": 200, "tune": 500, "target_accept": 0.995, "retry": retry})
        for retry in (False, True)
    )
    assert "fail" in set(assess.diagnose(short)["status"])
    checks = assess.diagnose(longer)
    assert "fail" not in set(checks["status"])
    assert "The run was continued to" in checks.at[RETRY, "remedy"]
    xr.testing.assert_equal(longer["posterior"]["K"].isel(draw=slice(200)), short["posterior"]["K"])


def test_chains_in_different_modes_are_weighed():
    with pm.Model() as model:
        pm.Potential("peaks", two_peaks(pm.Flat("x"), (-1.5, 1.5), (0.12, 0.08)))
        pm.Normal("others", shape=5)
    flat = FlatModel(model)
    sample = run_nuts(Job(flat, flat.posterior, 1, 2, False), NutsSettings(chains=12, draws=500))
    assert not any_failed(sample.checks)
    assert sample.title == "SMC, started from NUTS"
    shares = (sample.posterior["x"] > 0).mean("draw").to_numpy()
    assert (error := shares.std(ddof=1) / np.sqrt(12)) < 0.02
    assert abs(shares.mean() - 0.4) < 4 * error


@pytest.mark.filterwarnings("ignore:The check")
def test_two_stories_are_told_with_their_shares():
    """A second source of knowledge says that K is about 90 or 250. Reweighting the plain fit gives the answer."""
    places, plain = np.log([90, 250]), quiet_fit(small_stock(), sampler={"draws": 5000})
    assert assess.diagnose(plain).at["Two stories", "status"] == "pass"
    log_k = np.log(plain["posterior"]["K"].to_numpy())
    mass = [np.exp(-0.5 * ((log_k - place) / 0.08) ** 2).mean() for place in places]
    with assess.build_model(small_stock()) as model:
        pm.Potential("either", two_peaks(pm.math.log(model["K"]), places, (0.08, 0.08)))
    result = quiet_fit(model)
    stories = assess.table(result, "stories").sort_values("K")
    assert stories["K"].tolist() == pytest.approx([90, 250], rel=0.08)
    assert abs(stories["share"].iloc[0] - mass[0] / sum(mass)) < 4 * np.sqrt(0.25 / 400)  # the least ESS
    assert "differ most in K" in assess.diagnose(result).at["Two stories", "remedy"]


def test_a_diagnosis_names_the_parameter_at_fault():
    noise = np.random.default_rng(0).normal(size=(3, 4, 500))
    values = {"K": noise[0] + [[0], [0], [0], [9]], "r": noise[1], "rho": noise[2]}
    posterior = xr.Dataset({name: (("chain", "draw"), v) for name, v in values.items()})
    text = diagnosis(posterior, xr.Dataset({"diverging": posterior["rho"] < -2}), list(values))
    assert "disagree, most of all on K" in text
    assert "gather where rho is low" in text


@pytest.mark.slow
def test_every_peel_of_the_finetooth_converges():
    result = quiet_fit(assess.load_scenario("scs2002-finetooth").base, diagnostics={"peels": 5})
    assert assess.diagnose(result).at["Sound peels", "value"] == 5


@pytest.mark.slow
@needs_jags
@needs_external_data
@pytest.mark.parametrize("name", ["cod-rock", "spr-kask", "TRACHMED_IS"])
def test_a_real_stock_beside_the_cliff_agrees_with_jags(name):
    from assess.api import _resolve

    run = _resolve(cmsy.real_stock(name), {"priors": cmsy.authors_priors(name)})
    ours = assess.summarise(quiet_fit(run))
    for quantity, reference in fit_in_jags(run, 250_000, thin=10).iterrows():
        assert_same_mean(ours.loc[quantity], reference, quantity)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_funnel_at_collapse_converges_whatever_the_seed(seed):
    """Its steps miss the funnel and so look efficient, but only its chart can be made to pass."""
    from assess.replication.published_runs import replication_runs

    run = next(run for run in replication_runs()[0] if run.name == "finetooth-lrsg-6")
    assert "fail" not in set(assess.diagnose(quiet_fit(run, seed=seed))["status"])
