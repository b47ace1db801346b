"""The input files of ASPIC and Stock Synthesis, which are not tables."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from assess.errors import InputError
from assess.models.common.wording import quoted

from .numbers import NumberStyle, readings
from .table import Table
from .text import Row, Typed, cell_text

STOCK_SYNTHESIS = re.compile(r"(?im)\A\s*#V3\.\d|^\s*\d+\s+#_?(StartYr|styr)\b")
# ASPIC's kinds of series, with the time of year of each. A mean over the year stands at its middle.
ASPIC_TIMING = {"CC": 0.5, "CE": 0.5, "I0": 0, "I1": 0.5, "I2": 1, "B0": 0, "B1": 0.5, "B2": 1}
STYLE = NumberStyle(".")


class AspicSeries(NamedTuple):
    title: str
    kind: str
    rows: list[tuple[int, list[float]]]  # the year, the index or effort, any catch, and any CV

    @property
    def has_catch(self) -> bool:
        return self.kind[0] == "C"


def _numbers(line: str) -> list[float]:
    """Return those that a line starts with, as Fortran reads them."""
    found = []
    for cell in re.split(r"[\s,]+", line):
        if (value := readings(re.sub(r"(?i)(?<=[\d.])d", "e", cell)).get(".")) is None:
            break
        found.append(value)
    return found


def _aspic_series(lines: list[tuple[int, str]], name: str) -> Iterator[AspicSeries]:
    """Yield the series of an ASPIC file. After DATA, each series has a title, its kind, and a row for each year."""
    starts = [at for at, (_, line) in enumerate(lines) if at and line.strip("\"'").upper()[:2] in ASPIC_TIMING
              and len(line.split()[0].strip("\"'")) == 2 and not _numbers(lines[at - 1][1])]  # fmt: skip
    if starts[:1] != [1]:
        raise InputError(
            f"{name}: DATA must be followed by a series' title, and then its kind, such as CC or I1."
        )
    for start, end in zip(starts, [*(at - 1 for at in starts[1:]), len(lines)], strict=True):
        kind = lines[start][1].strip("\"'").upper()[:2]
        series = AspicSeries(cell_text(lines[start - 1][1].strip("\"'")), kind, [])
        for number, line in lines[start + 1 : end]:
            if len(values := _numbers(line)) < 2 + series.has_catch:
                raise InputError(
                    f"{name}, row {number}: a row of a {kind} series needs {2 + series.has_catch} numbers, "
                    "starting with the year. Write -1 for a missing value."
                )
            series.rows.append((number, values))
        yield series


def _cell(value: float) -> str:
    return Typed(f"{value:.12g}") if value >= 0 else ""  # in ASPIC any negative number is a missing one


def _index_rows(series: AspicSeries, weight: float) -> Iterator[Row]:
    for number, (year, value, *rest) in series.rows:
        if series.kind == "CE":
            value = rest[0] / value if value > 0 else -1
        cv = next(iter(rest[series.has_catch :]), -1)
        yield number, [series.title, *map(_cell, (year, ASPIC_TIMING[series.kind], value, cv, weight**-0.5))]


def _aspic_catches(fleets: list[AspicSeries], name: str) -> Table:
    by_year = [{values[0]: values[2] for _, values in each.rows} for each in fleets]
    rows = [
        (at, [_cell(year), *(_cell(own.get(year, -1)) for own in by_year)])
        for at, (year, *_) in fleets[0].rows
    ]
    titles = ["catch"] if len(fleets) == 1 else [f"catch {place}" for place in range(1, len(fleets) + 1)]
    return Table(name, ["year", *titles], rows, STYLE, year_column="year")


def _aspic_weights(lines: list[tuple[int, str]], series: list[AspicSeries], name: str) -> dict[str, float]:
    """Read the series' weights.

    Each series has a line such as "q 0.01 1 0.5 ...": a guess, whether to estimate it, and the series' weight.
    """
    numbers = [_numbers(line[1:].strip()) for _, line in lines if line.split()[0].casefold() == "q"]
    if len(numbers) != len(series) or not all(len(each) > 2 and each[2] >= 0 for each in numbers):
        raise InputError(
            f"{name}: each of the {len(series)} series needs a line before DATA that starts with q, and has its "
            "weight, of zero or more, as the third number. Correct those lines."
        )
    return {each.title: own[2] for each, own in zip(series, numbers, strict=True)}


def _aspic_conventions(series: list[AspicSeries], weights: dict[str, float]) -> dict[str, Any]:
    """Return ASPIC's options and priors.

    Weights divide one variance that all the series share, and a series of biomass has a q of 1.
    """
    found: dict[str, Any] = {}
    if len({weights[each.title] for each in series}) > 1:
        found["options"] = {"shared_variance": "all"}
    if absolute := {each.title: 1 for each in series if each.kind[0] == "B"}:
        found["priors"] = {"q": absolute}
    return found


def _aspic(text: str, name: str) -> Table:
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    data = next((at for at, (_, line) in enumerate(lines) if line.upper().strip("\"'") == "DATA"), len(lines))
    series = list(_aspic_series(lines[data + 1 :], name))
    if not (fleets := [each for each in series if each.has_catch]):
        raise InputError(f"{name} has no series of the kind CC or CE, and so no catches. Add one.")
    if len({len(each.rows) for each in series}) > 1 or len({each.title for each in series}) < len(series):
        raise InputError(
            f"{name}: each series needs a title of its own, and a row for every year. Correct them."
        )
    weights = _aspic_weights(lines[:data], series, name)
    fitted = [each for each in series if weights[each.title]]
    notices = [f"{name}: ASPIC's data and weights are read, and not its guesses, bounds or priors."]
    if unweighted := [title for title, weight in weights.items() if not weight]:
        notices.append(f"{name}: left out for a weight of zero: {quoted(unweighted)}.")
    if rates := [each.title for each in fitted if each.kind == "CE"]:
        notices.append(f"{name}: the index is the catch divided by the effort in {quoted(rates)}.")
    table = Table(
        name,
        ["series", "year", "timing", "index", "cv", "stdevfac"],
        [row for each in fitted for row in _index_rows(each, weights[each.title])],
        STYLE,
        notices,
        year_column="year",
        catches=_aspic_catches(fleets, name),
        conventions=(conventions := _aspic_conventions(fitted, weights)),
    )
    return table if "options" in conventions else table.only(table.columns[:-1])


def own_table(text: str, name: str) -> Table | None:
    """Return the table in another program's file, or None if the text is not one."""
    if STOCK_SYNTHESIS.search(text[:20_000]):
        raise InputError(
            f"{name} is a Stock Synthesis file. Export the catches and the indices of its data file, and give those "
            f'two tables. In R: data <- r4ss::SS_readdat("{name}"); write.csv(data$catch, "catch.csv"); '
            'write.csv(data$CPUE, "indices.csv")'
        )
    return _aspic(text, name) if re.match(r"(?i)(\s*#.*\n)*\s*\W?ASPIC-V7", text[:2000]) else None
