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
        ("timeC,obsC,timeI1,obsI1\n1990,10,1988,9\n1991,30,1989,8\n1992,20,1991,5\n,,1992,4\n", {}),
        ("Year,Catch,Year,CPUE\n1990,10,1991,5\n1991,30,1992,4\n1992,20,,\n", {}),
        ("Year,CPUE,Year,Catch\n1991,5,1990,10\n1992,4,1991,30\n,,1992,20\n", {}),
        ("year,catch,year.index1,index1\n1990,10,1991.2,5\n1991,30,1992.2,4\n1992,20,NA,NA\n", {}),
        ("time;catch;cpue\n1990,5;10;\n1991,5;30;5\n1992,5;20;4\n", {}),
        ("year,catch,cpue,notes\n1990,10,,low, or not\n1991,30,5,\n1992,20,4,\n1993,,3,\n", {}),
        (DATA_FILE, {}),
        (DATA_FILE.replace(",", " "), {}),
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
    assert stock.indices[["year", "index"]].to_numpy().tolist() == [[1991, 5], [1992, 4]]


def test_a_decimal_time_and_effort_are_told(tmp_path):
    told = " ".join(read(tmp_path, DATA_FILE).notices)
    assert "counts as its year, so 1991.5 is 1991" in told
    assert "fleet 999 is effort" in told


@pytest.mark.parametrize(
    ("text", "indices", "message"),
    [
        (STOCKS, None, 'where = { Stock = "cod-1" }'),
        (DATA_FILE.replace("1990,1991,1,", "1990,1990.25,1,"), None, "row 3: this catch is for 0.25 years"),
        (
            DATA_FILE.replace("1991.9,1992.5", "1991.9,1991.9"),
            None,
            "1991.5 and 1991.9 .* both count as 1991",
        ),
        (DATA_FILE, "year,date of cruise,cpue\n1990,1991,5\n1991,1992,4\n", "holds other years"),
        (DATA_FILE, "timeC,obsC,timeI,obsI\n1990,1,199l,5\n1991,1,1992,4\n", 'row 2: "199l" is not a year'),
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


def test_the_catches_of_another_stock_are_refused(tmp_path):
    with pytest.raises(assess.InputError, match=r'no row of stock\.csv has Stock "sol-2"'):
        read(
            tmp_path,
            "Stock,year,catch\ncod,1990,1\ncod,1991,2\ncod,1992,3\n",
            STOCKS,
            where={"Stock": "sol-2"},
        )


@needs_external_data
@pytest.mark.parametrize("name", ["MERLMER_LI", "Merl_mer_AD", "cod-arct"])
def test_a_stock_of_the_cmsy_file_is_read_as_pandas_reads_it(name):
    path = EXTERNAL / "cmsy" / "Stocks_Catch_EU_1.csv"
    stock, rows = assess.read_stock(path, path, where={"Stock": name}), pd.read_csv(path, index_col="yr")
    rows = rows[rows["Stock"] == name]
    assert stock.catch["ct"].to_dict() == pytest.approx(rows["ct"].dropna().to_dict())
    assert stock.indices.set_index("year")["index"].to_dict() == pytest.approx(rows["bt"].dropna().to_dict())
