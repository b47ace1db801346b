"""Timing, effort, changing catchability, status priors and their kin, each against a plain NumPy density."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.api import _resolve
from assess.runner.compiled_run import Fit
from assess.samplers.common.flat import FlatModel
from assess.samplers.common.reparameterised import Reparameterised
from support import CATCH, INDICES
from support.plain_numpy import log_lognormal

CATCHES = pd.read_csv(StringIO(CATCH))
A, B = "survey a", "survey b"
SERIES = pd.read_csv(StringIO(INDICES + "2002,0.6,\n"))
EFFORT = SERIES.assign(effort=[5, 9, 14, 17, 25, 27, 20, np.nan, 14, 10, 9, 10, np.nan])


def lognormal(median, log_sd):
    return {"dist": "lognormal", "median": median, "log_sd": log_sd}


PRIORS = {"K": lognormal(150, 0.2), "r": 0.3, "initial_depletion": 0.9}
ERRORS = {"process_variance": 0.01, "observation_variance": 0.04, "q": lognormal(0.1, 3)}


def run_of(indices=SERIES, **settings):
    priors = PRIORS | ({} if settings.get("model") == "bsp" else ERRORS) | settings.pop("priors", {})
    return _resolve(assess.read_stock(CATCHES, indices), settings | {"priors": priors})


def path_density(v, path, catch, first=0):
    """The errors before the year `first` have an SD of 0.01."""
    catch = np.append(catch, [catch[-1]] * 2)[: len(path)]
    expected = np.append(0.9, (path + 0.3 * path * (1 - path) - catch / v["K"])[:-1])
    later = np.arange(len(path) - first)
    covariance = np.diag(np.full(len(path), 0.01**2))
    covariance[first:, first:] = 0.01 * v.get("rho", 0.0) ** np.abs(later[:, None] - later)
    return stats.multivariate_normal.logpdf(np.log(path / expected), cov=covariance) - np.log(path).sum()


def plain(v, run, timing={}, factor=lambda series, year: 1, catch=CATCHES["catch"], df=np.inf, first=0):  # noqa: B006
    """The state-space model's density on the natural scale, but for the priors of the series."""
    path, catch = v.get("path", v["depletion"]), np.asarray(catch, dtype=float)
    total = path_density(v, path, catch, first) + log_lognormal(v["K"], 150, 0.2)
    for name, year, value in run.frames["indices"][["series", "year", "index"]].to_numpy():
        i, t, f = run.stock.series.index(name), year - 1990, timing.get(name, 0)
        exploited = v["K"] * (path[t] ** (1 - f) * path[t + 1] ** f if f else path[t])
        rate = v["q"][i] * factor(name, year) * exploited
        median, sd = catch[t] / rate if name == "effort" else rate, np.sqrt(v["observation_variance"][i])
        total += stats.t.logpdf(np.log(value), df, np.log(median), sd) - np.log(value)
    return total


def of_q(v):
    return log_lognormal(v["q"], 0.1, 3).sum()


def assert_density(run, expected, up_to_a_constant=False):
    flat = FlatModel(run.model.build(), is_own=True)
    points = np.random.default_rng(1).normal(0, 0.4, (4, len(flat.centre)))
    _, likelihood, prior = flat.log_terms(points)
    draws = flat.posterior(points[None]).isel(chain=0)
    gaps = [expected({k: x.to_numpy()[i] for k, x in draws.items()}) for i in range(4)] - (likelihood + prior)
    assert gaps == pytest.approx(np.full(4, gaps[0] * up_to_a_constant), abs=1e-7)


def test_timing_and_the_newest_survey():
    timing = {A: 0.75, B: 0.25}
    run = run_of(options={"timing": timing})
    assert run.model.design.years_ahead == 2
    assert_density(run, lambda v: plain(v, run, timing) + of_q(v))


def test_effort_with_a_catch_cv_by_year():
    run = run_of(EFFORT, options={"effort_series": ["effort"], "catch_cv": {"1980": 0.3, "1995": 0.1}})
    log_sd = np.sqrt(np.log1p(np.repeat([0.3, 0.1], [5, 7]) ** 2))

    def expected(v):
        catch = CATCHES["catch"] * np.exp(log_sd * v["catch_error"])
        return plain(v, run, catch=catch) + of_q(v) + stats.norm.logpdf(v["catch_error"]).sum()

    assert_density(run, expected)


def test_creep_a_break_and_a_walk():
    options = {"q_creep": {A: 0.02, "effort": 0.05}, "q_break": {A: 1996}, "q_walk": [B]}
    run = run_of(EFFORT, options=options | {"effort_series": ["effort"]})

    def expected(v):
        def factor(series, year):
            if series == B:
                return np.exp(v["q_walk_sd"][0] * v["q_steps"][: year - 1993].sum())
            creep = (1.02 if series == A else 1.05) ** (year - 1990)
            return creep * (v["q_change"][0] if series == A and year >= 1996 else 1)

        priors = log_lognormal(v["q_change"][0], 1, 1) + log_lognormal(v["q_walk_sd"][0], 0.05, 0.5)
        return plain(v, run, factor=factor) + of_q(v) + priors + stats.norm.logpdf(v["q_steps"]).sum()

    assert_density(run, expected)


def test_student_t_errors():
    run = run_of(options={"student_t": 4})
    assert_density(run, lambda v: plain(v, run, df=4) + of_q(v))


def test_priors_of_different_families_by_series():
    q = {A: {"dist": "gamma", "shape": 3, "rate": 400}, B: lognormal(0.4, 0.5)}
    run = run_of(priors={"q": q, "observation_variance": {A: 0.02, **lognormal(0.05, 0.4)}})

    def expected(v):
        assert v["observation_variance"][0] == 0.02
        of_series = stats.gamma.logpdf(v["q"][0], 3, scale=1 / 400) + log_lognormal(v["q"][1], 0.4, 0.5)
        return plain(v, run) + of_series + log_lognormal(v["observation_variance"][1], 0.05, 0.4)

    assert_density(run, expected)


