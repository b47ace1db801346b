"""The files of SPiCT and CMSY, tables side by side, decimal times, and files of several stocks."""

import pandas as pd
import pytest

import assess
from support import EXTERNAL, needs_external_data

CATCH = [[1990, 10], [1991, 30], [1992, 20]]
DATA_FILE = """## Give "time_start" and "time_end" for fleet 1.
time_start,time_end,fleet,obs,stdevfac
1990,1991,1,10,1
1991,1992,1,30,1
1992,1993,1,20,1
1991.5,1991.5,2,5,1
1991.9,1992.5,2,4,1
1990,1991,999,700,1
"""
STOCKS = (
    "Stock,yr,ct,bt,,\ncod-1,1990,7,#REF!,x,\ncod-1,1991,8,2,,\nsol-2,1989,NA,NA,,\nsol-2,1990,10,NA,,3.5\n"
)
STOCKS += "sol-2,1991,30,5,,\nsol-2,1992,20,4,,\nsol-2,1993,NA,NA,,\n"


def read(folder, text, indices=None, **settings):
    (folder / "stock.csv").write_text(text)
    (folder / "indices.csv").write_text(indices or text)
    return assess.read_stock(folder / "stock.csv", folder / "indices.csv", **settings)


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("timeC,obsC,timeI,obsI\n1990,10,1991.5,5\n1991,30,1992.5,4\n1992,20,NA,NA\n", {}),
        ("obsI,timeI,obsC,timeC\n5,1991,10,1990\n4,1992,30,1991\n,,20,1992\n", {}),
        (
            "timeC,obsC,timeI1,obsI1\n1990,10,1988,9\n1991,30,1989,8\n1992,20,1991,5\n,,1992,4\n",
            {"first_year": 1990},
        ),
        ("Year,Catch,Year,CPUE\n1990,10,1991,5\n1991,30,1992,4\n1992,20,,\n", {}),
        ("Year,CPUE,Year,Catch\n1991,5,1990,10\n1992,4,1991,30\n,,1992,20\n", {}),
        ("year,catch,year.index1,index1\n1990,10,1991.2,5\n1991,30,1992.2,4\n1992,20,NA,NA\n", {}),
        ("time;catch;cpue\n1990,5;10;\n1991,5;30;5\n1992,5;20;4\n", {}),
        (
            "year,catch,cpue,notes\n1990,10,,low, or not\n1991,30,5,\n1992,20,4,\n1994,,3,\n",
            {"last_year": 1992},
        ),
        ("year,catch,cpue\n1989,,6\n1990,10,\n1991,30,5\n1992,20,4\n", {"first_year": 1990}),
        *(
            (f"year,catch,{time},cpue\n1990,10,1991.5,5\n1991,30,1992.5,4\n1992,20,,\n", settings)
            for time in ("survey year", "surveytime", "timeI")
            for settings in ({}, {"fleets": ["catch"], "series": ["cpue"]})
        ),
        ("year,catch,cpue,date\n1990,10,5,1991-09-12\n1991,30,4,1992-09-12\n1992,20,,\n", {}),
        (
            "timeC,obsC,timeI,obsI,obsI2\n1990,10,1991,9,5\n1991,30,1992,7,4\n1992,20,,,\n",
            {"series": ["obsI2"]},
        ),
        ("catch,year,cpue,year\n10,1990,5,1991\n30,1991,4,1992\n20,1992,,\n", {}),
        ("year,catch,cpue,series\n1990,10,,a\n1991,30,5,a\n1992,20,4,b\n", {"series": ["cpue"]}),
        (DATA_FILE, {"drop_series": ["fleet 999"]}),
        (DATA_FILE.replace(",", " "), {"drop_series": ["fleet 999"]}),
        (STOCKS, {"where": {"Stock": "sol-2"}}),
        (STOCKS, {"where": {"Stock": "sol-2"}, "fleets": ["ct"], "series": ["bt"]}),
        (
            "area,year,catch,cpue\n7,1990,10,\n7,1991,30,5\n7,1992,20,4\n8,1990,1,1\n",
            {"where": {"area": "7"}},
        ),
        ("year,catch,cpue,use\n1990,10,9,no\n1991,30,5,yes\n1992,20,4,yes\n", {"where": {"use": "yes"}}),
    ],
)
def test_each_value_goes_to_its_own_year(text, settings, tmp_path):
    stock = read(tmp_path, text, **settings)
    assert stock.catch.reset_index().to_numpy().tolist() == CATCH
    assert stock.without_unused().indices[["year", "index"]].to_numpy().tolist() == [[1991, 5], [1992, 4]]


def test_spicts_effort_is_fitted_as_effort(tmp_path):
    assert read(tmp_path, DATA_FILE).reading.effort == ("fleet 999",)


