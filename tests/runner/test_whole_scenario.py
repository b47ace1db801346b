"""Many runs in one output folder."""

import json
import socket
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest

import assess
from assess.runner import fingerprint, one_run
from support import CATCH, invoke, write_scenario
from support.prose import code_in, printed

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
TOP = 'model = "bsp"'
RUNS = """[priors]
K = { dist = "lognormal", median = 144, log_sd = 0.8326 }
r = { dist = "lognormal", median = 0.3, log_sd = 0.1 }
initial_depletion = 1
[sampler]
method = "smc"
[sensitivity]
priors.r.median = [0.02, 0.1, 0.6]
data.drop_series = "each"
model = ["state_space"]
[ensemble]
weights = { base = 3, "r.median=0.02" = 1 }
"""
COUNT = 7


def start(*arguments, **settings):
    command = [sys.executable, "-u", "-m", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **settings)


def read_until(process, text):
    assert any(text in line for line in process.stdout), f"never printed {text}"


def stamps(out):
    return {path.stem: path.stat().st_mtime_ns for path in out.glob("runs/*.nc")}


def assert_same_results(one, other):
    for name in ("summary.csv", "decision_table.csv", "checks.csv"):
        assert (one / name).read_text() == (other / name).read_text(), name


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    path = write_scenario(folder, RUNS, TOP)
    assert invoke("run", path, "--out", folder / "out", "--jobs", 1).exit_code == 0
    return path, folder / "out"


def test_the_report_sets_the_runs_side_by_side(serial):
    out = serial[1]
    across = pd.read_csv(out / "sensitivity.csv").set_index("run")
    status = pd.read_csv(out / "status.csv").set_index("run")
    sides = (status[["p_overfished", "p_overfishing"]] > 0.5).drop("ensemble")
    assert across["alters_status"].equals((sides != sides.loc["base"]).any(axis=1))
    assert across.loc["r.median=0.02", "alters_status"]
    text = printed(out / "report.html")
    assert f', overfishing" in run {across.index.get_loc("r.median=0.02") + 1}.' in text
    assert code_in(text) == []
    assert text.count("Methods") == 2  # in the contents, and of the first run alone
    assert {"forest_of_runs.png", "kobe_of_runs.png"} <= {path.name for path in out.glob("figures/*")}


def test_the_ensemble_is_the_weighted_mixture(serial):
    out = serial[1]
    base, low = (
        assess.load(out / f"runs/{name}.nc")["posterior"]["F_over_FMSY"].to_numpy().ravel()
        for name in ("base", "r.median=0.02")
    )
    mixture = np.concatenate([base, base, base, low])
    row = pd.read_csv(out / "summary.csv").set_index(["run", "quantity"]).loc["ensemble", "F_over_FMSY"]
    assert row[["mean", "q975"]].tolist() == pytest.approx(
        [mixture.mean(), np.quantile(mixture, 0.975)], rel=2e-3
    )
    assert pd.read_csv(out / "status.csv").set_index("run").loc["ensemble", "p_overfishing"] == pytest.approx(
        (mixture > 1).mean()
    )
    green = pd.read_csv(out / "decision_table.csv").set_index(["run", "policy", "horizon"])["p_green"]
    green = green[
        green.index.get_level_values("policy").str.endswith("last catch")
    ]  # each run has its own advice
    np.testing.assert_allclose(
        green["ensemble"], 0.75 * green["base"] + 0.25 * green["r.median=0.02"], atol=1e-7
    )


@pytest.mark.slow
def test_after_a_kill_two_commands_at_once_do_only_what_is_missing(serial, tmp_path):
    path, expected = serial
    arguments = ["assess", "run", path, "--out", tmp_path, "--jobs", 2]
    with start(*arguments) as killed:
        read_until(killed, f"[2/{COUNT}]")
        killed.kill()
    done = stamps(tmp_path)
    assert 2 <= len(done) < COUNT
    with start(*arguments) as first, start(*arguments) as second:
        printed = first.communicate()[0] + second.communicate()[0]
    assert (first.returncode, second.returncode) == (0, 0)
    assert printed.count("Fitting") == printed.count(f"Fitting {COUNT - len(done)} run") == 1
    assert stamps(tmp_path).items() >= done.items()
    assert_same_results(tmp_path, expected)


