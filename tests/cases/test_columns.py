"""Whole files whose columns were once taken for what they are not."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from assess.report.text.status import cautions
from assess.results.saved import outcome_of
from assess.review.series_influence import LEAST_CHANGE
from support import (
    EXTERNAL,
    SLIGHT_PROCESS_ERROR,
    assert_same_mean,
    copy_folder,
    invoke,
    narrow_priors,
    needs_external_data,
    quiet_fit,
    write_scenario,
    write_toml,
)
from support.prose import printed

pytestmark = pytest.mark.usefixtures("without_figures")

HERE = Path(__file__).parent
TRUE = pd.read_csv(HERE / "survey-time-fitted-as-index" / "stock.csv")
BY_SERIES = {"model": "bsp", "options": {"weighting": "series"}}


def checked(name):
    return json.loads(invoke("check", HERE / name, "--json").stdout)


@pytest.mark.parametrize(
    ("name", "notice"),
    [
        ("survey-time-fitted-as-index/scenario.toml", "at their time of year"),
        ("constant-error-fitted-as-index", '"seac" is 0.2 in every year'),
        ("duplicate-series", '"index_b" repeats "index_a"'),
        ("unlisted-column-blocks-file", '"boats"'),
        ("cmsy-layout/scenario.toml", "using the 25 of 50 rows"),
        ("cmsy-layout/one.toml", ""),
    ],
)
def test_the_one_true_index_is_read(name, notice):
    run = checked(name)["runs"]["base"]
    [index] = run["indices"].values()
    assert (run["years"], run["catch"]) == (list(TRUE["year"]), list(TRUE["catch"]))
    assert (index["year"], index["index"]) == (list(TRUE["year"]), list(TRUE["index"]))
    assert notice in " ".join(run["notices"])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("effort-fitted-as-index", '"days_at_sea" is effort'),
        ("bad-cell-in-survey-column", 'indices.csv, row 2: "about 1.05" in the column "survey"'),
    ],
)
def test_a_refusal_names_its_cause(name, message):
    assert message in checked(name)["error"]


def test_a_decimal_time_is_compared_with_the_biomass_in_the_middle_of_its_year():
    result = quiet_fit(assess.load_scenario(HERE / "decimal-years").base)
    posterior, fits = result["posterior"], assess.table(result, "index_fits")
    middle = posterior["q"] * np.sqrt(posterior["biomass"].sel(year=[1995, 1996]).prod("year"))
    assert (list(fits["year"]), set(fits["timing"])) == (list(range(1995, 2020)), {0.5})
    assert fits.at[0, "fitted"] == pytest.approx(float(middle.median()), rel=0.01)


def test_the_newest_survey_is_fitted_and_lowers_the_advice():
    run = assess.load_scenario(HERE / "index-after-last-catch").base
    without = assess.read_stock(
        *(HERE / "index-after-last-catch" / f"{n}.csv" for n in ("catch", "index")), last_year=2020
    )
    # The default priors advise almost no catch, with the survey or without.
    results = [quiet_fit(each, **narrow_priors(run.model.data.catch.max())) for each in (run, without)]
    assert [assess.table(each, "index_fits")["year"].max() for each in results] == [2021, 2020]
    newest, older = (assess.table(each, "advice").iloc[-1] for each in results)
    assert older["tac"] - newest["tac"] > 2 * np.hypot(newest["tac_mc_error"], older["tac_mc_error"])
    # The projection starts from the biomass that the survey saw, and not from a fresh draw of that year's error.
    first = (
        assess.table(results[0], "projections").query("quantity == 'B_over_BMSY' and year == 2021").iloc[0]
    )
    fitted = 2 * results[0]["posterior"]["path"].sel(path_year=2021)
    assert first["median"] == pytest.approx(float(fitted.median()))


def test_each_series_takes_its_own_prior():
    result = quiet_fit(assess.load_scenario(HERE / "prior-per-series").base, diagnostics={})
    priors, summary = assess.table(result, "prior_summary").set_index("parameter"), assess.summarise(result)
    for name, median in (("observation_variance[north]", 0.01), ("observation_variance[south]", 0.1)):
        assert priors.at[name, "median"] == pytest.approx(median)
        assert priors.at[name, "q025"] < summary.at[name, "median"] < priors.at[name, "q975"]
        assert name in set(assess.table(result, "prior_narrowing")["parameter"])


@pytest.mark.slow
def test_effort_that_is_declared_finds_the_true_status(tmp_path):
    folder = copy_folder(HERE / "effort-fitted-as-index", tmp_path / "case")
    text = (folder / "scenario.toml").read_text() + '[options]\neffort_series = ["days_at_sea"]'
    row = assess.summarise(quiet_fit(assess.load_scenario(write_toml(folder, text)).base)).loc["B_over_BMSY"]
    assert row["q025"] < 0.23 < row["q975"] < 1


def beside_the_survey(folder, north, extra=""):
    """In a bare matrix, where any column is an index. What the terminal says, and each series' influence."""
    indices = TRUE[["year"]].assign(south=TRUE["index"], north=north * np.resize([1, 1.02, 0.99], 25))
    catch = TRUE[["year", "catch"]].to_csv()
    path = write_scenario(folder, extra, "diagnostics.peels = 0", catch, indices.to_csv(index=False))
    said = invoke("run", path, "--out", folder / "out").output
    return said, pd.read_csv(folder / "out" / "series_influence.csv").set_index("series")


