"""Which dropped table is which, and what is kept when another comes."""

import io
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import pytest

from assess.app.columns import set_role
from assess.app.download import as_zip
from assess.app.opening import answered, own_scenario
from assess.runner.fingerprint import substance
from support import CATCH, INDICES
from support.app import dropped, edit

TABLES = {"catch.csv": CATCH, "indices.csv": INDICES}
ERRORS = "year,survey a,survey b\n" + "".join(f"{year},0.2,0.3\n" for year in range(1990, 2002))
REVISED = CATCH.replace("1994,18", "1994,30")
OTHER_CATCH = "year,catch\n" + "".join(f"{year},{500 + year % 7}\n" for year in range(1990, 2002))


def data_of(opened):
    return opened.work.present.settings["data"]


def workbook(**sheets):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for title, text in sheets.items():
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=title, index=False)
    return book.getvalue()


@pytest.mark.parametrize("is_later", [False, True])
@pytest.mark.parametrize(
    "name", ["se.csv", "standard_errors.csv", "errors.csv", "cpue_se_2024.csv", "CV_cpue.csv"]
)
def test_a_file_of_errors_weights_the_indices_and_does_not_replace_them(name, is_later, folder):
    if is_later:
        dropped(folder, TABLES)
    opened = dropped(folder, {name: ERRORS} | ({} if is_later else TABLES), is_whole=is_later)
    assert data_of(opened) == {"catch": "catch.csv", "indices": "indices.csv", "standard_errors": name}
    assert folder.run(opened.work.present).model.index.uses_errors


@pytest.mark.parametrize("name", ["SE_survey.csv", "table2.csv", "cpue_2025.csv"])
def test_a_table_in_doubt_is_asked_about_and_changes_nothing_until_then(name, folder):
    before = data_of(dropped(folder, TABLES))
    opened = dropped(folder, {name: ERRORS}, is_whole=True)
    assert (data_of(opened), opened.asked) == (before, [name])
    assert data_of(answered(folder, opened.asked, "standard_errors")) == before | {"standard_errors": name}
    assert data_of(answered(folder, opened.asked, "more"))["indices"] == ["indices.csv", name]
    assert data_of(answered(folder, opened.asked, "none")) == before


def test_another_fleet_with_similar_catches_is_not_taken_for_a_revision(folder):
    dropped(folder, TABLES)
    similar = "year,catch\n" + "".join(
        f"{line[:4]},{0.9 * float(line[5:]):g}\n" for line in CATCH.split()[1:]
    )
    assert dropped(folder, {"catch_south.csv": similar}, is_whole=True).asked == ["catch_south.csv"]
    assert data_of(dropped(folder, {"catch_v2.csv": similar}, is_whole=True))["catch"] == "catch_v2.csv"


def test_of_two_tables_of_indices_neither_is_chosen_unasked(folder):
    opened = dropped(folder, {**TABLES, "x.csv": ERRORS})
    assert (data_of(opened), opened.asked) == ({"catch": "catch.csv"}, ["indices.csv", "x.csv"])


@pytest.mark.parametrize(
    ("title", "text"),
    [("Notes", "year,boats lost\n1990,3\n1995,4\n"), ("Sheet1", "year,what\n1990,new net\n")],
)
def test_a_sheet_of_notes_is_passed_over(title, text, folder):
    opened = dropped(folder, {"cod.xlsx": workbook(**{title: text}, Catch=CATCH, Sheet3=INDICES)})
    assert (data_of(opened), opened.asked) == ({"catch": "cod.xlsx#Catch", "indices": "cod.xlsx#Sheet3"}, [])


@pytest.mark.parametrize("text", [REVISED, REVISED.upper()])
@pytest.mark.parametrize("name", ["catch (1).csv", "Catch.csv", "revised.csv"])
def test_a_revised_table_keeps_the_priors_and_the_other_tables(name, text, folder):
    dropped(folder, TABLES)
    edit(folder, "prior", "r", ["0.3", "0.3"])
    run = folder.run(dropped(folder, {name: text}, is_whole=True).work.present)
    assert (run.priors["r"], run.stock.catch.loc[1994].sum(), len(run.stock.series)) == (0.3, 30, 2)


def test_a_role_survives_the_next_file_for_as_long_as_its_column_does(folder):
    setup = dropped(folder, TABLES).work.present
    set_role(setup.settings, layouts := folder.layouts(setup), layouts[1], "survey b", "effort")
    for files in ({"new.csv": REVISED}, {"newer.csv": INDICES.replace("0.95", "0.9")}, {"se.csv": ERRORS}):
        assert folder.run(dropped(folder, files, is_whole=True).work.present).stock.reading.effort == (
            "survey b",
        )
    opened = dropped(folder, {"newer.csv": INDICES.replace("survey b", "trawl")}, is_whole=True)
    assert "columns" not in data_of(opened) and '"survey b" no longer applies' in opened.remark


def test_another_stock_does_not_inherit_the_priors(folder):
    dropped(folder, {"a.csv": CATCH})
    assert data_of(dropped(folder, {"a_cpue.csv": INDICES})) == {"catch": "a.csv", "indices": "a_cpue.csv"}
    edit(folder, "prior", "r", ["0.3", "0.3"])
    other = dropped(folder, {"cod.csv": INDICES, "landings.csv": OTHER_CATCH}, is_whole=True)
    assert other.work.present.settings == {"data": {"catch": "landings.csv", "indices": "cod.csv"}}


def test_a_download_has_only_the_sheets_that_are_used(folder):
    case = Path(__file__).parents[1] / "cases" / "workbook-with-private-sheet"
    work = own_scenario(folder, case / "scenario.toml").work
    content, _ = as_zip(folder, work, with_report=False)
    sheets = pd.read_excel(io.BytesIO(ZipFile(io.BytesIO(content)).read("stock.xlsx")), None)
    assert list(sheets) == ["Catch", "Index"] != list(pd.read_excel(case / "stock.xlsx", None))
    assert substance(folder.run(dropped(folder, {"a.zip": content}).work.present)) == substance(
        folder.run(work.present)
    )
