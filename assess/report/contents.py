"""What the report holds for a saved run, as its model declares it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from assess.models import MODELS
from assess.models.common.interface import Model
from assess.models.common.population import PopulationModel
from assess.models.common.presentation import Outcome, Report
from assess.scenario.run import model_named

from .stock_report import stock_report

WORKBOOK = "tables.xlsx"
COMMON_TABLES = (
    "runs",
    "stocks",
    "summary",
    "checks",
    "sampler_comparison",
    "sensitivity",
    "loo_comparison",
    "model_comparison",
)


def _declared(model: type[Model], options: Mapping[str, Any]) -> Report:
    own = model.report_for(options)
    return stock_report(own) if issubclass(model, PopulationModel) else own


def report_of(outcome: Outcome) -> Report:
    return _declared(model_named(outcome.settings["model"]), outcome.settings.get("options", {}))


def table_names() -> set[str]:
    """Of every CSV file that a run of any model may write."""
    reports = (_declared(model, {}) for model in MODELS.values())
    return {*COMMON_TABLES, *(name for report in reports for name in (*report.tables, *report.stand_alone))}


def headline(outcome: Outcome) -> str:
    report = report_of(outcome)
    return (
        report.headline(outcome)
        if outcome.converged
        else f"{report.subject} is not known, because the fit did not converge."
    )


def titles(outcome: Outcome) -> dict[str, str]:
    """Of the panels that show a stock by year."""
    return {
        name: title.format(units=outcome.units(" ({})")) for name, title in report_of(outcome).titles.items()
    }


def at_their_times(fits: pd.DataFrame) -> pd.DataFrame:
    """For a figure. A series with several values in a year has its times of year added to its years."""
    is_crowded = fits.duplicated(["series", "year"]).groupby(fits["series"]).transform("any")
    if not is_crowded.any():
        return fits
    in_year = fits.groupby(["series", "year"])["year"]
    of_effort = in_year.cumcount() / in_year.transform("size")
    return fits.assign(year=fits["year"] + is_crowded * fits["timing"].fillna(of_effort))


def total_catch(outcome: Outcome) -> pd.Series:
    """By year. NaN before the record starts."""
    return outcome.tables["fleet_catches"].groupby("year")["catch"].sum(min_count=1)
