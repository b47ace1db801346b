"""Times of year, the newest survey, effort and catches by season, as they are read."""

import json

import numpy as np
import pytest

import assess
from assess.api import _resolve
from support import CATCH, INDICES, invoke, small_stock, write_scenario

VALUES = {1994: 0.8, 1995: 0.7, 1996: 0.75, 1997: 0.5}


def rows(header, form):
    return (
        header + "\n" + "".join(form.format(year=year, value=value) + "\n" for year, value in VALUES.items())
    )


def run_of(folder, extra="", top="", **files):
    return assess.load_scenario(write_scenario(folder, extra, top, **files)).base


@pytest.mark.parametrize(
    ("header", "form", "timing"),
    [
        ("year,cpue", "{year}.75,{value}", 0.75),
        ("year;cpue", "{year},25;1{year}", 0.25),
        ("year,year_cpue,cpue", "{year},{year}.625,{value}", 0.625),
        ("year,cpue,time", "{year},{value},{year}.5", 0.5),
        ("year,cpue,timing", "{year},{value},0.4", 0.4),
        ("year,cpue,cpue month", "{year},{value},9", 8.5 / 12),
        ("year,cpue,date", "{year},{value},{year}-01-31", 30 / 365),
        ("year,cpue,date", "{year},{value},31/01/{year}", 30 / 365),
        ("series,year,quarter,index", "cpue,{year},2,{value}", 0.375),
        ("year,cpue,month", "{year},{value},Oct", 9.5 / 12),
        ("series,year,index", "cpue,{year}.5,{value}", 0.5),
    ],
)
def test_the_time_of_year_is_read(tmp_path, header, form, timing):
    run = run_of(tmp_path, indices=rows(header, form))
    assert (run.stock.series, list(run.stock.indices["year"])) == (["cpue"], list(VALUES))
    assert run.model.index.timing == pytest.approx(timing, abs=1e-3)
    assert "compared with the biomass at their time of year" in " ".join(run.notices)


@pytest.mark.parametrize(
    ("header", "form", "message"),
    [
        ("year,cpue,date", "{year},{value},03/07/{year}", "day"),
        ("year,north,south,month", "{year},{value},1{year}{value},9", "whose times"),
    ],
)
def test_a_time_that_is_in_doubt_is_asked_about(tmp_path, header, form, message):
    with pytest.raises(assess.InputError, match=message):
        run_of(tmp_path, indices=rows(header, form))


def test_dates_that_are_written_in_two_ways_are_refused(tmp_path):
    with pytest.raises(assess.InputError, match="such as 22/09/1995"):
        run_of(tmp_path, indices="year,cpue,date\n1994,5,1994-09-12\n1995,4,22/09/1995\n")


def test_the_option_comes_before_the_file(tmp_path):
    run = run_of(
        tmp_path, "[options]\ntiming = { cpue = 0.1 }", indices=rows("year,cpue", "{year}.75,{value}")
    )
    assert run.model.index.timing == pytest.approx(0.1)
    assert "[options] timing comes first" in " ".join(run.notices)


def test_the_year_after_the_last_catch_needs_no_catch_where_the_model_reaches_it(tmp_path):
    indices = INDICES + "2002,0.6,\n"
    assert run_of(tmp_path, indices=indices).frames["indices"]["year"].max() == 2002
    assert run_of(tmp_path, "last_year = 2001", indices=indices).frames["indices"]["year"].max() == 2001
    with pytest.raises(assess.InputError, match="after the catches end in 2001: survey a 2003"):
        run_of(tmp_path, top='model = "bsp"', indices=indices + "2003,0.6,\n")


def test_a_stock_from_a_notebook_is_read_again_for_its_options(tmp_path):
    indices = "".join(
        f"{line},{days}\n" for line, days in zip(INDICES.split("\n"), ["days", *range(5, 17)], strict=False)
    )
    write_scenario(tmp_path, indices=indices + "2002,0.6,,20\n")
    stock = assess.read_stock(tmp_path / "catch.csv", tmp_path / "indices.csv")
    assert '"days" is effort' in " ".join(stock.notices)
    effort = _resolve(stock, {"options": {"effort_series": ["days"]}}).stock.indices.query("series == 'days'")
    assert list(effort["year"]) == [year for year in range(1990, 2002) if year != 1997]  # which had no catch


