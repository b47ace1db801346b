"""What a model adds to the tables, figures and page, as plain data. `assess.report` draws and writes it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd

UNSTATED_UNITS = "units of the catch table"


def stated(units: str, form: str) -> str:
    """Return the units in a `form` such as " ({})", or nothing if the scenario does not give them."""
    return "" if units == UNSTATED_UNITS else form.format(units)


@dataclass(frozen=True)
class Outcome:
    """All of a result but its draws: enough for the report."""

    record: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @property
    def name(self) -> str:
        return self.record["name"]

    @property
    def settings(self) -> Mapping[str, Any]:
        return self.record["settings"]

    @property
    def converged(self) -> bool:
        return not (self.tables["checks"]["status"] == "fail").any()

    @property
    def series(self) -> list[str]:
        """The indices that a stock, or any member of an ensemble, was fitted to."""
        if "series" in self.record:
            return self.record["series"]
        return list(self.tables["index_fits"]["series"].unique())

    @property
    def effort(self) -> list[str]:
        """The series that hold effort."""
        return self.settings.get("options", {}).get("effort_series", [])

    @property
    def has_reference_points(self) -> bool:
        """Whether it is of a stock that has a status, and so has advice."""
        return self.record.get("reference_points") is not None

    def units(self, form: str = " {}") -> str:
        return stated(self.settings["units"], form)

    def quantity(self, name: str) -> pd.Series:
        return self.tables["summary"].set_index("quantity").loc[name]


def has_fits(tables: Mapping[str, pd.DataFrame]) -> bool:
    """Return whether a stock was fitted to any observation, and not only to its catches."""
    return any(name.endswith("_fits") and len(tables[name]) for name in tables)


def advised(advice: pd.DataFrame) -> dict[str, Any]:
    """Return the row that leads: of the longest horizon, and for every year if any TAC can meet that."""
    throughout, at_end = advice.tail(2).to_dict("records")
    return throughout if throughout["tac"] >= 0 else at_end


class Methods(NamedTuple):
    """A run's model in words, for an assessment document."""

    text: Sequence[str | list[str]]  # paragraphs, and blocks of equations
    sources: Sequence[str]


QUANTILE_COLUMNS = {"2.5%": "q025", "Median": "median", "97.5%": "q975"}


class PageFigure(NamedTuple):
    name: str  # one of the DRAWINGS in assess/report/figures/catalogue.py
    caption: str  # any caption may hold {in_units}, as in "Catches{in_units}."
    needs: str = "summary"  # a table without which the figure is left out
    first_run_only: bool = False
    drawing: str = (
        ""  # one of the TABLE_DRAWINGS there, if the figure shows nothing but the table that it needs
    )


class PageTable(NamedTuple):
    """Each heading has a column's name, a name and its significant digits, or a function of the row."""

    source: str | Callable[[Outcome], pd.DataFrame]  # a table's name, or rows to be worked out
    columns: Mapping[str, str | tuple[str, int] | Callable[[Any], str]]
    caption: str = ""
    text: Sequence[str] = ("Meaning",)  # the headings to align left
    first_run_only: bool = False


class Section(NamedTuple):
    heading: str
    parts: Sequence[PageFigure | PageTable | str]  # a string names a template
    needs: str = "summary"  # a table without which the section is left out
    layout: Literal["", "pair", "whole", "folded"] = (
        ""  # side by side; on one page; or on screen, a click away
    )


@dataclass(frozen=True)
class Report:
    """A population model gives only what it adds to the report that every stock gets."""

    subject: str = "The result"  # which "is not known" when a fit does not converge
    headline: Callable[[Outcome], str] = lambda outcome: ""
    advice: Callable[[Outcome], str] = lambda outcome: ""
    evidence: Callable[[Outcome], list[str]] = lambda outcome: []
    basis: Callable[[Outcome], str] = lambda outcome: ""  # follows the headline, converged or not
    footnote: str = ""
    measure: str = "biomass"  # what a stock's B stands for
    methods: Callable[[Outcome], Methods] | None = None
    summary: PageFigure | None = None  # of an opening page that can stand alone
    front: Sequence[str] = ()  # templates for the top of the page
    opening: str = ""  # a figure that the first run shows under its headline, and not in its section
    page: Sequence[Section] = ()
    main_figure: str = ""  # if it is not the first on the page
    tables: Sequence[str] = ()  # the names of its CSV files, but for the next
    stand_alone: Sequence[str] = ()  # those that may be read alone, and so say `converged` and `simulated`
    meanings: Mapping[str, str] = field(default_factory=dict)  # of the quantities in its summary
    titles: Mapping[str, str] = field(default_factory=dict)  # of a stock's trajectories
    comparisons: Sequence[str] = ()  # between runs, from those in assess/report/pages/scenario.py
    compared: Sequence[str] = ()  # the quantities that those need

    @property
    def figures(self) -> dict[str, PageFigure]:
        parts = (self.summary, *(part for section in self.page for part in section.parts))
        return {part.name: part for part in parts if isinstance(part, PageFigure)}

    def figures_for(self, is_first: bool) -> list[str]:
        return [name for name, figure in self.figures.items() if is_first or not figure.first_run_only]
