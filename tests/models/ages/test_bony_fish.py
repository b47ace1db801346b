"""The age-structured model for a fish without pups, against Haddon's program and plain NumPy."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import assess
from assess.models.ages.fishing import depleted, opening_fleet
from assess.models.common.draws import pooled
from assess.samplers.common.flat import FlatModel
from assess.scenario.changes import list_changes, merge
from support import EXTERNAL, ROOT, at_mode, invoke, needs_external_data, write_scenario
from support.bony_fish import CATCH, FISH, LENGTH, SETTINGS, YEARS, Fish, simulated

TABLES, TRUTH = simulated(np.random.default_rng(0))


def write_fish(folder, without=(), extra="", **changes):
    settings = merge(SETTINGS, changes)
    lines = [line for line in list_changes(settings) if not line.startswith(tuple(without))]
    return write_scenario(folder, extra, "\n".join(lines), **TABLES)


def fish_run(folder, **changes):
    return assess.load_scenario(write_fish(folder, **changes)).base


@cache
def scalefish():
    return assess.load_scenario(ROOT / "tests/scenarios/trawl-scalefish.toml")


@pytest.mark.slow
@needs_external_data
def test_haddons_parameters_give_his_fit():
    mode = at_mode(scalefish().base)
    theirs = {"R0": np.exp(13.6914), "K": 5643.7, "depletion_last": 0.6632, "MSY": 519.1}
    assert {name: mode[name] for name in theirs} == pytest.approx(theirs, rel=0.005)
    path = pd.read_csv(EXTERNAL / "trawl_scalefish/reference_trajectory.csv")["SpawnB"][:-1]
    np.testing.assert_allclose(mode["biomass"], path, rtol=0.005)
    assert np.sqrt(np.log1p(mode["index_cv"] ** 2)) == pytest.approx(0.1895, rel=0.005)


def best_scalefish(start, guess):
    """By least squares in plain NumPy: log R0, the initial depletion, and the residual SD."""
    at_age, catch, index = (
        pd.read_csv(EXTERNAL / f"trawl_scalefish/{name}.csv") for name in ("at_age", "catch", "indices")
    )
    fish = Fish(0.225, at_age["waa"].to_numpy() / 1000, at_age["maa"].to_numpy(), at_age["sela"].to_numpy())

    def spread(x):
        exploitable = fish.history(start(fish, x[1]), catch["catch"] / np.exp(x[0]), 0.75)[1]
        return np.log(index["cpue"] / exploitable).std(ddof=0)

    found = optimize.minimize(spread, guess, method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-9})
    return *found.x, found.fun


def in_equilibrium(fish, depletion):
    def settled(harvest):
        numbers = fish.unfished
        for _ in range(200):
            numbers = fish.step(numbers, harvest, 0.75)
        return numbers

    return settled(optimize.brentq(lambda harvest: fish.depletion(settled(harvest)) - depletion, 0, 0.9))


def as_datalowsa_starts(fish, depletion):
    """An emulation: the first year below the depletion, with recruits that lose half a year's M too soon."""
    for harvest in np.arange(1, 23) / 50:
        numbers = fish.unfished
        for _ in range(49):
            numbers = fish.step(numbers, 0, 0.75, np.exp(-fish.M / 2)) * (1 - harvest * fish.selectivity)
            if fish.depletion(numbers) <= depletion:
                return numbers
    return numbers


@pytest.mark.slow
@needs_external_data
def test_the_depleted_start_is_an_equilibrium_and_haddons_is_not():
    mode, plain = at_mode(scalefish().runs["depleted"]), best_scalefish(in_equilibrium, [13.3, 0.5])
    assert [mode["R0"], mode["initial_depletion"]] == pytest.approx([np.exp(plain[0]), plain[1]], rel=0.005)
    log_r0, _, sd = best_scalefish(as_datalowsa_starts, [13.28, 0.4934])
    assert [np.exp(log_r0), sd] == pytest.approx([np.exp(13.2795), 0.17318], rel=0.005)


