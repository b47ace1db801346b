"""A region's stocks in one command, on simulated stocks in CMSY's layout."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import assess
from assess.results.many_stocks import stock_row
from assess.results.saved import read_outcome
from assess.scenario.many_stocks import run_names
from support import EXTERNAL, invoke, needs_external_data, write_toml
from support.fishery import CATCH, YEARS, biomass
from support.prose import code_in, printed

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
ODD = "Sole <b>7/a</b>"
LISTING = f"""Stock,StartYear,EndYear,Resilience,r.low,r.hi,stb.low,stb.hi,\
int.yr,intb.low,intb.hi,endb.low,endb.hi,e.creep,btype,ScientificName,last_F,FMSY
cod,1993,2019,Low,0.2,0.45,0.7,1,NA,NA,NA,NA,NA,2,CPUE,Gadus morhua,0.5,0.2
bad,1991,2020,Low,NA,NA,NA,NA,NA,NA,NA,NA,NA,NA,CPUE,NA,NA,NA
{ODD},NA,NA,Medium,NA,NA,0.7,1,2005,0.3,0.7,0.5,0.9,NA,None,NA,see the report,0.2
"""
SCENARIO = """simulated = true
model = "bsp"
data = { catch = "all.csv", indices = "all.csv", stock_column = "Stock", stocks = "id.csv" }
sampler = { method = "sir", proposals = 40_000, draws = 1000 }
diagnostics.peels = 0
projection = { horizons = [5], ices_rule = true }
"""


def write_region(folder, listing=LISTING):
    rng = np.random.default_rng(1)
    tables = [
        pd.DataFrame(
            {
                "Stock": name,
                "yr": YEARS,
                "ct": CATCH * size,
                "bt": biomass(rng)[:-1] * rng.lognormal(0, 0.1, 30),
            }
        )
        for name, size in (("cod", 1), ("bad", np.where(YEARS == 2000, -1, 1)), (ODD, 10))
    ]
    pd.concat(tables).to_csv(folder / "all.csv", index=False)
    (folder / "id.csv").write_text(listing, "utf-8")
    return write_toml(folder, SCENARIO)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    path = write_region(tmp_path_factory.mktemp("region"))
    return path, path.parent / "out", invoke("run", path, "--out", path.parent / "out")


def test_each_stock_takes_its_years_and_priors_from_the_table(tmp_path):
    checked = json.loads(invoke("check", write_region(tmp_path), "--json").stdout)
    cod, sole = checked["runs"].values()
    assert (cod["years"][0], cod["years"][-1], cod["options"]["q_creep"]) == (1993, 2019, 0.02)
    assert (cod["priors"]["r"]["median"], sole["priors"]["r"]["median"]) == pytest.approx((0.3, 0.4))
    assert [(each["year"], each["range"]) for each in sole["status_priors"]] == [
        (2005, [0.3, 0.7]),
        (2020, [0.5, 0.9]),
    ]
    assert sole["indices"] == {}
    assert "all.csv, row 41: the catch for 2000" in checked["refused"]["bad"]


def test_each_stock_may_have_its_group(tmp_path):
    path = write_region(tmp_path, f"Stock,Group\ncod,Gadids\n{ODD},Large predators\n")
    cod, sole = json.loads(invoke("check", path, "--json").stdout)["runs"].values()
    assert (cod["group"], sole.get("group")) == ("gadids", None)
    assert any('"Large predators" is not used' in notice for notice in sole["notices"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Low,0.2", "Slow,0.2", 'row 2: "Slow" in the column "Resilience"'),
        ("0.2,0.45", "0.2,NA", 'row 2: the range of "r"'),
        ("1993,2019", "1993,2030", "last_year is 2030"),
        ("bad,", "cod,", '"cod" is repeated from row 2'),
    ],
)
def test_a_mistake_in_one_row_refuses_only_that_stock(tmp_path, old, new, message):
    scenario = assess.load_scenario(write_region(tmp_path, LISTING.replace(old, new)))
    assert message in scenario.refused["cod"]
    assert len(scenario.runs) == 1


def test_cmsys_ratio_lowers_f_msy_below_half_of_b_msy(region):
    outcome = read_outcome(region[1] / "runs" / "cod.nc")
    for b_ratio, cmsys in ((0.08, 4.6875), (0.5, 0.75), (1.4, 0.75)):
        summary = outcome.tables["summary"].set_index("quantity")
        summary.loc[["B_over_BMSY", "F_over_FMSY"], "median"] = [b_ratio, 0.75]
        changed = replace(outcome, tables={**outcome.tables, "summary": summary.reset_index()})
        assert stock_row("cod", changed)["F_over_FMSY_cmsy"] == pytest.approx(cmsys)


def test_every_stock_gets_a_name_that_a_file_can_have():
    names = run_names(["../a", "A", "a", "nul.x", "ensemble", "/", "é" * 200, "é" * 201])
    assert list(names)[:6] == ["a", "A-2", "a-3", "nul_x-2", "ensemble-2", "stock"]
    assert len(names) == 8


def test_one_bad_stock_is_reported_and_does_not_stop_the_others(region):
    _, out, ended = region
    table = pd.read_csv(out / "stocks.csv", index_col="stock")
    assert (ended.exit_code, "The stock bad cannot be fitted" in ended.output) == (1, True)
    assert list(table)[:10] == [
        "converged",
        "last_year",
        "B_over_BMSY",
        "F_over_FMSY",
        "MSY",
        "tac",
        "recent_catch",
        "warnings",
        "tac_mc_error",
        "F_over_FMSY_cmsy",
    ]
    assert table["converged"].to_dict() == {"cod": True, "bad": False, ODD: True}
    assert "Catches cannot be negative" in table.at["bad", "warnings"]
    assert table.at[ODD, "recent_catch"] == pytest.approx(10 * CATCH[-3:].mean())
    alone = assess.fit(assess.load_scenario(region[0]).runs["cod"], progress=False)
    assert table.at["cod", "MSY"] == pytest.approx(assess.summarise(alone).at["MSY", "median"])


def test_the_overview_has_intervals_chances_the_species_and_any_official_ratio(region):
    out = region[1]
    table, text = pd.read_csv(out / "stocks.csv", index_col="stock"), printed(out / "report.html")
    own = pd.read_csv(out / "summary.csv", index_col=["run", "quantity"]).loc["cod", "F_over_FMSY"]
    cod = table.loc["cod"]
    assert [cod["F_over_FMSY_q025"], cod["F_over_FMSY_q975"]] == pytest.approx([own["q025"], own["q975"]])
    assert cod["p_overfishing"] == pd.read_csv(out / "status.csv", index_col="run").at["cod", "p_overfishing"]
    assert table["official_F_over_FMSY"].dropna().to_dict() == {"cod": 2.5}
    assert "cod Gadus morhua" in text and " 2.5 " in text
    assert code_in(text) == []


def test_a_stock_without_an_index_says_that_its_status_is_the_priors(region):
    page = (region[1] / "stocks" / "Sole_b_7_a_b.html").read_text("utf-8")
    assert "the status is that of the prior and not a finding" in page
    assert "the ICES rule gives a catch of" in page
    assert pd.read_csv(region[1] / "stocks.csv")["warnings"].iloc[-1].startswith("Catch only")


def test_it_resumes_and_keeps_the_pages_that_are_up_to_date(region):
    path, out, _ = region
    before = {file: file.read_bytes() for file in [*out.glob("stocks/*"), out / "stocks.csv"]}
    assert "2 of 2 runs are saved already" in invoke("run", path, "--out", out).output
    assert {file: file.read_bytes() for file in before} == before


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_overview_sorts_and_leads_to_each_stock(region):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(offline=True)
        page.goto((region[1] / "report.html").as_uri())
        for order in (["cod", ODD, "bad"], [ODD, "cod", "bad"]):
            page.get_by_role("button", name="Recent catch").click()
            cells = page.locator("#stocks tbody td:first-child").all_inner_texts()
            assert [cell[: len(name)] for cell, name in zip(cells, order, strict=True)] == order
        page.get_by_role("link", name=ODD).click()
        assert page.locator("h1").inner_text() == ODD


@pytest.mark.slow
def test_a_cluster_gives_the_same_table(region, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assess.run_scenario(region[0], tmp_path, scheduler=cluster.scheduler_address)
    assert (tmp_path / "stocks.csv").read_bytes() == (region[1] / "stocks.csv").read_bytes()


@pytest.mark.slow
@needs_external_data
def test_cmsys_two_files_are_read_as_they_come(tmp_path):
    from support import cmsy

    scenario = assess.load_scenario(cmsy.write_region(tmp_path, EXTERNAL / "cmsy" / "Stocks_ID_EU_8.csv"))
    assert (len(scenario.runs), scenario.refused) == (124, {})
    for name, run in scenario.runs.items():
        alone, about = cmsy.real_stock(name), cmsy.catalogue().loc[name]
        assert run.stock.catch.to_numpy().tolist() == alone.catch.to_numpy().tolist()
        assert list(run.stock.indices["index"]) == list(alone.indices["index"])
        assert run.priors["r"].quantile([0.025, 0.975]) == pytest.approx([about["r.low"], about["r.hi"]])


def test_a_stock_never_takes_the_catch_or_the_priors_of_another_name(tmp_path):
    clean = assess.load_scenario(write_region(tmp_path, LISTING)).runs["cod"]
    runs = assess.load_scenario(write_region(tmp_path, LISTING.replace("cod", "Cod"))).runs
    assert runs["Cod"].priors == clean.priors and "cod-2" not in runs
    pd.DataFrame({"area": "all", "year": YEARS, "catch": CATCH}).to_csv(tmp_path / "catch.csv", index=False)
    pd.DataFrame({"area": "north", "year": YEARS, "cpue": 1 / CATCH}).to_csv(
        tmp_path / "cpue.csv", index=False
    )
    known = '[{ year = 2020, of = "depletion", dist = "normal", range = [0.3, 0.7] }]'
    data = '{ catch = "catch.csv", indices = "cpue.csv", stock_column = "area" }'
    text = f"status_priors = {known}\noptions.q_break = 2000\ndata = {data}"
    scenario = assess.load_scenario(write_toml(tmp_path, text))
    assert scenario.refused == {"north": 'catch.csv has no row for "north". Add its catches.'}
    assert scenario.runs["all"].stock.series == []


def test_a_creep_of_zero_in_the_table_replaces_the_scenarios(tmp_path):
    write_region(tmp_path, LISTING.replace(",2,CPUE", ",0,CPUE"))
    assert (
        assess.load_scenario(write_toml(tmp_path, SCENARIO + "options.q_creep = 0.03")).base.options.q_creep
        == 0
    )
