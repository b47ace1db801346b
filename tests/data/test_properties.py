"""Seeded property tests: any table in any form is read back as written, and no damage gets past as another error."""

import csv
import io
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

import assess
from support import CATCH, INDICES, write_scenario

NAMES = ["Año 1", "survey a", "Trawl, north", "=1+1", "$B$", "Golfo de México", "x;y", "../up"]


def pick(rng, options):
    return options[rng.integers(len(options))]


def random_stock(rng):
    years = pd.Index(rng.integers(1950, 2010) + np.arange(rng.integers(4, 15)), name="year")
    catch = pd.DataFrame(
        rng.lognormal(rng.uniform(0, 12), 1, (len(years), 2)).round(2) + 0.25, years, ["nets", "lines"]
    )
    names = sorted(rng.choice(NAMES, rng.integers(1, 4), replace=False).tolist())
    indices = pd.DataFrame(
        rng.lognormal(rng.uniform(-1, 8), 0.3, (len(years), len(names))).round(4), years, names
    )
    indices.iloc[0] = 0.25  # a cell that settles the decimal mark
    return catch, indices.mask((rng.random(indices.shape) < 0.2) & (np.arange(len(years)) > 2)[:, None])


def saved(table, path, rng):
    """In one of the thousands of forms that people's files take."""
    delimiter, mark = pick(
        rng, [(",", "."), ("\t", "."), ("\t", ","), (";", "."), (";", ","), (" ", "."), ("xlsx", ".")]
    )
    missing = pick(rng, ["NA", ".", "-", "-999", "-1", *[""] * (delimiter != " ")])
    grouping = pick(rng, ["", ","])
    year = pick(rng, ["{}", "{}" + mark + "0"])

    def cell(value):
        text = f"{value:{grouping}.4f}".translate(str.maketrans(".,", ",.") if mark == "," else {})
        return missing if np.isnan(value) else value if delimiter == "xlsx" else text

    rows = [
        [year.format(y), *map(cell, values)]
        for y, *values in table.sample(frac=1, random_state=rng).itertuples()
    ]
    rows.insert(0, [pick(rng, ["year", "YEAR", "Yr"]), *table.columns])
    if rng.random() < 0.3:
        rows = [[str(number or ""), *row] for number, row in enumerate(rows)]
    if delimiter != " " and rng.random() < 0.3:
        rows = [[*row, "", ""] for row in rows]
    rows.insert(rng.integers(1, len(rows)), [])
    rows = pick(rng, [[], [["Assessment data"], []]]) + rows
    if delimiter == "xlsx":
        with pd.ExcelWriter(
            path.with_suffix(".xlsx"), engine_kwargs={"options": {"strings_to_formulas": False}}
        ) as book:
            pd.DataFrame(map(pd.Series, rows)).to_excel(book, header=False, index=False)
        return path.with_suffix(".xlsx")
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if delimiter == " " else csv.QUOTE_MINIMAL
    csv.writer(
        text, delimiter=delimiter, lineterminator=pick(rng, ["\n", "\r\n"]), quoting=quoting
    ).writerows(rows)
    path.write_bytes(text.getvalue().encode(pick(rng, ["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return path


@pytest.mark.parametrize("seed", range(4))
def test_a_stock_in_any_form_is_read_as_it_was_written(seed, tmp_path):
    rng = np.random.default_rng(seed)
    for _ in range(25):
        catch, indices = random_stock(rng)
        with_total = catch.assign(Total=catch.sum(axis=1)) if rng.random() < 0.3 else catch
        stock = assess.read_stock(
            saved(with_total, tmp_path / "c.csv", rng), saved(indices, tmp_path / "i.csv", rng)
        )
        np.testing.assert_allclose(stock.catch, catch, rtol=1e-12)
        read = stock.indices.pivot(index="year", columns="series", values="index").reindex(indices.index)
        np.testing.assert_allclose(read[indices.columns], indices, rtol=1e-12)


def damaged(text, rng, pieces):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(text))
        text = text[:at] + pick(rng, pieces) + text[at + pick(rng, [0, 1, 3, 20]) :]
    return text


def loads_or_explains(path):
    try:
        return bool(assess.load_scenario(path).runs)
    except assess.InputError as problem:
        assert str(problem).startswith(path.name)
        return False


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_table_is_read_or_explained(seed, tmp_path):
    rng = np.random.default_rng(seed)
    pieces = ["", ",", "\n", '"', "-", "e9", ".", ";", "\0", "é", "year", "NA", "1e999"]
    tables = [{"catch": damaged(CATCH, rng, pieces)} for _ in range(30)]
    tables += [{"indices": damaged(INDICES, rng, pieces)} for _ in range(30)]
    assert {loads_or_explains(write_scenario(tmp_path, **table)) for table in tables} == {True, False}


KEYS = re.split(
    r"\s+",
    """model seed base_name data.first_year data.series data.scale_catch data.fill_catch.catch data.life_table
    priors priors.K priors.r priors.q priors.r.dist options options.shared_q options.bmsy_over_k
    options.depletion_year options.added_sd sampler.method sampler.draws projection.horizons
    projection.hockey_stick projection.interim_catches diagnostics.peels diagnostics.review
    runs runs.a runs.a.model runs.a.priors sensitivity.seed grid.runs ensemble.runs""",
)
VALUES = [
    *("0", "1", "-1", "0.4", "1995", "1e308", "nan", "inf", "true", "1979-05-27"),
    *("[]", "{}", "[1, 2]", '["base"]', "[[1]]", '[["survey a", "survey b"]]'),
    *('""', '"all"', '"bsp"', '"sir"', '"age_structured"', '"demography"', '"../x"'),
    *('{ dist = "uniform" }', '{ dist = "demography", scenario = 3 }', '{ dist = ["x"] }'),
    *('{ dist = "gamma", mean = 1, cv = 1e-80 }', "{ limit = 2 }", "{ a = { b = 1 } }"),
]


@pytest.mark.parametrize("seed", range(3))
def test_any_value_for_any_key_is_taken_or_explained(seed, tmp_path):
    rng, path, outcomes = np.random.default_rng(seed), write_scenario(tmp_path), set()
    for key, value in product(KEYS[seed::3], VALUES):
        other = pick(rng, KEYS) if rng.random() < 0.3 else key
        lines = [f"{name} = {text}" for name, text in {other: pick(rng, VALUES), key: value}.items()]
        path.write_text("\n".join([*lines, 'data.catch = "catch.csv"', 'data.indices = "indices.csv"']))
        outcomes.add(loads_or_explains(path))
    assert outcomes == {True, False}
