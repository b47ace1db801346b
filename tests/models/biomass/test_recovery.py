"""Each kind of data finds a simulated truth that a fit without it misses, and JABBA's options give its results."""

import numpy as np
import pytest

import assess
from support import EXTERNAL, ROOT, assert_same_mean, needs_external_data, quiet_fit
from support.fishery import CATCH, PRIORS, K, biomass, monthly_biomass, stock_of

RNG = np.random.default_rng(1)
TRUE = biomass(RNG)
NOISE = RNG.lognormal(0, 0.08, (3, 30))
INDEX, AGE = 0.002 * TRUE[:-1] * NOISE[0], np.arange(30)


def fitted(stock, priors=(), **settings):
    result = quiet_fit(stock, simulated=True, priors=PRIORS | dict(priors), **settings)
    assert "fail" not in set(assess.diagnose(result)["status"])
    return result


def distance(result, name, truth, **place):
    """Of the truth from the posterior, in its SDs on the log scale."""
    logs = np.log(result["posterior"][name].sel(place).to_numpy())
    return abs(logs.mean() - np.log(truth)) / logs.std()


def miss(result):
    return distance(result, "B_last_over_B_first", TRUE[-2] / TRUE[0])


def test_timing_removes_the_bias_of_a_survey_late_in_the_year():
    """The stock is simulated by months, and falls fast at the end. Its survey is exact, so any error is bias."""
    catch = np.interp(np.arange(20), [0, 6, 9, 14, 19], [20, 110, 40, 40, 190])
    true = monthly_biomass(catch, r=0.3)
    stock, errors = stock_of(catch, survey=0.002 * true[:, 9]), {}
    for timing in (0, 0.75):
        result = fitted(stock, {"observation_variance": 0.03**2}, options={"timing": timing})
        estimate = assess.summarise(result).at["B_last_over_B_first", "median"]
        errors[timing] = np.log(estimate / (true[-1, 0] / true[0, 0]))
    assert errors[0] < -0.1
    assert abs(errors[0.75]) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("model", ["state_space", "bsp"])
def test_effort_alone_finds_the_stock_and_its_catchability(model):
    priors = {"process_variance": None} if model == "bsp" else {}
    stock = stock_of(effort=CATCH / TRUE[:-1] / 1e-4 * NOISE[0])
    given = {name: prior for name, prior in (PRIORS | priors).items() if prior}
    result = quiet_fit(stock, model=model, priors=given)
    assert max(miss(result), distance(result, "q", 1e-4)) < 3
    as_a_rate = quiet_fit(stock_of(cpue=CATCH / stock.indices["index"].to_numpy()), model=model, priors=given)
    assert_same_mean(*(assess.summarise(each).loc["B_over_BMSY"] for each in (result, as_a_rate)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "options"), [(1.03**AGE, {"q_creep": 0.03}), (1 + (AGE >= 14), {"q_break": 2005})]
)
def test_a_change_in_catchability_is_not_taken_for_one_in_the_stock(change, options):
    stock = stock_of(cpue=INDEX * change)
    result = fitted(stock, options=options)
    assert miss(result) < 3 < miss(quiet_fit(stock, priors=PRIORS))
    last = assess.table(result, "catchability").iloc[-1]
    assert last["q025"] * (1 - 1e-9) < change[-1] < last["q975"] * (1 + 1e-9)


@pytest.mark.slow
def test_a_random_walk_follows_a_drift_against_a_steady_survey():
    drift = np.exp(np.cumsum(np.append(0, np.random.default_rng(2).normal(0.02, 0.08, 29))))
    result = fitted(stock_of(cpue=TRUE[:-1] * drift * NOISE[1], survey=INDEX), options={"q_walk": ["cpue"]})
    table = assess.table(result, "catchability")[1:]
    assert miss(result) < 3
    assert distance(result, "q_walk_sd", 0.08) < 3
    assert np.mean((table["q025"] < drift[1:]) & (drift[1:] < table["q975"])) > 0.8


@pytest.mark.slow
def test_student_t_errors_set_outliers_aside():
    stock = stock_of(survey=INDEX * np.where(np.isin(AGE, [7, 28, 29]), 4, 1))
    robust = fitted(stock, options={"student_t": 3}, diagnostics={"peels": 1})
    plain = quiet_fit(stock, priors=PRIORS)
    errors = [
        abs(np.log(assess.summarise(each).at["B_last_over_B_first", "median"] * TRUE[0] / TRUE[-2]))
        for each in (robust, plain)
    ]
    assert miss(robust) < 3
    assert errors[0] < errors[1] / 2


