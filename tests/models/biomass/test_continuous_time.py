"""The continuous-time model, against SPiCT, closed forms and simulated stocks."""

from functools import cache

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import assess
from assess.api import _resolve
from assess.evaluation.procedures import Observations
from assess.models.biomass.continuous.states import ContinuousProduction, ContinuousState
from assess.samplers.common.flat import FlatModel
from assess.samplers.common.reparameterised import Reparameterised
from support import EXTERNAL, invoke, needs_external_data, quiet_fit, small_stock
from support.continuous import PRIORS, REFERENCE_PRIORS, run_spict, simulated

MODEL = {"model": "continuous_time"}
EFFORT = {"effort_series": ["fleet 999"]}


def stock_of(table, **settings):
    return assess.read_stock(table, table, **MODEL, **settings)


def weighted(table):
    return table.assign(stdevfac=np.random.default_rng(0).uniform(0.5, 2, len(table)))


# SPiCT's paths run on into a forecast. There they follow their drift, which leaves only the normal's constants.
JOINT_DENSITY = """
input <- c(input, dteuler = 1 / 8, stabilise = 0, robflagc = {robust})
input$priors <- list(logn = c(0, 0, 0), logalpha = c(0, 0, 0), logbeta = c(0, 0, 0))
input <- check.inp(input)
points <- read.csv("points.csv")
density <- function(p) {{
  size <- sum(startsWith(names(p), "g_")); dt <- 1 / 8; extra <- input$ns - size
  logF <- unlist(p[paste0("g_", 1:size)]); logF <- c(logF, rep(logF[size], extra))
  logB <- log(p$K) + c(log(p$initial_depletion), unlist(p[paste0("x_", 1:size)]))
  phi <- unlist(p[startsWith(names(p), "knot_")])
  season <- if (length(phi)) exp(input$splinemat %*% c(0, phi))[input$seasonindex + 1] else rep(1, input$ns)
  for (t in (size + 1):(input$ns - 1)) {{
    growth <- p$r * (1 - (exp(logB[t]) / p$K)^(p$m - 1)) / (p$m - 1)
    logB[t + 1] <- logB[t] + dt * (growth - season[t] * exp(logF[t]) - p$process_variance / 2)
  }}
  values <- modifyList(input$parlist, list(
    logm = log(p$r * p$K / p$m^(p$m / (p$m - 1))), logK = log(p$K), logn = log(p$m), logq = log(p$q_1),
    logqf = log(p$q_2), logsdb = log(p$process_variance) / 2, logsdf = log(p$F_variance) / 2,
    logsdi = log(p$variance_1) / 2, logsde = log(p$variance_2) / 2, logsdc = log(p$catch_variance) / 2,
    logF = logF, logB = logB, logphi = if (length(phi)) phi else input$parlist$logphi
  ))
  joint <- TMB::MakeADFun(make.datin(input), values, DLL = "spict", silent = TRUE)
  -joint$fn(joint$par) + ((extra - 1) * log(p$process_variance) + extra * log(p$F_variance)) / 2
}}
found <- sapply(split(points, seq_len(nrow(points))), density)
cat("RESULT", format(found, digits = 15))
"""


def random_point(rng, size, knots):
    names = {**PRIORS, "m": {"median": 1.6}}
    p = {name: prior["median"] * rng.lognormal(0, 0.2) for name, prior in names.items()}
    p["observation_variance"], p["q"] = rng.lognormal(np.log([[0.02, 0.03], [0.01, 0.001]]), 0.2)
    p["states"] = (np.cumsum(rng.normal(0, 0.02, (2, size)), axis=1) + np.array([[-0.3], [-2]])).ravel()
    return p | ({"season_knots": rng.normal(0, 2, knots)} if knots else {})


def as_row(p):
    vectors = {
        "q": p["q"],
        "variance": p["observation_variance"],
        "knot": 0.2 * p.get("season_knots", np.zeros(0)),
    }
    vectors["x"], vectors["g"] = np.split(p["states"], 2)
    scalars = {name: value for name, value in p.items() if np.ndim(value) == 0}
    return scalars | {f"{name}_{i}": value for name, own in vectors.items() for i, value in enumerate(own, 1)}


