"""What a panel reads: the advice, the policies around it, the production curve and the methods."""

import numpy as np
import pytest

import assess
from assess.models.common.wording import percent
from assess.report.contents import report_of
from assess.report.text.status import catch_options
from assess.results.saved import outcome_of
from support import quiet_fit, small_stock


@pytest.fixture(scope="module")
def depleted():
    priors = {"K": 100.0, "r": 0.25, "initial_depletion": 0.8, "process_variance": 0.0004}
    return quiet_fit(small_stock(), priors=priors, options={"student_t": 4, "q_creep": 0.02})


def test_a_depleted_stock_gets_one_catch_and_its_basis(depleted):
    outcome = outcome_of(depleted)
    assert outcome.quantity("B_over_BMSY")["median"] < 1
    advice = report_of(outcome).advice(outcome)
    assert advice.startswith("The advice is a TAC of") and "above Bmsy to 70% by 2031" in advice
    outcome = outcome_of(assess.project(depleted, horizons=[1], min_p_above_bmsy=0.99))
    assert report_of(outcome).advice(outcome).startswith("The advice is no catch from 2002")


def test_the_other_rules_catches_are_options_with_their_risks(depleted):
    outcome = outcome_of(depleted)
    options = {row[0]: row[1:] for row in catch_options(outcome)}
    assert list(options) == ["The advice", "P* of 30%, for one year", "The catch of 2001", "No catch"]
    assert f"a TAC of {options['The advice'][0]} " in report_of(outcome).advice(outcome)
    assert options["No catch"][:2] == ["0", "<1%"]
    assert options["The advice"][2] == percent(assess.table(depleted, "advice")["p_B_above_BMSY"].iloc[-1])


def test_the_advice_and_a_grid_around_it_are_projected_beside_the_usual_policies(depleted):
    advice = assess.table(depleted, "advice").iloc[-1]
    rows = assess.table(depleted, "decision_table").query("horizon == 30").set_index("policy")
    assert list(rows.index[:5]) == [f"{times} x last catch" for times in (0, 0.5, 1, 1.5, 2)]
    np.testing.assert_allclose(rows["tac"].iloc[5:], advice["tac"] * np.linspace(0.7, 1.3, 7))
    assert rows.at["Advice", "p_B_above_BMSY"] == advice["p_B_above_BMSY"]
    assert set(assess.table(assess.project(depleted, tacs=[3]), "decision_table")["policy"]) == {"TAC 3"}


def test_the_production_curve_is_schaefers(depleted):
    curve = assess.table(depleted, "production_curve")
    np.testing.assert_allclose(curve["median"], 25 * curve["depletion"] * (1 - curve["depletion"]), atol=1e-9)


def test_the_rank_histograms_and_the_draws_are_the_posteriors(depleted):
    draws, posterior = (
        assess.table(depleted, "parameter_draws"),
        depleted["posterior"]["B_over_BMSY"].to_numpy(),
    )
    np.testing.assert_array_equal(draws["B_over_BMSY"], posterior[draws["chain"], draws["draw"]])
    assert draws["divergent"].sum() == depleted["sample_stats"]["diverging"].sum()
    lowest = assess.table(depleted, "rank_histograms").query("quantity == 'B_over_BMSY' and bin == 1")[
        "share"
    ]
    np.testing.assert_allclose(lowest, (posterior <= np.quantile(posterior, 0.05)).mean(axis=1), atol=0.003)


def test_the_methods_are_this_runs(depleted):
    outcome = outcome_of(depleted)
    text = str(report_of(outcome).methods(outcome).text)
    for fact in (
        "r P (1 - P)",
        "a t with 4 degrees",
        "known fraction: 0.02",
        "are independent",
    ):
        assert fact in text
