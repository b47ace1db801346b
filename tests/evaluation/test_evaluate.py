"""`assess evaluate`, from the scenario file to the report."""

import json

import numpy as np
import pandas as pd
import pytest

import assess
from assess.evaluation.closed_loop import Paths
from assess.evaluation.performance import Tuned
from assess.report.pages.evaluation import findings
from assess.results.evaluation import Evaluation
from assess.runner import trials
from support import CATCH, command, copy_folder, invoke, write_scenario
from support.prose import code_in, printed

TOP = 'model = "bsp"\nsampler = { method = "sir", proposals = 40000, draws = 1000 }'
LOOP = """
[priors]
r = { dist = "lognormal", median = 0.4, log_sd = 0.3 }
[evaluation]
years = 6
replicates = 100
stress_tests.hidden.unreported_catch = 0.5
[procedures.steady]
rule = "constant_catch"
tac = 9
multiplier = "tuned"
[procedures."<b>trend"]
rule = "index_ratio"
[procedures.best]
rule = "perfect_information"
"""
ASSESSED = '[evaluation]\nyears = 4\nreplicates = 22\n[procedures.assessed]\nrule = "assessment"'


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evaluated")
    ended = invoke("evaluate", write_scenario(folder, LOOP, TOP), "--out", folder / "out")
    assert ended.exit_code == 0, ended.output
    return folder


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr("assess.report.pages.evaluation.write_evaluation", lambda *_: None)


def performance(out):
    return pd.read_csv(out / "performance.csv", index_col=[0, 1, 2]).sort_index()


def test_the_tables_and_the_page(done):
    table = pd.read_csv(done / "out/performance.csv")
    assert list(table) == ["operating_model", "procedure", "statistic", "value", "mc_error"]
    assert len(table) == 2 * 3 * 7 and table.notna().all(axis=None)
    final = performance(done / "out")["value"].xs("final_B_over_BMSY", level=2)
    assert (final["hidden"] < final["base"]).all()
    page = (done / "out/report.html").read_text("utf-8")
    assert "best (perfect information)" in page
    assert "&lt;b&gt;trend" in page and "<b>trend" not in page
    assert page.count("<img") == 4


def test_tuning_just_meets_the_objectives_and_is_confirmed_on_other_replicates(done):
    [row] = pd.read_csv(done / "out/tuning.csv").itertuples()
    assert 0.6 <= row.tuning_p_green <= 0.62
    assert row.confirmed
    fresh = performance(done / "out").loc["base", "steady"]
    assert row.p_green == fresh.at["p_green", "value"] != row.tuning_p_green
    assert row.p_green == pytest.approx(0.6, abs=4 * np.sqrt(2) * fresh.at["p_green", "mc_error"])
    assert fresh.at["short_term_catch", "value"] == pytest.approx(9 * row.multiplier, rel=0.01)


def test_only_what_is_missing_or_changed_is_simulated_again(done, tmp_path, monkeypatch, without_figures):
    path, worked = copy_folder(done, tmp_path / "copy") / "stock.toml", []
    monkeypatch.setattr(
        trials, "_work", lambda trial, *a, work=trials._work: worked.append(trial) or work(trial, *a)
    )

    def simulated(**more):
        worked.clear()
        ended = assess.evaluate(path, path.parent / "out", **more)
        return [trial.label for trial in worked], ended.performance.set_index(list(ended.performance)[:3])

    min((path.parent / "out/runs").iterdir()).write_bytes(b"damaged")
    labels, table = simulated()
    assert len(labels) == 1
    pd.testing.assert_frame_equal(table.sort_index(), performance(done / "out"), atol=1e-6)
    assert simulated(evaluation={"limit": 0.3})[0] == []
    other = {"best": {"rule": "constant_catch", "tac": 1}}
    assert simulated(procedures=other)[0] == ["best on base", "best on hidden"]
    for tac in (2, 3):
        table = simulated(procedures={"own": lambda seen, tac=tac: tac})[1]
        assert table.at[("base", "own", "mean_catch"), "value"] == pytest.approx(tac)


@pytest.mark.parametrize(
    ("function", "error"), [(lambda seen: 1 / 0, "ZeroDivision"), (lambda seen: -1, "gave -1")]
)
def test_a_function_that_fails_spares_the_others(done, tmp_path, function, error, without_figures):
    copy = copy_folder(done, tmp_path / "copy")
    with pytest.warns(UserWarning, match="not complete"):
        ended = assess.evaluate(copy / "stock.toml", copy / "out", procedures={"own": function})
    assert ended.exit_status == 1
    assert error in ended.crashed["own on base"]
    assert set(ended.performance["procedure"]) == {"steady", "<b>trend", "best"}


def test_nothing_is_tested_on_a_fit_that_did_not_converge(done, tmp_path):
    out = copy_folder(done / "out", tmp_path / "out")
    ended = invoke("evaluate", write_scenario(tmp_path, LOOP, TOP.replace("40000", "1000")), "--out", out)
    assert ended.exit_code == 3
    assert not (out / "performance.csv").exists()
    assert "did not converge" in (out / "report.html").read_text("utf-8")


def test_check_shows_the_plan_with_its_defaults(done):
    shown = json.loads(invoke("check", done / "stock.toml", "--json").stdout)
    assert shown["procedures"]["<b>trend"]["series"] == ["survey a", "survey b"]
    assert shown["evaluation"].items() >= {"interval": 3, "data_lag": 1, "limit": 0.4}.items()


def test_an_operating_model_with_larger_catches_is_warned_of(tmp_path):
    text = '[runs.double]\ndata.scale_catch = 2\n[procedures.a]\nrule = "index_ratio"\n[evaluation]\n'
    text += 'operating_models = ["base", "double"]\n'
    text += 'stress_tests.hidden = { operating_model = "double", unreported_catch = 1 }'
    [warning] = assess.load_scenario(write_scenario(tmp_path, text)).plan.warnings
    assert warning.startswith("On double,") and warning.endswith("unreported_catch = 1.")