@pytest.mark.parametrize(("seasons", "is_robust"), [(4, False), (1, True)])
def test_differences_in_the_joint_density_are_spicts(tmp_path, seasons, is_robust):
    """With effort, weights, and two index values a year that lie between the steps."""
    table = weighted(simulated(1, 8, seasons, times=(0.3, 0.7), has_effort=True)[1])
    options = {"spict": True, "steps_per_year": 8, "robust_catch": is_robust, **EFFORT}
    model, rng = assess.build_model(stock_of(table), **MODEL, options=options), np.random.default_rng(1)
    points = [random_point(rng, 64, 3 * (seasons > 1)) for _ in range(4)]
    pd.DataFrame(map(as_row, points)).to_csv(tmp_path / "points.csv", index=False)
    theirs = run_spict(tmp_path, table, JOINT_DENSITY.format(robust=int(is_robust)))

    index, states = model["index"], model["states"]
    parts = [(states, states), (index, model.rvs_to_values[index])]
    joint = model["catch_likelihood"] + sum(
        rv.owner.op.law.logp(value, *rv.owner.op.dist_params(rv.owner)).sum() for rv, value in parts
    )
    density = pytensor.function([model[name] for name in points[0]], joint, mode="FAST_COMPILE")
    ours = np.array(
        [density(*p.values()) - stats.norm.logpdf(p["states"][64], np.log(0.8), 10) for p in points]
    )
    assert np.ptp(theirs) > 10
    np.testing.assert_allclose(np.diff(ours), np.diff(theirs), rtol=0, atol=1e-5)


def test_the_stochastic_reference_points_are_spicts(tmp_path):
    script = """
    input$ini <- list(logK = log(1000), logm = log(90), logn = log(1.7), logsdb = log(0.2))
    input <- check.inp(input)
    joint <- TMB::MakeADFun(make.datin(input), input$parlist, DLL = "spict", silent = TRUE, ADreport = TRUE)
    cat("RESULT", format(joint$fn(joint$par)[c("Bmsys", "Fmsys", "MSYs")], digits = 15))
    """
    theirs = run_spict(tmp_path, weighted(simulated(1, 8)[1]), script)
    p = {"r": np.array(0.09 * 1.7 ** (1.7 / 0.7)), "process_variance": 0.04}
    ours = ContinuousProduction(1.7, is_stochastic=True).at_msy(p)
    np.testing.assert_allclose(np.multiply(ours, [1000, 1, 1000]), theirs, rtol=1e-9)


def test_reference_points_that_do_not_hold_give_way_to_the_deterministic_ones():
    p = {"r": np.array([0.4, 0.02, 0.4]), "m": np.array([2, 2, 0.8]), "process_variance": 0.04}
    plain, stochastic = (ContinuousProduction(None, is_stochastic=each).at_msy(p) for each in (False, True))
    assert (np.array(stochastic) < plain).tolist() == [[True, False, False]] * 3
    np.testing.assert_array_equal(np.array(stochastic)[:, 1:], np.array(plain)[:, 1:])


@pytest.mark.parametrize("policy", ["at_rate", "under_tac"])
def test_a_projection_tends_to_the_differential_equation(policy):
    draws = {"K": np.array([1000.0]), "r": np.array([0.5]), "process_variance": 0.0}
    stock = ContinuousState(ContinuousProduction(), draws, np.ones(2000), np.array([0.4]), np.zeros((1, 1)))
    year, after = getattr(stock, policy)(0.3 if policy == "at_rate" else 150)

    def change(_, y):
        taken = 0.3 * y[0] if policy == "at_rate" else 150
        return [0.5 * y[0] * (1 - y[0] / 1000) - taken, taken, taken / y[0]]

    exact = solve_ivp(change, (0, 1), [400, 0, 0], rtol=1e-10).y[:, -1]
    np.testing.assert_allclose(np.ravel([1000 * after.depletion, year.catch, year.F]), exact, rtol=1e-4)


def test_a_stock_that_is_fished_out_stays_gone_and_gives_no_more():
    draws = {"K": np.array([1000.0]), "r": np.array([0.5]), "process_variance": 0.01}
    stock = ContinuousState(ContinuousProduction(), draws, np.ones(4), np.array([0.1]), np.zeros((4, 1)))
    catches = []
    for _ in range(4):
        year, stock = stock.under_tac(500)
        catches.append(year.catch[0])
    assert catches[0] < 200
    assert catches[3] == 0


EVERY_OPTION = {
    "options": {"q_walk": ["fleet 2"], "r_break": 1993, "r_walk": True, "spict": True, "plim": 0.2, **EFFORT},
    "status_priors": [
        {"year": 1992, "of": of, "dist": "lognormal", "median": 0.7, "log_sd": 0.3}
        for of in ("F_over_FMSY", "B_over_BMSY")
    ],
}


