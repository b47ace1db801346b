"""The loop against the open-loop projection, closed forms, and a plain simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import assess
from assess.evaluation.closed_loop import Paths
from assess.evaluation.operating_model import OperatingModel
from assess.evaluation.performance import CLOSE, FINE, statistics, tune
from assess.projection.forward import Policy, Projector
from assess.scenario.evaluation_settings import EvaluationSettings, StressTest
from assess.scenario.projection_settings import ProjectionSettings
from support.closed_loop import (
    at_centre,
    observations_under,
    paths_of,
    small_fit,
    small_run,
    statistics_of,
    trial_of,
)

PERFECT = {"rule": "perfect_information"}


def constant(tac, **keys):
    return {"rule": "constant_catch", "tac": tac, **keys}


def assert_same_mean(ours, theirs):
    """Of independent values, within four Monte Carlo errors."""
    error = np.sqrt(np.var(ours) / len(ours) + np.var(theirs) / len(theirs))
    assert abs(np.mean(ours) - np.mean(theirs)) <= 4 * error + 1e-12


@pytest.mark.parametrize("interim", [{}, {"interim_years": 1}, {"interim_catches": [20, 3]}])
def test_a_constant_catch_is_the_open_loop_projection(interim):
    fit, projection = small_fit(), ProjectionSettings(horizons=[22], **interim)
    fit, first = replace(fit, run=replace(fit.run, projection=projection)), projection.interim_years
    closed = paths_of(fit, constant(12), replicates=3000, years=20, data_lag=0, interval=10)
    ahead = Projector(fit.model, fit.draws, projection, seed=5)(Policy("", tac=12), first + 20)
    assert 0.1 < closed.is_green.mean() < 0.9
    for year in (0, 5, 19):
        assert_same_mean(closed.B_over_BMSY[:, year], ahead.b_ratio[:, first + year])
        assert_same_mean(closed.catch[:, year], ahead.catch[:, first + year])
        assert_same_mean(closed.is_green[:, year], ahead.is_green[:, first + year])


def without_noise(model):
    if model == "ages":
        return at_centre(assess.load_scenario("simulated-ages").base)
    options = {"bmsy_over_k": 0.3} if model == "state_space" else {}
    run = small_run(model=model, options=options, priors={} if model == "bsp" else {"K": 150})
    return at_centre(run, **{} if model == "bsp" else {"process_sd": 0})


@pytest.mark.parametrize("model", ["state_space", "bsp", "lrsg", "ages"])
def test_perfect_information_settles_at_b_msy_and_msy(model):
    fit, settings = without_noise(model), {"years": 200, "interval": 1, "data_lag": 0, "replicates": 2}
    paths = paths_of(fit, PERFECT, **settings)
    assert abs(paths.B_over_BMSY[0, 0] - 1) > 0.05
    assert paths.B_over_BMSY[:, -1] == pytest.approx(1, rel=1e-3)
    assert paths.catch[:, -1] == pytest.approx(fit.draws["MSY"][0], rel=1e-3)
    poorer = paths_of(fit, PERFECT, {"productivity": 0.8}, **settings)
    assert poorer.B_over_BMSY[:, -1] == pytest.approx(1, rel=5e-3)
    assert 0.75 < poorer.catch[0, -1] / paths.catch[0, -1] < 0.9


def plain_simulation(fit, rule, rng, lag, interval, most, cv, hidden=0.0, creep=0.0, productivity=1.0):
    """One future of a Schaefer stock with AR(1) errors under a rule on "survey a". It shares no code with the loop."""
    chosen = rng.integers(len(fit.draws["K"]))
    p = {name: values[chosen] for name, values in fit.draws.items()}
    K, r, rho, sd = p["K"], p["r"], p["rho"], p["process_sd"]
    before, last = p["depletion"][-2:] * K
    error = np.log(last / (before + r * before * (1 - before / K) - 6))
    expected, tac, sd_of_catch = last + r * last * (1 - last / K) - 6, 6.0, np.sqrt(np.log(1 + cv**2))
    real, new, rows = (
        list(fit.run.data_in_use.indices.values[fit.run.data_in_use.indices.series_of == 0]),
        [],
        [],
    )
    for year in range(15):
        error = rho * error + np.sqrt(1 - rho**2) * rng.normal(0, sd)
        biomass = expected * np.exp(error) if expected > 1e-4 * K else 0.0
        if year % interval == 0 and not (rule is trend and 0 < year <= lag):  # it waits for a new value
            tac = np.clip(rule(real + new[: max(year - lag, 0)], tac), (1 - most) * tac, (1 + most) * tac)
        q = p["q"][0] * (1 + creep) ** (year + 1)
        new.append(q * max(biomass, 1e-4 * K) * rng.lognormal(0, np.sqrt(p["observation_variance"][0])))
        grown = max(biomass + productivity * r * biomass * (1 - biomass / K), 0)
        taken = min(tac * rng.lognormal(-(sd_of_catch**2) / 2, sd_of_catch) * (1 + hidden), biomass, grown)
        rows.append((biomass / (K / 2), taken / (1 + hidden), tac))
        expected = grown - taken
    return rows


def trend(index, tac):
    return 1.1 * tac * np.mean(index[-2:]) / np.mean(index[-5:-2])


def target(index, tac):
    ratio = np.mean(index[-3:]) / 0.7
    return 11 * (ratio if ratio > 1 else ratio**2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "rule", "stress"),
    [
        ({"rule": "index_ratio", "multiplier": 1.1}, trend, (0, 0, 1)),
        ({"rule": "index_target", "tac": 11, "target": 0.7}, target, (0.2, 0.03, 0.7)),
    ],
)
def test_an_index_rule_matches_a_plain_simulation(keys, rule, stress):
    fit, rng = small_fit(), np.random.default_rng(3)
    plain = np.array([plain_simulation(fit, rule, rng, 2, 2, 0.3, 0.2, *stress) for _ in range(2000)])
    paths = paths_of(
        fit,
        keys | {"series": ["survey a"]},
        dict(zip(["unreported_catch", "q_creep", "productivity"], stress, strict=True)),
        **{"years": 15, "data_lag": 2, "interval": 2, "max_change": 0.3, "implementation_cv": 0.2},
        replicates=2000,
    )
    assert paths.tac[:, :4] == pytest.approx(plain[:, :4, 2])  # no simulated value has come in yet
    for year in (4, 9, 14):
        for column, ours in enumerate([paths.B_over_BMSY, paths.catch, paths.tac]):
            assert_same_mean(ours[:, year], plain[:, year, column])


@pytest.mark.parametrize("lag", [0, 2])
def test_a_procedure_is_shown_only_the_data_that_have_come_in(lag):
    for seen in observations_under(small_fit(), 9, replicates=2, years=10, data_lag=lag):
        last = max(seen.year - 1 - lag, 2001)
        assert seen.catch.index[-1] == seen.indices.index[-1] == last
        assert seen.pending_tacs == [9] * (seen.year - 1 - last)
        assert set(vars(seen)) == {"year", "last_tac", "stock", "pending_tacs"}


@pytest.mark.parametrize("rule", ["index_ratio", "index_target", "assessment"])
def test_neither_the_truth_nor_later_data_can_change_a_tac_already_set(rule):
    """With a lag of 3, the TACs of six years rest on the real data alone, and that of the seventh does not."""
    fit, settings = small_fit(), {"years": 7, "data_lag": 3, "replicates": 2}
    other = replace(fit, draws=fit.draws | {"K": 3 * fit.draws["K"], "r": fit.draws["r"] / 2})
    ours = paths_of(fit, {"rule": rule}, **settings)
    changed = trial_of(other, {"rule": rule}, {"q_creep": 0.1}, first_fit=fit, **settings).paths(range(2))
    assert (changed.tac[:, :6] == ours.tac[:, :6]).all()
    assert (changed.tac[:, 6] != ours.tac[:, 6]).all()
    longer = paths_of(fit, {"rule": rule}, **settings | {"years": 9})
    assert (longer.tac[:, :7] == ours.tac).all()


def test_another_truth_with_the_same_data_gets_the_same_tacs():
    """Twice the stock at half the catchability, with twice the catch, half of it unreported."""
    fit = small_fit()
    twice = {name: 2 * fit.draws[name] for name in ("K", "B_MSY")} | {"q": fit.draws["q"] / 2}
    hidden = replace(fit, draws=fit.draws | twice | {"rho": 0 * fit.draws["rho"]})
    fit = replace(fit, draws=fit.draws | {"rho": hidden.draws["rho"]})
    ours, theirs = (
        paths_of(each, {"rule": "index_ratio"}, stress, replicates=20)
        for each, stress in [(fit, {}), (hidden, {"unreported_catch": 1})]
    )
    assert theirs.tac == pytest.approx(ours.tac)
    assert ours.tac[:, -1].std() > 0


def test_index_ratio_waits_for_a_new_value():
    paths = paths_of(small_fit(), {"rule": "index_ratio", "multiplier": 0.9}, years=6, interval=1, data_lag=3)
    assert (np.diff(paths.tac[0]) != 0).tolist() == [False, False, False, True, True]


def test_interim_years_without_a_tac():
    fit = small_fit()
    fit = replace(fit, run=replace(fit.run, projection=ProjectionSettings(interim_years=3)))
    plain, hidden = (
        observations_under(fit, 9, stress, replicates=2, years=2)[0]
        for stress in ({}, {"unreported_catch": 0.5})
    )
    assert (plain.year, plain.catch.index[-1]) == (2005, 2003)
    assert [plain.last_tac, *plain.pending_tacs] == [plain.catch[2003]] * 2
    assert hidden.catch[2002] == pytest.approx(plain.catch[2002])
    assert (hidden.indices.loc[2003] < plain.indices.loc[2003]).all()


def test_a_replicate_is_the_same_whatever_its_procedure_and_companions():
    fit, settings = small_fit(), {"replicates": 6, "implementation_cv": 0.3, "years": 6}
    trial = trial_of(fit, constant(1), **settings)
    together, other = trial.paths(range(6)), paths_of(fit, constant(2), **settings)
    assert (trial.paths([4]).B_over_BMSY == together.B_over_BMSY[4]).all()
    assert (other.B_over_BMSY[:, 0] == together.B_over_BMSY[:, 0]).all()
    assert other.catch == pytest.approx(2 * together.catch)
    assert (replace(trial, is_tuning=True).paths(range(6)).catch != together.catch).all()


def test_an_ensemble_shares_out_its_replicates_by_weight():
    fit = small_fit()
    dead = replace(fit, draws=fit.draws | {"depletion_next": 0 * fit.draws["K"]})
    trial = trial_of(fit, constant(1), years=2)
    paths = replace(trial, model=OperatingModel([fit, dead], [0.75, 0.25], StressTest())).paths(range(2000))
    is_dead = paths.B_over_BMSY[:, 0] == 0
    assert is_dead.mean() == pytest.approx(0.25, abs=4 * np.sqrt(0.25 * 0.75 / 2000))
    assert (paths.B_over_BMSY[~is_dead] == trial.paths(range(2000)).B_over_BMSY[~is_dead]).all()


def test_a_failure_keeps_the_last_tac_and_is_counted():
    def rule(seen):
        return {2002: 7, 2005: None, 2008: 0, 2011: 30}[seen.year]

    paths = paths_of(small_fit(), rule, years=12, replicates=2)
    assert paths.tac[0, ::3].tolist() == [7, 7, 0, 30]
    assert statistics_of(small_fit(), rule, years=12, replicates=2).at["p_failed_refit", "value"] == 0.25
    limited = paths_of(small_fit(), {"rule": rule, "multiplier": 2}, years=12, replicates=2, max_change=0.5)
    assert limited.tac[0, ::3].tolist() == [9, 9, 4.5, 6.75]


def test_the_statistics_by_hand():
    b_ratio = np.array([[1.2] * 10 + [0.3, 0.8], [1.5] * 12])
    catch = np.array([[6.0] * 6 + [2.0] * 6, [8.0] * 12])
    paths = Paths(b_ratio, b_ratio * 0, catch, catch, b_ratio > 1, np.zeros((2, 4)))
    found = statistics(paths, EvaluationSettings())
    expected = {"p_green": 22 / 24, "p_below_limit": 0.5, "mean_catch": 6, "catch_variability": 1 / 22}
    expected |= {
        "final_B_over_BMSY": 1.15,
        "short_term_catch": 7,
        "long_term_catch": 5.8,
        "p_failed_refit": 0,
    }
    pd.testing.assert_series_equal(found["value"], pd.Series(expected), check_names=False)
    assert found.at["mean_catch", "mc_error"] == pytest.approx(2)


@pytest.mark.parametrize("root", [0.03, 0.7, 1.1, 9])
def test_tuning_stops_just_inside_the_objectives(root):
    def slack(multiplier):
        return 0.4 * np.tanh(1 - (multiplier / root) ** 2)

    tuned = tune(slack)
    assert not tuned.problem
    assert 0 <= slack(tuned.multiplier) <= CLOSE


@pytest.mark.parametrize("root", [0.3, 0.45, 1.7, 3])
def test_tuning_crosses_a_stretch_in_which_the_risk_stays_zero(root):
    tuned = tune(lambda multiplier: 0.005 - 0.3 * max(multiplier / root - 1, 0))
    assert tuned.multiplier == pytest.approx(root, rel=FINE)


def test_tuning_says_when_no_multiplier_would_do():
    assert "even with a multiplier of zero" in tune(lambda multiplier: -0.1).problem
    assert "even at 16 times" in tune(lambda multiplier: 0.1).problem