def test_a_change_refits_only_what_it_affects(tmp_path, monkeypatch):
    monkeypatch.setattr("assess.report.pages.scenario.write_outputs", lambda *_: None)
    runs = '[sampler]\nmethod = "smc"\n[runs.own]\ndata.catch = "own.csv"\n[runs.low]\npriors.r = 0.1'
    path = write_scenario(tmp_path, runs, TOP)
    (tmp_path / "own.csv").write_text(CATCH)

    def refitted():
        before = stamps(tmp_path)
        assess.run_scenario(path, tmp_path)
        return {name for name, stamp in stamps(tmp_path).items() if stamp != before.get(name)}

    assert refitted() == {"base", "own", "low"}
    assert refitted() == set()
    (tmp_path / "own.csv").write_text(CATCH.replace("1993,15", "1993,16"))
    assert refitted() == {"own"}
    path.write_text(path.read_text().replace("0.1", "0.15"))
    (tmp_path / "runs/base.nc").write_bytes(b"damaged")
    assert refitted() == {"base", "low"}
    monkeypatch.setattr(fingerprint, "product_parts", lambda: {"pymc": "a later release"})
    assess.run_scenario(path, tmp_path, only="low")
    assert set(json.loads((tmp_path / "manifest.json").read_text())["missing"]) == {"base", "own"}


@pytest.mark.slow
def test_a_crash_spares_the_other_runs_but_stops_the_ensemble(tmp_path, monkeypatch):
    def failing(run, *rest, real=one_run.fit_run):
        return 1 / 0 if run.name == "bad" else real(run, *rest)

    monkeypatch.setattr(one_run, "fit_run", failing)
    runs = '[sampler]\nmethod = "smc"\n[runs.bad]\npriors.r = 0.1\n[sensitivity]\nseed = [2]\n[ensemble]\nruns = ["*"]'
    assert invoke("run", write_scenario(tmp_path, runs, TOP), "--out", tmp_path).exit_code == 1
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The run bad crashed and has no results: ZeroDivisionError" in page
    assert "There is no ensemble" in page
    assert set(pd.read_csv(tmp_path / "summary.csv")["run"]) == {"base", "seed=2"}


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    address = free_address()
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--host", address]] + 2 * [
        ["worker", address, "--host", "127.0.0.1", "--nthreads", "1", "--no-nanny"]
    ]
    cluster = [
        subprocess.Popen([sys.executable, "-m", "dask", *command, *local], **quiet) for command in commands
    ]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        path = write_scenario(tmp_path / "inputs", RUNS, TOP)
        with start("assess", "run", path, "--out", tmp_path / "out", "--scheduler", address) as run:
            read_until(run, "Fitting")
            for file in path.parent.iterdir():  # the workers cannot be reading these
                file.unlink()
            read_until(run, f"[1/{COUNT}]")
            time.sleep(0.2)
            cluster[1].kill()
            printed = run.communicate(timeout=300)[0]
        assert run.returncode == 0, printed
    finally:
        for process in cluster:
            process.kill()
            process.wait()
    assert_same_results(tmp_path / "out", serial[1])


def set_at_once(clock):
    """On Windows, Dask sets its clock by waiting for equal readings. Wine's clock is too fine to give any."""
    clock.delta = clock.base_timer() - time.perf_counter()


def test_an_absent_scheduler_is_bad_input(serial, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    if sys.platform == "win32":
        monkeypatch.setattr("distributed.metrics._WindowsTime.resync", set_at_once)
    monkeypatch.setattr("assess.engines.cluster.CONNECT_SECONDS", 1)
    ended = invoke("run", serial[0], "--out", tmp_path, "--scheduler", free_address())
    assert ended.exit_code == 2
    assert "No Dask scheduler answers" in ended.output


def test_a_scheduler_without_dask_says_what_to_install(serial, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ended = invoke("run", serial[0], "--out", tmp_path, "--scheduler", free_address())
    assert ended.exit_code == 2
    assert ".[cluster]" in ended.output