@pytest.mark.parametrize("depletion", [0.02, 0.3, 0.95])
def test_a_depleted_stock_stays_as_it_starts_under_the_fishing_that_made_it(tmp_path, depletion):
    model, alpha = fish_run(tmp_path).model, np.array(9.0)
    fleet = opening_fleet(model.fishery, model.data.by_fleet)
    start = depleted(fleet, depletion, alpha)
    F = optimize.brentq(lambda F: fleet.equilibrium(F, alpha)[1] - depletion, 0, 5)
    passage, _ = fleet.fish(start, F)
    assert fleet.biology.depletion(passage) == pytest.approx(depletion)
    np.testing.assert_allclose(fleet.biology.next_year(passage, alpha), start, rtol=1e-6, atol=1e-12)


def test_the_year_classes_give_the_plain_stock(tmp_path):
    model = fish_run(tmp_path, priors={"R0": 2000, "steepness": 0.7, "recruitment_sd": 0.6}).model
    flat = FlatModel(model.build(), is_own=True)
    draws = pooled(flat.posterior(np.random.default_rng(0).normal(size=(1, 1, len(flat.centre)))))
    strengths = np.exp(0.6 * draws["recruitment_offset"][0] - 0.6**2 / 2)
    start = FISH.unfished * np.append(strengths[8::-1], 1)
    depletion, _, harvest = FISH.history(start, CATCH / 2000, 0.7, strengths[9:])
    np.testing.assert_allclose(draws["depletion"][0], depletion, rtol=1e-6)
    assert model.derived(draws, 1)["MSY"][0] == pytest.approx(
        2000 * FISH.at_msy(0.7, harvest[-1])[0], rel=1e-5
    )

    # Projected recruits have the curve's mean, the fitted spread, and any autocorrelation that is asked for.
    count = 20_000
    many = {name: np.repeat(values, count, axis=0) for name, values in draws.items()}
    state = model.initial_state(many, np.random.default_rng(1).standard_normal((12, count)), 0.5)
    later = np.log(state.strengths[-2:])
    assert np.exp(later[0]).mean() == pytest.approx(1, abs=4 * 0.66 / np.sqrt(count))
    assert [later[0].std(), np.corrcoef(later)[0, 1]] == pytest.approx([0.6, 0.5], abs=4 / np.sqrt(count))
    expected = FISH.recruits(draws["numbers_next"][0], 0.7) * state.strengths[0]
    np.testing.assert_allclose(state.at_rate(0.2)[1].numbers[:, 0], expected, rtol=1e-6)


@pytest.mark.parametrize(("options", "is_neutral"), [({"effort_process": True}, False), ({}, True)])
def test_uncertain_catches_say_nothing_of_the_stock_unless_effort_is_a_process(tmp_path, options, is_neutral):
    """With an index of no weight, R0 and the catches' errors should keep their priors."""
    priors = {"steepness": 0.7, "recruitment_sd": 0, "index_cv": 1e99}
    run = fish_run(tmp_path, priors=priors, options={"catch_cv": 0.1, **options})
    flat = FlatModel(run.model.build(), is_own=True)
    points = np.zeros((2, len(flat.centre)))
    points[:, 0], points[:, 1 : 1 + len(YEARS)] = [0.5, 3], np.random.default_rng(0).normal(size=len(YEARS))
    assert (np.ptp(flat.log_terms(points)[1]) < 0.1) == is_neutral


