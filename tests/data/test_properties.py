"""Properties: any table in any form is read back as written, and no damage gets past as another kind of error."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import assess
from support import CATCH, INDICES, write_scenario

pytest.importorskip("hypothesis", reason="Hypothesis comes with the test extra")

from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

NAMES = ["Año 1", "survey a", "Trawl, north", "=1+1", "$B$", "Golfo de México", "x;y", "../up"]


def seeded(examples):
    """The same examples in every run. Each overwrites the files of the last."""
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
    )


def one_of(*options):
    return st.sampled_from(options)


@st.composite
def stocks(draw):
    """Hypothesis picks the shape. The numbers are lognormal, since its own would be constants and copies."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    years = pd.Index(draw(st.integers(1950, 2010)) + np.arange(draw(st.integers(4, 14))), name="year")
    catch = rng.lognormal(draw(st.integers(0, 12)), 1, (len(years), 2)).round(2) + 0.25
    names = sorted(draw(st.sets(one_of(*NAMES), min_size=1, max_size=3)))
    values = rng.lognormal(draw(st.integers(0, 8)), 0.3, (len(years), len(names))).round(4)
    values[0] = 0.25  # a cell that settles the decimal mark
    values[3:][rng.random(values[3:].shape) < 0.2] = np.nan
    return pd.DataFrame(catch, years, ["nets", "lines"]), pd.DataFrame(values, years, names)


@dataclass
class Form:
    """One of the thousands of ways in which people save a table."""

    separators: tuple[str, str]
    missing: str
    grouping: str
    year: str
    has_float_years: bool
    has_row_names: bool
    has_empty_columns: bool
    title: list[list[str]]
    line_end: str
    encoding: str
    order: object

    def cell(self, value):
        delimiter, mark = self.separators
        text = f"{value:{self.grouping}.4f}".translate(str.maketrans(".,", ",.") if mark == "," else {})
        return self.missing if np.isnan(value) else value if delimiter == "xlsx" else text

    def rows(self, table):
        zero = f"{self.separators[1]}0" * self.has_float_years
        rows = [[f"{year}{zero}", *map(self.cell, values)] for year, *values in table.itertuples()]
        self.order.shuffle(rows)
        rows.insert(0, [self.year, *table.columns])
        if self.has_row_names:
            rows = [[str(number or ""), *row] for number, row in enumerate(rows)]
        rows = [row + ["", ""] * self.has_empty_columns for row in rows]
        rows.insert(self.order.integers(1, len(rows)), [])
        return self.title + rows

    def save(self, table, path):
        delimiter = self.separators[0]
        if delimiter == "xlsx":
            options = {"options": {"strings_to_formulas": False}}
            with pd.ExcelWriter(path.with_suffix(".xlsx"), engine_kwargs=options) as book:
                pd.DataFrame(map(pd.Series, self.rows(table))).to_excel(book, header=False, index=False)
            return path.with_suffix(".xlsx")
        text, quoting = io.StringIO(), csv.QUOTE_ALL if delimiter == " " else csv.QUOTE_MINIMAL
        writer = csv.writer(text, delimiter=delimiter, lineterminator=self.line_end, quoting=quoting)
        writer.writerows(self.rows(table))
        path.write_bytes(text.getvalue().encode(self.encoding))
        return path


FORMS = st.builds(
    Form,
    separators=one_of(
        (",", "."), ("\t", "."), ("\t", ","), (";", "."), (";", ","), (" ", "."), ("xlsx", ".")
    ),
    missing=one_of("NA", ".", "-", "-999", "-1", ""),
    grouping=one_of("", ","),
    year=one_of("year", "YEAR", "Yr"),
    title=one_of([], [["Assessment data"], []]),
    line_end=one_of("\n", "\r\n"),
    encoding=one_of("utf-8", "utf-8-sig", "utf-16", "cp1252"),
    order=st.builds(np.random.default_rng, st.integers(0, 99)),
).filter(lambda form: form.separators[0] != " " or (form.missing and not form.has_empty_columns))


