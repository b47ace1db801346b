"""The controls write a scenario that the reader takes."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import Field

from assess.app.edits import DATES, EDITS, cures, roles_of, set_key, set_role, side_effects
from assess.app.settings_form import controls, number_in
from assess.errors import InputError
from support import EXTERNAL, needs_external_data
from support.app import dropped

ROWS = zip(
    range(1990, 2000),
    [5, 8, 12, 15, 18, 16, 12, 9, 8, 7],
    [10, 9.5, 9.7, 8.2, 7.5, 6.1, 5.8, 5.2, 6.3, 6.1],
    strict=True,
)
TABLE = "year,A,B,C,D,E\n" + "".join(
    f"{year},{catch},{index},0.{2 + year % 3},0.75,{100 + 37 * (year % 7)}\n" for year, catch, index in ROWS
)
ROLES = {"A": "catch", "B": "index", "C": "cv", "D": "time", "E": "effort"}
BOTH = ["catch", "indices"]


@pytest.fixture
def setup(folder):
    """A table whose headings say nothing, with each column given its role."""
    opened = dropped(folder, {"all.csv": TABLE})
    assert opened.problem
    for column, role in ROLES.items():
        set_role(
            opened.work.present.settings, None, folder.table(opened.work.present, "catch"), BOTH, column, role
        )
    return opened.work.present


def test_each_column_takes_its_role(folder, setup):
    stock = folder.run(setup).stock
    assert (list(stock.catch), stock.series, stock.reading.effort) == (["A"], ["B", "E"], ("E",))
    own = stock.indices.query("series == 'B'")
    np.testing.assert_allclose(own["log_se"], np.sqrt(np.log1p((0.2 + own["year"] % 3 / 10) ** 2)))
    assert set(own["timing"]) == {0.75}
    assert roles_of(folder.table(setup, "catch"), BOTH, setup.settings, stock) == {"year": DATES, **ROLES}


def test_a_column_that_holds_no_times_is_refused_by_its_row(folder, setup):
    setup.settings["data"]["series_columns"]["B"]["time"] = "A"
    with pytest.raises(InputError, match='row 2: "A" gives no time within this year'):
        folder.run(setup)


def test_unmarking_the_last_of_a_role_does_not_bring_the_others_back(folder, setup):
    table, stock = folder.table(setup, "catch"), folder.run(setup).stock
    with pytest.raises(InputError, match="the only one in its role"):
        set_role(setup.settings, stock, table, BOTH, "A", "unused")
    set_role(setup.settings, stock, table, BOTH, "B", "unused")
    assert folder.run(setup).stock.series == ["E"]


@needs_external_data
def test_spicts_columns_of_times_show_as_such(folder):
    setup = dropped(
        folder, {"sole.csv": (EXTERNAL / "spict_layout" / "Sol.7a.Data.csv").read_bytes()}
    ).work.present
    roles = roles_of(folder.table(setup, "catch"), BOTH, setup.settings, folder.run(setup).stock)
    assert (roles["year.index1"], roles["index1"]) == (DATES, "index")


def test_a_column_shows_the_role_that_the_reader_gave_it(folder):
    rows = (line.split(",") for line in TABLE.splitlines()[1:])
    table = "year,catch,index,index_cv\n" + "".join(",".join(cells[:4]) + "\n" for cells in rows)
    setup = dropped(folder, {"all.csv": table}).work.present
    roles = roles_of(folder.table(setup, "catch"), BOTH, setup.settings, folder.run(setup).stock)
    assert list(roles.values()) == [DATES, "catch", "index", "cv"]


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,1", 0.1), (" 0.125", 0.125), ("1.500", 1.5), ("1 500", 1500), ("1,250,000", 1.25e6)],
)
def test_either_decimal_mark_is_read(text, value):
    assert number_in(text) == value


@pytest.mark.parametrize(
    ("kind", "value"),
    [("prior", ["1,500", "9000"]), ("prior", ["a", "1"]), ("prior", ["-0.1", "1"])]
    + [("tacs", text) for text in ("12 000", "12 500", "1000,2000")],
)
def test_a_number_in_doubt_is_refused(kind, value):
    with pytest.raises(InputError, match=r"could be 1.5 or 1500|is not a number|several numbers|negative"):
        EDITS[kind]({}, "process_variance", value)


def test_what_a_meeting_asks_reaches_the_run(folder, setup):
    typed = {
        ("", "title"): "2024",
        ("", "group"): "sharks",
        ("data", "first_year"): "1991",
        ("options", "bmsy_over_k"): "fox",
        ("options", "q_creep"): "{ B = 0.02 }",
        ("projection", "horizons"): "5,10",
        ("projection", "max_p_overfishing"): "0,25",
        ("projection", "ices_rule"): "true",
    }
    for place, text in typed.items():
        set_key(setup.settings, folder.run(setup), place, text)
    EDITS["prior"](setup.settings, "process_variance", ["0,05", "0,2"])
    run = folder.run(setup)
    assert (run.written.title, run.written.group, run.stock.catch.index[0]) == ("2024", "sharks", 1991)
    assert (run.options.bmsy_over_k, run.options.q_creep) == ("fox", {"B": 0.02})
    assert (run.projection.horizons, run.projection.max_p_overfishing) == ([5, 10], 0.25)
    assert np.sqrt(run.priors["process_variance"].quantile([0.025, 0.975])) == pytest.approx(
        [0.05, 0.2], rel=1e-4
    )
    set_key(setup.settings, run, ("options", "bmsy_over_k"), " ")
    assert folder.run(setup).options.bmsy_over_k == 0.4


def test_a_new_key_gets_its_control_with_no_code_in_the_app(folder, setup):
    run = folder.run(setup)

    class Options(type(run.options)):
        tide: float = Field(2.0, title="Height of the tide")

    run = replace(run, options=Options())
    assert ("tide", "Height of the tide", True) in [each[:3] for each in controls("options", {}, run)]
    set_key(setup.settings, run, ("options", "tide"), "3,5")
    assert setup.settings["options"]["tide"] == 3.5


def test_a_default_that_moves_with_a_prior_is_told(folder, setup):
    before = folder.run(setup)
    EDITS["prior"](setup.settings, "r", ["0.1", "0.3"])
    assert "Bmsy/K, from 0.4 to 0.5" in side_effects(before, folder.run(setup))
    EDITS["prior"](setup.settings, "K", ["100", "300"])
    assert "will lean towards good news" in side_effects(before, folder.run(setup))


@pytest.mark.parametrize("sampler", [{}, {"draws": 20}, {"method": "smc"}])
def test_every_cure_is_a_valid_and_another_sampler(sampler, folder, setup):
    setup.settings["sampler"] = sampler
    run = folder.run(setup)
    assert cures(run)
    for cure in cures(run).values():
        setup.settings["sampler"] = cure
        assert folder.run(setup).sampler != run.sampler
