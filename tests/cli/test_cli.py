import json
import re
import signal
import subprocess
import sys
import time
import tomllib
from dataclasses import replace
from importlib.metadata import version

import pandas as pd
import pytest

import assess
from assess.cli import terminal
from assess.report.contents import table_names
from assess.results.saved import outcome_of
from support import CATCH, bundled_fit, command, invoke, write_scenario

TWO_RUNS = "[runs.other]\npriors.r = 0.3"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    ended = invoke("run", write_scenario(folder, TWO_RUNS), "--out", folder / "out")
    assert ended.exit_code == 0
    return folder / "out", ended.output


def test_run_writes_the_output_folder(finished):
    out, printed = finished
    summary = pd.read_csv(out / "summary.csv")
    assert list(summary) == [
        "run",
        "quantity",
        "mean",
        "sd",
        "cv",
        "q025",
        "median",
        "q975",
        "ess",
        "r_hat",
        "mode",
    ]
    assert list(pd.read_csv(out / "checks.csv")) == [
        "run",
        "check",
        "value",
        "limit",
        "status",
        "remedy",
        "finding",
    ]
    assert list(summary["run"].unique()) == ["base", "other"]
    assert {"runs/base.nc", "figures/other-kobe.png", "decision_table.csv"} <= {
        p.as_posix() for p in contents(out)
    }
    assert "Assumption: No prior was given for K" in printed


def test_report_rebuilds_everything_from_the_saved_runs_alone(finished, tmp_path):
    out, _ = finished
    for path, content in contents(out).items():
        if path.suffix in (".nc", ".json") or path.name == ".owner":
            (tmp_path / path).parent.mkdir(exist_ok=True)
            (tmp_path / path).write_bytes(content)
    assert invoke("report", tmp_path).exit_code == 0
    assert contents(tmp_path) == contents(out)


@pytest.mark.parametrize(
    "arguments", [["--help"], ["check", "scs2002-complex"], ["list"], ["run", "no-such"]]
)
def test_pymc_is_not_imported_before_it_is_needed(arguments):
    ended = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "assess", *arguments], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip().split(".")[0] for line in ended.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pymc", "pytensor", "nutpie"}


def test_bad_input_exits_with_2_and_no_traceback(tmp_path):
    ended = command("run", write_scenario(tmp_path, catch=CATCH.replace("1993,15", "1993,-3")), cwd=tmp_path)
    message = "Error: stock.toml: catch.csv, row 5: the catch for 1993 is -3. Catches cannot be negative.\n"
    assert (ended.returncode, ended.stderr) == (2, message)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    "arguments", [["run", "scs2002-complex", "--only", "x"], ["report", "."], ["check", "x.toml"]]
)
def test_other_bad_arguments_exit_with_2(arguments):
    assert invoke(*arguments).exit_code == 2


def test_new_gives_a_copy_that_reads_the_same_and_overwrites_nothing(tmp_path):
    assert invoke("new", tmp_path, "--from", "scs2002-finetooth").exit_code == 0
    copy, original = (
        json.loads(invoke("check", name, "--json").stdout)["runs"]["base"]
        for name in (tmp_path, "scs2002-finetooth")
    )
    assert (copy["catch"], copy["indices"], copy["priors"]) == (
        original["catch"],
        original["indices"],
        original["priors"],
    )
    assert invoke("new", tmp_path).exit_code == 2


def test_results_never_overwrite_an_input(tmp_path):
    path = write_scenario(tmp_path)
    (tmp_path / "catch.csv").rename(tmp_path / "summary.csv")
    path.write_text(path.read_text().replace("catch.csv", "summary.csv"))
    assert invoke("run", path, "--out", tmp_path).exit_code == 2
    assert (tmp_path / "summary.csv").read_text() == CATCH


def test_an_unconverged_run_exits_with_3_and_gets_no_status(tmp_path):
    ended = invoke("run", write_scenario(tmp_path, "[sampler]\ndraws = 20"), "--out", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert ended.exit_code == 3
    for text in (ended.output, page):
        assert "status of the stock is not known" in text
        assert "The probability that it was overfished" not in text
    assert not pd.read_csv(tmp_path / "out" / "decision_table.csv")["converged"].any()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_while_sampling_leaves_earlier_results_whole(finished):
    out, _ = finished
    before = contents(out)
    endless = write_scenario(out.parent / "endless", "[sampler]\ntune = 1000000")
    arguments = [sys.executable, "-u", "-m", "assess", "run", endless, "--out", out]
    # A test runner started in the background would otherwise hand down an ignored SIGINT.
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True, preexec_fn=restore) as process:
        try:
            next(line for line in process.stdout if line.startswith("Fitting"))
            time.sleep(12)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert [path.name for path, content in contents(out).items() if before.get(path) != content] == [".owner"]


