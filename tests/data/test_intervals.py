"""Catches at their own times, and relative weights."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import assess
from assess.api import _resolve
from assess.samplers.common.flat import FlatModel

MODEL = {"model": "continuous_time"}
INDEX = "year,index\n2000,5\n2001,4\n2002,4.5\n"


def read(catch, index=INDEX, **settings):
    return assess.read_stock(*(pd.read_csv(StringIO(text)) for text in (catch, index)), **MODEL, **settings)


def intervals(stock):
    return np.transpose(stock.arrays().catches[:3]).round(4).tolist()


HALVES = [[2000, 2001, 10], [2001, 2001.5, 3], [2001.5, 2002, 4], [2002, 2002.5, 5], [2002.5, 2003, 6]]


@pytest.mark.parametrize(
    "text",
    [
        "timeC,obsC\n2000,10\n2001,3\n2001.5,4\n2002,5\n2002.5,6\n",
        "timeC,obsC,dtc\n2002.5,6,0.5\n2000,10,1\n2001,3,0.5\n2001.5,4,0.5\n2002,5,0.5\n",
        "time_start,time_end,fleet,obs\n"
        + "".join(f"{start},{end},1,{catch}\n" for start, end, catch in HALVES),
    ],
)
def test_each_layout_gives_the_same_intervals_and_yearly_totals(text):
    stock = read(text)
    assert intervals(stock) == HALVES
    assert stock.arrays().catch.tolist() == [10, 7, 11]


def test_numbered_quarters_are_parts_of_the_year_and_the_latest_may_be_alone():
    rows = [f"{2000 + place // 4},{place % 4 + 1},{place + 1}\n" for place in range(13)]
    stock = read("year,quarter,catch\n" + "".join(rows))
    assert intervals(stock) == [[2000 + place / 4, 2000.25 + place / 4, place + 1] for place in range(13)]
    assert stock.catch.sum(axis=1).to_dict() == {2000: 10, 2001: 26, 2002: 42}


@pytest.mark.parametrize("row", ["", "2001,\n"])
def test_a_year_without_a_figure_is_unknown_and_not_zero(row):
    catch = f"year,catch\n2000,10\n{row}2002,8\n"
    assert intervals(read(catch)) == [[2000, 2001, 10], [2002, 2003, 8]]
    assert any("not known for all of 2001" in notice for notice in _resolve(read(catch), MODEL).notices)
    with pytest.raises(assess.InputError, match="2001"):
        _resolve(read(catch), {})


def test_a_catch_for_two_years_is_one_observation():
    stock = read("timeC,obsC,dtc\n2000,10,2\n2002,8,1\n")
    assert intervals(stock) == [[2000, 2002, 10], [2002, 2003, 8]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("2000,10,1.5\n2001,8,1\n2002,8,1\n", "overlaps"), ("2000,10,0\n2001,8,1\n2002,8,1\n", "no length")],
)
def test_impossible_intervals_are_refused(rows, message):
    with pytest.raises(assess.InputError, match=message):
        read("timeC,obsC,dtc\n" + rows)


CATCH = "year,catch\n2000,10\n2001,9\n2002,8\n"


def test_a_series_may_have_several_values_in_a_year_but_not_at_one_time():
    data = read(CATCH, "timeI,obsI\n2000.75,4\n2000.25,5\n2001.5,3\n").arrays()
    assert dict(zip(data.indices.times, data.indices.values, strict=True)) == {
        2000.25: 5,
        2000.75: 4,
        2001.5: 3,
    }
    with pytest.raises(assess.InputError, match="repeated"):
        read(CATCH, "timeI,obsI\n2000.25,4\n2000.25,5\n2001.5,3\n")


WEIGHTED = [
    "timeI,obsI,stdevfacI\n2002,4.5,4\n2000,5,1\n2001,4,1\n",
    "TIMEI,OBSI,STDEVFACI\n2002,4.5,4\n2000,5,1\n2001,4,1\n",
    "series,year,index,stdevfac\na,2002,4.5,4\na,2000,5,1\na,2001,4,1\n",
]


@pytest.mark.parametrize("text", WEIGHTED)
@pytest.mark.parametrize("model", ["continuous_time", "state_space", "lrsg"])
def test_weights_follow_their_values_and_have_a_mean_of_one(text, model):
    np.testing.assert_allclose(
        _resolve(read(CATCH, text), {"model": model}).model.index.sd_factor, [0.5, 0.5, 2]
    )


def test_a_model_without_process_error_takes_the_weights_too():
    settings = {"model": "bsp", "options": {"weighting": "fixed", "sigma": 0.2}}
    plain, weighted = (
        FlatModel(_resolve(read(CATCH, text), settings).model.build(), is_own=True)
        for text in (WEIGHTED[0].replace("stdevfac", "notes"), WEIGHTED[0])
    )
    assert plain.log_terms(plain.centre[None])[1] != pytest.approx(weighted.log_terms(plain.centre[None])[1])


def test_a_weight_must_be_above_zero():
    with pytest.raises(assess.InputError, match="above zero"):
        read(CATCH, WEIGHTED[0].replace("4,1", "4,0"))


def with_effort(text):
    return read(CATCH, text, effort_series=["obsE"]).arrays().indices.effort_intervals.T.round(3).tolist()


def test_an_effort_keeps_the_interval_that_its_file_gives():
    assert with_effort("timeE,obsE\n2000.5,3\n2001.5,4\n") == [[2000.5, 2001.5], [2001.5, 2002.5]]
    assert with_effort("timeE,obsE,dte\n2000.75,3,0.25\n2001,4,1\n") == [[2000.75, 2001], [2001, 2002]]
    rows = "1999,2000,1,9\n2000,2001,1,9\n2001,2002,1,8\n2000.25,2000.5,999,3\n2000.5,2001.5,999,4\n"
    text = "time_start,time_end,fleet,obs\n" + rows
    data = read(text, text, effort_series=["fleet 999"]).arrays()
    assert data.indices.effort_intervals.T.tolist() == [[2000.25, 2000.5], [2000.5, 2001.5]]


def test_effort_by_quarter_is_for_quarters_though_one_is_never_fished():
    found = with_effort("year,quarter,obsE\n2000,4,5\n2001,2,3\n2001,3,4\n2001,4,2\n")
    assert found == [[start, start + 0.25] for start in (2000.75, 2001.25, 2001.5, 2001.75)]


def test_the_seasons_of_a_last_year_that_lacks_its_first_are_kept():
    stock = read("timeC,obsC,dtc\n1999,9,1\n2000,10,1\n2001,7,1\n2002.5,6,0.5\n")
    assert intervals(stock)[-1] == [2002.5, 2003, 6]
    assert any("interim_years = 1" in notice for notice in _resolve(stock, MODEL).notices)


def test_an_unknown_last_catch_is_refused():
    with pytest.raises(assess.InputError, match="last year, 2002, is not known"):
        _resolve(read(CATCH.replace(",8", ",") + "2003,7\n", last_year=2002), MODEL)


def test_a_gap_does_not_hide_that_the_record_opens_with_heavy_catches():
    whole, gappy = (_resolve(read(text), MODEL) for text in (CATCH, CATCH.replace(",9", ",")))
    assert gappy.priors["initial_depletion"] == whole.priors["initial_depletion"]


def test_spicts_columns_for_catch_index_and_effort_may_share_a_file():
    text = "timeC,obsC,timeI,obsI,timeE,obsE,dte\n2000,9,2000.5,3,2001,5,0.5\n2001,8,2001.5,4,2001.5,7,1\n2002,7,,,,,\n"
    data = read(text, text, effort_series=["obsE"]).arrays()
    assert (data.catch.tolist(), data.indices.series) == ([9, 8, 7], ("obsI", "obsE"))
    assert data.indices.effort_intervals[:, 2:].T.tolist() == [[2001, 2001.5], [2001.5, 2002.5]]
