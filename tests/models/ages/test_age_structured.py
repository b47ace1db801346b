"""The age-structured model against a month-by-month simulation and closed forms."""

import runpy
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import assess
from assess.models.ages.age_structured import AgeStructured
from assess.models.ages.dynamics import CombinedFleet
from assess.models.ages.fishing import EstimatedEffort, Fishery
from assess.models.ages.options import AgeOptions
from assess.models.ages.schedules import Schedules
from assess.models.ages.validation import yield_maximum_check
from assess.models.common.draws import pooled
from assess.models.common.observations.indices import Indices
from assess.samplers.common.flat import FlatModel
from support import ROOT, at_mode, needs_external_data, quiet_fit
from support.sedar13 import sharpnose_emulation, write_sedar13

SIMULATION = runpy.run_path(str(ROOT / "scenarios/simulated_ages/simulate.py"))
TRUTH = {"R0": 200_000, "pup_survival": 0.7, "index_cv": 0.15}


@cache
def bundled():
    return assess.load_scenario("simulated-ages")


@cache
def fitted(name):
    return quiet_fit(bundled().runs[name], projection={"horizons": [2]}, diagnostics={})


def test_the_bundled_data_are_what_the_script_simulates():
    for name, table in SIMULATION["tables"]().items():
        saved = pd.read_csv(ROOT / f"scenarios/simulated_ages/{name}.csv", index_col=0)
        pd.testing.assert_frame_equal(saved, table)


def test_without_fishing_the_stock_stays_at_equilibrium():
    fishery = bundled().base.model.fishery
    numbers = fishery.biology.unfished
    for _ in range(100):
        passage = fishery.fish(numbers, np.zeros(2))[0]
        numbers = fishery.biology.next_year(passage, np.array(3.0))
    np.testing.assert_allclose(numbers, fishery.biology.unfished, rtol=1e-9)
    assert fishery.biology.depletion(passage) == pytest.approx(1)


@cache
def at_the_truth():
    """The draws of a model whose parameters are fixed at the simulation's, and its index predictions over q."""
    run = bundled().base
    flat = FlatModel(replace(run.model, priors={**run.priors, **TRUTH}).build(), is_own=True)
    draws = pooled(flat.posterior(flat.centre[None, None]))
    [log_median] = flat.function_of_parameters([flat.model["index"].owner.inputs[2]])(flat.centre[None])
    return draws | run.model.derived(draws, 1), np.exp(log_median[0]) / draws["q"][
        0, run.stock.arrays().indices.series_of
    ]


def test_known_catches_give_the_month_by_month_stock():
    (draws, abundance), true = at_the_truth(), SIMULATION["history"]()
    np.testing.assert_allclose(draws["biomass"][0], true["pups"], rtol=2e-3)
    np.testing.assert_allclose(
        abundance, true.loc[1985:, ["gillnet survey", "longline survey"]].T.stack(), rtol=2e-3
    )


def projected(years, rule):
    draws = at_the_truth()[0]
    state = bundled().base.model.initial_state(draws, None, None)
    for _ in range(years):
        year, state = rule(state, draws)
    return year, draws


def test_fishing_at_f_msy_ends_at_msy_and_any_other_f_at_less():
    year, draws = projected(500, lambda state, draws: state.at_rate(draws["F_MSY"]))
    np.testing.assert_allclose([year.catch, year.biomass], [draws["MSY"], draws["B_MSY"]], rtol=1e-6)
    for times in (0.97, 1.03):
        assert projected(500, lambda state, d, x=times: state.at_rate(x * d["F_MSY"]))[0].catch < year.catch


@pytest.mark.parametrize("times", [0.01, 1, 8])
def test_a_tac_is_taken(times):
    year, draws = projected(1, lambda state, draws: state.under_tac(times * draws["MSY"][0]))
    assert year.catch == pytest.approx(times * draws["MSY"], rel=1e-4)


def test_a_tac_beyond_the_stock_collapses_it():
    year, draws = projected(30, lambda state, draws: state.under_tac(20 * draws["MSY"][0]))
    assert year.biomass < 0.01 * draws["K"]
    assert year.catch < 0.01 * draws["MSY"]