@pytest.mark.parametrize(
    ("p_green", "is_tuned", "verdict"),
    [(0.8, False, "met"), (0.65, False, "just met"), (0.55, False, "just missed"), (0.55, True, "met in tuning"),
     (0.4, True, "missed")],
)  # fmt: skip
def test_the_verdict_allows_for_monte_carlo_error(done, p_green, is_tuned, verdict):
    """100 replicates, each green throughout or never, give an error of about 0.05."""
    ones, is_green = np.ones((100, 2)), np.tile(np.arange(100)[:, None] < 100 * p_green - 0.5, 2)
    paths = {("base", "steady"): Paths(ones, ones, ones, ones, is_green, 0 * ones)}
    tuned = {"steady": (Tuned(1), None)} if is_tuned else {}
    evaluation = Evaluation(assess.load_scenario(done / "stock.toml").plan, [], {}, [], tuned, paths)
    assert evaluation.verdict("base", "steady") == verdict
    assert ("no procedure" in findings(evaluation)[1]) == ("missed" in verdict)


def test_it_leads_with_what_passes_under_every_operating_model_and_not_the_best_on_the_base(done):
    def paths(catch, is_green):
        ones = np.ones((100, 2))
        return Paths(*[catch * ones] * 4, is_green * ones > 0, 0 * ones)

    tried = {("base", "steady"): paths(9, True), ("hidden", "steady"): paths(9, False)}
    tried |= {(model, "<b>trend"): paths(5, True) for model in ("base", "hidden")}
    evaluation = Evaluation(assess.load_scenario(done / "stock.toml").plan, [], {}, [], {}, tried)
    overall, on_base, _ = findings(evaluation)
    assert overall.startswith('Under both operating models, the objectives are met by "<b>trend".')
    assert 'that of "steady"' in on_base


def test_its_page_has_no_code(done):
    assert code_in(printed(done / "out" / "report.html")) == []


def test_a_rule_that_could_never_open_a_closed_fishery_is_pointed_out(tmp_path):
    path = write_scenario(tmp_path, f"last_year = 2001\n{LOOP}", TOP, catch=CATCH.replace("2001,6", "2001,0"))
    assert "<b>trend can never open the fishery" in " ".join(invoke("check", path).output.split())


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "has no procedure to test"),
        ("[procedures.a]\ntac = 3", "must be a table with a rule"),
        ('[procedures.a]\nrule = "index_ration"', "index_ratio"),
        ('[procedures.a]\nrule = "constant_catch"', "tac"),
        ('[procedures.a]\nrule = "index_ratio"\ntac = 3', "for the rule index_ratio"),
        ('[procedures.a]\nrule = "index_ratio"\nseries = ["survey c"]', 'cannot use "survey c"'),
        ('[procedures.a]\nrule = "index_target"\ntarget = 2', "own scales"),
        ('[procedures.a]\nrule = "index_target"\ntarget.mean_of = [1990, 1991]', 'without a value of "survey b"'),
        ('[procedures.a]\nrule = "assessment"\nrun = "bass"', "not a run"),
        ('[procedures.a]\nrule = "assessment"\np_star = 0.3\nices_rule = true', "only one of"),
        ("[evaluation]\nmax_change = 20", "max_change"),
        ('[evaluation]\noperating_models = ["ensemble"]', "not a run"),
        ("[evaluation.stress_tests.calm]", "changes nothing"),
        ('[evaluation]\noperating_models = ["b"]\n[runs.b]\ndata.last_year = 2000', "last catch year"),
        ('[evaluation]\noperating_models = ["b"]\n[runs.b]\ndata.drop_series = ["survey b"]\n'
         '[procedures.a]\nrule = "index_ratio"', "the run b simulates no future values"),
        ('[procedures.a]\nrule = "index_target"\ntarget.mean_of = [1995, 2020]', "up to 2001"),
        ('[options]\nq_break = 1999\n[procedures.a]\nrule = "index_ratio"', "since any q_break"),
        ('[options]\nq_break = 1999\n[procedures.a]\nrule = "index_target"\ntarget.mean_of = [1995, 2001]',
         "Start it in 1999"),
    ],
)  # fmt: skip
def test_bad_input_is_refused_before_anything_is_fitted(text, said, tmp_path):
    ended = invoke("evaluate", write_scenario(tmp_path, text), "--out", tmp_path / "out")
    assert ended.exit_code == 2
    assert "stock.toml" in ended.output and said in " ".join(ended.output.split())
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_results_depend_on_neither_the_jobs_nor_the_engine(tmp_path):
    distributed, path = pytest.importorskip("distributed"), write_scenario(tmp_path, ASSESSED)
    with distributed.LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster:
        ways = {
            "one": ["--jobs", 1],
            "two": ["--jobs", 2],
            "dask": ["--scheduler", cluster.scheduler_address],
        }
        for name, flags in ways.items():
            assert command("evaluate", path, "--out", tmp_path / name, *flags).returncode == 0
    for table in ("performance.csv", "fans.csv"):
        assert len({(tmp_path / name / table).read_bytes() for name in ways}) == 1


@pytest.mark.slow
def test_a_function_reaches_other_processes(done, tmp_path):
    own, scale = {"own": lambda seen: scale * seen.indices["survey a"].iloc[-1]}, 10
    one, two = (assess.evaluate(done / "stock.toml", tmp_path / str(n), n, procedures=own) for n in (1, 2))
    pd.testing.assert_frame_equal(one.performance, two.performance)
