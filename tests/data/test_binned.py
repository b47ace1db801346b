"""Tables by year and by age or length."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import assess
from support import CATCH, INDICES, write_scenario

YEARS = range(1990, 2002)


def read(source, **more):
    tables = (pd.read_csv(StringIO(text)) for text in (CATCH, INDICES))
    return assess.read_stock(*tables, observations={"ages": source}, **more).arrays().observations["ages"]


@seed(1)
@settings(max_examples=40, deadline=None, database=None)
@given(st.integers(0, 2**32), st.sampled_from([",.", ";,", "\t."]), st.sampled_from(["{}", "age {}", "{}+"]))
def test_every_cell_keeps_its_year_and_its_bin(tmp_path_factory, number, marks, label):
    rng = np.random.default_rng(number)
    years = rng.permutation(YEARS)[: rng.integers(3, 12)]
    table = pd.DataFrame(rng.lognormal(3, 2, (len(years), rng.integers(2, 9))).round(2) + 0.25, years)
    table = table.rename(columns=label.format).rename_axis("Year")
    table.iloc[1:] = table.iloc[1:].mask(rng.random(table.iloc[1:].shape) < 0.2)
    path = tmp_path_factory.mktemp("binned") / "ages.csv"
    table.to_csv(path, sep=marks[0], decimal=marks[1], float_format="%.2f")
    found = read(path)
    expected = {f"{year} {age}": value for (year, age), value in table.stack().dropna().items()}
    assert dict(zip(found.labels, found.values, strict=True)) == pytest.approx(expected)


def test_the_bins_go_by_their_ages_and_remarks_are_left_out():
    table = pd.DataFrame({"age 10+": 1.0, "remarks": "checked", "age 2": 7.0, "year": YEARS})
    found = read(table)
    assert (found.bins, found.values[0]) == (("age 2", "age 10+"), 7)


def test_the_years_that_are_left_out_leave_it_too():
    assert read(pd.DataFrame({"year": YEARS, "1": 5.0}), last_year=1995).years.max() == 1995


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,1,2\n1990,3,4\n1991,-2,4\n", 'row 3: "1" is -2'),
        ("year,1,2\n1990,3,4\n1990,2,4\n", "row 3: the year 1990 comes again"),
        ("year,1,2\n1990,3,4\n2005,2,4\n", "has values for 2005, outside the catch years"),
        ("year,1,2,Total\n1990,3,4,7\n1991,2,4,6\n", '"Total" is no age or length'),
        ("year,1,2\n1990,3,4\n1991,many,4\n", "row 3"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    (tmp_path / "ages.csv").write_text(text)
    with pytest.raises(assess.InputError, match=f"ages.csv.*{message}"):
        read(tmp_path / "ages.csv")


def test_a_model_that_does_not_fit_the_set_refuses_it(tmp_path):
    (tmp_path / "ages.csv").write_text("year,1,2\n1990,3,4\n1991,2,4\n")
    with pytest.raises(assess.InputError, match="ages"):
        assess.load_scenario(write_scenario(tmp_path, 'observations.ages = "ages.csv"'))
