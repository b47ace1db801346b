"""Covariates, smooths, random effects and the Tweedie, against SciPy, PyMC, mgcv and glmmTMB."""

import numpy as np
import pandas as pd
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import interpolate, stats

import assess
from assess.models.catch_rates.glmm import terms
from assess.models.catch_rates.glmm.linear import Spread
from assess.models.catch_rates.glmm.marginal_fit import Marginal
from assess.models.catch_rates.glmm.tweedie import Tweedie
from assess.models.catch_rates.regression.standardised import standardised_index
from assess.models.common.draws import pooled
from assess.models.common.priors import Normal
from assess.samplers.common.flat import FlatModel
from support import EXTERNAL, invoke, needs_external_data, quiet_fit, slow, write_toml
from support.logbooks import in_r, logbooks, write_logbooks

LAPLACE = '\n[sampler]\nmethod = "laplace"\ndraws = 1000'
EVERY_TERM = """factors = ["year:area"]
select = false
covariates = ["depth"]
smooths = ["month"]
random_effects = ["vessel", "month:area"]
"""
NB, TWEEDIE = 'family = "negative_binomial"\n', 'family = "tweedie"\nresponse = "weight"\n'


def run_of(folder, rows, options, **settings):
    return assess.load_scenario(write_logbooks(folder, rows, options, **settings)).base


def index_at_mode(model):
    [index] = standardised_index(model.parts, model.mode.at_mode, model.effect_years)
    return index / index.mean()


@pytest.mark.parametrize(("phi", "p"), [(2, 1.15), (0.5, 1.5), (5, 1.9), (0.01, 1.4)])
def test_the_tweedie_is_a_poisson_number_of_gammas(phi, p):
    rng, theta, counts = (
        np.random.default_rng(0),
        np.log([phi, (p - 1) / (2 - p)]),
        np.arange(1, 3000)[:, None],
    )
    mean = rng.lognormal(1, 1, 400)
    expected, shape, scale = (
        mean ** (2 - p) / (phi * (2 - p)),
        (2 - p) / (p - 1),
        phi * (p - 1) * mean ** (p - 1),
    )
    y = rng.gamma(rng.poisson(expected) * shape, scale)
    chances, gamma = stats.poisson.pmf(counts, expected), stats.gamma(counts * shape, scale=scale)
    with np.errstate(all="ignore"):
        plain = np.where(y > 0, np.log((chances * gamma.pdf(y)).sum(axis=0)), -expected)
    family = Tweedie(pd.DataFrame({"group": range(400), "exposure": 1.0, "response": y}))
    np.testing.assert_allclose(family.log_density(y, np.log(mean), theta), plain, atol=1e-6)
    below = np.exp(-expected) + (chances * gamma.cdf(y)).sum(axis=0)
    np.testing.assert_allclose(family.cdf(y, np.log(mean), theta), below, atol=1e-6)
    assert family.log_likelihood(np.log(mean), theta) == pytest.approx(plain.sum(), abs=0.01)


@pytest.mark.parametrize("period", [0, 12])
def test_a_smooths_prior_is_the_penalty_on_its_second_derivative(period):
    seen = pd.Series(np.random.default_rng(0).beta(2, 3, 300) * 12)
    term = terms.smooth("x", seen, period, Spread("log_x_sd", Normal()))
    x = np.linspace(*((0, 12) if period else (seen.min(), seen.max())), 2001)
    curves = term.basis(pd.DataFrame({"x": x}))
    bends = interpolate.CubicSpline(x, curves)(x, 2)
    penalty = np.trapezoid(bends[:, :, None] * bends[:, None], x, axis=0)
    np.testing.assert_allclose(penalty / penalty[0, 0], np.eye(len(penalty)), atol=1e-3)
    assert np.allclose(curves[0], curves[-1]) == bool(period)
    assert (term.basis(seen.to_frame("x")) ** 2).sum(axis=1).mean() == pytest.approx(1)


@pytest.mark.parametrize(
    "family",
    [NB, slow(TWEEDIE), *(slow(f'family = "delta_{name}"\n') for name in ("lognormal", "gamma", "poisson"))],
)
def test_weighted_tows_have_the_density_of_every_tow(tmp_path, family):
    """The two forms are compared at the same parameters, without their transforms. They may differ by a constant."""
    model = run_of(tmp_path, logbooks(250, 55, years=3), family + EVERY_TERM).model
    flat, whole = FlatModel(model.build(for_sampling=True), is_own=True), model.build()
    points = np.random.default_rng(0).normal(size=(2, len(flat.centre)))
    _, likelihood, prior = flat.log_terms(points)
    draws, plain = pooled(flat.posterior(points[None])), remove_value_transforms(whole)
    logp = plain.compile_fn(plain.logp(), mode="FAST_COMPILE")
    theirs = [logp({rv.name: draws[rv.name][place] for rv in whole.free_RVs}) for place in range(2)]
    assert np.ptp(likelihood + prior - theirs) < 2e-3


