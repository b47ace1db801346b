"""Each fault of a first attempt gets its own cure, and the posterior stays what it was."""

from functools import cache

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import assess
from assess.api import _resolve
from assess.checks.convergence import diagnosis
from assess.checks.priority import RETRY
from assess.models.common.check import MIN_ESS, any_failed
from assess.models.common.interface import Sampling
from assess.replication.published import replication_runs
from assess.runner.sampling import nuts_attempts
from assess.runner.sampling.job import Job
from assess.runner.sampling.nuts_attempts import attempt, run_nuts
from assess.samplers.common.flat import FlatModel
from assess.samplers.common.modes import ModeSearch
from assess.samplers.common.reparameterised import reparameterise
from assess.samplers.nuts import Nuts
from assess.scenario.schema import NutsSettings
from support import EXTERNAL, assert_same_mean, cmsy, needs_external_data, quiet_fit, slow, small_stock
from support.jags import fit_in_jags, needs_jags

SIZED = Sampling(size="x")


def two_peaks(x, places, sds):
    """Of one height, so that their masses go by their widths."""
    first, second = (-0.5 * ((x - place) / sd) ** 2 for place, sd in zip(places, sds, strict=True))
    return first + pm.math.log1pexp(second - first)


def assessed_stock(name):
    rows = pd.read_csv(EXTERNAL / "assessed" / "data.csv").query("stock == @name")
    return assess.read_stock(rows[["year", "catch"]], rows[["year", "index"]].dropna())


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


@pytest.fixture(scope="module")
def two_peaked():
    with pm.Model() as model:
        pm.Potential("peaks", two_peaks(pm.Flat("x"), (-1.5, 1.5), (0.12, 0.08)))
        pm.Normal("others", shape=5)
    return FlatModel(model)


def assert_share(is_in_peak, share):
    """Within four errors at the least ESS that passes."""
    assert abs(np.mean(is_in_peak) - share) < 4 * np.sqrt(share * (1 - share) / MIN_ESS)


@pytest.mark.parametrize("seed", [*range(4), *map(slow, range(4, 40))])
def test_chains_in_different_modes_are_weighed(two_peaked, seed):
    sample = run_nuts(Job(two_peaked, two_peaked.posterior, seed, 2, False, SIZED), NutsSettings())
    assert not any_failed(sample.checks)
    assert sample.title == "SMC, started from NUTS"
    assert_share(sample.posterior["x"].to_numpy() > 0, 0.4)


def test_where_smc_cannot_start_the_failed_chains_are_kept(two_peaked, monkeypatch):
    def refuse(*_):
        raise two_peaked.no_viable_draw(1000)

    monkeypatch.setattr(nuts_attempts, "smc_sample", refuse)
    sample = run_nuts(Job(two_peaked, two_peaked.posterior, 0, 2, False, SIZED), NutsSettings())
    assert any_failed(sample.checks)
    assert "SMC, which could not reach the posterior" in sample.checks[-1].message


def test_a_peak_that_the_search_missed_is_found_without_climbing(two_peaked):
    density, rng = two_peaked.logp_and_gradient, np.random.default_rng(0)
    chains = rng.normal([-1.5, 0, 0, 0, 0, 0], [0.12, 1, 1, 1, 1, 1], (4, 500, 6))
    peaks = ModeSearch(density, two_peaked.centre, lambda points: np.zeros(len(points), dtype=bool))
    [missed] = peaks.missed(np.empty((0, 6)), chains, rng)
    assert missed[0] == pytest.approx(1.5, abs=0.01)
    chains[2:, :, 0] = rng.normal(1.5, 0.08, (2, 500))
    assert not len(peaks.missed(np.empty((0, 6)), chains, rng))


SLIGHT_NOISE = {"process_variance": {"dist": "lognormal", "median": 0.0025, "log_sd": 0.3}}


@cache
def share_of_the_lower_peak():
    plain = quiet_fit(small_stock(), priors=SLIGHT_NOISE, sampler={"draws": 10_000})
    log_k = np.log(plain["posterior"]["K"].to_numpy())
    low, high = (np.exp(-0.5 * ((log_k - np.log(place)) / 0.08) ** 2).mean() for place in (90, 250))
    return low / (low + high)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_a_peak_planted_in_k_gets_its_share_in_the_step_coordinates(seed):
    with assess.build_model(small_stock(), priors=SLIGHT_NOISE, seed=seed) as model:
        pm.Potential("either", two_peaks(pm.math.log(model["K"]), np.log([90, 250]), (0.08, 0.08)))
    result = quiet_fit(model)
    assert "fail" not in set(assess.diagnose(result)["status"])
    assert_share(result["posterior"]["K"].to_numpy() < 150, share_of_the_lower_peak())


