"""The assessment inside the loop is the run's own."""

from dataclasses import replace

import numpy as np
import pytest

import assess
from assess.api import _resolve
from assess.evaluation.procedures import Observations, assessed_tac
from assess.models.common.check import MIN_ESS
from assess.runner import trials
from assess.scenario.evaluation_settings import Assessment
from assess.scenario.projection_settings import ProjectionSettings
from support import ROOT, needs_external_data, quiet_fit
from support.closed_loop import as_run, fitted, observations_under, paths_of, small_fit
from support.cmsy import authors_priors, real_stock


def assert_agrees_with_a_whole_fit(fit):
    tac = 0.5 * np.median(fit.draws["MSY"])
    data = observations_under(fit, tac, replicates=2, years=10)[-1].stock
    assert len(data.years) == len(fit.run.data_in_use.years) + 8
    ours, alone = trials.refit(fit.run, data), fitted(as_run(fit.run, data)).draws
    for name in ("K", "MSY", "B_MSY", "B_next", "depletion_next"):
        for share in (0.25, 0.5, 0.75):
            # Collapsed draws tie at the floor, so more than the share may reach a quantile.
            below, theirs = (np.mean(each[name] <= np.quantile(alone[name], share)) for each in (ours, alone))
            assert below == pytest.approx(theirs, abs=4 * np.sqrt(2 * share * (1 - share) / MIN_ESS)), name


@pytest.mark.slow
def test_it_agrees_with_a_stand_alone_fit():
    assert_agrees_with_a_whole_fit(small_fit())


@pytest.mark.slow
@needs_external_data
@pytest.mark.parametrize("name", ["bigeye", "albacore", "anp-78ab", "bll-2232", "cod-7e-k", "cod-farb"])
def test_it_agrees_on_real_stocks(name):
    if (path := ROOT / f"tests/scenarios/{name}.toml").exists():
        run = assess.load_scenario(path).base
    else:
        run = _resolve(real_stock(name), {"priors": authors_priors(name)})
    assert_agrees_with_a_whole_fit(fitted(run))


def test_its_tac_is_the_one_in_the_runs_own_report():
    fit, policies = small_fit(), {"interim_catches": [7, 8], "p_star": 0.4, "ices_rule": True}
    result, seen = quiet_fit(fit.run, projection=policies), Observations(2004, 8, fit.run.data_in_use, [7, 8])
    for table, keys in {"p_star": {"p_star": 0.4}, "ices_advice": {"ices_rule": True}}.items():
        tac = assessed_tac(Assessment(rule="assessment", **keys), fit.run, fit.draws, seen)
        assert tac == pytest.approx(assess.table(result, table)["catch"].item())
        assert tac > 0


def test_it_holds_f_in_interim_years_as_the_report_does():
    fit, projection = small_fit(), {"interim_years": 2, "p_star": 0.3}
    advice = assess.table(quiet_fit(fit.run, projection=projection), "p_star")["catch"].item()
    fit = replace(fit, run=replace(fit.run, projection=ProjectionSettings(**projection)))
    paths = paths_of(fit, {"rule": "assessment", "p_star": 0.3}, years=2, replicates=2, data_lag=2)
    assert paths.tac == pytest.approx(advice)


def test_the_hockey_stick_by_hand():
    fit, stick = small_fit(), {"target": 0.8, "limit": 0.5, "trigger": 1.5}
    draws = fit.draws | {"process_sd": 0 * fit.draws["K"], "rho": 0 * fit.draws["K"]}
    share = np.clip(draws["B_next"] / draws["B_MSY"] - 0.5, 0, 1)
    procedure, seen = (
        Assessment(rule="assessment", hockey_stick=stick),
        Observations(2002, 6, fit.run.data_in_use, []),
    )
    expected = np.median(0.8 * share * draws["r"] / 2 * draws["B_next"])
    assert assessed_tac(procedure, fit.run, draws, seen) == pytest.approx(expected)


def test_a_refit_that_fails_its_checks_keeps_the_last_tac(monkeypatch):
    fit = small_fit()
    hopeless = fit.run.sampler.model_copy(update={"draws": 10, "tune": 20, "retry": False})
    monkeypatch.setattr("assess.runner.compiled_run.SHORT_CHAINS", hopeless)
    fit = replace(fit, run=replace(fit.run, sampler=hopeless))
    paths = paths_of(fit, {"rule": "assessment"}, years=4, replicates=2)
    assert paths.has_failed.tolist() == [[False, True]] * 2
    assert (paths.tac == paths.tac[0, 0]).all()
