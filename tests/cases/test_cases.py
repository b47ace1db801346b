"""Small simulated stocks, each of which stands for a fault met in real ones."""

import html
import re
from pathlib import Path

import pandas as pd
import pytest

import assess
from assess.checks.priority import RETRY
from support import command, copy_folder, invoke, quiet_fit, slow

HERE = Path(__file__).parent
pytestmark = pytest.mark.usefixtures("without_figures")


def run_case(name, out):
    """What the terminal and the report's status box say, and the checks."""
    ended = invoke("run", HERE / name, "--out", out)
    assert ended.exit_code == 0
    box = re.search(
        r'<section id="status">(.*?)</section>', (out / "report.html").read_text("utf-8"), re.DOTALL
    )
    return (ended.output, html.unescape(box[1])), pd.read_csv(out / "checks.csv").set_index("check")


def checks_of(name, **settings):
    return assess.diagnose(quiet_fit(assess.load_scenario(HERE / name).base, **settings))


def test_a_biomass_far_above_k_is_in_the_headline(tmp_path):
    texts, checks = run_case("biomass-above-k-unflagged", tmp_path)
    assert checks.index[0] == "Biomass above K"
    for text in texts:
        assert re.search(r"biomass reaches [\d.]+ times its unfished size K", text)
        assert "initial depletion that is too high" in text


def test_a_tac_many_times_the_recent_catch_is_in_the_headline(tmp_path):
    texts, checks = run_case("tac-many-times-recent-catch", tmp_path)
    tac = pd.read_csv(tmp_path / "advice.csv")["tac"].iloc[-2]
    assert checks.at["Advice against recent catch", "value"] == pytest.approx(tac / ((48 + 29 + 24) / 3))
    for text in texts:
        assert re.search(r"The advised TAC is [\d.]+ times the mean catch", text)
        assert f"{tac // 10 * 10:.0f} a year from 2021, against a mean catch of 33.7 in 2018-2020" in text
    assert checks.query("status == 'pass'")["remedy"].isna().all()


def test_dropped_catches_contradict_an_unfished_start(tmp_path):
    texts, _ = run_case("cropped-catch-history", tmp_path)
    for text in texts:
        assert "The catches of 1980-1994 were left out. From an unfished stock they would leave B/K" in text
    summary = pd.read_csv(tmp_path / "summary.csv").set_index("quantity")
    for name, truth in {"B_over_BMSY": 0.84, "MSY": 75}.items():
        assert summary.at[name, "q025"] < truth < summary.at[name, "q975"]


@pytest.mark.parametrize(("start", "status"), [(1, "warn"), (0.4, "pass")])
def test_a_given_start_is_held_against_the_dropped_catches(start, status):
    priors = {"initial_depletion": start, "K": 1000, "r": 0.3}
    assert (
        checks_of("cropped-catch-history", priors=priors).at["Initial depletion against catch", "status"]
        == status
    )


@pytest.mark.parametrize("seed", [1, *(slow(seed) for seed in range(2, 6))])
def test_a_large_process_error_converges_at_once(seed):
    checks = checks_of("defaults-slow-process-variance", seed=seed)
    assert "fail" not in set(checks["status"])
    assert RETRY not in checks.index


@pytest.mark.slow
def test_a_vague_process_prior_converges_quietly(tmp_path):
    ended = command("run", HERE / "vague-process-prior-pulse-fishery", "--out", tmp_path)
    assert ended.returncode == 0
    # Whether the first attempt passes is a matter of the seed. No library may speak, either way.
    assert all(
        line.startswith("The checks failed, so the run is being") for line in ended.stderr.splitlines()
    )
    assert not pd.read_csv(tmp_path / "checks.csv")["remedy"].str.contains("units").any()


@pytest.mark.slow
def test_an_ensemble_keeps_the_doubts_of_its_members(tmp_path):
    copy_folder(HERE / "biomass-above-k-unflagged", tmp_path / "case")
    with (tmp_path / "case" / "scenario.toml").open("a") as file:
        file.write('\n[ensemble]\nruns = ["base"]\n')
    said = invoke("run", tmp_path / "case", "--out", tmp_path / "out").output
    assert "Warning: Biomass above K" in said.partition("ensemble (simulated data):")[2]
