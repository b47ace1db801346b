"""Nothing of the user's is lost, stale or revealed."""

import errno
import json
import os
from pathlib import Path

import pandas as pd
import pytest

import assess
from assess.runner import whole_scenario
from assess.scenario.passed_on import without_folders
from support import CATCH, copy_folder, invoke, write_scenario

pytestmark = pytest.mark.usefixtures("without_figures")
ENSEMBLE = '[runs.alt]\nseed = 2\n[ensemble]\nruns = ["base", "alt"]'
TRIPLED = "year,catch\n" + "".join(f"{line[:4]},{3 * float(line[5:])}\n" for line in CATCH.split()[1:])


@pytest.fixture(scope="module")
def finished(tmp_path_factory, without_figures):
    folder = tmp_path_factory.mktemp("finished")
    assert invoke("run", write_scenario(folder, ENSEMBLE), "--out", folder / "out").exit_code == 0
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return copy_folder(finished, tmp_path / "copy")


def run(folder):
    return invoke("run", folder / "stock.toml", "--out", folder / "out")


def outputs(folder):
    return {path.name: path.read_bytes() for path in (folder / "out").iterdir() if path.is_file()}


def test_two_scenarios_of_one_name_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    paths = [
        write_scenario(tmp_path / name / "2024", catch=catch)
        for name, catch in (("cod", CATCH), ("hake", TRIPLED))
    ]
    cod, hake = (path.rename(path.with_name("scenario.toml")) for path in paths)
    assert [assess.run_scenario(path).folder.name for path in (cod, hake, cod, hake)] == [
        "2024",
        "hake-2024",
    ] * 2
    assert "another scenario" in invoke("run", hake, "--out", "results/2024").output
    assert pd.read_csv("results/2024/fleet_catches.csv")["catch"].max() == 18


@pytest.mark.parametrize("name", ["summary.csv", "advice.csv", "report.html", "manifest.json"])
def test_a_file_of_the_users_is_not_replaced(name, tmp_path):
    (tmp_path / name).write_text("mine")
    ended = invoke("run", write_scenario(tmp_path), "--out", tmp_path)
    assert (ended.exit_code, (tmp_path / name).read_text()) == (2, "mine")
    assert name in ended.output and "Fitting" not in ended.output


def test_an_edited_report_is_kept(folder):
    with (word := folder / "out/report.docx").open("ab") as file:
        file.write(b"an edit")
    before = outputs(folder)
    for ended in (invoke("report", folder / "out"), run(folder)):
        assert (ended.exit_code, outputs(folder)) == (2, before)
        assert "report.docx (edited)" in ended.output
    word.rename(word.with_name("ours.docx"))
    assert invoke("report", folder / "out").exit_code == 0
    assert outputs(folder)["ours.docx"].endswith(b"an edit")


@pytest.mark.parametrize("has_names", [True, False])
def test_outputs_without_checksums_are_moved_and_not_replaced(has_names, folder):
    ledger, edited = folder / "out/.outputs", b"edited"
    names = [line.partition("\t")[0] for line in ledger.read_text().splitlines()]
    ledger.write_text("\n".join(names)) if has_names else ledger.unlink()
    (folder / "out/report.docx").write_bytes(edited)
    assert invoke("report", folder / "out").exit_code == 0
    assert (
        (folder / "out/earlier-outputs/report.docx").read_bytes() == edited != outputs(folder)["report.docx"]
    )


@pytest.mark.parametrize("damage", ["middle", "end", "digit", "cut"])
def test_a_damaged_run_is_noticed_and_fitted_again(damage, folder):
    path, before = folder / "out/runs/base.nc", outputs(folder)["advice.csv"]
    content = bytearray(path.read_bytes())
    start = {"end": len(content) - 512, "digit": content.index(b'"tac": [') + 8}.get(
        damage, len(content) // 2
    )
    new = {"digit": b"7", "cut": b""}.get(damage, bytes(512))
    content[start : start + len(new) if new else None] = new
    path.write_bytes(content)
    assert invoke("report", folder / "out").exit_code == 2
    said = run(folder).output
    assert "is fitted again" in said and "1 of 2 runs are saved" in said
    assert (outputs(folder)["advice.csv"], path.with_suffix(".nc.changed").read_bytes()) == (before, content)


def test_runs_on_other_data_in_a_folder_without_an_owner_are_kept(folder):
    before = (folder / "out/runs/base.nc").read_bytes()
    (folder / "out/.owner").unlink()
    assert (
        invoke("run", write_scenario(folder / "hake", catch=TRIPLED), "--out", folder / "out").exit_code == 0
    )
    assert (folder / "out/earlier-runs/base.nc").read_bytes() == before


def test_a_manifest_of_another_shape_gets_a_message(folder):
    (folder / "out/manifest.json").write_text('{"fingerprints": ["base"]}')
    assert "is damaged" in invoke("report", folder / "out").output


def test_a_changed_file_is_not_loaded(folder):
    path = folder / "out/runs/base.nc"
    path.write_bytes(path.read_bytes().replace(b'"p_overfished": [0', b'"p_overfished": [1'))
    with pytest.raises(assess.InputError, match="damaged or changed"):
        assess.load(path)


def test_after_an_interruption_runs_on_other_data_are_not_pooled_or_shown(folder, monkeypatch):
    def interrupt(outcome):
        raise KeyboardInterrupt

    (folder / "catch.csv").write_text(TRIPLED)
    monkeypatch.setattr(whole_scenario, "_verdict", interrupt)
    assert run(folder).exit_code == 130
    told = invoke("report", folder / "out").output
    assert "There is no ensemble" in told
    assert "ensemble: In" not in told
    assert list(pd.read_csv(folder / "out/status.csv")["run"]) == ["base"]
    assert "because its saved result is out of date: alt" in (folder / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["run", "report"])
def test_a_full_disk_gets_a_plain_message_and_leaves_the_report_whole(command, folder, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = outputs(folder)
    monkeypatch.setattr(os, "fsync", refuse)
    ended = run(folder) if command == "run" else invoke("report", folder / "out")
    assert (ended.exit_code, outputs(folder)) == (2, before)
    assert "the disk is full" in ended.output


def test_what_is_passed_on_has_no_folder_and_no_comment(tmp_path):
    path, place = write_scenario(tmp_path / "confidential"), (tmp_path / "confidential").as_posix()
    text = path.read_text().replace('= "', f'= "{place}/')
    more = f'[runs.again]\ndata.catch = "{place}/catch.csv"\n[sensitivity]\ndata.indices = ["{place}/indices.csv"]'
    path.write_text(f'# a remark on the panel\ntitle = "Cod # 2"  # another remark\n{text}{more}')
    out = tmp_path / "out"
    assert invoke("run", path, "--out", out).exit_code == 0
    for file in filter(Path.is_file, out.rglob("*")):
        assert not any(
            secret in file.name.encode() + file.read_bytes() for secret in (b"confidential", b"remark")
        )
    path.write_text(json.loads((out / "manifest.json").read_text())["scenario_text"])
    assert [run.written.title for run in assess.load_scenario(path).runs.values()] == ["Cod # 2"] * 3


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ('File "/home/a b/models/x.py", line 3', 'File "x.py", line 3'),
        (r"C:\Users\A B\catch.csv does not exist", "catch.csv does not exist"),
        (r"see \\server\share\catch.csv", "see catch.csv"),
        ("B/Bmsy and F/Fmsy, a / b / c, data/old/catch.csv, 2004/05", None),
    ],
)
def test_a_message_loses_its_absolute_folders_and_nothing_else(message, shown):
    assert without_folders(message) == (shown or message)
