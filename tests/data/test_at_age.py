"""Reading a stock by age: Lowestoft files, tidy tables, and SAM's settings."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.errors import InputError
from support import invoke, write_toml
from support.ages import lowestoft_rows, simulate, stock_of, write_folder

pytest.importorskip("hypothesis", reason="Hypothesis comes with the test extra")

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

STOCK = simulate(1, 8)
SPRING, AUTUMN = "Spring survey", "Autumn survey"
CONFIGURATION = """\
# A comment
#' system("never run")
$minAge
 1
$maxAgePlusGroup
 1 1 0
$keyLogFsta
 -1 0 1 2 3 3 3
 -1 -1 -1 -1 -1 -1 -1
 -1 -1 -1 -1 -1 -1 -1
$corFlag
 1
$keyLogFpar
 -1 -1 -1 -1 -1 -1 -1
 0 1 2 3 4 -1 -1
 5 6 2 2 -1 -1 -1
$obsCorStruct
 "ID" "AR" "US"
$keyCorObs
 NA NA NA NA NA NA
 0 1 1 1 -1 -1
 NA NA NA -1 -1 -1
$stockRecruitmentModelCode
 2
$fbarRange
 3 5
$fracMixF
 0
"""


def seeded(examples):
    ignored = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
    return settings(
        max_examples=examples, derandomize=True, database=None, deadline=None, suppress_health_check=ignored
    )


def read(folder, *arguments, **form):
    return assess.load_scenario(write_folder(folder, *arguments, **form)).base


def configured(folder, text=CONFIGURATION, more=""):
    scenario = write_folder(folder, more=more)
    (folder / "stock" / "model.cfg").write_text(text)
    return assess.load_scenario(scenario).base


def assert_same_data(one, other):
    for name in ("catch", "at_age", "biology"):
        pd.testing.assert_frame_equal(one.frames[name], other.frames[name], check_dtype=False, rtol=1e-12)


@seeded(25)
@given(
    st.integers(0, 1000),
    st.integers(5, 12),
    st.sampled_from(
        [(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ","), ("   ", ",")]
    ),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_lowestoft_files_in_any_form_give_the_tidy_tables_data(
    tmp_path, seed, years, marks, ending, encoding, is_untidy
):
    stock = simulate(seed, years)
    stock.surveys.loc[np.random.default_rng(seed).choice(stock.surveys.index, 4), "index"] = np.nan
    files = lowestoft_rows(stock)
    if is_untidy:
        files["cn.dat"] = [["A further title"], *([*row, 0] for row in files["cn.dat"]), ["Source: a survey"]]
        files["nm.dat"][4:] = [[2], files["nm.dat"][5]]
        files["pf.dat"][4:] = [[3], [0.0]]
        files["pm.dat"][4:] = [[5], *[[0.0]] * years]
    form = {"separator": marks[0], "ending": ending, "encoding": encoding}
    run = read(tmp_path, files, cell=lambda value: str(value).replace(".", marks[1]), **form)
    assert_same_data(run.stock, stock_of(stock))


JUNK = st.sampled_from(
    ["", "x", "-1", "0", "NA", "1e999", "1,5", "2020", "#", "$", "3.5", "99999", '"', "\n"]
)


@seeded(60)
@given(
    st.sampled_from(["cn.dat", "mo.dat", "lf.dat", "survey.dat"]), st.integers(0, 30), st.integers(0, 8), JUNK
)
def test_a_damaged_file_is_read_or_refused_as_bad_input(tmp_path, name, line, place, junk):
    files = lowestoft_rows(STOCK)
    row = files[name][line % len(files[name])]
    row[place % len(row)] = junk
    try:
        biology = read(tmp_path, files).model.structure.biology
    except InputError as error:
        assert ".dat" in str(error)
    else:
        assert np.isfinite(biology).all()


@seeded(60)
@given(st.integers(0, 120), JUNK)
def test_damaged_settings_are_read_or_refused_as_bad_input(tmp_path, place, junk):
    words = CONFIGURATION.replace("\n", " \n ").split(" ")
    words[place % len(words)] = junk
    try:
        run = configured(tmp_path, " ".join(words))
    except InputError as error:
        assert "model.cfg" in str(error) or "[options]" in str(error)
    else:
        assert run.model.structure.sharing


@seeded(20)
@given(st.integers(0, 1000), st.sampled_from([",", ";", "\t"]), st.booleans())
def test_tidy_tables_in_any_order_and_case_give_the_same_data(tmp_path, seed, separator, is_upper):
    at_age = STOCK.at_age.sample(frac=1, random_state=seed).replace({"age": {7: "7+", 2: "2.0"}})
    surveys = pd.concat(
        rows.sample(frac=1, random_state=seed) for _, rows in STOCK.surveys.groupby("survey", sort=False)
    )
    for name, table in (("ages.csv", at_age), ("surveys.csv", surveys)):
        table = table.rename(columns=str.upper if is_upper else str)
        table.to_csv(tmp_path / name, sep=separator, decimal="," if separator == ";" else ".", index=False)
    assert_same_data(
        assess.read_stock(at_age=tmp_path / "ages.csv", surveys=tmp_path / "surveys.csv"), stock_of(STOCK)
    )


def test_a_workbook_may_have_the_catch_and_the_biology_on_two_sheets(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "stock.xlsx") as sheets:
        STOCK.at_age[["year", "age", "catch"]].to_excel(sheets, sheet_name="Catch", index=False)
        STOCK.at_age.drop(columns="catch").to_excel(sheets, sheet_name="Biology", index=False)
        STOCK.surveys.to_excel(sheets, sheet_name="Surveys", index=False)
    stock = assess.read_stock(at_age=[f"{book}#Catch", f"{book}#Biology"], surveys=f"{book}#Surveys")
    assert_same_data(stock, stock_of(STOCK))


def test_the_landings_and_discards_are_numbers_times_weights():
    rows = STOCK.at_age.assign(weight=STOCK.at_age.eval("catch * catch_weight"))
    landings = (rows["weight"] * rows["landed_fraction"]).groupby(rows["year"]).sum()
    catch = stock_of(STOCK).catch
    assert catch["landings"].tolist() == pytest.approx(landings.tolist())
    assert catch.sum(axis=1).tolist() == pytest.approx(rows.groupby("year")["weight"].sum().tolist())


def put(name, line, place, value):
    return lambda files: files[name][line - 1].__setitem__(place, value)


def with_years(files):
    files["cn.dat"][5:] = [[2017 + place, *row] for place, row in enumerate(files["cn.dat"][5:])]


def with_a_lost_cell(files):
    files["cn.dat"][5:] = [[*row, 5.0] for row in files["cn.dat"][5:]]
    files["cn.dat"][6][1] = ""


def times(name, factor):
    def change(files):
        files[name][5:] = (factor * np.array(files[name][5:])).tolist()

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (put("cn.dat", 7, 2, "12o"), r'cn.dat, line 7: "12o", in the row of 2018, is not a number'),
        (lambda files: files["cn.dat"][6].pop(), "cn.dat, line 7: the row of 2018 needs 7 numbers"),
        (lambda files: files["cn.dat"].pop(), "cn.dat, line 12: the file ends here, before the row of 2024"),
        (put("cn.dat", 3, 1, 2023), "cn.dat, line 13: there are more numbers after the row of 2023"),
        (with_years, "cn.dat, line 6: the first column holds the years"),
        (with_a_lost_cell, "cn.dat, line 7: this row has 7 numbers and most have 8"),
        (put("nm.dat", 5, 0, 2), "nm.dat, line 7: there are more numbers"),
        (put("nm.dat", 5, 0, 4), "nm.dat, line 5: there is no layout 4"),
        (
            put("sw.dat", 8, 1, "NA"),
            "sw.dat, line 8: the mean weight in the stock at age 2 in 2019 is missing",
        ),
        (times("mo.dat", 100), "mo.dat, line 6: .* Is it a percentage"),
        (times("sw.dat", 1000), "sw.dat: .* about 870 times that in the catch, in cw.dat. Are their units"),
        (lambda files: files.pop("mo.dat"), "has no mo.dat, the proportion mature"),
        (put("survey.dat", 5, 3, 6), 'survey.dat, line 5: "Spring survey" runs from 0.15 to 6'),
        (put("survey.dat", 7, 0, 0), "survey.dat, line 7: the first column is the effort"),
        (put("survey.dat", 4, 1, 2024), "survey.dat, line 15: there are more numbers"),
        (put("survey.dat", 16, 0, "spring SURVEY"), "survey.dat, line 16: .* comes again"),
        (
            put("survey.dat", 16, 0, "Biomass at age"),
            r'would be fitted as numbers .*\nseries = \["Spring survey"\]',
        ),
        (
            lambda files: files["survey.dat"].__setitem__(3, [2018, 2026]),
            "values for 2026(.|\n)*last_year = 2025",
        ),
        (
            lambda files: files["survey.dat"].__setitem__(3, [2016, 2024]),
            "values for 2016(.|\n)*first_year = 2017",
        ),
    ],
)
def test_bad_input_names_its_place(tmp_path, change, message):
    change(files := lowestoft_rows(STOCK))
    with pytest.raises(InputError, match=message):
        read(tmp_path, files)


def test_the_years_that_a_question_offers_are_the_ones_then_fitted(tmp_path):
    files = lowestoft_rows(STOCK)
    files["survey.dat"][3] = [2018, 2026]
    assert read(tmp_path, files, "last_year = 2025").model.structure.observed.years.max() == 2025
    assert read(tmp_path, files, "last_year = 2024").model.structure.observed.years.max() == 2024


def test_an_unknown_catch_is_no_zero_in_the_totals(tmp_path):
    files = lowestoft_rows(STOCK)
    files["cn.dat"][7] = [-1] * 7
    files["cn.dat"][10] = [0] * 7
    whole, totals = stock_of(STOCK).catch.sum(axis=1), read(tmp_path, files).stock.catch.sum(axis=1)
    assert totals[[2019, 2022]].tolist() == pytest.approx([whole[[2018, 2020]].mean(), 0])


def test_rows_that_only_hold_next_years_place_change_nothing(tmp_path):
    files = lowestoft_rows(STOCK)
    for name, value in (("cn.dat", -1), ("sw.dat", 0), ("mo.dat", 0), ("nm.dat", 0)):
        files[name][2] = [2017, 2025]
        files[name].append([value] * 7)
    assert_same_data(read(tmp_path, files).stock, stock_of(STOCK))


def test_a_survey_that_loses_its_oldest_ages_loses_its_plus_group(tmp_path):
    assert (
        configured(tmp_path, more=f'series_ages = {{ "{SPRING}" = "1-4" }}').options.plus_group_surveys == []
    )


def test_survey_ages_beyond_the_catchs_join_its_plus_group_and_younger_ones_are_told():
    stock = STOCK._replace(at_age=STOCK.at_age.query("2 <= age <= 4"))
    read = stock_of(stock)
    oldest = read.frames["at_age"].query("series == @SPRING and age == 4")["value"]
    expected = STOCK.surveys.query("survey == @SPRING and age >= 4").groupby("year")["index"].sum()
    assert oldest.tolist() == pytest.approx(expected.tolist())
    assert sum("ages below 2" in notice or "ages above 4" in notice for notice in read.notices) == 2


def test_sams_settings_become_options_in_ages_and_names(tmp_path):
    run = configured(tmp_path)
    structure = run.model.structure
    assert structure.f_states.labels == ["age 2", "age 3", "age 4", "age 5-7"]
    assert f"{SPRING} age 3 and {AUTUMN} age 3-4" in structure.sharing["q"].labels
    assert len(structure.sharing["q"].labels) == 7
    assert structure.sharing["age_rho"].labels == [f"{SPRING} age 1", f"{SPRING} age 2-4"]
    assert structure.correlation == {SPRING: "ar", AUTUMN: "unstructured"}
    assert (run.options.f_correlation, run.options.recruitment) == ("equal", "beverton_holt")
    assert run.options.plus_group_surveys == [SPRING]
    assert configured(tmp_path, more='[options]\nrecruitment = "ricker"').options.recruitment == "ricker"
    assert configured(tmp_path, more='configuration = ""').options.recruitment == "random_walk"
    without = configured(tmp_path, more=f'drop_series = ["{SPRING}"]').model.structure
    assert without.sharing["q"].labels == [f"{AUTUMN} age 1", f"{AUTUMN} age 2", f"{AUTUMN} age 3-4"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("$fracMixF\n 0", "$fracMixF\n 0.1", "line 27: fracMixF asks for heavy-tailed steps in F"),
        ("$corFlag\n 1", "$corFlag\n 3", "line 11: corFlag is 3, which this model does not offer"),
        ("$fracMixF", "$keyTagging", "line 27: keyTagging is no setting that this model has"),
        (" 1 1 0", " 1 1 0 0", "maxAgePlusGroup is for 4 fleets.* tags"),
        ("$minAge\n 1", "$minAge\n 2", "minAge is 2, but the data's ages are 1-7"),
        (" 0 1 2 3 4 -1", " 0 1 2 3 -1 -1", 'keyLogFpar has no key for "Spring survey" at age 5'),
    ],
)
def test_a_setting_is_used_or_refused_by_name(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        configured(tmp_path, CONFIGURATION.replace(old, new))


def test_new_writes_the_same_model_without_sams_file(tmp_path):
    from_file = configured(tmp_path)
    assert invoke("new", tmp_path / "own", "--folder", tmp_path / "stock").exit_code == 0
    (tmp_path / "stock" / "model.cfg").unlink()
    written = assess.load_scenario(tmp_path / "own").base
    assert written.options == from_file.options
    assert_same_data(written.stock, from_file.stock)


def test_files_that_are_not_fitted_are_named(tmp_path):
    run = read(tmp_path, lowestoft_rows(STOCK) | {"tag.dat": [["tags"]], "accepted.cfg": [["$minAge"]]})
    assert 'cannot fit tags, so it does without "tag.dat"' in " ".join(run.notices)
    assert '"accepted.cfg" are not used' in " ".join(run.notices)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[data]\nfolder = "stock"', 'Write model = "catch_at_age"'),
        (
            'model = "catch_at_age"\n[data]\nfolder = "stock"\nscale_catch = 2',
            '"scale_catch" has no use beside "folder"',
        ),
        ('model = "catch_at_age"\n[data]\nat_age = "a.csv"', '"at_age" and "surveys" go together'),
        (
            'model = "catch_at_age"\n[data]\nfolder = "stock"\n[evaluation]\nyears = 5',
            "cannot simulate the data",
        ),
    ],
)
def test_settings_that_do_not_go_with_data_by_age_are_refused(tmp_path, text, message):
    write_folder(tmp_path)
    with pytest.raises(InputError, match=message):
        assess.load_scenario(write_toml(tmp_path, text))