@pytest.mark.parametrize("dense", [150, 0])
def test_the_marginal_density_is_a_plain_laplace_integral_and_is_flat_at_the_mode(
    tmp_path, monkeypatch, dense
):
    monkeypatch.setattr("assess.models.catch_rates.glmm.marginal_fit.MOST_DENSE", dense)
    [part] = run_of(tmp_path, logbooks(400, 60, years=3), NB + EVERY_TERM).model.parts
    peak, is_random = Marginal(part).fit().mode, ~part.design.is_fixed
    shifts = 1e-3 * np.eye(len(is_random))[is_random]

    family, design = part.family, part.design

    def score(b, theta):
        of_groups = (family.by_group(part.eta(b) + h, theta) for h in (1e-4, -1e-4))
        return part.matrix.T @ (np.subtract(*of_groups) / 2e-4) - part.precisions(theta) * (b - design.mean)

    def plain(x):
        b, theta = np.split(x.copy(), [len(is_random)])
        for _ in range(3):
            hessian = (
                np.array([score(b - h, theta) - score(b + h, theta) for h in shifts])[:, is_random] / 2e-3
            )
            b[is_random] += np.linalg.solve(hessian, score(b, theta)[is_random])
        return part.log_joint(b, theta) - np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2

    x = np.append(peak.coefficients, peak.theta)
    assert plain(x) == pytest.approx(peak.log_density, abs=1e-5)
    scales = np.append(np.minimum(peak.curvature.variances**0.5, 1), np.ones(len(peak.theta)))
    for direction in scales * np.random.default_rng(0).normal(size=(2, len(x))):
        assert abs(plain(x + 1e-3 * direction) - plain(x - 1e-3 * direction)) / 2e-3 < 0.02


