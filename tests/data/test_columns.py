"""Columns beside the indices: those that are not abundance are never fitted, and those that are still are."""

import re
import tomllib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import assess
from support import EXTERNAL, needs_external_data, slow

RNG = np.random.default_rng(0)
YEARS = pd.RangeIndex(1996, 2021, name="year")
BIOMASS = np.geomspace(10, 1, len(YEARS))
CATCH = RNG.uniform(20, 130, len(YEARS)).round()
INDEX, OTHER = (BIOMASS * RNG.lognormal(0, 0.2, (2, len(YEARS)))).round(2)
CVS, COUNTS = RNG.uniform(0.15, 0.3, len(YEARS)).round(2), RNG.integers(40, 60, len(YEARS))
EXACT_EFFORT = (100 * CATCH / INDEX).round()
EFFORT = EXACT_EFFORT + 10 * COUNTS
FRACTIONS = RNG.uniform(0.5, 0.7, len(YEARS)).round(2)

CLEAR = [
    *((name, YEARS + FRACTIONS) for name in ("year.index1", "t", "when")),
    ("yr_survey", YEARS),
    ("stamp", YEARS * 10_000 + 915),
    ("serial", (YEARS - 1900) * 365 + 200),
    ("surveyed", [f"{year}-09-15" for year in YEARS]),
    ("timing", FRACTIONS),
    ("month", COUNTS % 3 + 6),
    ("k", range(1, 26)),
    *((name, 0.2) for name in ("seac", "w", "index2")),
    *(
        (name, COUNTS)
        for name in ("n", "hauls", "ntows", "No. of stations", "sample size", "acoustic_n", "boats")
    ),
    *(
        (name, CVS)
        for name in (
            "CV",
            "acoustic_se",
            "acoustic CV",
            "S.E.",
            "Standard error",
            "Std Dev",
            "SE1",
            "sem",
            "sdI",
        )
    ),
    *(
        (name, EFFORT)
        for name in (
            "days_at_sea",
            "Effort (h)",
            "fishing hours",
            "kW days",
            "kWdays",
            "hours/yr",
            "effort_per_year",
            "hooks",
        )
    ),
    *((name, values) for name, values in (("copy", INDEX), ("scaled", (INDEX / INDEX.mean()).round(3)))),
    ("recent", np.where(YEARS > 2010, 1000 * INDEX, np.nan)),
    ("notes", ["see note 3", "ok"] * 12 + [""]),
]
DOUBTFUL = [
    ("seac", CVS),
    ("u", CVS),
    ("m", COUNTS),
    ("w", np.where(YEARS > 2005, 0.2, 0.3)),
    ("lower", 0.7 * INDEX + CVS),
    ("longline_hours", EFFORT),
    ("observer sets", COUNTS),
    ("survey_time", FRACTIONS),
    ("TAC", 2 * CATCH + COUNTS),
    *((name, 15 + CVS) for name in ("SST", "bottom temp", "Fishing mortality", "F/Fmsy", "ln(cpue)")),
    *((name, 0.7 * INDEX + CVS) for name in ("acoustic_low", "lo95", "q975", "2.5%")),
    *((name, EFFORT) for name in ("eff", "pots", "Effort index")),
]
REAL = [
    ("logbooks", (40 * OTHER).round()),
    ("near 2000", 2000 + 8 * OTHER),
    ("small", OTHER / 40),
    ("trawl (note 2)", OTHER),
    ("south", 0.2 + CVS),
    ("kg_1000_hooks", (40 * OTHER).round()),
    *((name, OTHER / 40) for name in ("Quarter 1", "acoustic quarter 4", "Baltic time series")),
    ("count", (10 * OTHER).round()),
    *(
        (name, OTHER)
        for name in (
            "Charter boats",
            "Night time",
            "Day survey",
            "kg/1000 hooks",
            "acoustic kg/km",
            "seamap",
            "Hooks",
        )
    ),
    *(
        (name, OTHER)
        for name in ("Age 1 year", "Survey N", "Gulf SE", "catch per unit effort", "kg_days", "F1")
    ),
]


def read(columns, is_one_file=False, **settings):
    catch, indices = pd.DataFrame({"landings": CATCH}, YEARS), pd.DataFrame(columns, YEARS)
    if is_one_file:
        catch = indices = catch.join(indices)
    return assess.read_stock(catch, indices, **settings)


