"""What the user gave is used, or refused with a line for each choice. Most cases vary one simulated stock."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from assess.models.common.presentation import advised
from assess.report.text.status import stock_advice, stock_evidence, stock_headline
from assess.results.saved import outcome_of
from support import copy_folder, quiet_fit, slow
from support.cures import cured, lines_in

HERE = Path(__file__).parent


def run_of(case, tmp_path=None, *lines):
    """With the `lines` added under [data]."""
    if not lines:
        return assess.load_scenario(HERE / case).base
    path = copy_folder(HERE / case, tmp_path / case, dirs_exist_ok=True) / "scenario.toml"
    path.write_text(path.read_text().replace("[data]", "\n".join(["[data]", *lines])))
    return assess.load_scenario(path).base


def offered(case, cause):
    with pytest.raises(assess.InputError, match=cause) as problem:
        run_of(case)
    return lines_in(problem.value)


def fitted(run, **settings):
    """The advised TAC, the chance of being overfished, and F/F_MSY."""
    outcome = outcome_of(quiet_fit(run, **settings))
    assert outcome.converged
    tac = np.nan_to_num(advised(outcome.tables["advice"])["tac"])
    return tac, outcome.tables["status"]["p_overfished"][0], outcome.quantity("F_over_FMSY")["median"]


def like(tac, overfished, f_ratio):
    """Four Monte Carlo errors at an ESS of 1,000, and the rounding of the TAC."""
    return pytest.approx(tac, abs=3), pytest.approx(overfished, abs=0.045), pytest.approx(f_ratio, rel=0.06)


def test_errors_weight_the_fit_unless_they_are_switched_off():
    assert fitted(run_of("cvs-ignored")) == like(43, 0.86, 0.86)
    tac, overfished, _ = fitted(run_of("cvs-ignored"), options={"use_cv": False})
    assert tac > 70 and overfished < 0.25


@pytest.mark.parametrize("model", ["state_space", "continuous_time", "lrsg", "bsp"])
def test_every_model_takes_the_errors_by_default(model):
    assert (
        assess.load_scenario(HERE / "cvs-ignored")
        .varied({"it": {"model": model}})["it"]
        .model.index.uses_errors
    )


def test_a_survey_after_the_catches_needs_their_catches_or_an_end(tmp_path):
    assume, end = offered("late-survey-dropped", "values after the catches end in 2020: survey 2022-2023")
    assert run_of("late-survey-dropped", tmp_path, end).frames["indices"]["year"].max() == 2020
    run = run_of("late-survey-dropped", tmp_path, assume)
    assert (run.frames["indices"]["year"].max(), list(run.stock.catch.iloc[-3:, 0])) == (2023, [44.7] * 3)
    assert fitted(run)[0] == 0


def test_real_zeros_pull_the_stock_down_and_missing_ones_are_left_out(tmp_path):
    missing, real = (
        run_of("zero-survey-dropped", tmp_path, line) for line in offered("zero-survey-dropped", "2018-2020")
    )
    assert [run.frames["indices"]["year"].max() for run in (missing, real)] == [2017, 2020]
    without, below = (assess.summarise(quiet_fit(run)).loc["B_over_BMSY"] for run in (missing, real))
    assert below["mean"] < 0.8 * without["mean"]


def test_a_fleet_without_a_last_row_is_not_taken_for_zero(tmp_path):
    nothing, end = offered("fleet-missing-last-year", 'no row for "trawl" in 2020')
    assert run_of("fleet-missing-last-year", tmp_path, nothing).stock.catch.at[2020, "trawl"] == 0
    assert run_of("fleet-missing-last-year", tmp_path, end).stock.catch.index[-1] == 2019


@pytest.mark.parametrize("model", ["state_space", "continuous_time"])
def test_a_last_quarter_is_read_alike_from_its_length_and_from_its_end(model):
    catch, indices = pd.read_csv(HERE / "spict-dtc-ignored/catch.csv"), HERE / "spict-dtc-ignored/indices.csv"
    by_end = catch.assign(time_end=catch["timeC"] + catch["dtc"]).drop(columns="dtc")
    first, second = (assess.read_stock(each, indices, model=model).arrays() for each in (catch, by_end))
    np.testing.assert_equal(tuple(first.catches), tuple(second.catches))
    assert first.catches.end[-1] == (2021.25 if model == "continuous_time" else 2021)


def test_a_last_quarter_is_not_taken_for_a_year():
    assert fitted(run_of("spict-dtc-ignored")) == like(43, 0.92, 0.89)


def test_aspics_weight_of_zero_leaves_a_series_out():
    run = run_of("aspic-weight-zero")
    assert (run.stock.series, fitted(run)[0]) == (["Fishery"], pytest.approx(102 * 0.41, abs=3))


@pytest.mark.parametrize("method", ["smc", slow("sir")])
def test_a_sampler_that_misses_a_peak_fails_its_check(method):
    run = run_of("smc-misses-peak")
    result = quiet_fit(run, sampler={"method": method}, options={"use_cv": False})
    assert assess.diagnose(result).at["Missed mode", "status"] == "fail"


def test_laplace_fails_the_same_check_on_a_planted_peak():
    import pymc as pm

    with assess.build_model(run_of("reference-stock"), model="bsp") as model:
        low, high = (-0.5 * ((pm.math.log(model["K"]) - np.log(peak)) / 0.02) ** 2 for peak in (1000, 1250))
        pm.Potential("either", pm.math.logaddexp(low, high))
    assert (
        assess.diagnose(quiet_fit(model, sampler={"method": "laplace"})).at["Missed mode", "status"] == "fail"
    )


def test_a_logged_index_is_asked_about_and_then_gives_the_plain_ones_advice(tmp_path):
    run = run_of("log-index-fitted", tmp_path, *offered("log-index-fitted", "may be the natural log"))
    assert fitted(run) == like(43, 0.92, 0.89)


def test_numbers_at_age_are_not_indices():
    offered("survey-numbers-at-age", "numbers at age")
    with pytest.raises(assess.InputError, match="has no index column"):
        cured(*(HERE / "survey-numbers-at-age" / name for name in ("catch.csv", "indices.csv")))


@pytest.mark.parametrize(("case", "log_se"), [("se-in-index-units", 0.36), ("se-follows-the-index", 0.2)])
def test_an_se_in_the_indexs_units_is_asked_about(case, log_se, tmp_path):
    run = run_of(case, tmp_path, *offered(case, "may be in the units of"))
    assert run.model.index.uses_errors and run.stock.indices["log_se"].median() == pytest.approx(
        log_se, abs=0.025
    )


def test_the_offered_lines_do_not_add_a_percentage_to_the_catch(tmp_path):
    case = "percent-column-summed-as-catch"
    catch = run_of(case, tmp_path, *offered(case, "Percent unallocated")).stock.catch
    assert (list(catch), catch.sum().item()) == (["Total landings"], pytest.approx(8049, abs=0.5))


def test_two_surveys_each_have_their_errors():
    indices = run_of("advised-line-drops-second-survey").stock.indices.query("year == 2004")
    assert list(indices["series"]) == ["S1_W_kg", "S2_W_kg"]
    np.testing.assert_allclose(np.expm1(indices["log_se"] ** 2) ** 0.5, [0.61 / 1.28, 0.23 / 1.03])


def test_rows_by_flag_and_gear_are_all_added_up():
    rows = pd.read_csv(HERE / "catch-rows-by-flag-and-gear/catch.csv").groupby("YearC")["Qty_t"].sum()
    catch = run_of("catch-rows-by-flag-and-gear").stock.catch.sum(axis=1)
    assert (catch[2004], catch.to_dict()) == (410, pytest.approx(rows.to_dict()))


def test_fishing_years_are_read_by_their_start_and_keep_their_labels():
    run = run_of("fishing-year-labels")
    outcome = outcome_of(quiet_fit(run))
    assert run.stock.catch.index[0] == 2004
    assert "2019/20" in stock_headline(outcome) and "from 2020/21" in stock_advice(outcome)


def test_what_was_needlessly_refused_is_read():
    assert list(run_of("blank-years-before-first-year").stock.catch.index) == list(range(2004, 2020))
    assert not run_of("creep-written-as-false").options.q_creep
    assert run_of("stock-synthesis-seas").stock.catch.loc[2000].to_dict() == {"fleet 1": 50, "fleet 2": 20}


def test_with_priors_of_ones_own_the_headline_is_the_models():
    outcome = outcome_of(quiet_fit(run_of("headline-unclear-at-one-percent")))
    headline = stock_headline(outcome)
    assert "overfishing was very likely not occurring" in headline
    assert re.search(
        r"The model's own probabilities are \d% for overfished and <?\d% for overfishing", headline
    )
    assert "track_record" not in outcome.tables and "track record" not in " ".join(stock_evidence(outcome))
