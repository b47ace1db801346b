"""What goes wrong on Windows. Where another system has no such fault, it is imitated."""

import codecs
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

import pandas as pd
import pytest

from assess.runner import whole_scenario
from assess.scenario.load import _parse
from support import INDICES, copy_folder, invoke, write_scenario

SETTINGS = '[sampler]\nmethod = "sir"\nproposals = 50000\n'


@pytest.fixture(scope="module")
def finished(tmp_path_factory, without_figures):
    folder = tmp_path_factory.mktemp("finished")
    path = write_scenario(folder, SETTINGS, 'model = "bsp"', indices=INDICES.replace("survey a", "Tiburón"))
    assert invoke("run", path, "--out", folder / "out").exit_code == 0
    return folder


@pytest.fixture
def changed(finished, tmp_path):
    """A finished run whose scenario has been changed since."""
    copy_folder(finished, tmp_path / "copy")
    with (tmp_path / "copy" / "stock.toml").open("a") as file:
        file.write("[priors]\nr = 0.4\n")
    return tmp_path / "copy" / "stock.toml", tmp_path / "copy" / "out"


@contextmanager
def held_open(path):
    def replace(source, target, real=Path.replace):
        if path in (source, target):
            raise PermissionError(13, "Access is denied")
        return real(source, target)

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        if sys.platform != "win32":
            patch.setattr(Path, "replace", replace)
        yield


def derived(out):
    passed_over = {"base.nc", "manifest.json", ".lock"}
    return {
        path: path.read_bytes() for path in out.rglob("*") if path.is_file() and path.name not in passed_over
    }


@pytest.mark.parametrize("name", ["summary.csv", "tables.xlsx", "runs/base.nc"])
def test_an_open_file_is_named_before_anything_is_fitted(changed, name):
    path, out = changed
    before = derived(out)
    with held_open(out / name):
        ended = invoke("run", path, "--out", out)
    assert ended.exit_code == 2
    assert f"{out / name} cannot be replaced" in ended.output
    assert "Fitting" not in ended.output
    assert derived(out) == before


@pytest.mark.parametrize("is_seen_in_time", [True, False])
def test_a_file_opened_during_the_fit_leaves_the_old_tables_whole(changed, is_seen_in_time, monkeypatch):
    path, out = changed
    before = derived(out)
    monkeypatch.setattr(whole_scenario, "require_replaceable", lambda *_: None)
    if not is_seen_in_time:
        monkeypatch.setattr("assess.results.outputs.require_closed", lambda paths: None)
    with held_open(out / "status.csv"):
        ended = invoke("run", path, "--out", out)
    assert (ended.exit_code, derived(out)) == (2, before)
    assert "status.csv cannot be replaced" in ended.output
    if is_seen_in_time:
        assert "Fitting" not in invoke("run", path, "--out", out).output
        assert derived(out)[out / "status.csv"] != before[out / "status.csv"]


def test_only_a_table_with_accents_is_marked_as_utf_8(finished):
    tables = {path.name: path.read_bytes() for path in (finished / "out").glob("*.csv")}
    marked = {name for name, content in tables.items() if content.startswith(codecs.BOM_UTF8)}
    assert (
        marked == {name for name, content in tables.items() if "Tiburón".encode() in content} != set(tables)
    )
    fits = pd.read_csv(finished / "out" / "index_fits.csv")
    assert (fits.columns[0], fits["series"].iloc[-1]) == ("run", "Tiburón")


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r"\\server\share\table.csv", r"\\server\share\table.csv"),
        (r"\\\\server\\share\\table.csv", r"\\server\share\table.csv"),
        (r"\\data\\table.csv", r"\data\table.csv"),
        (r"C:\Users\u123456\new\table.csv", r"C:\Users\u123456\new\table.csv"),
        (r"data\\a\u00f1o.csv", r"data\año.csv"),
    ],
)
def test_a_path_in_double_quotes_means_what_was_typed(typed, meant):
    assert PureWindowsPath(_parse(f'catch = "{typed}"')["catch"]) == PureWindowsPath(meant)


def test_the_lack_of_a_cpp_compiler_is_not_mentioned(tmp_path):
    """PyTensor logs this as it is imported, on Windows alone."""
    log = "import logging; logging.getLogger('pytensor.configdefaults').warning('g++ not available')"
    for code, is_mentioned in ((f"import pytensor; {log}", True), (f"import assess, pytensor; {log}", False)):
        ended = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
        assert ("g++" in ended.stderr) == is_mentioned