R_VESSELS = """d <- read.csv("sets.csv")
fit <- glmmTMB({} ~ 0 + factor(year) + area + depth + (1 | vessel) + offset(log(hooks)), d, family = {})
write.csv(data.frame(index = exp(fixef(fit)$cond[1:15]), depth = fixef(fit)$cond[["depth"]],
  sd = sqrt(VarCorr(fit)$cond$vessel[1]), dispersion = sigma(fit), log_likelihood = c(logLik(fit))))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "in_glmmtmb"), [(NB, ("catch", "nbinom2")), (TWEEDIE, ("weight", "tweedie"))]
)
def test_a_vessel_effect_agrees_with_glmmtmb_and_removes_the_false_trend(tmp_path, family, in_glmmtmb):
    options = (
        f'{family}factors = ["area"]\nselect = false\ncovariates = ["depth"]\nrandom_effects = ["vessel"]'
    )
    run = run_of(tmp_path, logbooks(12_000, 80), options)
    theirs, result = in_r("glmmTMB", R_VESSELS.format(*in_glmmtmb), tmp_path), quiet_fit(run)
    index, summary = assess.table(result, "index"), assess.summarise(result)
    shape = theirs["index"] / theirs["index"].mean()
    np.testing.assert_allclose(index["index"] / index["index"].mean(), shape, rtol=0.01)
    draws = result["posterior"]["abundance_index"]
    np.testing.assert_allclose((draws / draws.mean("year")).median(["chain", "draw"]), shape, rtol=0.03)
    mode = run.model.mode.at_mode
    ours = [mode["vessel_sd"][0], np.exp(mode["log_dispersion"][0])]
    assert ours == pytest.approx([theirs["sd"][0], theirs["dispersion"][0]], rel=0.01)
    assert (
        abs(summary.at["effect[depth]", "mean"] - theirs["depth"][0])
        < 0.1 * summary.at["effect[depth]", "sd"]
    )
    assert run.model.mode.log_likelihood == pytest.approx(theirs["log_likelihood"][0], abs=0.05)
    trends = (
        assess.table(result, "index_steps")
        .groupby("term")["index"]
        .agg(lambda x: np.polyfit(range(15), np.log(x), 1)[0])
    )
    error = np.polyfit(range(15), np.log(draws.to_numpy().reshape(-1, 15)).T, 1)[0].std()
    assert abs(trends["vessel"]) < 4 * error < trends["depth"] / 2


R_DOGFISH = """d <- read.csv("{}")
fit <- gam(catch_weight ~ 0 + factor(year) + s(depth, bs = "cr") + offset(log(area_swept)), tw(), d, method = "REML")
write.csv(data.frame(index = exp(coef(fit)[1:10]), power = fit$family$getTheta(TRUE)))
"""
DOGFISH = """model = "cpue"
data.tows = "{}"
options = {{ family = "tweedie", response = "catch_weight", exposure = "area_swept", smooths = ["depth"] }}
"""


@pytest.mark.slow
@needs_external_data
def test_the_dogfish_tweedie_index_agrees_with_mgcv(tmp_path):
    path = (EXTERNAL / "sets/dogfish_trawl.csv").as_posix()
    theirs = in_r("mgcv", R_DOGFISH.format(path), tmp_path)
    result = quiet_fit(assess.load_scenario(write_toml(tmp_path, DOGFISH.format(path))).base)
    assert "fail" not in set(assess.diagnose(result)["status"])
    np.testing.assert_allclose(assess.table(result, "index")["index"], theirs["index"], rtol=0.03)
    np.testing.assert_allclose(
        result["posterior"]["abundance_index"].median(["chain", "draw"]), theirs["index"], rtol=0.03
    )
    assert assess.summarise(result).at["power", "median"] == pytest.approx(theirs["power"][0], abs=0.01)


def test_a_stock_that_moves_between_areas_keeps_its_index(tmp_path):
    rates = {(2000, "a"): 10, (2000, "b"): 10, (2001, "a"): 19, (2001, "b"): 1}
    rows = pd.DataFrame([(*key, 1, rate + d) for key, rate in rates.items() for d in (-1, 1) * 50])
    rows.columns = ["year", "area", "hooks", "catch"]
    options = f'{NB}factors = ["Year:area"]\nselect = false'
    np.testing.assert_allclose(index_at_mode(run_of(tmp_path, rows, options).model), 1, rtol=1e-3)
    with pytest.raises(assess.InputError, match=r"no tow in 2001, b.*random_effects"):
        run_of(tmp_path, rows[:300], options)


@pytest.mark.parametrize(
    ("family", "status"), [(TWEEDIE, "pass"), ('family = "delta_poisson"\nresponse = "weight"\n', "warn")]
)
def test_quantile_residuals_tell_the_right_family_from_a_wrong_one(tmp_path, family, status):
    rows = logbooks(1500, 10).assign(weight=lambda rows: 10 * rows["weight"])
    result = quiet_fit(run_of(tmp_path, rows, family + 'smooths = ["depth"]' + LAPLACE))
    assert assess.diagnose(result).at["Quantile residuals", "status"] == status


def test_a_run_with_every_term_is_reported(tmp_path):
    rows = logbooks(1500, 70, years=4).rename(columns={"depth": "depth/m", "vessel": "I(1/0)"})
    options = EVERY_TERM.replace("depth", "depth/m").replace("vessel", "I(1/0)")
    assert invoke("run", write_logbooks(tmp_path, rows, options + LAPLACE), "--out", tmp_path).exit_code == 0
    figures = {path.stem.removeprefix("base-") for path in (tmp_path / "figures").iterdir()}
    assert figures == {"index", "effects", "effect-curves", "steps", "quantile-residuals"}
    steps, index = pd.read_csv(tmp_path / "index_steps.csv"), pd.read_csv(tmp_path / "index.csv")["index"]
    assert list(steps["term"].unique()) == [
        "year",
        "area",
        "year:area",
        "depth/m",
        "month",
        "I(1/0)",
        "month:area",
    ]
    np.testing.assert_allclose(steps["index"].tail(4), index / index.mean(), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"depth": None}, 'smooths = ["depth"]', 'row 4: "depth" is missing'),
        ({"depth": -999}, 'covariates = ["depth"]', "a code for missing"),
        ({"month": 202}, 'smooths = ["month"]', "more than one cycle of 12"),
        ({}, 'smooths = ["area"]', r'row 2: "\w+" in the column "area"'),
        ({}, 'covariates = ["yearly"]', "cannot be told from the year's"),
        ({}, 'covariates = ["catch"]', "both the response and a term"),
        ({}, 'random_effects = ["year"]', "The year is a term already"),
        ({}, 'random_effects = ["year:zone"]', 'no column "zone", which .* random_effects needs'),
        ({}, 'factors = ["year:area"]\nrandom_effects = ["area"]', "both the factors and the random_effects"),
        ({}, 'covariates = ["depth"]\nrandom_effects = ["vessel:depth"]', "no random slopes"),
        ({}, 'factors = ["year:area", "area:vessel"]', "has no catch in"),
        ({}, 'factors = ["depth"]', "or move it to smooths or random_effects"),
    ],
)
def test_bad_terms_are_refused(tmp_path, change, options, message):
    rows = logbooks(300, 5).assign(yearly=lambda rows: rows["year"] % 7).astype(object)
    for name, value in change.items():
        rows.loc[2, name] = value
    with pytest.raises(assess.InputError, match=message):
        run_of(tmp_path, rows, options)


def test_long_codes_stay_apart_and_a_colon_may_be_part_of_a_name(tmp_path):
    rows = (
        logbooks(300, 5).assign(trip=20190101000000000 + np.arange(300) // 3).rename(columns={"area": "a:b"})
    )
    model = run_of(tmp_path, rows, f'{NB}factors = ["a:b"]\nselect = false\nrandom_effects = ["trip"]').model
    assert {term.name: len(term.levels) for term in model.parts[0].design.terms[2:]} == {
        "a:b": 3,
        "trip": 100,
    }