def test_the_density_in_the_guided_coordinates_is_the_models_times_the_jacobian():
    """With a closed season, one without a figure, and a part of a year after the last whole one."""
    table = weighted(simulated(2, 6, 2, times=(0.3, 0.7), has_effort=True)[1])
    table.loc[4, "obs"] = 0
    table = table.drop(index=[7, 11]).query("fleet < 999 or (time_start != 1992 and time_start < 1995)")
    run = _resolve(stock_of(table), MODEL | EVERY_OPTION)
    flat = FlatModel(run.model.build(for_sampling=True), is_own=True)
    reparameterised, rng, size = Reparameterised(flat), np.random.default_rng(0), len(flat.centre)
    point = rng.normal(0, 0.3, len(reparameterised.centre))

    [logp], [gradient], shifts = *reparameterised(point[None]), 1e-6 * np.eye(len(point))
    np.testing.assert_allclose(
        gradient,
        (reparameterised(point + shifts)[0] - reparameterised(point - shifts)[0]) / 2e-6,
        rtol=1e-3,
        atol=1e-3,
    )
    own, slopes = (
        reparameterised.to_model(point[None]),
        (reparameterised.to_model(point + shifts) - reparameterised.to_model(point - shifts)) / 2e-6,
    )
    left = logp - flat.logp_and_gradient(own)[0][0] - np.linalg.slogdet(slopes[:size])[1]

    # What is left must be the density of the two levels: normal, around the mean residual of each series.
    data, predictors = run.model.data, [flat.model["index_log_median"], flat.model["index_variance"]]
    log_median, variance = (each[0] for each in flat.function_of_parameters(predictors)(own))
    q, K = (flat.posterior(own[None])[name].to_numpy().ravel() for name in ("q", "K"))
    # Effort is held against the mean of log F over its interval, where the model has the log of the mean.
    grid, log_g = run.model.grid, np.split(flat.posterior(own[None])["states"].to_numpy().ravel(), 2)[1]
    season = flat.posterior(own[None])["season"].to_numpy().ravel()[np.arange(grid.size) % grid.per_year]
    for i, steps in enumerate(grid.effort_steps):
        log_median[i] -= (
            np.log(np.average(np.exp(log_g[steps] - log_g[steps].mean()), weights=season[steps]))
            if steps
            else 0
        )
    expected = 0
    for series, (sign, scale) in enumerate([(1, K[0]), (-1, K[0] / np.nanmean(data.catch))]):
        logs, fitted, weight = (
            each[data.indices.series_of == series]
            for each in (np.log(data.indices.values), log_median, 1 / variance)
        )
        best = (
            np.average(sign * (logs - fitted), weights=weight)
            + np.log(0.5 * q[series] * scale)
            - sign * logs.mean()
        )
        expected += stats.norm.logpdf(point[size + series], best, weight.sum() ** -0.5)
    assert left == pytest.approx(expected, abs=1e-3)


@cache
def seasonal_fit():
    truth, table = simulated(3, 15, seasons=4, times=(0.25, 0.75), spread=0)
    diagnostics = {"review": True, "peels": 1}
    return truth, quiet_fit(
        stock_of(table), **MODEL, priors=PRIORS, diagnostics=diagnostics, sampler={"ess": 400}
    )


def test_a_simulated_seasonal_stock_is_recovered():
    truth, result = seasonal_fit()
    assert "fail" not in set(assess.diagnose(result)["status"])
    for name, value in truth.items():
        assert 0.001 < (result["posterior"][name] < value).mean() < 0.999, name
    quarters = result["posterior"]["season"].median(("chain", "draw")).to_numpy().reshape(4, 2).mean(axis=1)
    true = np.exp(0.7 * np.sin(2 * np.pi * np.arange(48) / 48)).reshape(4, -1).mean(axis=1)
    np.testing.assert_allclose(quarters, true / true.mean(), rtol=0.08)


def test_the_naive_forecast_of_each_value_in_a_year_is_that_of_a_year_before():
    hindcast, fits = (assess.table(seasonal_fit()[1], name) for name in ("hindcast", "index_fits"))
    assert hindcast["naive"].tolist() == fits["index"].iloc[-4:-2].tolist()


def test_the_report_answers_each_of_icess_points(tmp_path):
    (tmp_path / "runs").mkdir()
    assess.save(seasonal_fit()[1], tmp_path / "runs" / "base.nc")
    assert invoke("report", tmp_path).exit_code == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Pedersen and Berg" in page
    assert "The starting values do not matter" in page
    assert "Not tested" not in page


def test_a_zero_catch_is_a_closure():
    run = _resolve(small_stock(), MODEL)
    flat = FlatModel(run.model.build(), is_own=True)
    F = flat.posterior(flat.centre[None, None])["F"].squeeze()
    assert F.year[F == 0].to_numpy().tolist() == [1997]
    assert any("F is zero wherever the catch is, which it is in 1997" in notice for notice in run.notices)


