"""Future index values follow the observation model that was fitted."""

from dataclasses import replace
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.runner.compiled_run import Fit
from assess.scenario.evaluation_plan import future_years
from support import INDICES
from support.closed_loop import at_centre, observations_under, paths_of, small_run, trial_of

A, B = "survey a", "survey b"
TABLE = pd.read_csv(StringIO(INDICES))
STEADY = {"rule": "constant_catch", "tac": 9}


def futures(fit, years, replicates=2, tac=9):
    """What each replicate has shown after that many years."""
    settings = {"years": years + 1, "interval": years, "data_lag": 0, "replicates": replicates}
    return observations_under(fit, tac, **settings)[replicates:]


def test_timing_effort_and_changes_in_catchability_carry_on():
    table = TABLE.assign(effort=[5, 9, 14, 17, 25, 27, 20, np.nan, 14, 10, 9, 10])
    options = {"timing": {A: 0.75}, "q_creep": {A: 0.03}, "q_break": {B: 1998}, "effort_series": ["effort"]}
    run = small_run(table.to_csv(index=False), options=options, priors={"K": 150, "q_change": 1.5})
    fit = at_centre(run, observation_variance=0)
    biomass = 0.4 * 150 * paths_of(fit, STEADY, years=6, replicates=2).B_over_BMSY[0]
    q, found = dict(zip(run.data_in_use.indices.series, fit.draws["q"][0], strict=True)), futures(fit, 5)[0]
    timed = biomass[:5] ** 0.25 * biomass[1:] ** 0.75
    expected = {A: q[A] * 1.03 ** np.arange(12, 17) * timed, B: 1.5 * q[B] * biomass[:5]}
    expected["effort"] = q["effort"] * biomass[:5]  # it is shown as the catch over it
    for name, values in expected.items():
        assert found.indices.loc[2002:, name].to_numpy() == pytest.approx(values), name
    assert found.stock.indices.values[found.stock.indices.is_of(["effort"])][-5:] == pytest.approx(
        9 / expected["effort"]
    )


@pytest.mark.parametrize(("options", "law"), [({}, stats.norm), ({"student_t": 3}, stats.t(3))])
def test_the_errors_are_those_fitted_with_the_known_part(options, law):
    table = TABLE[["year", A]].assign(series=A, cv=[0.9] * 7 + [0.2, 0.6, 0.3, 0.1, 0.4])
    run = small_run(
        table.rename(columns={A: "index"}).to_csv(index=False), options=options | {"use_cv": True}
    )
    fit = at_centre(run, observation_variance=0.05, process_sd=0)
    b_ratio = paths_of(fit, STEADY, years=10, replicates=2).B_over_BMSY[0]
    logs = np.log([seen.indices.loc[2002:, A] for seen in futures(fit, 10, 400)])
    median = np.log(fit.draws["q"][0, 0] * fit.draws["B_MSY"] * b_ratio)
    scale = np.sqrt(0.05 + np.log(1 + 0.3**2))  # 0.3 is the middle one of the last five CVs
    assert stats.kstest(((logs - median) / scale).ravel(), law.cdf).pvalue > 1e-3


def test_a_walk_in_catchability_goes_on():
    run = small_run(options={"q_walk": [B]}, priors={"K": 150})
    fit = at_centre(run, observation_variance=0, process_sd=0, q_walk_sd=0.1)
    last = np.log([seen.indices.loc[2010] for seen in futures(fit, 9, 500)])
    assert last.std(axis=0) == pytest.approx([0, 0.3], abs=4 * 0.3 / np.sqrt(2 * 500))


@pytest.mark.parametrize("model", ["bsp", "ages"])
def test_without_errors_they_are_what_the_model_would_predict(model):
    """The longer data are handed to the fitting model, at the same parameters."""
    if model == "ages":
        run, fixed = assess.load_scenario("simulated-ages").base, {"R0": 200_000, "pup_survival": 0.7}
        run, values, tac = replace(run, priors={**run.priors, **fixed}), {"index_cv": 0}, 15_000
    else:
        run = small_run(model=model, options={"timing": 0.5}, priors={"K": 150, "r": 0.3})
        values, tac = {"observation_variance": 0}, 9
    fit = at_centre(run, **values)
    data = futures(fit, 8, tac=tac)[0].stock
    longer = Fit(run, run.model_of(data), 1, progress=False)
    q = longer.posterior(longer.flat.centre[None, None])["q"].to_numpy().ravel()
    abundance = (
        np.exp(longer.predicted_at(longer.flat.centre[None])["index"][0][0]) / q[data.indices.series_of]
    )
    is_new = data.indices.years > run.data_in_use.years[-1]
    assert is_new.sum() == 16
    # The operating model holds the fleets' shares of F, and the assessment their shares of the catch.
    assert (data.indices.values / fit.draws["q"][0, data.indices.series_of])[is_new] == pytest.approx(
        abundance[is_new], rel=5e-3 if model == "ages" else 1e-5
    )


def test_a_recruitment_series_follows_the_lagged_recruits():
    options, priors = {"recruitment_series": [B], "lag": 2}, {"K": 400, "z": 0.6, "s": 0.8}
    fit = at_centre(small_run(model="lrsg", options=options, priors=priors), observation_variance=0)
    biomass = fit.draws["B_MSY"] * paths_of(fit, STEADY, years=6, replicates=2).B_over_BMSY[0]
    parents, a = np.append(fit.draws["depletion"][0, -2:], biomass[:4] / 400), 0.4 / 2.4
    recruits = 400 * 0.2 * parents / (a + (1 - a) * parents)
    found = futures(fit, 6)[0].indices.loc[2002:] / fit.draws["q"][0]
    assert found.to_numpy() == pytest.approx(np.c_[biomass, recruits])


def test_a_series_goes_on_as_often_as_it_did_unless_it_has_ended():
    table = TABLE.assign(
        old=TABLE[A].where(TABLE["year"] < 1998) * np.linspace(2, 3, 12),
        sparse=TABLE[A].where(TABLE["year"] % 2 == 0) * np.linspace(7, 6, 12),
    )
    run = small_run(table.to_csv(index=False), priors={"K": 150})
    assert set(future_years(run.data_in_use)) == {A, B, "sparse"}
    new = futures(at_centre(run), 5)[0].indices.loc[2002:]
    assert new.count().to_dict() == {A: 5, B: 5, "old": 0, "sparse": 3}


def test_a_real_value_after_the_last_catch_is_not_simulated_again():
    new = futures(at_centre(small_run(INDICES + "2002,0.6,\n", priors={"K": 150})), 2)[0]
    assert new.indices.loc[2002:].count().to_dict() == {A: 2, B: 2}
    assert new.indices.at[2002, A] == 0.6


def test_another_runs_future_carries_on_from_the_past_that_is_seen():
    """Its version of the series has another trend, and the same mean."""
    drifted = TABLE[A] * 1.05 ** np.arange(12)
    other = TABLE.assign(**{A: drifted * TABLE[A].mean() / drifted.mean()})
    truth, shown = at_centre(small_run(other.to_csv(index=False))), []
    trial = trial_of(truth, lambda seen: shown.append(seen) or 9, years=4, data_lag=0)
    for run in (truth.run, small_run()):
        replace(trial, seen=run).paths([0])
    ratios = shown[3].indices / shown[1].indices
    assert ratios.loc[2002:, A].to_numpy() == pytest.approx(ratios.at[2000, A])
    assert ratios.at[2000, A] < 0.85
    assert (ratios[B].dropna() == 1).all()
