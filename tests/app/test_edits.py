"""The controls write a scenario that the reader takes."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import Field

from assess.app.columns import accept_the_likeliest, menus, set_role
from assess.app.edits import EDITS, cures, set_key, side_effects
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


def declare(folder, setup, **roles):
    for column, role in roles.items():
        set_role(setup.settings, layouts := folder.layouts(setup), layouts[0], column, role)


def shown(folder, setup):
    layouts = folder.layouts(setup)
    return {column: str(menu.role) for column, menu in menus(layouts, layouts[0]).items()}


@pytest.fixture
def setup(folder):
    """A table whose headings say nothing, with each column given its role."""
    opened = dropped(folder, {"all.csv": TABLE})
    assert opened.problem
    declare(folder, opened.work.present, **ROLES)
    return opened.work.present


def test_each_column_takes_its_role(folder, setup):
    stock = (run := folder.run(setup)).stock
    assert (list(stock.catch), stock.series, stock.reading.effort) == (["A"], ["B", "E"], ("E",))
    own = stock.indices.query("series == 'B'")
    np.testing.assert_allclose(own["log_se"], np.sqrt(np.log1p((0.2 + own["year"] % 3 / 10) ** 2)))
    assert set(own["timing"]) == {0.75} and run.model.index.uses_errors
    assert shown(folder, setup) == {"year": "year", **ROLES, "C": "cv of B", "D": "time of B"}


def test_a_column_that_holds_no_times_is_refused_by_its_row(folder, setup):
    declare(folder, setup, D="unused", E="time")
    with pytest.raises(InputError, match='row 2: "E" gives no time within this year'):
        folder.run(setup)


def test_unused_is_heeded_and_the_error_that_is_shown_is_the_one_in_use(folder, setup):
    declare(folder, setup, D="log_se")
    assert (shown(folder, setup)["D"], set(folder.run(setup).stock.indices["log_se"].dropna())) == (
        "log_se of B",
        {0.75},
    )
    declare(folder, setup, C="unused", D="unused", B="unused")
    assert (folder.run(setup).stock.series, folder.run(setup).model.index.uses_errors) == (["E"], False)


def test_a_menu_overrides_the_keys_that_list_columns(folder, setup):
    setup.settings["data"] = {"catch": "all.csv", "indices": "all.csv", "fleets": ["A"], "series": ["B"]}
    setup.settings["data"]["series_columns"] = {"B": {"cv": "C"}}
    declare(folder, setup, E="index", C="unused", D="catch")
    stock = folder.run(setup).stock
    assert (list(stock.catch), stock.series, stock.gives_errors) == (["A", "D"], ["B", "E"], False)


def test_any_column_can_be_made_the_year(folder):
    rows = "".join(f"{2020 - n},{line}\n" for n, line in enumerate(TABLE.splitlines()[1:]))
    setup = dropped(folder, {"all.csv": "year,Saison,A,B,C,D,E\n" + rows}).work.present
    declare(folder, setup, Saison="year", year="unused", **ROLES)
    assert list(folder.run(setup).stock.catch.index) == list(range(1990, 2000))


def test_the_likeliest_roles_can_be_taken_at_once(folder):
    setup = dropped(folder, {"all.csv": TABLE.replace("A,B,C,D,E", "catch,cpue,cv,timing,TAC")}).work.present
    assert not folder.valid_run(setup)
    accept_the_likeliest(setup.settings, folder.layouts(setup))
    assert (setup.settings["data"]["columns"], folder.run(setup).stock.series) == (
        {"TAC": "unused"},
        ["cpue"],
    )


@needs_external_data
def test_spicts_columns_of_times_show_as_such(folder):
    setup = dropped(
        folder, {"sole.csv": (EXTERNAL / "spict_layout" / "Sol.7a.Data.csv").read_bytes()}
    ).work.present
    assert (shown(folder, setup)["year.index1"], shown(folder, setup)["index1"]) == (
        "time of index1",
        "index",
    )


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