def test_spicts_defaults_tie_the_errors_unless_they_have_priors_of_their_own():
    tied, own = (
        _resolve(small_stock(), MODEL | {"options": {"spict": True}, "priors": priors})
        for priors in ({}, REFERENCE_PRIORS)
    )
    for name in ("m", "index_error_ratio", "catch_error_ratio"):
        assert tied.priors[name].params == {"median": 2 if name == "m" else 1, "log_sd": 2}
    assert not {"index_error_ratio", "catch_error_ratio"} & set(own.priors)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"options": {"steps_per_year": 2}}, "Raise it to 8"),
        ({"options": {"ar1": True}}, "use r_walk"),
        ({"options": {"catch_cv": 0.1}}, "catch_variance instead"),
        ({"options": {"r_break": 1990}}, "from 1991 to 1997"),
        ({"priors": {"catch_error_ratio": 1}}, "narrow lognormal"),
        ({"priors": {"r_change": 1}}, r"Set \[options\] r_break"),
        ({"sampler": {"method": "sir"}}, "not sound"),
    ],
)
def test_what_it_cannot_do_is_refused_with_a_cure(settings, message):
    with pytest.raises(assess.InputError, match=message):
        _resolve(stock_of(simulated(1, 8, seasons=4)[1]), MODEL | settings)


@pytest.mark.slow
@needs_external_data
@pytest.mark.parametrize(
    ("path", "spict"),
    [
        ("albacore/albacore.csv", {"MSY": 20.7, "B_over_BMSY": 0.628, "F_over_FMSY": 1.87, "catch": 12.2}),
        ("spict_layout/hake.csv", {"MSY": 265, "B_over_BMSY": 1.33, "F_over_FMSY": 0.640, "catch": 301}),
    ],
)
def test_the_reference_stocks_agree_with_spicts_estimates(path, spict):
    stock, options = assess.read_stock(EXTERNAL / path, EXTERNAL / path), {"spict": True}
    result = quiet_fit(
        stock, **MODEL, options=options, priors=REFERENCE_PRIORS, projection={"ices_rule": True}
    )
    ours = (
        assess.summarise(result)["median"].to_dict()
        | assess.table(result, "ices_advice")[["catch"]].iloc[0].to_dict()
    )
    for name, value in spict.items():
        assert ours[name] == pytest.approx(value, rel=0.1 if name == "MSY" else 0.15), name


def test_a_collapsed_stock_stays_so_whatever_the_shape():
    draws = {"K": np.array([1000.0]), "r": np.array([0.2]), "m": np.array([0.99]), "process_variance": 0.0}
    stock = ContinuousState(ContinuousProduction(None), draws, np.ones(4), np.array([0.3]), np.zeros((30, 1)))
    catches = []
    for _ in range(30):
        year, stock = stock.under_tac(300)
        catches.append(year.catch[0])
    assert not any(catches[10:])


def test_a_rule_sees_effort_by_season_on_the_same_scale_as_later_whole_years():
    table = simulated(1, 6, seasons=4, has_effort=True)[1]
    data = stock_of(table, **EFFORT).arrays().continued(np.array([100.0]), {"index": np.array([[5.0, 50.0]])})
    totals = table.groupby(["fleet", table["time_start"].astype(int)])["obs"].sum()
    years, values = Observations(1998, 100, data, []).yearly("fleet 999")
    np.testing.assert_allclose(values, [*(totals[1] / totals[999]), 2])
    assert data.indices.effort_intervals[:, -1].tolist() == [years[-1], years[-1] + 1] == [1996, 1997]


@pytest.mark.slow
def test_a_closed_season_stays_closed_and_an_interim_year_has_the_catch_so_far():
    table = simulated(1, 10, seasons=4, spread=0)[1].query("time_start < 1999.7")
    is_catch = table["fleet"] == 1
    table.loc[is_catch & (table["time_start"] % 1 > 0.7), "obs"] = 0
    table.loc[is_catch & (table["time_start"] >= 1999), "obs"] *= 1.8
    priors = PRIORS | {"F_variance": 0.1, "catch_variance": 0.03**2}
    result = quiet_fit(
        stock_of(table), **MODEL, priors=priors, sampler={"ess": 400}, projection={"interim_years": 1}
    )
    assert "fail" not in set(assess.diagnose(result)["status"])
    assert not result["posterior"]["season"][..., -2:].any()
    rows = assess.table(result, "projections").query("year == 1999 and quantity == 'catch'")
    so_far = table.query("fleet == 1 and time_start >= 1999")["obs"].sum()
    assert rows["median"].iloc[0] == pytest.approx(so_far, rel=0.05)


@pytest.mark.slow
def test_a_fit_to_yearly_catches_can_be_projected_again():
    result = quiet_fit(small_stock(), **MODEL, sampler={"ess": 400})
    assert assess.table(assess.project(result, tacs=[3]), "decision_table")["policy"].iloc[0] == "TAC 3"
