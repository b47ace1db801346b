"""What is dropped in becomes a step of work, which is saved, can be undone, and comes back from a download."""

import io
from contextlib import closing
from dataclasses import replace

import pandas as pd
import pytest

import assess
from assess.app.download import as_zip, write_scenario
from assess.app.opening import own_scenario
from assess.app.server import start_from
from assess.app.tables import tables_in
from assess.app.work import WorkFolder
from assess.errors import InputError
from assess.runner.fingerprint import substance
from support import CATCH, DATA, INDICES, ROOT, copy_folder, invoke
from support import write_scenario as write_stock
from support.app import dropped, edit

TABLES = {"catch.csv": CATCH, "indices.csv": INDICES}
PICTURE = (ROOT / "docs" / "figures" / "calibration.png").read_bytes()


def pin(folder, name):
    folder.record(replace(folder.work, pins={**folder.work.pins, name: folder.work.present}))


@pytest.mark.parametrize(
    "files",
    [
        {"photo.png": PICTURE},
        {"notes.txt": "Bring biscuits."},
        {"s.toml": "a = ["},
        {"pyproject.toml": "[project]"},
    ],
)
def test_what_is_no_table_and_no_scenario_is_refused(files, folder):
    dropped(folder, TABLES)
    with pytest.raises(InputError, match=f"^{next(iter(files))}"):
        dropped(folder, files, is_whole=True)


def test_a_misspelt_prior_is_refused(folder):
    opened = dropped(folder, {"s.toml": DATA + "[priors]\nrr = 0.3", **TABLES})
    with pytest.raises(InputError, match='"rr"'):
        folder.run(opened.work.present)


def test_a_prior_from_a_life_history_is_told_on_opening(folder, tmp_path):
    assert own_scenario(folder, ROOT / "scenarios" / "scs2002-complex.toml").remark == ""
    path = write_stock(tmp_path / "stock")
    path.write_text(
        DATA + '[priors]\nr = { dist = "demography", scenario = "scs2002-demography", run = "sharpnose" }',
        "utf-8",
    )
    assert "It was fitted to the draws of r" in own_scenario(folder, path).remark


def test_a_pin_does_not_gain_a_rule_through_the_download(folder):
    dropped(folder, TABLES)
    pin(folder, "plain")
    present = folder.work.present
    present = replace(present, settings={**present.settings, "projection": {"p_star": 0.4}})
    content, _ = as_zip(folder, replace(folder.work, present=present), with_report=False)
    work = dropped(folder, {"assessment.zip": content}).work
    assert [folder.run(each).projection.p_star for each in (work.present, work.pins["plain"])] == [0.4, None]


def test_a_workbooks_sheets_are_told_apart(folder):
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for title, text in (("Index", INDICES), ("Catch", CATCH)):
            pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=title, index=False)
    present = dropped(folder, {"cod.xlsx": book.getvalue()}).work.present
    assert folder.run(present).stock.series == ["survey a", "survey b"]
    assert list(tables_in(folder.files(present))) == ["cod.xlsx#Index", "cod.xlsx#Catch"]


def test_a_scenario_may_come_before_its_tables(folder):
    scenario = DATA.replace('"catch', '"data/catch') + "[runs.low]\npriors.r = 0.1"
    assert "catch.csv does not exist" in dropped(folder, {"s.toml": scenario}).problem
    assert folder.run(dropped(folder, TABLES).work.pins["low"]).priors["r"] == 0.1


def test_a_table_again_keeps_the_pins_and_they_keep_their_own_data(folder):
    dropped(folder, TABLES)
    pin(folder, "first")
    for catch, differs in ((CATCH, False), (CATCH.replace("1994,18", "1994,30"), True)):
        work = dropped(folder, {"catch.csv": catch}, is_whole=True).work
        assert folder.has_other_data(work.pins["first"], work.present) == differs
    edit(folder, "file", "indices", "")
    assert folder.has_other_data(work.present, folder.work.present)
    folder.tidy([], [])
    assert [folder.run(each).stock.catch.loc[1994].sum() for each in (work.pins["first"], work.present)] == [
        18,
        30,
    ]


def test_the_steps_outlive_the_app_and_a_damaged_file_is_left_alone(folder):
    dropped(folder, TABLES)
    edit(folder, "prior", "r", ["0.1", "0.3"])
    folder.move(-1)
    folder.close()
    with closing(WorkFolder(folder.path)) as again:
        assert "priors" not in again.work.present.settings
        again.move(1)
        assert again.work.present.settings["priors"]["r"]["range"] == [0.1, 0.3]
    (folder.path / "work.json").write_text("{", "utf-8")
    with pytest.raises(InputError, match="is damaged, and was left as it is"):
        WorkFolder(folder.path)
    assert (folder.path / "work.json").read_text("utf-8") == "{"


def test_work_saved_in_the_first_format_opens(tmp_path):
    copy_folder(ROOT / "tests" / "app" / "formats" / "v1", tmp_path / "work")
    with closing(WorkFolder(tmp_path / "work")) as folder:
        assert folder.run(folder.work.present).priors["r"] == 0.3
        assert folder.run(folder.work.pins["three off"]).stock.series == ["survey a", "survey b"]


def test_the_same_command_comes_back_to_the_work_until_the_scenario_changes(folder, tmp_path):
    start_from(folder, path := write_stock(tmp_path / "stock"))
    pin(folder, "kept")
    assert "as you left it" in start_from(folder, path) and list(folder.work.pins) == ["kept"]
    assert "Undo" in start_from(folder, write_stock(path.parent, top="seed = 2")) and not folder.work.pins
    folder.move(-1)
    assert list(folder.work.pins) == ["kept"]


@pytest.mark.slow
def test_pins_come_back_from_the_download_whichever_way_they_differ(folder, tmp_path):
    dropped(folder, TABLES)
    pin(folder, "base")
    steps = [("prior", "r", ["0.1", "0.3"]), ("series", "survey b", False), ("model", "", "bsp")]
    steps += [
        ("sampler", "", "sir"),
        ("status", None, ["depletion", "1999", "0,3", "0,7"]),
        ("tacs", None, "8 9"),
    ]
    for step, name in zip(steps, ["three off", "Three off", "../é", "nul", '"?"', "*"], strict=True):
        edit(folder, *step)
        pin(folder, name)
    dropped(folder, {"catch.csv": CATCH.replace("1994,18", "1994,30")}, is_whole=True)
    edit(folder, "option", "depletion_bounds", [0.02, 1.3])  # which a run cannot take back
    whole = folder.work

    def contents(work):
        return {name: substance(folder.run(each)) for name, each in {"": work.present, **work.pins}.items()}

    for place, work in enumerate(
        [whole, replace(whole, present=whole.pins["base"]), replace(whole, present=whole.pins["*"])]
    ):
        content, remark = as_zip(folder, work, with_report=False)
        assert ("in a file of its own" in remark) == (work is whole)
        (unpacked := tmp_path / str(place)).mkdir()
        write_scenario(folder, work, unpacked)
        reopened = dropped(folder, {"assessment.zip": content}).work
        assert (
            contents(reopened)
            == contents(own_scenario(folder, unpacked / "scenario.toml").work)
            == contents(work)
        )
    assert len(assess.load_scenario(unpacked).runs) == 8


def test_assess_run_says_what_to_do_with_a_zip():
    ended = invoke("run", "assessment.zip")
    assert ended.exit_code == 2 and "Unpack it" in " ".join(ended.output.split())
