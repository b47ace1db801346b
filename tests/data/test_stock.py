import numpy as np
import pytest

import assess
from support import CATCH, EXTERNAL, INDICES, needs_external_data

THREE_YEARS = "year,catch\n1990,1\n1991,0\n1992,3\n"


def read(tmp_path, catch=CATCH, indices=INDICES, **settings):
    (tmp_path / "catch.csv").write_text(catch)
    (tmp_path / "indices.csv").write_text(indices)
    return assess.read_stock(tmp_path / "catch.csv", tmp_path / "indices.csv", **settings)


def observations(stock):
    return stock.without_unused().indices[["series", "year", "index"]].to_numpy().tolist()


def test_long_and_wide_tables_agree_in_any_order(tmp_path):
    wide = read(tmp_path, THREE_YEARS, "year,b,a\n1992,3,NA\n1990,1,.\n1991,-,5\n")
    long = read(tmp_path, THREE_YEARS, "Survey,Yr,CPUE\nb,1992,3\na,1991,5\nb,1990,1\n")
    assert observations(wide) == observations(long) == [["a", 1991, 5], ["b", 1990, 1], ["b", 1992, 3]]


def test_a_cv_becomes_an_error_on_the_log_scale(tmp_path):
    for column, expected in (("cv", np.sqrt(np.log(1.25))), ("se", 0.5)):
        stock = read(tmp_path, THREE_YEARS, f"year,index,{column}\n1990,1,0.5\n1991,2,0.5\n")
        np.testing.assert_allclose(stock.indices["log_se"], expected)


def test_what_is_left_out_is_told(tmp_path):
    stock = read(
        tmp_path,
        THREE_YEARS,
        "year,a,b\n1989,1,\n1990,0,4\n1991,2,-999\n1992,3,5\n1994,4,\n",
        first_year=1990,
        last_year=1992,
    )
    assert observations(stock) == [["a", 1991, 2], ["a", 1992, 3], ["b", 1990, 4], ["b", 1992, 5]]
    told = " ".join(stock.notices)
    assert "1990-1992 were left out: a 1989, 1994" in told
    assert "zeros are left out: a 1990" in told


@pytest.mark.parametrize("name", ["Total", "catch"])
def test_a_total_is_not_counted_twice(tmp_path, name):
    stock = read(tmp_path, f"year,nets,lines,{name}\n1990,1,2,3\n1991,2,2,4\n1992,0,5,5\n", last_year=1992)
    assert stock.arrays().catch.tolist() == [3, 4, 5]


def test_one_file_may_hold_both_catch_and_index(tmp_path):
    both = "year,catch_t,cpue_kg\n1990,1,50\n1991,2,40\n1992,3,30\n"
    stock = read(tmp_path, both, both)
    assert (stock.arrays().catch.tolist(), stock.series) == ([1, 2, 3], ["cpue_kg"])
    (tmp_path / "both.csv").write_text(both.replace("cpue_kg", "longline").replace("catch_t", "trawl"))
    with pytest.raises(assess.InputError, match='"trawl", "longline" is in doubt'):
        assess.read_stock(tmp_path / "both.csv", tmp_path / "both.csv")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"catch": CATCH.replace("1993,15\n", "")}, "catch.csv, row 5: there is a gap in the years: 1993"),
        ({"catch": CATCH.replace("1993,15", "1993,-3")}, "catch.csv, row 5: the catch for 1993 is -3"),
        ({"catch": CATCH.replace("1993,15", "1993,")}, "catch.csv, row 5: the catch for 1993 is missing"),
        ({"catch": CATCH + "1993,2\n"}, "catch.csv, row 14: the year 1993 is repeated from row 5"),
        (
            {"catch": "year,a,b,Total\n1990,1,2,3\n1991,2,2,9\n1992,1,1,2\n"},
            "is not the sum of the other catches",
        ),
        ({"catch": "year,catch\n1990,0\n1991,0\n1992,0\n"}, "every catch is zero"),
        (
            {"indices": "series,year,index\na,1990,1\na,1990,2\n"},
            'indices.csv, row 3: the year 1990 of "a" is repeated',
        ),
        ({"indices": "year,a\n1990,1\n1991,-0.5\n"}, "indices.csv, row 3.*cannot be negative"),
        ({"catch": "year,catch,TAC\n1990,1,5\n1991,2,5\n"}, '"TAC" is in doubt'),
        ({"catch": "year,Catch (t),Catch (lb)\n1990,1,2204\n1991,2,4409\n"}, "may not be a catch to add"),
        ({"catch": "year,a,b,subtotal,c\n1990,1,2,3,4\n1991,2,2,4,4\n"}, "is named as a total"),
        ({"indices": "year,a\n1950,1\n1951,2\n"}, "values before the catches start"),
        ({"indices": "year,a\n1950,1\n1951,2\n", "first_year": 1990}, "no index value above zero is left"),
        ({"indices": "year,a\n1990,NA\n"}, '"a" has no values'),
        ({"series": ["survey c"]}, 'has no series "survey c". Did you mean'),
        ({"last_year": 2030}, "last_year is 2030"),
    ],
)
def test_bad_data_are_refused(tmp_path, files, message):
    with pytest.raises(assess.InputError, match=message):
        read(tmp_path, **files)


def test_standard_errors_match_by_name_or_else_by_position(tmp_path):
    indices, errors = "year,a,b\n1990,1,2\n1991,1,2\n", tmp_path / "se.csv"
    for header, expected, told in (("b,a", [0.2, 0.2, 0.1, 0.1], False), ("x,y", [0.1, 0.1, 0.2, 0.2], True)):
        errors.write_text(f"year,{header}\n1990,0.1,0.2\n1991,0.1,0.2\n")
        stock = read(tmp_path, THREE_YEARS, indices, standard_errors=errors)
        assert stock.indices["log_se"].tolist() == expected
        assert any("by position" in notice for notice in stock.notices) == told


@needs_external_data
def test_reads_the_three_files_of_jabba():
    folder = EXTERNAL / "bigeye"
    stock = assess.read_stock(folder / "catch.csv", folder / "cpue.csv", standard_errors=folder / "se.csv")
    assert (len(stock.catch), stock.series) == (68, ["JR2_early", "JR2_late"])
    assert stock.indices["log_se"].notna().all()
