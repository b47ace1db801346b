"""A model of catches at age, with no K, goes through every stage with no line of the package knowing of it."""

import numpy as np
import pandas as pd
import pytest

import assess
from assess.models import MODELS
from support import ROOT, invoke, quiet_fit, write_toml
from support.toy_catch_at_age import CATCH_SD, INDEX_SD, SELECTIVITY, WEIGHT, CatchAtAge, M

YEARS = np.arange(2001, 2016)
SCENARIO = """model = "toy_catch_at_age"
simulated = true
data = { catch = "catch.csv", indices = "index.csv", observations.catch_at_age = "ages.csv" }
diagnostics.peels = 2
projection = { horizons = [10], tacs = [0] }
"""
LOOP = """evaluation = { years = 4, replicates = 2, interval = 2 }
procedures.refit = { rule = "assessment", p_star = 0.4 }
"""


class Unjudged(CatchAtAge):
    reference_points = None


def write_stock(folder, scenario=SCENARIO, late_error=1):
    """Simulated by Baranov's equation. `late_error` multiplies the last year's catch of recruits. Gives the biomass."""
    rng, numbers, rows = np.random.default_rng(0), 1000 * np.exp(-0.6 * np.arange(4)), []
    for F in np.linspace(0.2, 0.7, len(YEARS)):
        Z = F * SELECTIVITY + M
        rows.append([numbers @ WEIGHT, *(numbers * F * SELECTIVITY / Z * (1 - np.exp(-Z)))])
        numbers = np.append(1000 * rng.lognormal(0, 0.4), (numbers * np.exp(-Z))[:-1])
    biomass, caught = np.array(rows)[:, 0], np.array(rows)[:, 1:]
    caught = caught * rng.lognormal(0, CATCH_SD, caught.shape)
    tables = {
        "catch": {"catch": caught @ WEIGHT},
        "index": {"survey": biomass * rng.lognormal(0, INDEX_SD, 15)},
    }
    caught[-1, 0] *= late_error
    tables["ages"] = {f"age {age}": column for age, column in enumerate(caught.T, 1)}
    for name, columns in tables.items():
        pd.DataFrame({"year": YEARS, **columns}).to_csv(folder / f"{name}.csv", index=False)
    return write_toml(folder, scenario), biomass


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(MODELS, CatchAtAge.name, CatchAtAge)
        yield


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ages")
    path, biomass = write_stock(folder)
    ended = invoke("run", path, "--out", folder / "out")
    assert ended.exit_code == 0, ended.output
    return folder / "out", assess.load(folder / "out" / "runs" / "base.nc"), biomass


def test_the_package_does_not_know_of_it():
    sources = [*(ROOT / "assess").rglob("*.py"), *(ROOT / "models").rglob("*.py")]
    assert not [path for path in sources if CatchAtAge.name in path.read_text("utf-8")]


def test_it_is_fitted_and_saved_with_both_sets(ran):
    _, result, truth = ran
    log_biomass = np.log(result["posterior"]["biomass"])
    errors = (log_biomass.mean(["chain", "draw"]) - np.log(truth)) / log_biomass.std(["chain", "draw"])
    assert abs(errors).max() < 4
    assert "K" not in result["posterior"]
    for group in ("observed_data", "log_likelihood", "posterior_predictive"):
        assert {name: each.shape[-1] for name, each in result[group].items()} == {
            "index": 15,
            "catch_at_age": 60,
        }


def test_loo_covers_both_sets(ran):
    loo = assess.table(ran[1], "pointwise_loo")
    assert loo["series"].value_counts().to_dict() == {"catch_at_age": 60, "survey": 15}


def test_it_is_projected_against_its_proxy(ran):
    out, result, _ = ran
    assert assess.summarise(result).at["F_MSY", "mean"] == pytest.approx(M)
    unfished = result["posterior"]["R"].mean() * np.exp(0.4**2 / 2) * (np.exp(-M * np.arange(4)) @ WEIGHT)
    row = pd.read_csv(out / "decision_table.csv").query("tac == 0").iloc[0]
    b_msy = assess.summarise(result).at["B_MSY", "mean"]
    assert row["mean_B_over_BMSY"] == pytest.approx(float(unfished) / b_msy, rel=4 * 0.22 / np.sqrt(1000))
    assert assess.table(assess.project(result, tacs=[3]), "decision_table")["tac"].tolist() == [3]


def test_it_is_reported(ran):
    page = (ran[0] / "report.html").read_text("utf-8")
    for text in (
        "Toy catch-at-age model",
        "Fit to the catch at age",
        "F = M and its biomass",
        "Catch advice",
        "Mohn",
    ):
        assert text in page
    assert (ran[0] / "figures" / "base-catch-at-age-residuals.png").exists()


def test_its_peels_hide_the_later_catches_at_age(ran, tmp_path):
    path, _ = write_stock(tmp_path, late_error=20)
    wrong = quiet_fit(assess.load_scenario(path).base, diagnostics={"peels": 2})
    right, wrong = (assess.table(each, "retrospective").query("quantity == 'F'") for each in (ran[1], wrong))
    last_seen = right["year"] == 2014
    assert (np.abs(np.log(wrong["full"] / right["full"]))[last_seen] > 0.1).all()
    # Four errors of the difference of two medians, of logs whose SD is about 0.12, at a peel's least ESS.
    np.testing.assert_allclose(wrong["median"], right["median"], rtol=4 * 1.25 * 0.12 * np.sqrt(2 / 200))


def test_it_is_an_operating_model_whose_refits_see_new_catches_at_age(tmp_path):
    path, shown = write_stock(tmp_path, SCENARIO + LOOP)[0], []
    ended = assess.evaluate(
        path, tmp_path / "out", procedures={"mine": lambda seen: shown.append(seen) or 300}
    )
    assert ended.exit_status == 0
    assert set(ended.performance["procedure"]) >= {"refit", "mine"}
    data = shown[-1].stock
    ages = data.observations["catch_at_age"]
    assert ages.years.max() == data.years[-1] > YEARS[-1]
    weight = ages.values[ages.years == data.years[-1]] @ WEIGHT
    assert abs(np.log(weight / data.catch[-1])) < 4 * CATCH_SD


def test_without_reference_points_it_has_no_status_and_no_advice(tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, CatchAtAge.name, Unjudged)
    path, _ = write_stock(tmp_path, SCENARIO.replace("peels = 2", "peels = 0"))
    assert invoke("run", path, "--out", tmp_path / "out").exit_code == 0
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "no reference points" in page
    assert "Catch advice" not in page
    assert not (tmp_path / "out" / "advice.csv").exists()