def test_the_budget_ends_a_hopeless_fit_with_its_diagnosis(monkeypatch, capsys):
    with pm.Model() as model:
        pm.Normal("x", 0, pm.math.exp(pm.Normal("log_sd", 0, 3)), shape=9)  # Neal's funnel
    flat, settings = FlatModel(model), NutsSettings(draws=200, tune=100, target_accept=0.6)
    monkeypatch.setattr(nuts_attempts, "BUDGET", 0)
    sample = run_nuts(Job(flat, flat.posterior, 1, 2, False), settings)
    assert any_failed(sample.checks)
    assert "The run was" not in sample.checks[-1].message
    assert "log_sd" in sample.checks[-1].message
    monkeypatch.setattr(nuts_attempts, "BUDGET", 300)
    assert "The run was" in run_nuts(Job(flat, flat.posterior, 1, 2, True), settings).checks[-1].message
    assert "The checks failed, so the run is being" in capsys.readouterr().err


@needs_external_data
def test_a_stock_that_had_collapsed_is_not_taken_for_a_second_peak():
    """At the floor it would fit this index nearly as well, with catches 2,000 times its biomass."""
    result = quiet_fit(assessed_stock("APOLLPJPN"))
    assert "fail" not in set(assess.diagnose(result)["status"])
    assert result["posterior"]["F"].max() < 2


@needs_external_data
def test_rounding_far_out_is_not_taken_for_a_peak():
    """One climb on this anglerfish strays to where the log density rounds to +1e146."""
    result = quiet_fit(assessed_stock("WANGLVIIIc-IXa"), options={"jabba": True})
    assert "fail" not in set(assess.diagnose(result)["status"])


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
    run = _resolve(cmsy.real_stock(name), {"priors": cmsy.authors_priors(name)})
    ours = assess.summarise(quiet_fit(run))
    for quantity, reference in fit_in_jags(run, 250_000, thin=10).iterrows():
        assert_same_mean(ours.loc[quantity], reference, quantity)


@pytest.mark.slow
@needs_jags
@needs_external_data
@pytest.mark.parametrize("name", ["SOLENS", "HERRNS-IIIa-VIId", "CRLOBSTERSA7", "SPANMACKGM"])
def test_a_stock_that_could_crash_from_crowding_agrees_with_jags(name):
    run = _resolve(assessed_stock(name), {})
    ours = assess.summarise(quiet_fit(run))
    for quantity, reference in fit_in_jags(run, 100_000, thin=10).iterrows():
        assert_same_mean(ours.loc[quantity], reference, quantity)


def replicated(name):
    return next(run for run in replication_runs()[0] if run.name == name)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_funnel_at_collapse_converges_whatever_the_seed(seed):
    """Its steps miss the funnel and so look efficient, but only its chart can be made to pass."""
    assert "fail" not in set(assess.diagnose(quiet_fit(replicated("finetooth-lrsg-6"), seed=seed))["status"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize("name", ["bonnethead-lrsg-12", "bonnethead-lrsg-3"])
def test_a_real_second_peak_gets_its_share(name, seed):
    """A small, hard-fished stock fits another survey. Importance sampling at each peak gives it 0.17 in both runs."""
    result = quiet_fit(replicated(name), seed=seed)
    assert "fail" not in set(assess.diagnose(result)["status"])
    assert_share(result["posterior"]["K"].to_numpy() < 3, 0.17)


@needs_external_data
@pytest.mark.slow
def test_bounds_on_the_depletion_keep_the_filtered_path_from_collapse_after_the_last_index():
    """The bigeye's early series ends 39 years before its catches do, and JABBA's bounds hold in all of them."""
    files = (EXTERNAL / "bigeye" / name for name in ("catch.csv", "cpue.csv"))
    run = _resolve(assess.read_stock(*files, series=["JR2_early"]), {"options": {"jabba": True}})
    flat = FlatModel(run.model.build(for_sampling=True), is_own=True)
    first = attempt(Job(flat, flat.posterior, 1, 2, False), Nuts(flat, reparameterise(flat)), run.sampler)
    assert first.health.divergent < 0.02
