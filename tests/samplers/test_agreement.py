"""Each sampler against the others."""

import json

import numpy as np
import pytest

import assess
from support import assert_same_mean, bundled_fit, invoke, quiet_fit, slow, small_stock, write_scenario

RUNS = ["bsp-sir", "bsp-smc", "bsp-nuts"]


@pytest.mark.parametrize("stock", ["complex", slow("sharpnose"), slow("bonnethead"), slow("finetooth")])
def test_sir_smc_and_nuts_agree_on_the_bsp_model(stock):
    results = {name: bundled_fit(stock, name, 1) for name in RUNS}
    for name in RUNS[1:]:
        assert results[name]["posterior"]["depletion_next"].min() > 1e-4
        for quantity in ("K", "r", "MSY", "depletion_next"):
            assert_same_mean(
                *(assess.summarise(results[run]).loc[quantity] for run in (name, "bsp-sir")), quantity
            )
    assert set(assess.compare_samplers(results)["verdict"]) == {"reference", "agrees"}


@pytest.mark.parametrize("method", ["smc", slow("sir")])
def test_smc_and_sir_agree_with_nuts_on_the_state_space_model(method, tmp_path):
    results = {name: quiet_fit(small_stock(), sampler={"method": name}) for name in ("nuts", method)}
    assert set(assess.compare_samplers(results)["verdict"]) == {"reference", "agrees"}
    assess.save(results[method], tmp_path / "run.nc")
    assert np.isfinite(assess.load(tmp_path / "run.nc")["sample_stats"]["log_marginal_likelihood"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("stock", ["complex", "finetooth"])
def test_smc_agrees_with_nuts_on_a_published_state_space_run(stock):
    smc = quiet_fit(assess.load_scenario(f"scs2002-{stock}").runs["base"], sampler={"method": "smc"})
    assert set(assess.compare_samplers({"nuts": bundled_fit(stock), "smc": smc})["verdict"]) == {
        "reference",
        "agrees",
    }


def test_laplace_passes_on_a_nearly_normal_posterior_and_fails_on_a_skewed_one():
    tight = {"r": {"dist": "lognormal", "median": 0.3, "log_sd": 0.05}, "initial_depletion": 1}
    settings = {"model": "bsp", "priors": tight, "options": {"weighting": "fixed", "sigma": 0.03}}
    laplace, exact = (
        quiet_fit(small_stock(), sampler={"method": method}, **settings) for method in ("laplace", "smc")
    )
    assert set(assess.diagnose(laplace)["status"]) == {"pass"}
    assert assess.summarise(laplace).loc["K", "sd"] == pytest.approx(
        assess.summarise(exact).loc["K", "sd"], rel=4 / np.sqrt(4000)
    )
    skewed = quiet_fit(
        assess.load_scenario("scs2002-bonnethead").runs["bsp-sir"], sampler={"method": "laplace"}
    )
    assert assess.diagnose(skewed).loc["Laplace error", "status"] == "fail"


def test_laplace_is_refused_for_the_state_space_model(tmp_path):
    ended = invoke("check", write_scenario(tmp_path, '[sampler]\nmethod = "laplace"'))
    assert ended.exit_code == 2
    assert "not sound for the state_space model, because the joint mode" in ended.output


def test_a_planted_difference_gets_the_verdict_differs():
    honest, other = bundled_fit("complex", "bsp-sir", 1), bundled_fit("complex", "bsp-smc", 1).copy(deep=True)
    summary = assess.table(other, "summary")
    summary.loc[summary["quantity"] == "K", "mean"] *= 1.03
    other["tables/summary"] = json.dumps(summary.to_dict("list"))
    assert set(assess.compare_samplers({"a": honest, "b": other})["verdict"]) == {"reference", "differs"}
    with pytest.raises(assess.InputError, match="same data"):
        assess.compare_samplers({"a": honest, "b": bundled_fit("sharpnose", "bsp-smc", 1)})


@pytest.mark.slow
def test_the_report_compares_runs_that_differ_only_in_their_sampler(tmp_path):
    runs = '[sampler]\nmethod = "smc"\n[runs.sir]\nsampler = { method = "sir", proposals = 50_000 }'
    assert invoke("run", write_scenario(tmp_path, runs, 'model = "bsp"'), "--out", tmp_path).exit_code == 0
    assert 'The means of "sir" agree with those of "base"' in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "figures/base-samplers.png").exists()
    assert "ess_per_second" in (tmp_path / "sampler_comparison.csv").read_text()