def test_msy_is_maximum_excess_recruitment_when_only_recruits_are_caught():
    biology, alpha = bundled().base.model.schedules.biology, np.array([1.5, 3.0, 8.0])
    pattern = np.zeros((3, 10))
    pattern[0, 0] = 1
    fleet = CombinedFleet(biology, [range(1, 2), range(2, 6), range(6, 13)], pattern)
    spr, depletion, _ = fleet.equilibrium(fleet.f_msy(alpha, np.ones(10), 5), alpha)
    np.testing.assert_allclose([spr, depletion], [alpha**-0.5, (alpha**0.5 - 1) / (alpha - 1)], rtol=1e-4)


def test_the_effort_model_has_the_density_of_its_plain_form():
    """In the plain form the parameters are the log efforts. A Jacobian by differences links the two."""
    run = bundled().runs["catch-error"]
    fleets = {
        **run.options.fleets,
        "longline": run.options.fleets["longline"].model_copy(update={"historic_effort": "linear"}),
    }
    options = run.options.model_copy(update={"modern_year": 1985, "fleets": fleets})
    data = run.stock.arrays()
    catch = {
        name: values[:8] * (np.arange(8) != 5 + f) for f, (name, values) in enumerate(data.fleets.items())
    }
    rows = run.stock.indices.query("year < @data.years[8]")
    indices = {"index": Indices.from_table(rows, data.years[0])}
    data = replace(data, years=data.years[:8], catch=sum(catch.values()), fleets=catch, observations=indices)
    with patch.object(EstimatedEffort, "observe", autospec=True, side_effect=EstimatedEffort.observe) as seen:
        model = AgeStructured(options, data, {**run.priors, **TRUTH, "q": 1e-6}).build()
    flat, catch = FlatModel(model, is_own=True), np.transpose(list(catch.values()))
    fractions = seen.call_args.args[1]
    evaluate = flat.function_of_parameters([fractions, model["index"].owner.inputs[2]])

    def log_efforts(x):
        return special.logit(evaluate(x)[0][:, 4:][:, catch[4:] > 0])

    x = np.random.default_rng(0).normal(0, 0.5, len(flat.centre))
    [monthly], [log_median] = evaluate(x[None])
    v = {name: values[0] for name, values in pooled(flat.posterior(x[None, None])).items()}
    numbers, sd, plain = 200_000 * Schedules(options).biology.unfished, np.log(1.01) ** 0.5, 0
    available = Fishery(Schedules(options)).available(numbers)
    for t in range(8):
        left, pups, taken, _ = SIMULATION["one_year"](numbers, monthly[t] * [12, 6])
        plain += stats.norm.logpdf(
            np.log(np.compress(catch[t], taken) / catch[t][catch[t] > 0]), scale=sd
        ).sum()
        numbers = SIMULATION["aged"](left, 200_000 * v["alpha"] * pups / (v["K"] + (v["alpha"] - 1) * pups))
    for f in range(2):
        years = np.flatnonzero(catch[:, f])[4:]
        mean = v["modern_effort"][f] + np.log(catch[years, f].mean() / available[f])
        covariance = 0.8 ** np.abs(np.subtract.outer(years, years)) / (1 - 0.8**2)
        plain += stats.multivariate_normal.logpdf(special.logit(monthly[years, f]) - mean, cov=covariance)
    plain += stats.norm.logpdf([*v["modern_effort"], *v["historic_effort"]], scale=3).sum()
    plain += stats.lognorm.logpdf(
        data.indices.values, np.log1p(0.15**2) ** 0.5, scale=np.exp(log_median)
    ).sum()
    plain -= np.log(catch[catch > 0]).sum()  # the density is that of the catches, and not of their logs
    shifts = 1e-5 * np.eye(len(x))[:6]
    jacobian = np.linalg.slogdet((log_efforts(x + shifts) - log_efforts(x - shifts)) / 2e-5)[1]
    assert flat.logp_and_gradient(x[None])[0][0] == pytest.approx(plain + jacobian, abs=1e-5)
    historic = monthly[:4] / (1 - monthly[:4])
    np.testing.assert_allclose([*np.diff(historic[:, 0], 2), *np.diff(historic[:, 1])], 0, atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["laplace", "base", "catch-error"])
def test_the_simulated_stock_is_recovered(name):
    summary, true = assess.summarise(fitted(name)), at_the_truth()[0]
    assert "fail" not in set(assess.diagnose(fitted(name))["status"])
    for quantity in (*TRUTH, "MSY", "B_over_BMSY", "F_over_FMSY"):
        row = summary.loc[quantity]
        assert row["cv"] < 0.25
        assert abs(row["mean"] - true[quantity][0]) < 3 * row["sd"], quantity


