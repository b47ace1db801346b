import numpy as np
import pytest
import xarray as xr

from assess.checks.convergence import chain_diagnostics, nuts_checks
from assess.checks.prior_bounds import bound_checks
from assess.models.biomass.total_biomass import _above_biomass
from assess.models.common.interface import Parameter
from assess.models.common.priors import Prior
from assess.models.common.psis import left_out, pareto_k

NOISE = np.random.default_rng(0).normal(size=(4, 1000))


def dataset(**variables):
    return xr.Dataset({name: (("chain", "draw"), values) for name, values in variables.items()})


def not_passed(draws=NOISE, divergences=0, energy=NOISE):
    statistics = dataset(diverging=np.arange(4000).reshape(4, -1) < divergences, energy=energy)
    checks = nuts_checks(chain_diagnostics(dataset(x=draws, fixed=np.ones((4, 1000)))), statistics)
    return {check.name: check.status for check in checks if check.status != "pass"}


def test_independent_draws_pass():
    assert not_passed() == {}


def test_each_fault_is_caught():
    assert not_passed(NOISE + np.array([[0], [0], [0], [1]]))["R-hat"] == "fail"
    assert {"Bulk ESS", "Tail ESS"} <= set(not_passed(np.repeat(NOISE[:, :40], 25, axis=1)))
    assert not_passed(divergences=10) == {"Divergences": "warn"}
    assert not_passed(divergences=11) == {"Divergences": "fail"}
    assert not_passed(energy=NOISE.cumsum(axis=1)) == {"Energy (E-BFMI)": "fail"}


@pytest.mark.parametrize("draws", [np.zeros((4, 1000)), np.where(NOISE > 3, np.nan, NOISE)])
def test_stuck_or_undefined_draws_fail(draws):
    assert "fail" in not_passed(draws).values()


@pytest.mark.parametrize(("log_draws", "status"), [(NOISE / 4 - 1.5, "pass"), (-np.abs(NOISE), "warn")])
def test_a_pile_against_a_bound_warns(log_draws, status):
    priors = {"K": Prior("loguniform", {}, 0.01, 100)}
    [check] = bound_checks(priors, {"K": Parameter("", None)}, dataset(K=100 * np.exp(log_draws)))
    assert (check.name, check.status) == ("Prior bound on K", status)


@pytest.mark.parametrize(("typical", "status"), [(0.3, "pass"), (0.9, "warn")])
def test_catches_above_the_biomass_warn(typical, status):
    draws = {"F": typical * np.exp(NOISE / 5).reshape(800, 5), "F_MSY": np.full(800, 0.2)}
    check = _above_biomass(draws, np.arange(1990, 1995))
    assert (check.name, check.status) == ("Catch above biomass", status)


@pytest.mark.parametrize("length", [11, 200, 607])
def test_the_diagnostics_equal_arvizs(length):
    from arviz_stats.base import array_stats

    noise = NOISE[:, :length]
    cases = {
        "independent": noise,
        "slow": noise.cumsum(axis=1),
        "antithetic": np.diff(noise, prepend=0),
        "tied": np.round(noise - 1),
        "skewed": 1e6 * np.exp(5 * noise),
        "long negative tail": -np.exp(3 * noise.cumsum(axis=1)),
        "apart": noise + np.arange(4)[:, None],
    }
    ours = chain_diagnostics(dataset(**cases))
    for name, draws in cases.items():
        bulk, tail = (
            array_stats.ess(draws, method="bulk"),
            array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        )
        assert ours.loc[name, ["ess", "tail_ess"]].tolist() == pytest.approx(
            np.array([bulk, tail]), rel=1e-4
        ), name
        assert ours.at[name, "r_hat"] == pytest.approx(float(array_stats.rhat(draws)), rel=1e-9), name


@pytest.mark.parametrize("draws", [100, 3000])
def test_pareto_k_from_the_largest_weights_is_that_of_all(draws):
    from arviz_stats.base import array_stats

    log_weights = 2 * NOISE.ravel()[:draws]
    assert pareto_k(log_weights) == pytest.approx(float(array_stats.psislw(-log_weights)[1]))


def test_a_tail_that_cannot_be_fitted_is_not_trusted():
    rows = np.array([np.zeros(1000), np.arange(1000) % 2, NOISE[0] / 10])
    flat, tied, light = left_out(rows)[1]
    assert flat == 0 and tied == np.inf and light < 0.7
    assert left_out(rows[2:, :10])[1] == np.inf
