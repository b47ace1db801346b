import pandas as pd
import pytest

import assess
from assess.replication.agreement import TOLERANCE, compare
from assess.replication.published import OUR_NAMES, published_values, replication_runs
from assess.runner import whole_scenario
from support import assert_same_mean, command, invoke, larger_peak, mcse, quiet_fit
from support.jags import fit_in_jags, needs_jags


@pytest.fixture(scope="module")
def rebuilt():
    runs, left_out = replication_runs()
    return {run.name: run for run in runs}, left_out


def test_every_published_run_is_rebuilt_or_has_a_reason(rebuilt):
    runs, left_out = rebuilt
    assert sorted([*runs, *left_out]) == sorted(published_values()["run"].unique())
    assert {name for name in left_out if "blacknose" not in name} == {"complex-lrsg-16", "sharpnose-lrsg-20"}


def test_descriptions_become_the_right_changes(rebuilt):
    runs, _ = rebuilt
    assert "SCDNR LL" not in runs["complex-state_space-7"].stock.series
    assert str(runs["complex-state_space-11"].priors["K"]) == "uniform from 5 to 150"
    assert runs["bonnethead-state_space-8"].priors["r"].params["median"] == 0.15
    assert str(runs["bonnethead-lrsg-7"].priors["s"]) == "uniform from 0.3 to 0.7"
    assert runs["finetooth-lrsg-12"].options.lag == 5
    assert runs["sharpnose-sir_series_mle-base"].options.weighting == "series"
    early = [0.0296, 0.000159, 0.067957, 0.000516, 0.001359, 0.025841, 0.030751, 0.011101]
    assert runs["finetooth-state_space-11"].stock.arrays().catch[4] == pytest.approx(sum(early) / 8)


@pytest.mark.parametrize(("ours", "agrees"), [(2.2 + 0.31, True), (2.2 + 0.32, False), (2.2 - 0.32, False)])
def test_agreement_is_half_an_sd_plus_rounding(ours, agrees):
    published = published_values().query(
        "run == 'complex-state_space-base' and quantity == 'MSY'"
    )  # 2.2, CV 24%
    assert (
        compare(published, {"complex-state_space-base": pd.Series({"MSY": ours})})["agrees"].item() == agrees
    )


def test_the_command_writes_its_table_and_page(rebuilt, tmp_path, monkeypatch):
    runs, chosen = rebuilt[0], ["finetooth-lrsg-base", "finetooth-state_space-1"]
    others = dict.fromkeys(set(published_values()["run"]) - set(chosen), "Not in this test.")
    monkeypatch.setattr(whole_scenario, "replication_runs", lambda: ([runs[name] for name in chosen], others))
    assert invoke("replicate", "--out", tmp_path).exit_code == invoke("report", tmp_path).exit_code == 0
    table = pd.read_csv(tmp_path / "replication.csv")
    assert list(table) == ["stock", "model", "scenario", "quantity", "published", "ours", "agrees"]
    assert table["agrees"].all()
    assert "12 of 12 published means agree" in (tmp_path / "report.html").read_text("utf-8")


def settled_verdicts(folder, runs):
    """A run with a mean within three Monte Carlo errors of its limit, on either side, is fitted with long chains."""
    summary = pd.read_csv(folder / "summary.csv").set_index(["run", "quantity"])
    published, means = (
        published_values().query("run in @runs"),
        {run: summary.loc[run, "mean"] for run in runs},
    )
    ours = summary.loc[list(zip(published["run"], published["quantity"].replace(OUR_NAMES), strict=True))]
    limit = TOLERANCE * published["sd"] + published["rounding"]
    margin = (published["published"] - ours["mean"].to_numpy()).abs() - limit
    two_peaks = set(
        pd.read_csv(folder / "checks.csv").query("check == 'Two stories' and status == 'warn'")["run"]
    )
    assert all(name.startswith("bonnethead-lrsg") for name in two_peaks)
    for name in two_peaks:  # the published means leave the small stock out
        means[name] = larger_peak(assess.load(folder / "runs" / f"{name}.nc")).mean()
    for name in set(published.loc[margin.abs() < 3 * mcse(ours).to_numpy(), "run"]) - two_peaks:
        longer = quiet_fit(runs[name], sampler={"ess": 0, "draws": 10_000, "tune": 1000})
        means[name] = assess.summarise(longer)["mean"]
    return compare(published, means)["agrees"]


@pytest.mark.slow
def test_the_whole_assessment_replicates(rebuilt, tmp_path):
    assert command("replicate", "--out", tmp_path).returncode == 0
    assert settled_verdicts(tmp_path, rebuilt[0]).mean() >= 0.97
    failed = (
        pd.read_csv(tmp_path / "checks.csv")
        .groupby("run")["status"]
        .agg(lambda status: "fail" in set(status))
    )
    assert len(failed) == 141
    assert not failed.any()


@pytest.mark.slow
@needs_jags
def test_a_sensitivity_run_agrees_with_a_fresh_jags_fit(rebuilt):
    run = rebuilt[0]["finetooth-lrsg-12"]
    ours = assess.summarise(quiet_fit(run, sampler={"draws": 3000}))
    for name, reference in fit_in_jags(run, 40_000).iterrows():
        assert_same_mean(ours.loc[name], reference, name)
