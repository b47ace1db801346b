"""A new model is one file and one entry in the registry. Each toy goes through `assess run` to a report."""

import numpy as np
import pandas as pd
import pytest

from assess.models import MODELS
from support import invoke, mcse, write_scenario, write_toml
from support.tows import made_up
from support.toy_poisson import PoissonRate
from support.toy_ricker import Ricker


def report_of_run(path, out):
    ended = invoke("run", path, "--out", out)
    assert ended.exit_code == 0, ended.output
    return (out / "report.html").read_text("utf-8")


def test_a_population_model_is_fitted_reviewed_projected_and_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, Ricker.name, Ricker)
    settings = "[diagnostics]\npeels = 1\n[projection]\ntacs = [0]\nhorizons = [60]\n[priors]\ngrowth = 0.4"
    out = tmp_path / "out"
    page = report_of_run(write_scenario(tmp_path, settings, 'model = "ricker"'), out)
    for text in ("Toy Ricker model", "Log growth at low biomass", "Years to double", "Catch advice", "Mohn"):
        assert text in page
    assert pd.read_csv(out / "doubling.csv")["years"][0] == pytest.approx(np.log(2) / 0.4)
    summary = pd.read_csv(out / "summary.csv", index_col="quantity")["mean"]
    assert summary["F_MSY"] == pytest.approx(np.expm1(0.4 * (0.5 + 0.07 * 0.4)))
    assert pd.read_csv(out / "decision_table.csv")["p_B_above_BMSY"][0] > 0.9
    assert (out / "figures" / "base-kobe.png").exists()


def test_a_model_of_tows_is_fitted_and_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, PoissonRate.name, PoissonRate)
    tows = made_up()[0]
    tows.to_csv(tmp_path / "tows.csv", index=False)
    text = 'model = "poisson_rate"\nsimulated = true\ndata.tows = "tows.csv"\noptions.exposure = "hours"'
    out = tmp_path / "out"
    page = report_of_run(write_toml(tmp_path, text), out)
    for text in ("Toy Poisson model", "times its mean", "Catch rates", "The yearly rate."):
        assert text in page
    # Under so wide a prior, each rate has a gamma posterior whose mean is the catch over the exposure.
    totals = tows.groupby("year")[["catch", "hours"]].sum()
    rates = pd.read_csv(out / "summary.csv").query("quantity.str.startswith('abundance_index')")
    errors = (rates["mean"] - (totals["catch"] / totals["hours"]).to_numpy()) / mcse(rates)
    assert errors.abs().max() < 4