def line_in(problem):
    """The line that a message tells the user to add."""
    return tomllib.loads(re.search(r"(series|fleets) = \[.*\]|where = \{.*\}", str(problem.value))[0])


def ids(cases):
    return [name for name, _ in cases]


@pytest.mark.parametrize("is_one_file", [False, True])
@pytest.mark.parametrize(("name", "values"), CLEAR, ids=ids(CLEAR))
def test_what_is_clearly_no_index_is_left_out_with_a_notice(name, values, is_one_file):
    stock = read({"acoustic": INDEX, name: values}, is_one_file, fleets=["landings"])
    assert stock.series == ["acoustic"]
    assert any(f'"{name}"' in notice and "not counted as catch" not in notice for notice in stock.notices)


@pytest.mark.parametrize(("name", "values"), DOUBTFUL, ids=ids(DOUBTFUL))
def test_a_doubt_is_refused_with_a_line_that_settles_it(name, values):
    columns = {"acoustic": INDEX, name: values, "trawl index": OTHER}
    with pytest.raises(assess.InputError, match=re.escape(f'"{name}"')) as problem:
        read(columns)
    assert read(columns, **line_in(problem)).series == ["acoustic", "trawl index"]
    assert read(columns, drop_series=[name]).series == ["acoustic", "trawl index"]
    assert name in read(columns, series=["acoustic", name]).series


@pytest.mark.parametrize(("name", "values"), REAL, ids=ids(REAL))
def test_a_real_series_is_still_read(name, values):
    assert set(read({"acoustic": INDEX, name: values}).series) == {"acoustic", name}


@pytest.mark.parametrize(("name", "values"), [("days_at_sea", EFFORT), ("t", YEARS + 0.5)])
def test_no_list_or_layout_makes_effort_or_times_an_index(name, values):
    with pytest.raises(assess.InputError, match="no index column") as problem:
        read({name: values})
    assert "series =" not in str(problem.value)
    with pytest.raises(assess.InputError, match="is not an index"):
        read({name: values}, series=[name])
    with pytest.raises(assess.InputError, match="is not an index"):
        read({"series": name, "index": values})


def test_a_constant_beside_an_index_cannot_be_listed():
    with pytest.raises(assess.InputError, match="in every year, and is not an index"):
        read({"acoustic": INDEX, "seac": 0.2}, series=["acoustic", "seac"])


def test_effort_under_any_name_gives_itself_away_beside_the_catch():
    assert read({"cpue": INDEX, "x": EXACT_EFFORT}).series == ["cpue"]
    with pytest.raises(assess.InputError, match="is the catch divided by"):
        read({"y": INDEX, "x": EXACT_EFFORT}, True, fleets=["landings"])


def test_limits_under_any_name_are_known_by_the_index_between_them():
    with pytest.raises(assess.InputError, match='interval around "y"') as problem:
        read({"x": (INDEX * (1 - CVS)).round(3), "y": INDEX, "z": (INDEX * (1 + CVS)).round(3)})
    assert line_in(problem) == {"series": ["y"]}


def test_what_was_melted_into_a_long_table_is_left_out_too():
    wide = pd.DataFrame(
        {"a": INDEX, "a SE": OTHER / 40, "cv": CVS, "catch": CATCH, "hauls": COUNTS, "w": 0.2}, YEARS
    )
    stock = assess.read_stock(pd.Series(CATCH, YEARS), wide.melt(var_name="series", ignore_index=False))
    assert (stock.series, " ".join(stock.notices).count("and was left out")) == (["a", "a SE"], 4)


def test_copies_count_once_in_any_order_or_layout():
    long = pd.DataFrame({"b": INDEX, "a": INDEX}, YEARS).melt(var_name="series", ignore_index=False)
    assert (
        assess.read_stock(pd.Series(CATCH, YEARS), long).series
        == read({"a": INDEX, "b": INDEX}).series
        == ["a"]
    )
    assert read({"a": INDEX, "b": INDEX}, drop_series=["a"]).series == ["b"]
    with pytest.raises(assess.InputError, match="in the years that they share"):
        read({"a": np.where(YEARS < 2012, INDEX, np.nan), "b": np.where(YEARS > 2002, INDEX, np.nan)})