@pytest.mark.parametrize(
    ("text", "indices", "message"),
    [
        (
            "year,catch,cpue\n1989,,6\n1990,10,5\n1991,9,4\n1992,8,6\n",
            None,
            "(?s)before the catches start.*first_year = 1990",
        ),
        (STOCKS, None, 'where = { Stock = "cod-1" }'),
        (DATA_FILE.replace("1990,1991,1,", "1989,1991,1,"), None, "row 3: this catch is for 2 years"),
        (
            DATA_FILE.replace("1991.9,1992.5", "1991.9,1991.9"),
            None,
            'the year 1991 of "fleet 2" is repeated',
        ),
        (DATA_FILE, "year,year class,cpue\n1990,1991,5\n1991,1992,4\n", "holds other years"),
        (DATA_FILE, "year,a,survey year,b\n1990,1,1991,5\n1991,2,1992,4\n", "holds other years"),
        (DATA_FILE, "series,year,index\na.,1990,1\na,1991,2\na,1992,3\n", 'row 2: "a." is also spelt "a"'),
        (DATA_FILE, "timeC,obsC,timeI,obsI\n1990,1,199l,5\n1991,1,1992,4\n", "row 2: .*(199l|timeI)"),
        (
            DATA_FILE,
            "year,survey,cpue\n1990,1.5,5\n1991,1.2,4\n1991,1.1,3\n",
            "row 4: the year 1991 .* repeated",
        ),
        (
            DATA_FILE,
            "year,survey,cpue\n1990,n.d.,5\n1991,1.2,4\n1992,1.1,3\n",
            'row 2: "n.d." in the column "survey"',
        ),
        (DATA_FILE, "series,year,index,,\na,1990,1,5,\na,1991,2,,\n", "write 1.5 and not 1,5"),
        (DATA_FILE, "year,a,b\n1990,1,#REF!\n1991,2,#REF!\n", 'the column "b" holds #REF!'),
    ],
)
def test_a_refusal_names_the_real_cause(text, indices, message, tmp_path):
    with pytest.raises(assess.InputError, match=message):
        read(tmp_path, text, indices)


@pytest.mark.parametrize("column", ["Stock", "area"])
def test_the_catches_of_another_stock_are_refused(column, tmp_path):
    catch = f"{column.upper()},year,catch\ncod-1,1990,1\ncod-1,1991,2\ncod-1,1992,3\n"
    with pytest.raises(assess.InputError, match=rf'no row of stock\.csv has {column} "sol-2"'):
        read(tmp_path, catch, STOCKS.replace("Stock", column), where={column: "sol-2"})


def test_gears_called_ct_and_bt_are_not_cmsys_columns(tmp_path):
    stock = read(
        tmp_path, "year,CT,BT\n1990,1,5\n1991,2,3\n1992,4,9\n", "year,CT,BT,NJ\n1990,1,5,7\n1991,2,3,9\n"
    )
    assert (list(stock.catch), stock.series) == (["CT", "BT"], ["BT", "CT", "NJ"])


def test_errors_side_by_side_go_to_their_own_years(tmp_path):
    (tmp_path / "se.csv").write_text("year,a,year,b\n1990,0.1,1991,0.3\n1991,0.2,1992,0.4\n")
    indices = "year,a,year,b\n1990,1,1991,5\n1991,2,1992,4\n"
    stock = read(tmp_path, DATA_FILE, indices, standard_errors=tmp_path / "se.csv")
    assert stock.indices["log_se"].tolist() == [0.1, 0.2, 0.3, 0.4]


@needs_external_data
@pytest.mark.parametrize("name", ["MERLMER_LI", "Merl_mer_AD", "cod-arct"])
def test_a_stock_of_the_cmsy_file_is_read_as_pandas_reads_it(name):
    path = EXTERNAL / "cmsy" / "Stocks_Catch_EU_1.csv"
    stock, rows = assess.read_stock(path, path, where={"Stock": name}), pd.read_csv(path, index_col="yr")
    rows = rows[rows["Stock"] == name]
    assert stock.catch["ct"].to_dict() == pytest.approx(rows["ct"].dropna().to_dict())
    assert stock.indices.set_index("year")["index"].to_dict() == pytest.approx(rows["bt"].dropna().to_dict())


@pytest.mark.parametrize("heading", ["observer cpue", "Observed", "obs_index"])
def test_only_spicts_own_headings_bring_its_rule_for_zeros(tmp_path, heading):
    catch, index = "year,catch\n1990,10\n1991,30\n1992,20\n", "\n1990,5\n1991,0\n1992,4\n"
    assert read(tmp_path, catch, f"timeI,obsI1{index}").indices["year"].tolist() == [1990, 1992]
    with pytest.raises(assess.InputError, match="has index values of zero"):
        read(tmp_path, catch, f"year,{heading}{index}")
