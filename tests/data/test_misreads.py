"""Tables that could be read wrongly without a sign. Each is read rightly, or refused."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter

import assess
from assess.data.files.read_table import read_table
from assess.data.life_table import read_life_table
from assess.data.tows import read_effort, read_tows
from assess.models.catch_rates.regression.tow_model import TowOptions
from support import write_scenario

YEARS = pd.RangeIndex(2001, 2011, name="year")
A, B, C = np.random.default_rng(0).uniform(5, 60, (3, 10)).round(1)
INDEX = pd.DataFrame({"survey": A}, YEARS)
SLIP = 9 * (YEARS == 2004)


def total_catch(columns, **settings):
    return assess.read_stock(pd.DataFrame(columns, YEARS), INDEX, **settings).catch.sum(axis=1).tolist()


def table(folder, text):
    (folder / "table.csv").write_text(text)
    return read_table(folder / "table.csv")


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"line": A, "net": B, "sport": C, "Commercial": A + B}, 'repeats the sum of "line", "net"'),
        ({"landings": A, "discards": 0, "catch": A}, '"catch" is in doubt'),
        ({"a": A, "b": B, "All fleets": A + B + SLIP}, "seems to include them"),
        ({"a": (A / 3).round(), "b": (B / 3).round(), "Combined": ((A + B) / 3).round()}, "repeats the sum"),
        ({f"f{i}": A + i * B for i in range(1, 15)} | {"x": C, "y": A, "both": A + C}, "repeats the sum"),
        ({"Males": A, "Females": A, "Unsexed": 0.1}, 'repeats "Males"'),
        ({"Catch": A + B, "Landings": A}, "may not be"),
        ({"Catch_t": A, "Landings value": B}, "may not be"),
        ({"catch": A, "sea surface": B}, "may not be"),
        ({"X": range(1, 11), "trawl": A}, "only numbers the years"),
        ({"a": A, "Survey year": YEARS + 3, "trawl": B}, "holds other years"),
        ({"catch_t": A, "catch_kg": 1000 * A}, "may not be"),
        ({"Commercial (t)": A, "Sport (numbers)": B}, "different units"),
    ],
)
def test_what_may_not_be_a_fleet_is_asked_about(columns, message):
    with pytest.raises(assess.InputError, match=message):
        total_catch(columns)


@pytest.mark.parametrize("columns", [{"Commercial": A, "Commercial_SE": B}, {"fleet": 1, "catch": A}])
def test_what_is_clearly_no_fleet_is_not_added(columns):
    assert total_catch(columns) == list(A)


def test_a_fleet_of_a_long_table_that_equals_the_others_is_asked_about():
    long = pd.DataFrame({"a": A, "b": B, "c": A + B}, YEARS).melt(
        None, None, "fleet", "catch", ignore_index=False
    )
    with pytest.raises(assess.InputError, match=r'fleets = \["a", "b"\]'):
        assess.read_stock(long, INDEX)
    assert list(assess.read_stock(long.replace("c", "Total"), INDEX).catch) == ["a", "b"]


@pytest.mark.parametrize(
    "names",
    [
        ("landings", "dead discards", "bycatch"),
        ("Area 1", "Area 2", "Charter boats"),
        ("a (t)", "b (mt/yr)", "c"),
    ],
)
def test_real_fleets_are_added(names):
    assert total_catch(dict(zip(names, (A, B, C), strict=True))) == pytest.approx(A + B + C)


def test_listing_the_fleets_settles_a_doubt_but_never_counts_a_total():
    assert total_catch({"north": A, "south": A}, fleets=["north", "south"]) == pytest.approx(2 * A)
    assert total_catch({"a": A, "b": B, "Total": A + B}, fleets=["a", "b", "Total"]) == pytest.approx(A + B)


@pytest.mark.parametrize(
    "names", [["NMFS LL SE ATL", "Survey N", "Survey SE"], ["Net (kg/tow)", "Net (n/tow)", "Std CPUE"]]
)
def test_a_series_is_not_taken_for_an_error(names):
    assert assess.read_stock(pd.Series(A, YEARS), pd.DataFrame(np.c_[A, B, C], YEARS, names)).series == names


def test_errors_reach_their_own_series_on_the_right_scale(tmp_path):
    catch, both = pd.Series(A, YEARS), pd.DataFrame({"A": A, "B": B}, YEARS)
    swapped = assess.read_stock(catch, both, standard_errors=pd.DataFrame({"B_se": 0.2, "A_se": 0.1}, YEARS))
    assert swapped.indices.groupby("series")["log_se"].max().tolist() == [0.1, 0.2]
    as_cv = assess.read_stock(catch, both, standard_errors=pd.DataFrame({"B_cv": 1, "A_cv": 1}, YEARS))
    assert as_cv.indices["log_se"][0] == pytest.approx(np.log(2) ** 0.5)
    percent = assess.read_stock(catch, pd.DataFrame({"index": A, "CV (%)": 25}, YEARS))
    assert percent.indices["log_se"][0] == pytest.approx(np.log(1 + 0.25**2) ** 0.5)
    indices = "year,index,cv\n" + "".join(f"{year},1.{year},25\n" for year in range(1990, 2000))
    with pytest.raises(assess.InputError, match="not a percentage"):
        assess.load_scenario(write_scenario(tmp_path, "[options]\nuse_cv = true", indices=indices))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",Catch (t),,Effort (days),\nYear,Line,Net,LL,GN\n2001,1,2,30,40\n", '"LL", "GN" is in doubt'),
        ("Year,Line,Net\n,(t),(numbers)\n2001,1,30\n", "different units"),
        ("Year,Line,LL\n,t,hours\n2001,1,30\n", '"LL" is in doubt'),
        ("Year,Line\n2001,1\n2002,2\nYear,Net\n2003,4\n", "row 4: a second table"),
        ("Year,Line\n2001,1\n2002,2\n#REF!,#REF!\n", 'row 4: the column "Year" holds #REF!'),
    ],
)
def test_rows_around_the_header_are_heeded(text, message, tmp_path):
    (tmp_path / "catch.csv").write_text(text)
    with pytest.raises(assess.InputError, match=message):
        assess.read_stock(tmp_path / "catch.csv", INDEX)


@pytest.mark.parametrize("title", ["Catch and effort", "Mean catch (kg/tow)", "Std. CPUE", "SE Atlantic"])
def test_a_title_in_the_second_column_and_a_broken_total_are_passed_over(title, tmp_path):
    path = tmp_path / "stock.csv"
    path.write_text(f",{title},\nYear,Landings,CPUE\n2001,1,9\n2002,2,8\n2003,3,7\nTotal,#REF!,\n")
    assert assess.read_stock(path, path).series == ["CPUE"]


def test_a_total_of_rounded_fleets_is_not_counted():
    parts = {name: (values / 3).round() for name, values in zip("abc", (A, B, C), strict=True)}
    assert total_catch(parts | {"Total": ((A + B + C) / 3).round()}) == list(sum(parts.values()))


def write_workbook(path, *formula):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["year", "a", "b"])
        sheet.write_row(1, 0, [2001, 4])
        sheet.write_formula(1, 2, "=B2/2", None, *formula)
    return path


def test_a_formula_counts_only_with_its_value(tmp_path):
    assert read_table(write_workbook(tmp_path / "a.xlsx", 2)).numbers("b") == [2]
    openpyxl.load_workbook(tmp_path / "a.xlsx").save(tmp_path / "unsaved.xlsx")
    for path in (tmp_path / "unsaved.xlsx", write_workbook(tmp_path / "b.xlsx", "#DIV/0!")):
        assert np.isnan(read_table(path).numbers("b"))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("215,10.1,30,1", "row 5: with the year 215"),
        ("2115,10.1,30,1", "row 5: with the year 2115"),
        ("2012,10.10,30,1", "same number"),
        ("2012,10.1,-999,1", "a code for missing"),
    ],
)
def test_a_slip_in_one_tow_is_refused(row, message, tmp_path):
    text = f"year,area,depth,catch\n2011,10.1,20,1\n2012,10.2,200,0\n2013,10.2,50,2\n{row}\n"
    with pytest.raises(assess.InputError, match=message):
        read_tows(table(tmp_path, text), TowOptions(factors=["area", "depth"], bins={"depth": [100.0]}), [])


def test_tows_and_effort_take_units_in_brackets_and_ices_rectangles(tmp_path):
    options = TowOptions(factors=["area"])
    tows = read_tows(table(tmp_path, "year,area,Catch (n)\n2011,30E1,1\n2011,03E2,2\n"), options, [])
    text = "year,area,Effort (hours),Effort (SD),Gear (nets)\n2011,30E1,50,5,4\n"
    effort = read_effort(table(tmp_path, text), tows, options, [])
    assert effort.iloc[0].tolist() == [2011, "30E1", 50, 5, 4, 0]


def test_a_frame_may_have_its_years_twice_but_no_lists():
    frame = pd.DataFrame({"year": YEARS, "catch": A})
    assert assess.read_stock(frame.set_index("year", drop=False), INDEX).catch["catch"].tolist() == list(A)
    with pytest.raises(assess.InputError, match="not a number"):
        assess.read_stock(frame.assign(catch=[[1, 2]] * 10), INDEX)


def test_an_effort_table_is_told_a_cure_that_exists(tmp_path):
    options = TowOptions(exposure="hooks")
    tows = read_tows(table(tmp_path, "year,hooks,catch,rate\n2011,30,1,#DIV/0!\n"), options, [])
    with pytest.raises(assess.InputError, match=r'no column "effort"\. Give that name to .* "hooks"\.$'):
        read_effort(table(tmp_path, "year,hooks\n2011,500\n"), tows, options, [])


def test_a_tiny_weight_is_above_zero(tmp_path):
    (tmp_path / "life.csv").write_text("age,M,maturity,pups,weight\n1,.2,0,0,1e-13\n2,.2,1,2,3\n3,.2,1,2,4\n")
    assert read_life_table(read_table(tmp_path / "life.csv", key="age"), [])["weight"][0] == 1e-13


V = np.linspace(0.2, 0.23, 10)
W, LOG_V = V[::-1] + 0.1, np.sqrt(np.log1p(V**2))


def indices_of(heading, *values, **settings):
    table = pd.DataFrame(np.column_stack([YEARS, *values]), columns=["year", *heading.split(",")])
    stock = assess.read_stock(table if "catch" in heading else pd.Series(C, YEARS), table, **settings)
    assert not stock.error_problem
    return stock.indices.query("used").set_index("series")


@pytest.mark.parametrize(
    ("heading", "values", "columns"),
    [
        ("CPUE,CPUE_CV,survey,survey_CV", (B, W, A, V), {"CPUE": "unused"}),
        ("CPUE,survey,survey_CV,CPUE_CV", (B, A, V, W), {}),
        ("north,cv,survey,cv", (B, W, A, V), {}),
        ("north,cv,survey,cv", (B, W, A, V), {"north": "unused"}),
        ("catch,cv,survey,cv", (C, W, A, V), {}),
        ("survey,RSE (%)", (A, 100 * V), {}),
        ("survey,PSE", (A, 100 * V), {}),
        ("survey,sd,se", (A, 1.3 * A, V * A), {}),
        ("log book cpue,survey,survey cv", (B, A, V), {}),
    ],
)
def test_a_series_gets_its_own_errors_on_their_own_scale(heading, values, columns):
    np.testing.assert_allclose(indices_of(heading, *values, columns=columns).loc["survey", "log_se"], LOG_V)


def test_an_unused_series_keeps_its_errors_and_its_times():
    unused = {"columns": {"north": "unused"}}
    for found in (
        indices_of("north,north_cv,north_month,survey", B, W, 0 * V + 10, A, **unused),
        indices_of("north,survey", B, A, standard_errors=pd.DataFrame({"north": W}, YEARS), **unused),
    ):
        assert found["log_se"].isna().all() and not found["timing"].any()


@pytest.mark.parametrize(
    ("columns", "line"),
    [
        ({"log10_cpue": np.log10(A)}, 'log10_cpue = "unused"'),
        ({"nominal": B, "standardized": A, "cv": V}, 'nominal = "unused"'),
        ({"Nominal CPUE": B, "Std CPUE": A}, '"Nominal CPUE" = "unused"'),
    ],
)
def test_another_form_of_an_index_is_not_offered_as_one(columns, line):
    with pytest.raises(assess.InputError, match=line):
        assess.read_stock(pd.Series(C, YEARS), pd.DataFrame(columns, YEARS))


def test_errors_on_two_scales_or_of_the_samples_are_asked_about():
    parts = {"a": {"index": A / 30, "se": V}, "b": {"index": 10 * B, "se": 10 * B * V}}
    long = pd.concat(pd.DataFrame({"series": name, **own}, YEARS) for name, own in parts.items())
    samples = pd.DataFrame({"cpue": A, "sd": 1.3 * A, "n": (3 * B).round()}, YEARS)
    for table, doubt in ((long, "may be in the units of"), (samples, "may be the SD of the samples")):
        assert doubt in assess.read_stock(pd.Series(C, YEARS), table).error_problem


def long_table(kind, first, usual):
    names = [first, *[usual] * 9, *["line"] * 10]
    values = "catch" if kind == "fleet" else "index"
    return pd.DataFrame({kind: names, values: [*A, *B]}, YEARS.append(YEARS))


def read_long(kind, first):
    table = long_table(kind, first, "trawl")
    return assess.read_stock(*((table, INDEX) if kind == "fleet" else (pd.Series(C, YEARS), table)))


@pytest.mark.parametrize("kind", ["fleet", "series"])
def test_a_name_in_another_letter_case_is_the_same_name(kind):
    read, clean = read_long(kind, "TRAWL"), read_long(kind, "trawl")
    assert read.catch.equals(clean.catch) and read.indices.equals(clean.indices)


@pytest.mark.parametrize("kind", ["fleet", "series"])
@pytest.mark.parametrize("slip", ["trawl\nsee note", "trawl\tnew net", "trwl", "old trawl"])
def test_a_name_mistyped_in_one_row_is_refused_by_that_row(slip, kind):
    with pytest.raises(assess.InputError, match='has only this row, in a year that "trawl" lacks'):
        read_long(kind, slip)


def test_a_series_of_one_row_with_a_name_of_its_own_is_read():
    assert read_long("series", "trawl 2").series == ["line", "trawl", "trawl 2"]
