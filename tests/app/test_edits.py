"""The controls write a scenario that the reader takes, and the download holds each pinned fit."""

from copy import deepcopy

import numpy as np
import pytest

import assess
from assess.app.edits import EDITS, roles_of, set_role
from assess.app.export import write_scenario
from assess.app.workspace import Workspace
from assess.errors import InputError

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
def cast(tmp_path):
    """A table whose headings say nothing, with each column given its role."""
    (tmp_path / "x").write_text(TABLE, "utf-8")
    with Workspace() as files:
        settings = files.upload([("all.csv", tmp_path / "x")], {})
        with pytest.raises(InputError):
            files.run(settings)
        for column, role in ROLES.items():
            set_role(settings, None, files.table(settings["data"], "catch"), BOTH, column, role)
        yield files, settings


def test_each_column_takes_its_role(cast):
    files, settings = cast
    stock = files.run(settings).stock
    assert (list(stock.catch), stock.series, stock.reading.effort) == (["A"], ["B", "E"], ("E",))
    own = stock.indices.query("series == 'B'")
    np.testing.assert_allclose(own["log_se"], np.sqrt(np.log1p((0.2 + own["year"] % 3 / 10) ** 2)))
    assert set(own["timing"]) == {0.75}
    assert roles_of(files.table(settings["data"], "catch"), BOTH, settings, stock) == {
        "year": "unused",
        **ROLES,
    }


def test_a_column_that_holds_no_times_is_refused_by_its_row(cast):
    files, settings = cast
    settings["data"]["series_columns"]["B"]["time"] = "A"
    with pytest.raises(InputError, match='row 2: "A" gives no time within this year'):
        files.run(settings)


def test_pins_come_back_from_the_download_whichever_way_they_differ(cast, tmp_path):
    files, settings = cast
    runs = {"first": files.run(deepcopy(settings))}
    steps = [("prior", "r", [0.1, 0.3]), ("series", "E", False), ("model", "", "bsp"), ("sampler", "", "sir")]
    for kind, key, value in steps:
        EDITS[kind](settings, key, value)
        runs[kind] = files.run(deepcopy(settings))
    for base in ("first", "sampler"):
        (folder := tmp_path / base).mkdir()
        write_scenario(files.folder, runs[base], runs, folder)
        for name, run in runs.items():
            again = assess.load_scenario(folder / "scenario.toml").runs[name]
            assert (again.priors, again.sampler, again.stock.series) == (
                run.priors,
                run.sampler,
                run.stock.series,
            )


def test_unmarking_the_last_of_a_role_does_not_bring_the_others_back(cast):
    files, settings = cast
    table, stock = files.table(settings["data"], "catch"), files.run(settings).stock
    with pytest.raises(InputError, match="the only one in its role"):
        set_role(settings, stock, table, BOTH, "A", "unused")
    set_role(settings, stock, table, BOTH, "B", "unused")
    assert files.run(settings).stock.series == ["E"]