def test_a_column_that_slips_through_is_named_in_the_headline(tmp_path):
    """A fleet's growing tonnage, under a name and with values that could be those of an index."""
    said, table = beside_the_survey(tmp_path, np.linspace(50, 90, 25))
    assert 'Warning: Status without one series. Without "north"' in said
    assert 'Series fitted: "north", "south".' in said
    assert table["flips"].to_dict() == {"south": False, "north": True}
    assert table.at["north", "B_over_BMSY"] < 0.5 < 1 < table.at["south", "B_over_BMSY"]
    assert 'Series fitted: "north"' in printed(tmp_path / "out" / "report.html")


@pytest.mark.slow
def test_a_series_that_moves_only_the_numbers_is_named_unless_it_was_listed():
    steeper = np.geomspace(90, 3, 25) * np.resize([1, 1.02, 0.99], 25)
    indices = TRUE[["year"]].assign(south=TRUE["index"], north=steeper)
    for series, is_named in ((None, True), (["south", "north"], False)):
        stock = assess.read_stock(TRUE[["year", "catch"]], indices, series=series)
        result = quiet_fit(stock, diagnostics={"drop_each_series": True, "peels": 0})
        assert not assess.table(result, "series_influence")["flips"].any()
        assert ('Without "north"' in " ".join(cautions(outcome_of(result))["remedy"])) == is_named


@pytest.mark.slow
def test_a_minor_series_needs_no_fit_to_show_that_it_decides_nothing():
    rng, biomass = np.random.default_rng(1), np.geomspace(1, 0.4, 25)
    indices = pd.DataFrame({name: biomass * rng.lognormal(0, 0.15, 25) for name in "ab"}, TRUE["year"])
    indices["short"] = np.where(TRUE["year"] > 2015, biomass * rng.lognormal(0, 0.3, 25), np.nan)
    stock = assess.read_stock(TRUE[["year", "catch"]], indices)
    quick = quiet_fit(stock, **BY_SERIES, diagnostics={"drop_each_series": True})
    first_order = assess.table(quick, "series_influence").set_index("series")
    fitted = quiet_fit(
        assess.read_stock(TRUE[["year", "catch"]], indices, drop_series=["short"]), **BY_SERIES
    )
    assert list(first_order["method"]) == ["fitted", "fitted", "first order"]
    for event, probability in (
        assess.table(fitted, "status").loc[0, ["p_overfished", "p_overfishing"]].items()
    ):
        assert first_order.at["short", event] == pytest.approx(probability, abs=LEAST_CHANGE / 3)
    assert not first_order.at["short", "flips"]


@needs_external_data
@pytest.mark.parametrize(
    ("name", "years", "series"),
    [
        ("Sol.7a.Data.csv", (1970, 2017), {"index1": 30}),
        ("Ple.7a.Data.csv", (1981, 2017), {"index1": 25}),
        ("hake.csv", (1965, 1988), {"obsI": 24}),
        ("mako.txt", (1990, 2015), {"fleet 2": 26, "fleet 3": 17}),
    ],
)
def test_spicts_files_are_read_as_they_were_saved(name, years, series):
    stock = assess.read_stock(*[EXTERNAL / "spict_layout" / name] * 2)
    assert (stock.catch.index[0], stock.catch.index[-1], stock.catch.shape[1]) == (*years, 1)
    assert stock.indices["series"].value_counts().to_dict() == series


@needs_external_data
def test_the_sole_gets_the_status_of_its_index_alone():
    path = EXTERNAL / "spict_layout" / "Sol.7a.Data.csv"
    frame = pd.read_csv(path)
    stocks = (
        assess.read_stock(path, path),
        assess.read_stock(
            frame[["year", "catch"]],
            frame[["year.index1", "index1"]].dropna().set_axis(["year", "index1"], axis=1),
        ),
    )
    with warnings.catch_warnings(action="ignore"):
        priors = narrow_priors(frame["catch"].max())["priors"] | SLIGHT_PROCESS_ERROR
        rows = [assess.summarise(quiet_fit(stock, priors=priors)).loc["B_over_BMSY"] for stock in stocks]
    assert_same_mean(*rows)
    assert rows[0]["median"] < 0.5
