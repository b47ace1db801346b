"""Columns beside the indices: those that are not abundance are never fitted, and those that are still are."""

import re

import numpy as np
import pandas as pd
import pytest

import assess
from support import EXTERNAL, needs_external_data, slow
from support.cures import cure_in, cured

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
    *((name, YEARS + FRACTIONS) for name in ("t", "when")),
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
            "pots",
        )
    ),
    *((name, values) for name, values in (("copy", INDEX), ("scaled", (INDEX / INDEX.mean()).round(3)))),
    ("recent", np.where(YEARS > 2010, 1000 * INDEX, np.nan)),
    *((name, 0.7 * INDEX + CVS) for name in ("lower", "acoustic_low", "lo95", "q975", "2.5%")),
    ("notes", ["see note 3", "ok"] * 12 + [""]),
]
DOUBTFUL = [
    ("seac", CVS),
    ("u", CVS),
    ("m", COUNTS),
    ("w", np.where(YEARS > 2005, 0.2, 0.3)),
    ("longline_hours", EFFORT),
    ("observer sets", COUNTS),
    ("survey_time", FRACTIONS),
    ("TAC", 2 * CATCH + COUNTS),
    *((name, 15 + CVS) for name in ("SST", "bottom temp", "Fishing mortality", "F/Fmsy", "ln(cpue)")),
    *((name, EFFORT) for name in ("eff", "Effort index")),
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


def tables(columns, is_one_file=False):
    catch, indices = pd.DataFrame({"landings": CATCH}, YEARS), pd.DataFrame(columns, YEARS)
    return [catch.join(indices)] * 2 if is_one_file else [catch, indices]


def read(columns, is_one_file=False, /, **settings):
    return assess.read_stock(*tables(columns, is_one_file), **settings)


def ids(cases):
    return [name for name, _ in cases]


@pytest.mark.parametrize("is_one_file", [False, True])
@pytest.mark.parametrize(("name", "values"), CLEAR, ids=ids(CLEAR))
def test_what_is_clearly_no_index_is_not_fitted_as_one(name, values, is_one_file):
    stock = read({"acoustic": INDEX, name: values}, is_one_file, fleets=["landings"])
    assert stock.series == ["acoustic"]
    is_told = any(f'"{name}"' in notice for notice in [*stock.notices, stock.error_problem])
    assert is_told or stock.roles["the indices table", name].split()[0] in ("time", "cv", "log_se", "se")


@pytest.mark.parametrize(("name", "values"), DOUBTFUL, ids=ids(DOUBTFUL))
def test_a_doubt_is_refused_with_a_line_that_settles_it(name, values):
    columns = {"acoustic": INDEX, name: values, "trawl index": OTHER}
    with pytest.raises(assess.InputError, match=re.escape(f'"{name}"')) as problem:
        read(columns)
    assert read(columns, **cure_in(problem.value)).series == ["acoustic", "trawl index"]
    assert read(columns, drop_series=[name]).series == ["acoustic", "trawl index"]
    assert name in read(columns, series=["acoustic", name]).series


@pytest.mark.parametrize(("name", "values"), REAL, ids=ids(REAL))
def test_a_real_series_is_still_read(name, values):
    assert set(read({"acoustic": INDEX, name: values}).series) == {"acoustic", name}


@pytest.mark.parametrize(("name", "values"), [("days_at_sea", EFFORT), ("t", YEARS + 0.5)])
def test_effort_or_times_alone_are_no_index(name, values):
    with pytest.raises(assess.InputError, match="no index column"):
        read({name: values})


def test_an_unnamed_column_beside_a_named_index_is_asked_about():
    with pytest.raises(assess.InputError, match='"x" is in doubt'):
        read({"cpue": INDEX, "x": EXACT_EFFORT})


def test_unnamed_limits_around_an_index_are_asked_about():
    with pytest.raises(assess.InputError, match='"y", "z" is in doubt'):
        read({"x": (INDEX * (1 - CVS)).round(3), "y": INDEX, "z": (INDEX * (1 + CVS)).round(3)})


def test_what_was_melted_into_a_long_table_is_asked_about_too():
    wide = pd.DataFrame(
        {"a": INDEX, "a SE": OTHER / 40, "cv": CVS, "catch": CATCH, "hauls": COUNTS, "w": 0.2}, YEARS
    )
    assert cured(pd.Series(CATCH, YEARS), wide.melt(var_name="series", ignore_index=False)).series == [
        "a",
        "a SE",
    ]


def test_copies_count_once_in_any_order_or_layout():
    long = pd.DataFrame({"b": INDEX, "a": INDEX}, YEARS).melt(var_name="series", ignore_index=False)
    assert cured(pd.Series(CATCH, YEARS), long).series == read({"a": INDEX, "b": INDEX}).series == ["a"]
    assert read({"a": INDEX, "b": INDEX}, drop_series=["a"]).series == ["b"]
    with pytest.raises(assess.InputError, match="it repeats"):
        read({"a": np.where(YEARS < 2012, INDEX, np.nan), "b": np.where(YEARS > 2002, INDEX, np.nan)})


@pytest.mark.parametrize(
    "others",
    [
        {"acoustic": INDEX, "seac": 0.2},
        {"TAC": CATCH + COUNTS, "acoustic": np.where(YEARS > 2000, INDEX, np.nan)},
        {"time": YEARS + 0.5, "acoustic": INDEX, "cv": CVS, "boats": COUNTS},
    ],
)
def test_the_proposal_for_one_table_is_the_right_reading(others):
    stock = cured(*tables(others, is_one_file=True))
    assert (list(stock.catch), stock.series) == (["landings"], ["acoustic"])


def test_a_total_that_is_not_counted_as_catch_does_not_become_an_index():
    stock = read({"discards": COUNTS, "Total": CATCH + COUNTS, "cpue": INDEX}, True)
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
        assert set(assess.read_stock(catch, table, zeros="missing").series) == set(
            table.dropna(axis=1, how="all")
        )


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
    stock = cured(*tables(columns, is_one_file=seed % 2), fleets=["landings"])
    assert stock.series == [name]
    assert list(stock.indices.query("used")["index"]) == list(columns[name].dropna())


def test_a_listed_name_matches_its_column_in_any_case():
    stock = read({"Acoustic": INDEX, "TRAWL": OTHER}, series=["trawl"], fleets=["Landings"])
    assert (stock.series, list(stock.catch)) == (["TRAWL"], ["landings"])