STATUS_PRIORS = [
    {"year": 1995, "of": "depletion", "dist": "normal", "mean": 0.5, "sd": 0.1},
    {"year": 1998, "of": "B_over_BMSY", **lognormal(1.1, 0.2)},
    {"year": 2001, "of": "F_over_FMSY", **lognormal(0.8, 0.3)},
]


def test_status_priors_bounds_and_a_late_start_of_the_process_error():
    options = {"depletion_bounds": [0.85, 0.9], "process_error_from": 1993, "ar1": True}
    run = run_of(options=options, status_priors=STATUS_PRIORS, priors={"rho": 0.6})

    def expected(v):
        P = v["depletion"]
        status = stats.norm.logpdf(P[5], 0.5, 0.1) + np.log(P[5] / stats.norm.sf(0, 0.5, 0.1))
        status += stats.norm.logpdf(np.log(2 * P[8] / 1.1), scale=0.2)
        status += stats.norm.logpdf(np.log(6 / (P[11] * v["K"]) / 0.15 / 0.8), scale=0.3)
        penalty = 500 * (np.log(P / np.clip(P, 0.85, 0.9)) ** 2).sum()
        return plain(v, run, first=3) + of_q(v) + status - penalty

    assert_density(run, expected)


def test_the_bsp_with_timing_effort_and_creep():
    options = {"timing": {A: 0.5}, "effort_series": ["effort"], "q_creep": 0.03}
    run = run_of(EFFORT, model="bsp", options=options)

    def expected(v):
        path, catch, residuals = [0.9 * v["K"]], [*CATCHES["catch"], 6], []
        for taken in catch:
            path.append(path[-1] + 0.3 * path[-1] * (1 - path[-1] / v["K"]) - taken)
        for name, rows in run.frames["indices"].groupby("series"):
            t, at = rows["year"].to_numpy() - 1990, np.array(path)
            rate = np.array(catch)[t] / rows["index"] if name == "effort" else rows["index"]
            gaps = np.log(rate / (np.sqrt(at[t] * at[t + 1]) if name == A else at[t]) / 1.03**t)
            residuals += list(gaps - gaps.mean())
        return log_lognormal(v["K"], 150, 0.2) - len(residuals) / 2 * np.log(np.square(residuals).sum())

    assert_density(run, expected, up_to_a_constant=True)


def test_a_peel_knows_nothing_of_later_values_or_status_priors():
    settings = {"options": {"timing": 0.5}, "priors": {"q": 0.01}}
    later = SERIES.assign(**{A: SERIES[A].mask(SERIES["year"] > 1997, 5)})
    runs = (
        run_of(status_priors=STATUS_PRIORS[:1], **settings),
        run_of(later, status_priors=STATUS_PRIORS, **settings),
    )
    flats = [Fit(r, r.model, 1, False).with_data(r.model.data.until(1997)).flat for r in runs]
    points = np.random.default_rng(1).normal(0, 0.4, (3, len(flats[0].centre)))
    assert flats[0].log_terms(points)[1] == pytest.approx(flats[1].log_terms(points)[1])


def test_the_filtered_coordinates_have_the_right_jacobian_and_follow_timed_indices():
    """With precise indices and a nearly linear step, a good filter leaves the path's coordinates standard normal."""
    options = {
        "timing": {A: 0.6, B: 0.3},
        "effort_series": ["effort"],
        "ar1": True,
        "process_error_from": 1992,
    }
    priors = {"K": 1000, "r": 0.01, "rho": 0.5, "observation_variance": 0.03**2, "q": {"dist": "flat_log"}}
    run = run_of(EFFORT, options=options, priors=priors, status_priors=STATUS_PRIORS[1:2])
    reparameterised = Reparameterised(flat := FlatModel(run.model.build(for_sampling=True), is_own=True))
    point, nudges = (
        np.random.default_rng(1).normal(0, 0.3, len(reparameterised.centre)),
        1e-5 * np.eye(len(reparameterised.centre))[:14],
    )
    slopes = (reparameterised.to_model(point + nudges) - reparameterised.to_model(point - nudges))[
        :, :14
    ] / 2e-5
    assert np.triu(slopes.T, 1) == pytest.approx(0, abs=1e-6)
    # The reparameterisation adds its Jacobian, and the density of the levels, which integrates to one.
    own, levels = reparameterised.to_model(point[None]), point[-3:]
    path = np.log(flat.posterior(own[None])["path"].to_numpy().ravel())
    added = (
        reparameterised(point[None])[0][0] - flat.logp_and_gradient(own)[0][0] - np.linalg.slogdet(slopes)[1]
    )
    for level, (name, rows) in zip(levels, run.frames["indices"].groupby("series", sort=False), strict=True):
        t, time = rows["year"].to_numpy() - 1990, options["timing"].get(name, 0)
        centre = np.log(0.5) - np.interp(t + time, range(14), path).mean()
        centre += np.log(CATCHES["catch"][t] / CATCHES["catch"].mean()).mean() if name == "effort" else 0
        added -= stats.norm.logpdf(level, centre, 0.03 / np.sqrt(len(t)))
    assert added == pytest.approx(0, abs=1e-4)
    curvature = (reparameterised(point - nudges)[1] - reparameterised(point + nudges)[1])[:, :14] / 2e-5
    shared = np.linalg.eigvalsh(curvature)[:-3]  # the three highest hold the levels' own density
    assert shared == pytest.approx(1, abs=0.35)