@pytest.mark.slow
def test_a_saved_run_is_projected_and_drawn(tmp_path):
    assess.save(fitted("laplace"), tmp_path / "run.nc")
    again = assess.project(assess.load(tmp_path / "run.nc"), horizons=[2])
    pd.testing.assert_frame_equal(assess.table(again, "advice"), assess.table(fitted("laplace"), "advice"))
    assert assess.table(again, "status")["overfished_threshold"][0] == pytest.approx(
        1 - SIMULATION["LIFE"]["M"].mean()
    )
    assert "SSF (pups)" in [axes.get_title("left") for axes in assess.plot(again).axes]


def test_a_yield_curve_without_a_peak_is_flagged():
    (draws, _), run = at_the_truth(), bundled().base
    only_the_old = draws | {
        "fishing_pattern": np.ones_like(draws["fishing_pattern"]) / 12 * (np.arange(10) > 7)
    }
    shares = [yield_maximum_check(run.model.reference_points.of(d)).value for d in (draws, only_the_old)]
    assert shares == [0, 1]


def test_a_runs_changes_take_effect_or_get_a_notice():
    changes = {
        "series": {"gillnet survey": {"selectivity": {"a50": 1, "a95": 2}}},
        "life_table": {"Mortality": [0.2] * 10, "death": [0.3] * 10},
    }
    run = bundled().varied({"x": {"options": changes | {"fleets": {"trawls": {"selectivity": "M"}}}}})["x"]
    assert run.model.schedules.selected(run.options.series["gillnet survey"])[-1] == 1
    assert run.model.reference_points.overfished_threshold == pytest.approx(0.8)
    for unused in ("fleets.trawls", "life_table.death"):
        assert f"{unused} is not used" in " ".join(run.notices)


def test_the_three_weightings():
    data = bundled().base.stock.arrays()
    with_errors = replace(data.indices, log_se=np.full(72, np.log1p(0.4**2) ** 0.5))
    data = replace(data, observations={"index": with_errors})
    indices = {
        "gillnet survey": {"selectivity": "M", "rank": 3, "multiplier": 2},
        "longline survey": {"selectivity": "M", "rank": 1},
    }
    models = {
        w: AgeStructured(AgeOptions(series=indices, weighting=w), data) for w in ("equal", "cv", "rank")
    }
    variances = {w: model.likelihoods["index"].variance(1.0)[[0, -1]] for w, model in models.items()}
    weights = {w: np.sqrt(np.expm1(variance)) for w, variance in variances.items()}
    np.testing.assert_allclose(list(weights.values()), [[2, 1], [0.8, 0.4], [6, 1]])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"options": {"fleets": {"trawl": {"selectivity": "trawls"}}}}, 'no column "trawls"'),
        ({"options": {"fleets": {"trawl": {"selectivity": [1, 0.5]}}}}, "each of the 10 ages"),
        (
            {"options": {"fleets": {"trawl": {"month": [1, 3]}}}},
            'no "fleets.trawl.month".*Did you mean "months"',
        ),
        ({"options": {"fleets": {"longline": {"selectivity": {"a95": 1}}}}}, "a95 must be above a50"),
        ({"options": {"weighting": "rank"}}, "needs a rank for gillnet survey"),
        ({"options": {"modern_year": 1990}}, "no effect on known catches"),
        ({"priors": {"R0": {"upper": 20_000}}}, "cannot be taken"),
        ({"priors": {"pup_survival": 0.1}}, "Give a value above 0.2"),
    ],
)
def test_slips_are_explained(settings, message):
    with pytest.raises(assess.InputError, match=message):
        assess.build_model(bundled().base, **settings)


@needs_external_data
def test_sharpnose_has_the_published_pups_per_recruit(tmp_path):
    """SEDAR 13 prints an alpha of 2.85 at a pup survival of 0.76."""
    pups = assess.load_scenario(
        write_sedar13(tmp_path, "sharpnose")
    ).base.model.schedules.biology.unfished_pups
    assert 2.845 / 0.765 < pups < 2.855 / 0.755


@pytest.mark.slow
@needs_external_data
def test_an_emulation_of_sedar_13s_weights_and_penalty_gives_its_sharpnose(tmp_path):
    """An emulation, not a fit to believe. With sound weights, R0 is ten times the published one."""
    mode = at_mode(assess.load_scenario(sharpnose_emulation(tmp_path)).base)
    published = {"R0": 3.24e6, "B_over_BMSY": 1.49, "F_over_FMSY": 0.70}
    assert {name: mode[name] for name in published} == pytest.approx(published, rel=0.1)