def assert_read_as(stock, catch, indices):
    np.testing.assert_allclose(stock.catch, catch, rtol=1e-12)
    read = stock.without_unused().indices.pivot(index="year", columns="series", values="index")
    assert set(read) == set(indices)
    np.testing.assert_allclose(read.reindex(indices.index)[indices.columns], indices, rtol=1e-12)


@seeded(100)
@given(stock=stocks(), forms=st.tuples(FORMS, FORMS), has_total=st.booleans())
def test_a_stock_in_any_form_is_read_as_it_was_written(stock, forms, has_total, tmp_path):
    catch, indices = stock
    written = catch.assign(Total=catch.sum(axis=1)) if has_total else catch
    paths = forms[0].save(written, tmp_path / "c.csv"), forms[1].save(indices, tmp_path / "i.csv")
    assert_read_as(assess.read_stock(*paths), catch, indices)


JUNK = one_of("", "0.2", "-5", "27.7", "1,5", "#DIV/0!", "n.d.", "1995.5", "2001-07-01", "about 3", "1e999")
JUNK_NAMES = one_of("se", "CV", "boats", "effort", "Total", "survey", "source", "index", "TAC", "x", "notes")


@pytest.mark.slow
@seeded(100)
@given(stock=stocks(), form=FORMS, junk=st.dictionaries(JUNK_NAMES, st.lists(JUNK, min_size=1), min_size=1))
def test_columns_that_are_not_listed_change_nothing(stock, form, junk, tmp_path):
    catch, indices = stock
    assume(form.separators[0] != " ")
    form.cell = lambda value: value if isinstance(value, str) else Form.cell(form, value)
    extra = {name: np.resize(cells, len(catch)).tolist() for name, cells in junk.items()}
    path = form.save(catch.join(indices).assign(**extra), tmp_path / "stock.csv")
    assert_read_as(assess.read_stock(path, path, fleets=list(catch), series=list(indices)), catch, indices)


@st.composite
def damaged(draw, text):
    pieces = one_of("", ",", "\n", '"', "-", "e9", ".", ";", "\t", " ", "#", "\0", "é", "year", "NA", "1e999")
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(pieces) + text[at + draw(one_of(0, 1, 3, 20)) :]
    return text


def read_or_explained(path):
    try:
        stock = assess.load_scenario(path).base.stock
    except assess.InputError as problem:
        assert str(problem).startswith(path.name)
    else:
        assert (stock.indices["index"] > 0).all()
        assert not (stock.catch < 0).any(axis=None)


@pytest.mark.slow
@seeded(400)
@given(
    table=st.fixed_dictionaries({"catch": damaged(CATCH)})
    | st.fixed_dictionaries({"indices": damaged(INDICES)})
)
def test_a_damaged_table_is_read_or_explained(table, tmp_path):
    read_or_explained(write_scenario(tmp_path, **table))


@seeded(200)
@given(noise=st.binary(min_size=1, max_size=6), at=st.integers(0, len(CATCH)))
def test_any_bytes_in_a_file_are_read_or_explained(noise, at, tmp_path):
    path = write_scenario(tmp_path)
    (tmp_path / "catch.csv").write_bytes(CATCH[:at].encode() + noise + CATCH[at:].encode())
    read_or_explained(path)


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


@pytest.mark.slow
@pytest.mark.parametrize("key", KEYS)
@seeded(len(VALUES) + 10)
@given(value=one_of(*VALUES), other=st.dictionaries(one_of(*KEYS), one_of(*VALUES), max_size=1))
def test_any_value_for_any_key_is_taken_or_explained(key, value, other, tmp_path):
    lines = [f"{name} = {text}" for name, text in (other | {key: value}).items()]
    path = write_scenario(tmp_path)
    path.write_text("\n".join([*lines, 'data.catch = "catch.csv"', 'data.indices = "indices.csv"']))
    read_or_explained(path)
