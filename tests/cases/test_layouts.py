"""One simulated stock, saved in the ways that people save their data."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import assess
from support import copy_folder, invoke, quiet_fit
from support.cures import lines_in

pytestmark = pytest.mark.usefixtures("without_figures")

HERE = Path(__file__).parent
CATCH = pd.read_csv(HERE / "error-column-sdlog" / "catch.csv").set_index("year")["catch"]


def column(case, name, file="index.csv"):
    return list(pd.read_csv(HERE / case / file)[name].dropna())


def stock_of(case, tmp_path=None, line=None):
    """With a `line` added under [data]."""
    if line is None:
        return assess.load_scenario(HERE / case).base.stock
    path = copy_folder(HERE / case, tmp_path / case) / "scenario.toml"
    path.write_text(path.read_text().replace("[data]", f"[data]\n{line}"))
    return assess.load_scenario(path).base.stock


@pytest.mark.parametrize(
    ("case", "fleets", "series"),
    [
        ("error-column-sdlog", 1, ["Index"]),
        ("error-column-vast", 1, ["Estimate_metric_tons"]),
        ("fleet-number-as-index", 1, ["fleet 2", "fleet 3"]),
        ("one-index-with-cv", 1, ["ObsI"]),
        ("catch-long-by-fleet", 2, ["survey"]),
        ("rows-of-units-under-header", 1, ["Index"]),
        ("year-heading-blank", 4, ["survey"]),
        ("years-across", 2, ["survey"]),
    ],
)
def test_the_true_catches_and_only_the_indices_are_read(case, fleets, series):
    stock = stock_of(case)
    assert (list(stock.catch.index), stock.catch.shape[1], stock.series) == (
        list(CATCH.index),
        fleets,
        series,
    )
    np.testing.assert_allclose(stock.catch.sum(axis=1), CATCH, atol=fleets / 2)  # each fleet's was rounded


@pytest.mark.parametrize(
    ("case", "index"), [("effort-days-fitted", "index"), ("advised-line-keeps-errors", "est")]
)
def test_the_offered_lines_leave_only_what_is_surely_an_index(case, index, tmp_path):
    lines = lines_in(json.loads(invoke("check", HERE / case, "--json").stdout).get("error", ""))
    assert stock_of(case, tmp_path, "\n".join(lines)).series == [index]


def test_a_fleets_number_may_have_a_decimal_point():
    folder = HERE / "fleet-number-as-index"
    table = pd.read_csv(folder / "index.csv").astype(str)
    stock = assess.read_stock(folder / "catch.csv", table.assign(index=table["index"] + ".0"))
    assert stock.series == ["fleet 2", "fleet 3"]


def test_an_error_column_belongs_to_the_only_index():
    for case, name in (("error-column-sdlog", "sdlogI"), ("error-column-vast", "SD_log")):
        assert list(stock_of(case).indices["log_se"]) == column(case, name)
    cvs = np.array(column("one-index-with-cv", "CV"))
    np.testing.assert_allclose(stock_of("one-index-with-cv").indices["log_se"], np.sqrt(np.log1p(cvs**2)))


def test_errors_that_are_not_used_are_mentioned_beside_the_series(tmp_path):
    path = copy_folder(HERE / "error-column-sdlog", tmp_path / "case") / "scenario.toml"
    path.write_text(path.read_text() + "\n[options]\nuse_cv = false")
    said = invoke("run", path, "--out", tmp_path / "out").output
    assert 'Series fitted: "Index". The errors given with them are not used.' in said
    assert "In 2024 the stock was" in said


def test_a_last_year_of_zeros_is_a_closure_only_if_the_user_says_so(tmp_path):
    with pytest.raises(assess.InputError, match="last_year = 2024"):
        stock_of("placeholder-zero-year")
    assert stock_of("placeholder-zero-year", tmp_path, "last_year = 2025").catch.loc[2025].sum() == 0


def test_the_trips_of_a_logbook_are_added_up():
    runs = assess.load_scenario(HERE / "logbook-row-per-trip").varied(
        {"quick": {"sampler": {"method": "laplace"}}}
    )
    result = quiet_fit(runs["quick"])
    yearly = assess.table(result, "bycatch")
    assert list(yearly["year"]) == [2020, 2021, 2022, 2023]
    assert (
        (yearly["q025"] < [283, 283.5, 274.5, 283.5]) & (yearly["q975"] > [283, 283.5, 274.5, 283.5])
    ).all()


def test_a_stock_synthesis_data_file_is_refused_with_what_to_export(tmp_path):
    path = tmp_path / "data.ss"
    path.write_text(
        "#V3.30.22\n#C a simulated stock\n1971 #_StartYr\n2001 #_EndYr\n1 #_Nseas\n12 #_months/season\n"
    )
    with pytest.raises(assess.InputError, match=r"is a Stock Synthesis file.*r4ss"):
        assess.read_stock(path, path)