@pytest.mark.slow
def test_a_survey_of_absolute_biomass_gives_the_size_of_the_stock():
    stock = stock_of(**{"acoustic kg/km": TRUE[:-1] * NOISE[1], "cpue": INDEX})
    q = {"acoustic kg/km": {"dist": "lognormal", "median": 1, "cv": 0.05}}
    result, free = fitted(stock, {"q": q}, diagnostics={}), fitted(stock)
    assert distance(result, "K", K) < 3
    assert assess.summarise(result).at["K", "cv"] < assess.summarise(free).at["K", "cv"] / 2
    assert "q[acoustic kg/km]" in set(
        assess.table(assess.project(result, tacs=[1]), "prior_effects")["prior"]
    )


@pytest.mark.slow
def test_a_catch_cv_by_year_corrects_only_the_doubtful_years():
    recorded = CATCH * np.where((AGE >= 8) & (AGE < 16), 0.7, 1)
    priors = {"K": float(K), "r": 0.3}
    result = fitted(
        stock_of(recorded, survey=INDEX), priors, options={"catch_cv": {"1991": 0, "1999": 0.4, "2007": 0}}
    )
    catches = result["posterior"]["total_catch"].to_numpy().reshape(-1, 30)
    assert catches[:, :8].std(axis=0).max() < 1e-9
    total = catches[:, 8:16].sum(axis=1)
    assert abs(total.mean() - CATCH[8:16].sum()) < min(3 * total.std(), total.mean() - recorded[8:16].sum())


@pytest.mark.slow
def test_catches_alone_give_the_prior_times_the_stocks_that_survive():
    """Against importance sampling in NumPy."""
    known = {"year": 2020, "of": "depletion", "dist": "lognormal", "median": 0.6, "log_sd": 0.2}
    rng, count = np.random.default_rng(3), 400_000
    size, r, P = rng.lognormal(np.log([[1200], [0.25], [0.95]]), [[0.5], [0.3], [0.1]], (3, count))
    for taken in CATCH[:-1]:
        P = P * rng.lognormal(0, 0.03, count)
        P = np.maximum(P + r * P * (1 - P) - taken / size, 1e-4)
    weights = np.exp(-0.5 * (np.log(P * rng.lognormal(0, 0.03, count) / 0.6) / 0.2) ** 2)
    mean = np.average(msy := r * size / 4, weights=weights)
    sd = np.sqrt(np.average((msy - mean) ** 2, weights=weights))
    reference = {"mean": mean, "sd": sd, "ess": weights.sum() ** 2 / (weights @ weights)}
    assert_same_mean(assess.summarise(fitted(stock_of(), status_priors=[known])).loc["MSY"], reference)


def known(year, of, median, log_sd):
    return {
        "status_priors": [{"year": year, "of": of, "dist": "lognormal", "median": median, "log_sd": log_sd}]
    }


@pytest.mark.slow
@needs_external_data
@pytest.mark.parametrize(
    ("has_index", "settings", "medians"),
    [
        (
            False,
            known(2017, "depletion", 0.35, 0.2) | {"options": {"jabba": True}},
            [1747e3, 0.172, 75_800, 0.773, 1.35],
        ),
        (
            True,
            {"options": {"process_error_from": "first_index", "depletion_bounds": [0.02, 1.1]}},
            [1165e3, 0.293, 85_100, 0.625, 1.45],
        ),
        (True, known(2010, "F_over_FMSY", 1, 0.1), [1086e3, 0.330, 90_600, 0.750, 1.13]),
    ],
)
def test_bigeye_matches_jabba_under_its_other_options(has_index, settings, medians):
    """JABBA 2.3.5's chains are short, which allows 10% on K and r, and 5% on the rest."""
    catches = EXTERNAL / "bigeye" / "catch.csv"
    source = (
        assess.load_scenario(ROOT / "tests/scenarios/bigeye.toml").base
        if has_index
        else assess.read_stock(catches, None)
    )
    result = quiet_fit(source, **settings)
    ours = assess.summarise(result).loc[["K", "r", "MSY", "B_over_BMSY", "F_over_FMSY"], "median"]
    assert "fail" not in set(assess.diagnose(result)["status"])
    assert list(ours[:2]) == pytest.approx(medians[:2], rel=0.1)
    assert list(ours[2:]) == pytest.approx(medians[2:], rel=0.05)
