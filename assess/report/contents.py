"""What the report holds for a saved run: the parts that every stock gets, and those that its model declares."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from assess.models import MODELS
from assess.models.biomass.total_biomass import BiomassModel
from assess.models.common.depletion import DepletionModel
from assess.models.common.interface import Model
from assess.models.common.population import PopulationModel
from assess.models.common.presentation import Outcome, PageFigure, Report, Section
from assess.results.tables import COMPARED
from assess.scenario.run import model_named

from .text.methods import stock_methods
from .text.status import stock_advice, stock_basis, stock_evidence, stock_headline, unjudged_headline

TITLES = {
    "B_over_BMSY": "B/Bmsy",
    "F_over_FMSY": "F/Fmsy",
    "biomass": "Biomass{units}",
    "depletion": "B/K",
}
MEANINGS = {
    "MSY": "Maximum sustainable yield",
    "B_MSY": "Biomass that gives MSY",
    "F_MSY": "Harvest fraction that gives MSY",
    "process_sd": "SD of the log process error",
    "B_last": "Biomass at the start of {last}",
    "depletion_last": "B/K at the start of {last}",
    "B_over_BMSY": "B/Bmsy at the start of {last}",
    "F_over_FMSY": "F/Fmsy in {last}",
    "B_next": "Biomass at the start of {next}",
    "depletion_next": "B/K at the start of {next}",
    "initial_depletion": "Expected B/K in the first year",
    "B_first": "Biomass at the start of the first year",
    "B_last_over_B_first": "Biomass in {last} over that in the first year",
    "catch_over_MSY": "Catch in {last} over MSY",
}
TABLES = (
    *("trajectories", "projections", "fleet_catches", "index_fits", "prior_summary", "prior_posterior"),
    *("kobe_draws", "marginals", "stories"),
    *("process_deviations", "prior_predictive", "prior_narrowing", "prior_sensitivity", "prior_effects"),
    *("chain_tests", "cross_correlations", "series_influence", "retrospective"),
    *("mohns_rho", "pointwise_loo", "productivity", "profile"),
    *("production_curve", "parameter_draws", "rank_histograms", "track_record"),
)
AS_A_FRACTION = "F is the catch as a fraction of the biomass at the start of the year."
STAND_ALONE = ("advice", "p_star", "ices_advice", "rebuilding", "status", "decision_table", "kobe_matrix")


CAPTIONS = {
    "summary": "Catches, biomass and fishing pressure. The Kobe plot gives the probability of each quadrant in the "
    "last year.",
    "catches": "Catches by fleet.",
    "indices": "All the indices on one log scale. Each is multiplied by the constant that best matches it to the "
    "fitted stock. Effort is shown as the catch over it.",
    "joint-posterior": "The joint posterior, on log scales. A narrow ridge means that the data settle only a "
    "combination of the two. Divergent draws that gather in one place mark a part that NUTS may have missed.",
    "chains": "Trace and rank plots. Chains that have mixed overlap, and each has an even share of every rank.",
    "production": "The production curve, and the path of the stock's catches and median size. A catch above the "
    "curve tends to shrink the stock.",
    "prior-posterior": "Priors and posteriors, on log scales. Where the two are alike, the data say little and "
    "the prior decides.",
    "series-parameters": "The parameters of each index series, on log scales.",
    "productivity": "Productivity by year. Each year's F/Fmsy has that year's Fmsy. The production curve, the status "
    "and the projections have the last year's.",
    "trajectories": "The stock and the fishing pressure on it, by year. The dashed lines mark the MSY levels.",
    "kobe": "Kobe plot, with the probability of each quadrant in the last year. Any draws beyond the axes count in "
    "those.",
    "projections": "Biomass under each policy, from the first year of the advice, with its catch{in_units}.",
    "process-deviations": "Process deviations, with 50% and 95% intervals. Several years below zero are a loss "
    "of biomass that the recorded catches do not explain.",
    "retrospective": "Retrospective analysis: the medians when the last years' observations are left out, and "
    "Mohn's rho. A dotted line is a peel that did not converge.",
    "hindcast": "Each peel's prediction of the next year's index, with each series' MASE in its title. Below 1, the "
    "model predicts better than repeating the last value would.",
    "profile": "Likelihood profile: how much worse each part fits, as the size of the stock is fixed at each value "
    "and the rest are fitted again. A flat line says nothing of the size, and lines whose lowest points lie far "
    "apart are in conflict. The dashed line is at 1.92.",
    "prior-predictive": "The prior draws that survive the catches, and the posterior: medians with 50% and 95% "
    "intervals.",
}


def _figures(*names: str) -> list[PageFigure]:
    return [PageFigure(name, CAPTIONS[name]) for name in names]


def _of_indices(*names: str) -> list[PageFigure]:
    return [_from("index_fits", name) for name in names]


def _where_tabled(*names: str) -> list[PageFigure]:
    """Return figures for a page. Each is drawn from the table of the same name, which not every run has."""
    return [_from(name.replace("-", "_"), name) for name in names]


def _from(table: str, name: str) -> PageFigure:
    return PageFigure(name, CAPTIONS[name], needs=table)


def _page(own: Report, of_sets: Sequence[Report]) -> list[Section]:
    joint, curve = _from("parameter_draws", "joint-posterior"), _from("production_curve", "production")
    over_time = _where_tabled("process-deviations", "retrospective", "hindcast")
    return [
        Section("Data", [*_figures("catches"), *_of_indices("indices")]),
        *own.page,
        Section("Priors and posteriors", ["prior_list.html", *_figures("prior-posterior")]),
        *(section for report in of_sets for section in report.page),
        Section("Biomass and fishing pressure", [*_figures("trajectories"), *_where_tabled("productivity")]),
        Section("Status and production", [_from("kobe_draws", "kobe"), curve], layout="pair"),
        Section("Catch advice", ["advice.html"], needs="advice"),
        Section("Projections", [*_figures("projections"), "decisions.html"]),
        Section("Diagnostics", ["residuals.html", *over_time, "forecasts.html"]),
        Section("Likelihood profile", _where_tabled("profile"), needs="profile"),
        Section(
            "Prior sensitivity", [*_where_tabled("prior-predictive"), "priors.html"], needs="prior_narrowing"
        ),
        Section("The chains", [_from("rank_histograms", "chains")], needs="rank_histograms"),
        Section("Estimates", ["estimates.html"]),
        Section("Methods", ["methods.html"], layout="whole"),  # so that the last page is never a few lines
        Section("More on the posterior", [joint, *_of_indices("series-parameters")], layout="folded"),
        Section("Older convergence tests", ["chains.html"], needs="chain_tests", layout="folded"),
    ]


def stock_report(model: type[PopulationModel], own: Report, has_reference_points: bool) -> Report:
    """Return the report that every stock gets, with what its model and each kind of observation add."""
    of_sets = [kind.report(name) for name, kind in model.observes.items()]
    titles = {**TITLES, **own.titles}
    if not issubclass(model, DepletionModel):
        titles = {name: title for name, title in titles.items() if name != "depletion"} | {
            "F": titles.get("F", "F")
        }
    is_biomass_model = issubclass(model, BiomassModel)
    report = Report(
        subject="The status of the stock",
        headline=lambda outcome: stock_headline(outcome) + own.headline(outcome),
        advice=stock_advice,
        evidence=lambda outcome: stock_evidence(outcome) + own.evidence(outcome),
        basis=lambda outcome: stock_basis(outcome) + own.basis(outcome),
        footnote=own.footnote or (AS_A_FRACTION if is_biomass_model else ""),
        methods=partial(stock_methods, own.methods),
        summary=PageFigure("summary", CAPTIONS["summary"], first_run_only=True),
        front=["checklist.html"],
        page=_page(own, of_sets),
        main_figure="trajectories",
        tables=[*TABLES, *(name for each in (own, *of_sets) for name in each.tables)],
        stand_alone=[*STAND_ALONE, *own.stand_alone],
        meanings={**MEANINGS, **({} if is_biomass_model else {"F_MSY": "F that gives MSY"}), **own.meanings},
        titles=titles,
        comparisons=["status", "loo"],
        compared=COMPARED,
    )
    return report if has_reference_points else _without_a_status(report)


def _without_a_status(report: Report) -> Report:
    return replace(
        report,
        subject="The size of the stock",
        headline=unjudged_headline,
        evidence=lambda outcome: [],
        summary=None,
        opening="trajectories",
        titles={name: title for name, title in report.titles.items() if not name.endswith("MSY")},
        comparisons=["loo"],
    )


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


def _declared(model: type[Model], options: Mapping[str, Any], has_reference_points: bool = True) -> Report:
    own = model.report(options)
    return stock_report(model, own, has_reference_points) if issubclass(model, PopulationModel) else own


def report_of(outcome: Outcome) -> Report:
    settings = outcome.settings
    return _declared(
        model_named(settings["model"]), settings.get("options", {}), outcome.has_reference_points
    )


def table_names() -> set[str]:
    """Return the name of every CSV file that a run of any model may write."""
    reports = (_declared(model, {}) for model in MODELS.values())
    return {*COMMON_TABLES, *(name for report in reports for name in (*report.tables, *report.stand_alone))}


def headline(outcome: Outcome) -> str:
    report = report_of(outcome)
    return (
        report.headline(outcome) or "The model was fitted."
        if outcome.converged
        else f"{report.subject} is not known, because the fit did not converge."
    )


def titles(outcome: Outcome) -> dict[str, str]:
    """Return the titles of the panels that show a stock by year."""
    return {
        name: title.format(units=outcome.units(" ({})")) for name, title in report_of(outcome).titles.items()
    }


def at_their_times(fits: pd.DataFrame) -> pd.DataFrame:
    """Return the fits at their times of year, for a figure.

    A series with several values in a year has its times of year added to its years.
    """
    is_crowded = fits.duplicated(["series", "year"]).groupby(fits["series"]).transform("any")
    if not is_crowded.any():
        return fits
    in_year = fits.groupby(["series", "year"])["year"]
    of_effort = in_year.cumcount() / in_year.transform("size")
    return fits.assign(year=fits["year"] + is_crowded * fits["timing"].fillna(of_effort))


def total_catch(outcome: Outcome) -> pd.Series:
    """Return the total catch by year. NaN before the record starts."""
    return outcome.tables["fleet_catches"].groupby("year")["catch"].sum(min_count=1)
