"""Real files as their authors saved them. Each is read rightly, or refused with a cure that works."""

import numpy as np
import pandas as pd
import pytest

import assess
from support import EXTERNAL, needs_external_data, write_toml
from support.cures import cured

pytestmark = needs_external_data

SAVED = EXTERNAL / "as_saved"
ANY_CATCH = pd.DataFrame({"year": range(1975, 2025), "catch": 100.0})
FLOUNDERS, EXPORT = SAVED / "FlounderTimeseries.xlsx", SAVED / "Assessment_TimeSeries_Data_Part_4.xlsx"


def values(stock):
    return list(stock.indices.query("used")["index"])


def test_effort_beside_an_index():
    stock, raw = cured(*[SAVED / "ANE_06_nonAge.csv"] * 2), pd.read_csv(SAVED / "ANE_06_nonAge.csv")
    assert list(stock.catch.sum(axis=1)) == list(raw["catch"])
    assert values(stock) == list(raw.query("`index` > 0")["index"])


@pytest.mark.parametrize(
    ("name", "column"), [("Table_for_SS3.csv", "Estimate_metric_tons"), ("fshcpue_1980_2021.csv", "cpue")]
)
def test_an_index_with_its_errors(name, column):
    assert values(assess.read_stock(ANY_CATCH, SAVED / name)) == pytest.approx(
        list(pd.read_csv(SAVED / name)[column])
    )


def test_landings_with_tacs_and_a_placeholder_year():
    stock = cured(SAVED / "landings-tac-history.csv", None)
    raw = pd.read_csv(SAVED / "landings-tac-history.csv", index_col="Year").iloc[:, :10].sum(axis=1)
    assert (raw.index[-1], raw.iloc[-1]) == (2026, 0)
    assert stock.catch.sum(axis=1).to_dict() == pytest.approx(raw.iloc[:-1].to_dict())


def test_catches_by_month_and_by_quarter():
    by_month, by_quarter = SAVED / "us-catch-by-month.csv", SAVED / "EBcod catch by Quarter.csv"
    expected = {
        by_month: pd.read_csv(by_month).groupby("year")["Catch.MT"].sum(),
        by_quarter: pd.read_csv(by_quarter, index_col=0).filter(like="Q").dropna().sum(axis=1),
    }
    for path, totals in expected.items():
        np.testing.assert_allclose(assess.read_stock(path, None).catch.sum(axis=1), totals)


def test_aspics_input():
    stock = assess.read_stock(*[SAVED / "albacore.a7inp"] * 2)
    years, index, catch = np.loadtxt(SAVED / "albacore.a7inp", skiprows=25, max_rows=23, unpack=True)
    assert (list(stock.catch.index), list(stock.catch.iloc[:, 0])) == (list(years), list(catch))
    assert values(stock) == list(index)


def test_a_sheet_of_stock_smart_without_its_first_heading():
    stock = cured(*[f"{FLOUNDERS}#Witch FlounderBIomass"] * 2)
    assert list(stock.catch) == ["Reported Catch - Total (Mean)"]
    assert stock.series == ["Survey Biomass, Average of Spring and Fall (Mean)"]


@pytest.mark.parametrize(
    ("sheet", "series", "first_catch"),
    [
        ("YellowtailGeorgesBank", "Index (Spring Survey Biomass (Mean))", 400),
        ("Winter Flounder_MidAtl", "Spawners", 15764),
        ("Cod Georges Bank", "Spawners", 35751),
        ("WinterFlounderGulfof Maine", "Spawners", 359),  # its "Index" is an exploitation rate
    ],
)
def test_nothing_in_stock_smart_is_fitted_unasked(sheet, series, first_catch):
    files = [f"{FLOUNDERS}#{sheet}"] * 2
    with pytest.raises(assess.InputError, match="is in doubt"):
        assess.read_stock(*files)
    stock = cured(*files, series=[series])
    assert (stock.series, list(stock.catch), stock.catch.iloc[0, 0]) == ([series], ["Catch"], first_catch)


def test_an_export_of_several_stocks():
    with pytest.raises(assess.InputError, match=r'where = \{ "Stock Name"'):
        assess.read_stock(EXPORT, EXPORT)
    stock = cured(EXPORT, EXPORT, where={"Stock Name": "Yellowtail flounder - Cape Cod / Gulf of Maine"})
    assert (stock.series, stock.catch.at[1985, "Catch"]) == (["Abundance"], pytest.approx(1.33))


def test_sofias_one_row_of_priors_is_for_all_stocks(tmp_path):
    files = {"catch": "a37_catch_effort.csv", "indices": "a37_catch_effort.csv", "stocks": "a37_priors.csv"}
    lines = "".join(f'{key} = "{(SAVED / name).as_posix()}"\n' for key, name in files.items())
    text = f'[data]\n{lines}stock_column = "stock"\n[options]\neffort_series = ["effort"]'
    runs = assess.load_scenario(write_toml(tmp_path, text)).runs
    assert len(runs) == 4
    for run in runs.values():
        assert run.priors["initial_depletion"].quantile(0.5) == pytest.approx(0.75)
        assert len(run.model.status_priors) == 1


def test_a_logbook_by_trip(tmp_path):
    text = (
        f'model = "bycatch"\n[data]\ntows = "{(SAVED / "exampleobs.csv").as_posix()}"\neffort = "log.csv"\n'
    )
    path = write_toml(tmp_path, text + '[options]\nexposure = "sampled.sets"\nfactors = ["EW", "season"]')
    log = pd.read_csv(SAVED / "examplelog.csv")
    log.to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(assess.InputError, match=r'no column "effort"\. Give that name'):
        assess.load_scenario(path)
    log.rename(columns={"sets": "effort"}).to_csv(tmp_path / "log.csv", index=False)
    effort = assess.load_scenario(path).base.inputs.frames["effort"]
    np.testing.assert_allclose(effort.groupby("year")["effort"].sum(), log.groupby("Year")["sets"].sum())
