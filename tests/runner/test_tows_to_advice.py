"""A bycatch result as an uncertain fleet of a stock."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.models.common.draws import pooled
from assess.samplers.common.flat import FlatModel
from support import CATCH, copy_folder, invoke, write_scenario
from support.tows import write_bycatch

FLEET = "[data.estimated_fleets.trawl]\n{} = {!r}\nunits_per_catch = 0.001\n"


@pytest.fixture(scope="module")
def out(tmp_path_factory, without_figures):
    folder = tmp_path_factory.mktemp("advice")
    pd.DataFrame({"year": range(1990, 2003), "shrimp": range(10, 23)}).to_csv(
        folder / "shrimp.csv", index=False
    )
    write_bycatch(folder, data='target_catch = "shrimp.csv"')
    path = write_scenario(
        folder, FLEET.format("scenario", "bycatch.toml") + "[sampler]\ntarget_accept = 0.99"
    )
    assert invoke("run", path, "--out", folder / "out").exit_code == 0
    return folder / "out"


def test_one_command_goes_from_tows_to_advice_and_says_that_they_are_simulated(out):
    bycatch = pd.read_csv(out / "bycatch-1/bycatch.csv")
    assert list(bycatch) == ["run", "year", "mean", "sd", "q025", "median", "q975"]
    assert bycatch["year"].tolist() == list(range(1990, 2006))
    used = pd.read_csv(out / "fleet_catches.csv").query("fleet == 'trawl'")["catch"]
    np.testing.assert_allclose(used, 0.001 * bycatch["mean"][:12], rtol=0.01)
    for table in ("decision_table", "runs", "bycatch-1/runs"):
        assert pd.read_csv(out / f"{table}.csv")["simulated"].all()


def test_the_stock_model_gets_the_bycatchs_spread_and_correlation(out, tmp_path):
    saved = out / "bycatch-1/runs/base.nc"
    run = assess.load_scenario(write_scenario(tmp_path, FLEET.format("result", str(saved)))).runs["base"]
    flat = FlatModel(assess.build_model(run), is_own=True)
    prior = pooled(flat.posterior(flat.prior.draw(20_000, np.random.default_rng(0))[None]))
    ours = np.log(prior["total_catch"] - run.stock.catch["catch"].to_numpy())
    theirs = np.log(
        0.001
        * assess.load(saved)["posterior"]["bycatch"].sel(year=slice(1990, 2001)).to_numpy().reshape(-1, 12)
    )
    covariance = np.cov(theirs.T)
    assert np.corrcoef(theirs.T)[0, 10] > 0.3
    np.testing.assert_allclose(
        ours.mean(axis=0), theirs.mean(axis=0), atol=4 * np.sqrt(covariance.max() / 20_000)
    )
    np.testing.assert_allclose(np.cov(ours.T), covariance, atol=4 * covariance.max() * np.sqrt(2 / 20_000))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (FLEET.format("scenario", "bycatch.toml"), "has no bycatch for 1990-1999"),
        (FLEET.format("scenario", "stock.toml"), 'Name a scenario with model = "bycatch"'),
        (FLEET.format("result", "catch.csv"), "cannot be read as a saved run"),
        ('[data.estimated_fleets.trawl]\nscenario = "bycatch.toml"', "needs .*units_per_catch"),
    ],
)
def test_a_bad_link_is_refused(tmp_path, extra, message):
    write_bycatch(tmp_path)
    with pytest.raises(assess.InputError, match=message):
        assess.load_scenario(write_scenario(tmp_path, extra))


def test_bycatch_before_the_catch_table_is_asked_about(out, tmp_path):
    fleet = FLEET.format("result", str(out / "bycatch-1/runs/base.nc"))
    with pytest.raises(assess.InputError, match="has 1990, which the catch table lacks"):
        assess.load_scenario(write_scenario(tmp_path, fleet, catch=CATCH.replace("1990,5\n", "")))


def test_an_unconverged_bycatch_never_reaches_the_stock_and_withdraws_its_advice(out, tmp_path):
    copy_folder(out, tmp_path / "out")
    write_bycatch(tmp_path, "[sampler]\ndraws = 20\nretry = false")
    path = write_scenario(
        tmp_path,
        "first_year = 2000\n" + FLEET.format("scenario", "bycatch.toml"),
        catch="year,catch\n2000,1\n2001,1\n2002,1\n",
    )
    assert invoke("run", path, "--out", tmp_path / "out").exit_code == 3
    assert not (tmp_path / "out/decision_table.csv").exists()
    assert invoke("report", tmp_path / "out").exit_code == 1
    assert "The stock was not fitted" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.slow
def test_rival_bycatch_models_are_compared(tmp_path):
    rivals = '[sampler]\nmethod = "laplace"\n[runs.one-zone]\noptions.merge_levels.zone.all = ["a", "b", "c"]'
    assert invoke("run", write_bycatch(tmp_path, rivals), "--out", tmp_path / "out").exit_code == 0
    table = pd.read_csv(tmp_path / "out/model_comparison.csv").set_index("run")
    assert table["parameters"].to_dict() == {"base": 7, "one-zone": 5}
    assert (
        abs(table["aic"].diff().iloc[1] + 2 * table["elpd_loo"].diff().iloc[1]) < 2 * 2
    )  # their penalties differ
    assert "Which model fits best?" in (tmp_path / "out/report.html").read_text("utf-8")