@pytest.mark.parametrize(
    "others",
    [
        {"acoustic": INDEX, "seac": 0.2},
        {"TAC": CATCH + COUNTS, "acoustic": np.where(YEARS > 2000, INDEX, np.nan)},
        {"time": YEARS + 0.5, "acoustic": INDEX, "cv": CVS, "boats": COUNTS},
    ],
)
def test_the_cure_for_the_catch_leads_to_the_right_reading(others):
    with pytest.raises(assess.InputError, match="may not be a fleet") as problem:
        read(others, is_one_file=True)
    settings = line_in(problem)
    assert settings == {"fleets": ["landings"]}
    if "TAC" in others:
        with pytest.raises(assess.InputError) as problem:
            read(others, True, **settings)
        settings |= line_in(problem)
    assert read(others, True, **settings).series == ["acoustic"]


def test_a_total_that_is_not_counted_as_catch_does_not_become_an_index():
    stock = read({"discards": COUNTS, "Total": CATCH + COUNTS, "cpue": INDEX}, is_one_file=True)
    assert (list(stock.catch), stock.series) == (["landings", "discards"], ["cpue"])


def test_only_the_chosen_series_need_sound_cells_and_errors():
    long = pd.DataFrame({"a": INDEX, "b": "about 3"}, YEARS).melt(var_name="series", ignore_index=False)
    assert assess.read_stock(pd.Series(CATCH, YEARS), long, series=["a"]).series == ["a"]
    stock = read({"a": INDEX, "b": OTHER}, series=["a"], standard_errors=pd.DataFrame({"a": CVS}, YEARS))
    assert stock.without_unused().indices["log_se"].tolist() == list(CVS)


@needs_external_data
def test_real_series_are_all_read_from_wide_tables():
    paths = [*EXTERNAL.glob("sedar1*/*_indices.csv"), *EXTERNAL.parent.glob("scs2002/*_indices.csv")]
    tables = [pd.read_csv(path).pivot(index="year", columns="series", values="index") for path in paths]
    tables += [pd.read_csv(path, index_col="year") for path in EXTERNAL.glob("age_structured/ssaspm_*")]
    assert len(tables) == 15
    for table in tables:
        catch = pd.Series(1.0, pd.RangeIndex(1950, 2010, name="year"))
        assert set(assess.read_stock(catch, table).series) == set(table.dropna(axis=1, how="all"))


def made_up_name(rng):
    syllables = [c + v for c in "bdfgklmprstvz" for v in "aeiou"]
    parts = ["".join(rng.choice(syllables, rng.integers(2, 4))) for _ in range(rng.integers(1, 3))]
    return rng.choice([str.lower, str.upper, str.title])(rng.choice(["_", " ", ".", ""]).join(parts))


def companions(rng):
    """Errors, limits, counts, effort and other measurements, with the gaps of their index or with none."""
    cv = rng.uniform(0.1, 0.4, len(YEARS))
    effort = rng.uniform(50, 5000) * np.exp(np.cumsum(rng.normal(0.03, 0.1, len(YEARS))))
    spreads = [cv, 100 * cv, cv * INDEX, (cv * INDEX) ** 2, INDEX * np.exp(-2 * cv), INDEX * np.exp(2 * cv)]
    return [*spreads, rng.poisson(80, len(YEARS)), effort.round(), rng.normal(45, 3, len(YEARS))]


@pytest.mark.parametrize("seed", [*range(30), *map(slow, range(30, 200))])
def test_columns_under_made_up_names_never_change_the_series_fitted(seed):
    rng = np.random.default_rng(seed)
    name = str(rng.choice(["index", "Index", "CPUE", "Estimate", "biomass_t", "Survey index", "lpue", "est"]))
    others = companions(rng)
    added = {
        made_up_name(rng): others[i].round(4) for i in rng.choice(len(others), rng.integers(1, 5), False)
    }
    columns = pd.DataFrame({name: INDEX, **added}, YEARS).sample(frac=1, axis=1, random_state=seed)
    columns.loc[rng.choice(YEARS, 4), :] = np.nan
    settings = {"is_one_file": bool(seed % 2), "fleets": ["landings"]}
    try:
        stock = read(columns, **settings)
    except assess.InputError as problem:
        stock = read(columns, **settings, **line_in(SimpleNamespace(value=problem)))
    assert stock.series == [name]
    assert list(stock.indices.query("used")["index"]) == list(columns[name].dropna())


def test_a_listed_name_matches_its_column_in_any_case():
    stock = read({"Acoustic": INDEX, "TRAWL": OTHER}, series=["trawl"], fleets=["Landings"])
    assert (stock.series, list(stock.catch)) == (["TRAWL"], ["landings"])