@pytest.mark.slow
def test_the_review_reaches_the_report_and_the_workbook(tmp_path):
    runs = "[runs.fox]\noptions.bmsy_over_k = 'fox'\n[runs.one]\ndata.series = ['survey a']\n"
    runs += "projection.overfished_threshold = 0.6\n"
    top = "diagnostics.peels = 0\nsampler.draws = 1000\nprojection = { horizons = [1], min_p_above_bmsy = 0.9999 }"
    assert invoke("run", write_scenario(tmp_path, runs, top), "--out", tmp_path / "out").exit_code == 0
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.index("no catch from 2002") < page.index("<img") < page.index('id="checklist"')
    assert page.count('<details class="run"') == 2
    assert "Not compared, as its catches or observations are not those of base: one." in page
    assert "counts as overfished is 1 in the first run, but 0.6 in the run" in page
    sheets = pd.read_excel(tmp_path / "out/tables.xlsx", None, engine="openpyxl")
    assert set(sheets) == {path.stem for path in (tmp_path / "out").glob("*.csv")} <= set(table_names())
    assert next(iter(sheets.values()))[["run", "converged"]].values.tolist()[1] == ["fox", True]
    assert set(sheets["loo_comparison"]["run"]) == {"base", "fox"}
    pd.testing.assert_frame_equal(sheets["summary"], pd.read_csv(tmp_path / "out/summary.csv"))


def test_new_writes_a_scenario_for_a_users_own_files(tmp_path):
    write_scenario(tmp_path / "données")
    files = ["--catch", tmp_path / "données/catch.csv", "--indices", tmp_path / "données/indices.csv"]
    assert invoke("new", tmp_path / "mine", *files).exit_code == 0
    path = tmp_path / "mine" / "scenario.toml"
    text = path.read_text("utf-8")
    assert tomllib.loads(text)["data"] == {
        "catch": "../données/catch.csv",
        "indices": "../données/indices.csv",
        "columns": {"year": "year", "catch": "catch", "survey a": "index", "survey b": "index"},
    }
    assert assess.load_scenario(path).base.written.priors == {}
    path.write_text(re.sub(r"(?m)^# (\w+ = )", r"\1", text), "utf-8")
    assert set(assess.load_scenario(path).base.written.priors) == {"r", "initial_depletion"}
    for arguments in (["mine", *files], ["other", *files[:2]], ["other", *files[:3], "nowhere.csv"]):
        assert invoke("new", tmp_path / arguments[0], *arguments[1:]).exit_code == 2
    assert not (tmp_path / "other").exists()


def test_new_leaves_a_doubt_for_the_user_to_settle(tmp_path):
    (tmp_path / "all.csv").write_text(
        "Stock,yr,ct,bt\n" + "".join(f"{s},199{i},5,{9 - i}\n" for s in "ab" for i in range(4))
    )
    ended = invoke("new", tmp_path, "--catch", tmp_path / "all.csv", "--indices", tmp_path / "all.csv")
    assert (ended.exit_code, invoke("check", tmp_path).exit_code) == (2, 2)
    path, line = tmp_path / "scenario.toml", re.search(r"where = .*", ended.output)[0]
    path.write_text(path.read_text().replace("[data]", f"[data]\n{line}"))
    assert invoke("check", tmp_path).exit_code == 0


def test_new_writes_a_doubtful_column_as_a_comment_and_takes_standard_errors(tmp_path):
    table = pd.DataFrame({"year": range(2000, 2006), "index": [9, 7, 8, 5, 6, 4], "zoba": [3, 9, 2, 7, 8, 1]})
    table.to_csv(tmp_path / "indices.csv", index=False)
    table[["year"]].assign(catch=[5, 6, 8, 7, 9, 6]).to_csv(tmp_path / "catch.csv", index=False)
    table[["year"]].assign(index=0.2).to_csv(tmp_path / "standard-errors.csv", index=False)
    flags = [
        each for n in ("catch", "indices", "standard-errors") for each in (f"--{n}", tmp_path / f"{n}.csv")
    ]
    assert '"zoba" is in doubt' in invoke("new", tmp_path, *flags).output
    assert invoke("check", tmp_path).exit_code == 2
    path = tmp_path / "scenario.toml"
    path.write_text(path.read_text().replace('# columns.zoba = "unused"', 'columns.zoba = "unused"'))
    stock = assess.load_scenario(tmp_path).base.stock
    assert (stock.series, set(stock.indices["log_se"].dropna())) == (["index"], {0.2})


def test_the_version_is_shown():
    assert invoke("--version").output == f"stock-assess {version('stock-assess')}\n"


def test_the_terminal_gives_the_three_warnings_that_matter_most_and_counts_the_rest(capsys):
    outcome = outcome_of(bundled_fit("complex"))
    names = ["Geweke", "Residual RMSE", "Prior narrowing", "Prior sensitivity", "Catch above biomass"]
    checks = pd.DataFrame({"check": names, "status": "warn", "remedy": "Look."})
    terminal._show_status(replace(outcome, tables={**outcome.tables, "checks": checks}))
    printed = capsys.readouterr().out
    assert re.findall(r"Warning: (.*)\. Look", printed) == names[:1:-1]
    assert "have 2 more warnings" in printed


def test_a_small_model_does_not_import_jax(tmp_path):
    arguments = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "assess",
        "run",
        write_scenario(tmp_path),
        "--out",
        tmp_path,
    ]
    ended = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert "pymc" in ended.stderr
    assert "jaxlib" not in ended.stderr