def test_effort_that_a_catch_rate_was_made_from_counts_once(tmp_path):
    catch = {int(line[:4]): float(line[5:]) for line in CATCH.split()[1:] if line[5:] != "0"}
    text = "year,cpue,effort\n" + "".join(f"{y},{c / (y - 1980)},{y - 1980}\n" for y, c in catch.items())
    assert run_of(tmp_path, '[options]\neffort_series = ["effort"]', indices=text).stock.series == ["cpue"]


def test_each_series_alone_is_without_the_effort(tmp_path):
    settings = '[options]\neffort_series = ["survey b"]\n[sensitivity]\ndata.series = "each"'
    runs = assess.load_scenario(write_scenario(tmp_path, settings)).runs.values()
    assert [run.stock.series for run in runs] == [["survey a", "survey b"], ["survey a"], ["survey b"]]


def seasons(form, header):
    yearly = [line.split(",") for line in CATCH.split()[1:]]
    parts = (
        (year, q, float(catch) * share)
        for year, catch in yearly
        for q, share in enumerate((0.375, 0.25, 0.375, 0))
    )
    lines = (form.format(y=y, q=q + 1, t=int(y) + q / 4, end=int(y) + (q + 1) / 4, c=c) for y, q, c in parts)
    return [header, *lines]


@pytest.mark.parametrize(
    ("form", "header"),
    [
        ("{t},{c}", "timeC,obsC"),
        ("{y},{q},{c}", "year,quarter,catch"),
        ("Q{q},{c},{y}", "Season,landings,Year"),
        ("{t},{end},1,{c}", "time_start,time_end,fleet,obs"),
    ],
)
def test_seasons_are_added_up_and_a_year_that_lacks_one_is_not_taken_whole(tmp_path, form, header):
    lines, whole = seasons(form, header), list(small_stock().catch["catch"])

    def read(lines):
        return run_of(tmp_path, catch="\n".join(lines)).stock

    assert list(read(lines).catch.sum(axis=1)) == whole
    assert "added up by year" in " ".join(read(lines).notices)
    assert list(read(lines[:-1]).catch.sum(axis=1)) == whole[:-1]
    assert "seasons are missing: 2001" in " ".join(read(lines[:-1]).notices)
    with pytest.raises(assess.InputError, match="the seasons of 1992 cover 75%"):
        read(lines[:10] + lines[11:])
    with pytest.raises(assess.InputError, match=r"1992.* is repeated"):
        read([*lines, lines[10]])


def test_spicts_effort_is_fitted_when_it_is_named(tmp_path):
    lines = seasons("{t},{end},1,{c}", "time_start,time_end,fleet,obs")
    lines += [f"{year},{year + 1},999,{10 * value}" for year, value in VALUES.items()]
    lines += [f"{year}.25,{year}.25,2,{2 - value}" for year, value in VALUES.items()]
    text = "\n".join(lines)
    path = write_scenario(tmp_path, '[options]\neffort_series = ["fleet 999"]', catch=text, indices=text)
    read = json.loads(invoke("check", path, "--json").stdout)["runs"]["base"]["indices"]
    assert read["fleet 999"]["year"] == [1994, 1995, 1996]
    np.testing.assert_equal(assess.load_scenario(path).base.model.index.timing, [0.25] * 4 + [np.nan] * 3)


@pytest.mark.parametrize("label", ["Total", "0"])
def test_a_yearly_total_among_the_seasons_is_refused(tmp_path, label):
    totals = [line.replace(",", f",{label},") for line in CATCH.split()[1:]]
    with pytest.raises(assess.InputError, match="row 50: this season seems to be the total"):
        run_of(tmp_path, catch="\n".join([*seasons("{y},{q},{c}", "year,season,catch"), *totals]))


def test_early_years_may_be_whole_and_a_season_may_always_be_closed(tmp_path):
    whole, (header, *lines) = list(small_stock().catch["catch"]), seasons("{t},{c}", "time,catch")
    mixed = run_of(tmp_path, catch="\n".join([header, "1990,5", "1991,8", *lines[8:]]))
    three = (line for line in seasons("{y},Q{q},{c}", "year,quarter,catch") if "Q4" not in line)
    for run in (mixed, run_of(tmp_path, catch="\n".join(three))):
        assert list(run.stock.catch["catch"]) == whole
