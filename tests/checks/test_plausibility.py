import numpy as np
import pandas as pd
import pytest
from scipy import stats

import assess
from assess.checks.plausibility import advice_check
from assess.checks.priority import ADVICE
from assess.models.common.check import Check
from assess.models.common.wording import as_shown, rounded_down, within_error
from assess.results.tables import check_table
from assess.review.bimodality import valley
from support import quiet_fit, small_stock


def tables(tac, recent=10.0, narrowing=0.8):
    return {
        "index_fits": pd.DataFrame({"series": ["a"]}),
        "advice": pd.DataFrame({"tac": [np.nan, tac]}),
        "fleet_catches": pd.DataFrame({"year": range(2000, 2005), "catch": [99, 99, recent, recent, recent]}),
        "prior_summary": pd.DataFrame({"parameter": ["K"]}),
        "prior_narrowing": pd.DataFrame({"parameter": ["K"], "narrowing": [narrowing]}),
    }


@pytest.mark.parametrize(
    ("given", "status", "words"),
    [
        (tables(12), "pass", "1.2 times"),
        (tables(12, narrowing=0.2), "pass", "1.2 times"),
        (
            tables(30, narrowing=0.2),
            "warn",
            "3 times the mean catch of 2002-2004, and it rests on the priors",
        ),
        (tables(30), "warn", "safer in steps"),
        (tables(2), "warn", "So deep a cut"),
        (tables(np.nan), "warn", "stop fishing"),
        (tables(5, recent=0), "warn", "Nothing was caught"),
    ],
)
def test_the_advice_against_the_recent_catch(given, status, words):
    check = advice_check(given)
    assert check.status == status
    assert words in check.finding


def test_projecting_again_checks_the_new_advice():
    result = quiet_fit(small_stock())
    strict = assess.project(result, max_p_overfishing=0.001)
    assert [assess.diagnose(each).at[ADVICE, "status"] for each in (result, strict)] == ["pass", "warn"]
    assert len(assess.diagnose(strict)) == len(assess.diagnose(result))


@pytest.mark.parametrize(
    ("tac", "error", "text"),
    [
        (414.9, 8, "410"),
        (414.9, 1, "414"),
        (414.9, 0, "414.9"),
        (499, 30, "490"),
        (1990, 600, "about 1,900"),
        (0.03325, np.nan, "0.033"),
        (0.3, 0.01, "0.3"),
    ],
)
def test_a_tac_in_prose_is_rounded_down_to_its_error(tac, error, text):
    assert within_error(as_shown(tac, error), error) == text


def test_no_tac_is_ever_rounded_up():
    rng = np.random.default_rng(0)
    for tac in np.append(10 ** rng.uniform(-3, 9, 5000), [352.6, 999.96, 0.3, 1000]):
        error = tac * rng.choice([0, np.nan, *10 ** rng.uniform(-5, 1, 4)])
        for text in (within_error(as_shown(tac, error), error), rounded_down(tac), rounded_down(tac, 2)):
            assert 0.9 * tac <= float(text.removeprefix("about ").replace(",", "")) <= tac


@pytest.mark.parametrize(
    ("value", "shown"), [(0.01, ("pass", 0.1)), (0.07, ("warn", 0.05)), (0.2, ("fail", 0.1))]
)
def test_a_check_shows_the_limit_that_it_crossed(value, shown):
    high, low = Check.at_most("", value, 0.1, "", ""), Check.at_least("", -value, -0.1, "", "")
    assert (high.warning_beyond(0.05).status, high.warning_beyond(0.05).limit) == shown
    assert (low.warning_beyond(-0.05).status, -low.warning_beyond(-0.05).limit) == shown


def test_warnings_go_by_their_effect_on_the_advice_and_a_pass_has_no_remedy():
    given = {
        "Divergences": "warn",
        "R-hat": "pass",
        "Runs test": "warn",
        "Biomass above K": "warn",
        "Tail ESS": "fail",
    }
    table = check_table([Check(name, 1, 0, status, "Mend it.") for name, status in given.items()])
    assert table["check"].tolist() == ["Tail ESS", "Biomass above K", "Runs test", "Divergences", "R-hat"]
    assert table["remedy"].tolist() == ["Mend it."] * 4 + [""]


def test_a_valley_is_found_between_two_peaks_and_seldom_by_chance():
    rng = np.random.default_rng(0)
    for shape in (stats.norm, stats.expon, stats.t(3), stats.uniform):
        assert np.mean([bool(valley(shape.rvs(size=400, random_state=rng), 400)) for _ in range(300)]) < 0.02
    _, place = valley(np.append(rng.normal(0, 1, 2400), rng.normal(6, 1, 400)), 2800)
    assert 2 < place < 5