def test_a_life_table_from_age_0_is_the_same_fish(tmp_path):
    table = pd.DataFrame({"age": range(10), "weight": FISH.weight, "mat": FISH.maturity, "Length": LENGTH})
    table.to_csv(tmp_path / "life.csv", index=False)
    curves = ["options.ages", "options.growth", "options.length_weight", "options.maturity"]
    run = fish_run(tmp_path, without=curves, extra='life_table = "life.csv"')
    schedules = run.model.schedules
    assert (schedules.ages[0], run.measure, run.options.series["survey"].units) == (0, "SSB", "weight")
    np.testing.assert_allclose(schedules.biology.fecundity, FISH.weight * FISH.maturity)
    np.testing.assert_allclose(run.model.fishery.selectivity[0], FISH.selectivity, rtol=1e-3)
    assert not any("not used" in notice for notice in run.notices)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"without": ["options.ages"]}, "describe the fish with ages"),
        ({"without": ["options.M"]}, "there is no M"),
        ({"without": ["options.growth"]}, "length_weight goes by length"),
        ({"without": ["options.length_weight"]}, 'none "weight" for a spawning biomass'),
        ({"options": {"ages": [3, 15]}}, "start at 0 or 1"),
        ({"options": {"life_table": {"M": [0.2] * 4}}}, "the life table has other ages"),
        ({"options": {"maturity": {"l50": 350, "l95": 420}}}, "hardly any fish is mature"),
        ({"options": {"maturity": {"a50": 5, "a95": 4}}}, "a95 must be above a50"),
        ({"options": {"series": {"survey": {"selectivity": {"l50": 350, "l95": 420}}}}}, "unit of l50"),
        ({"priors": {"pup_survival": 0.5}}, "Give steepness in its place"),
        ({"priors": {"steepness": 75}}, "above 0.2 and below 1"),
        ({"priors": {"R0": 2000}, "diagnostics": {"profile": True}}, "R0, which is fixed"),
    ],
)
def test_slips_are_explained(tmp_path, changes, message):
    with pytest.raises(assess.InputError, match=message):
        fish_run(tmp_path, **changes)


def test_a_shark_takes_steepness_in_place_of_pup_survival():
    scenario = assess.load_scenario("simulated-ages")
    run = scenario.varied({"x": {"priors": {"steepness": 0.4}}})["x"]
    assert "pup_survival" not in run.priors
    assert '"priors.pup_survival"' in run.notices[-1]
    with pytest.raises(assess.InputError, match="has both pup_survival and steepness"):
        scenario.varied({"x": {"priors": {"steepness": 0.4, "pup_survival": 0.6}}})


def test_a_run_takes_the_initial_depletion_from_a_biomass_model(tmp_path):
    run = "\n".join(["[runs.ages]", *list_changes(SETTINGS)])
    scenario = assess.load_scenario(write_scenario(tmp_path, run, "priors.initial_depletion = 0.6", **TABLES))
    assert scenario.runs["ages"].priors["initial_depletion"] == 0.6


@pytest.mark.slow
def test_a_stock_with_variable_recruitment_is_recovered_and_reported(tmp_path):
    path = write_fish(tmp_path, diagnostics={"profile": True})
    assert invoke("run", path, "--out", tmp_path / "out").exit_code == 0
    result = assess.load(tmp_path / "out/runs/base.nc")
    for name, true in TRUTH.items():
        row = assess.summarise(result).loc[name]
        assert abs(row["mean"] - true) < 3 * row["sd"], name
        assert row["cv"] < 0.4, name  # the log SD of R0's prior
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert ("SSB/SSBmsy" in page, "SSF" in page.split("<img")[0]) == (True, False)
    assert {"base-recruitment.png", "base-profile.png"} <= {
        f.name for f in (tmp_path / "out/figures").iterdir()
    }
    again = assess.project(result, tacs=[0])
    pd.testing.assert_frame_equal(assess.table(again, "advice"), assess.table(result, "advice"))


def test_ages_that_are_written_in_the_options_are_used(tmp_path):
    table = {"age": [float(age) for age in range(10)]}
    assert fish_run(tmp_path, without=["options.ages"], options={"life_table": table}).options.ages == [0, 9]


def test_catches_that_only_strong_year_classes_can_supply_are_not_refused():
    catch = np.full(len(YEARS), 260.0)
    weak, strong = (FISH.history(FISH.unfished, catch / 1000, 0.7, [each] * 30)[2] for each in (1, 1.4))
    assert strong.max() < 0.5 < 0.9 < weak.max()
    stock = assess.read_stock(
        pd.DataFrame({"year": YEARS, "catch": catch}),
        pd.DataFrame({"year": YEARS, "survey": 60.0 - YEARS % 1990}),
    )
    priors = {"R0": 1000.0, "steepness": 0.7}
    assert assess.build_model(stock, **SETTINGS | {"priors": priors | {"recruitment_sd": 0.5}})
    with pytest.raises(assess.InputError, match="R0 cannot supply"):
        assess.build_model(stock, **SETTINGS | {"priors": priors})
