"""A status that the data cannot settle is not stated with confidence. All the stocks are simulated."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.checks.priority import CONTRAST, OVERLAP
from assess.report.contents import headline
from assess.report.text.checklist import checklist
from assess.report.text.status import would_settle
from assess.results.saved import outcome_of
from support import EXTERNAL, ROOT, narrow_priors, needs_external_data, quiet_fit

FLAT = ROOT / "tests" / "cases" / "flat-depleted-stock"
YEARS = pd.RangeIndex(1985, 2025, name="year")


def test_flat_catches_and_a_flat_index_settle_nothing():
    result = quiet_fit(assess.load_scenario(FLAT).base)
    said = headline(outcome_of(result))
    assert would_settle(outcome_of(result))[0].startswith("What would help to settle the status is a survey")
    assert said.startswith("These data cannot settle the status, which rests on the priors")
    assert "very likely" not in said


def test_a_confident_posterior_does_not_make_a_flat_index_settle_it():
    run = assess.load_scenario(FLAT).base
    result = quiet_fit(run, **narrow_priors(run.model.data.catch.max()))
    assert assess.table(result, "status").at[0, "p_overfished"] < 0.1  # the truth is 0.61 B_MSY
    assert "very likely" not in headline(outcome_of(result))


def test_a_flat_index_under_changing_catches_is_no_cause_for_doubt():
    catch = pd.DataFrame({"catch": np.geomspace(10, 100, len(YEARS))}, YEARS)
    flat = pd.DataFrame({"survey": np.random.default_rng(0).lognormal(0, 0.05, len(YEARS))}, YEARS)
    result = quiet_fit(assess.read_stock(catch, flat), sampler={"draws": 50, "retry": False})
    biomass = assess.table(result, "trajectories").query("quantity == 'biomass'")["median"]
    assert biomass.max() < 1.5 * biomass.min()
    assert CONTRAST not in assess.diagnose(result).index


def test_a_flat_survey_of_absolute_biomass_does_settle_it():
    result = quiet_fit(
        assess.read_stock(FLAT / "catch.csv", FLAT / "index.csv"),
        priors={"q": 0.25},
        sampler={"draws": 50, "retry": False},
    )
    assert CONTRAST not in assess.diagnose(result).index


def two_surveys(shared_years, **settings):
    """The stock falls to a third under the first survey, and then stays there."""
    biomass = np.append(np.geomspace(1, 0.35, 25), np.full(15, 0.35))
    seen = biomass[:, None] * np.random.default_rng(0).lognormal(0, 0.1, (40, 2))
    indices = pd.DataFrame(seen, YEARS, ["old", "new"])
    indices.loc[2010 + shared_years :, "old"], indices.loc[:2009, "new"] = np.nan, np.nan
    return quiet_fit(assess.read_stock(pd.DataFrame({"catch": 100.0}, YEARS), indices), **settings)


def test_series_that_hardly_overlap_settle_nothing():
    said = headline(outcome_of(two_surveys(1)))
    assert said.startswith("These data cannot settle the status, which rests on the levels of series")
    assert "very likely" not in said


@pytest.mark.parametrize(("shared_years", "options"), [(5, {}), (0, {"shared_q": "all"})])
def test_shared_years_or_a_shared_q_tie_them(shared_years, options):
    result = two_surveys(shared_years, options=options, **narrow_priors(100))
    assert OVERLAP not in assess.diagnose(result).index
    assert headline(outcome_of(result)).startswith("In 2024 the stock was")


@pytest.mark.slow
@needs_external_data
def test_the_checklist_of_the_sole_agrees_with_itself():
    stock = assess.read_stock(*[EXTERNAL / "spict_layout" / "Sol.7a.Data.csv"] * 2)
    result = quiet_fit(stock, diagnostics={"peels": 0})
    rows = {row["title"]: row for row in checklist(outcome_of(result))}
    assert rows["Prior narrowing"]["status"] == "warn"
    assert "would hardly change" not in rows["Prior sensitivity"]["finding"]
    advice = assess.diagnose(result).loc["Advice against recent catch"]
    assert (advice["status"] == "pass") == (0.25 <= advice["value"] <= 2)
    assert "rests on the priors" not in headline(outcome_of(result))
