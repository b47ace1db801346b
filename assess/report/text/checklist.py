"""The checklist at the front of a stock's report: each test, its result, and what that means for the advice."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import pandas as pd

from assess.checks.priority import (
    CATCH_ONLY,
    COMMON_SENSE,
    CONTRAST,
    NARROWING,
    ONE_SERIES,
    OVERLAP,
    by_importance,
)
from assess.models.biomass.continuous.report import SHAPE, STOCHASTIC, WIDTH
from assess.models.common.depletion import START
from assess.models.common.presentation import Outcome
from assess.models.common.wording import number

from .plain_words import plain
from .status import cautions


@dataclass(frozen=True)
class Item:
    title: str
    checks: str  # a pattern for the names of its checks
    assurance: str  # what a pass means
    excuse: str = ""  # why it may be missing; without one, a missing item is left out
    to_run: str = ""  # what the analyst can do if it is missing
    blind_to: str = ""  # a check whose warning makes the assurance untrue


NEEDS_PEELS = (
    "It needs peels, a converged fit, and index values in the last years.",
    "Set [diagnostics] peels.",
)
REVIEW = (
    Item(
        "Older convergence tests",
        "Geweke|Heidelberger-Welch|Raftery-Lewis",
        "The chains also pass the tests that WinBUGS users know.",
        "They apply only to the chains of NUTS.",
    ),
    Item(
        "Fit to the indices",
        "Residual RMSE",
        "The model follows the indices closely enough for them to inform the advice.",
    ),
    Item(
        "Runs test",
        "Runs test",
        "No series stays on one side of the fit for longer than chance allows.",
        "No series has four values.",
    ),
    Item("Predictive check", "Posterior predictive check.*", "The model could have produced these values."),
    Item(
        "Conflict between series",
        "Conflict between series",
        "No two series that overlap drift apart or move against each other.",
        "No two series share five years.",
    ),
    Item(
        "Each series left out",
        f"{ONE_SERIES}|Fits without a series",
        "The status stays the same without any one series.",
        "It needs two series or more, a converged fit, and a further fit for each.",
        "Set [diagnostics] drop_each_series.",
    ),
    Item(
        "Process deviations",
        "Process deviations",
        "The process errors look like the noise that the projections assume.",
        "The model has no process error.",
    ),
    Item("Peels", "Sound peels", "The retrospective fits converged, and each left out some data."),
    Item(
        "Retrospective bias",
        "Mohn's rho.*",
        "New years of data have not moved the estimates steadily up or down.",
        *NEEDS_PEELS,
    ),
    Item(
        "Hindcast skill",
        "Hindcast MASE",
        "The model predicts next year's indices better than repeating the last value would.",
        *NEEDS_PEELS,
    ),
    Item(
        "Prior predictive",
        "Prior draws that collapse",
        "The priors allow stocks that can supply the catches.",
    ),
    Item(
        NARROWING, NARROWING, "The indices inform the size of the stock.", "The size of the stock is fixed."
    ),
    Item(
        "Prior sensitivity",
        "Prior sensitivity",
        "Giving any one prior twice the weight would hardly change the status or the TAC.",
        "Every prior is fixed or flat.",
        blind_to=NARROWING,
    ),
)
PLAUSIBILITY = (
    Item(
        "Common sense",
        "|".join(name for name in COMMON_SENSE if name != ONE_SERIES),
        "The indices can tell a status, the biomass stays near or below K, its start suits the early catches, "
        "and the TAC is near recent catches.",
    ),
    Item("Limits of the priors", "Prior bound on .*", "No limit of a prior decides the answer."),
    Item(
        "Catch against stock",
        "Catch above biomass|Catch not taken",
        "The fitted stock can supply its catches.",
    ),
    Item(
        "Reference points",
        "Fmsy without a peak|Fmsy above 1",
        "Yield peaks at an F that a fishery could exceed.",
    ),
    Item(
        "Catch residuals",
        "Catch residuals",
        "The errors of the catches and the changes in F look like noise.",
    ),
    Item("Precaution", "Fmsy against Fp.05", "At Fmsy, the long-run risk of SSB below Blim is within 5%."),
    Item("Estimated SDs", "Collapse of an SD", "None has fallen towards zero."),
    Item("Residuals", "One-step residuals", "They show no bias, and no pattern by year, age or cohort."),
    Item("Production curve", SHAPE, "Production peaks between 0.1 and 0.9 of K."),
    Item(STOCHASTIC, STOCHASTIC, "They hold in most draws."),
    Item("Uncertainty", WIDTH, "No 95% interval of the status spans more than a factor of ten."),
)
WITHOUT_K = {"Common sense": "The data tell one status, and the TAC is near recent catches."}
IN_REVIEW = "|".join(item.checks for item in REVIEW)
P_VALUES = (
    "Runs test",
    "Posterior predictive check",
    "Conflict between series",
    "Process deviations",
    "Catch residuals",
    "One-step residuals",
    "Posterior predictive check at age",
)
LABELS = {
    CATCH_ONLY: "Series fitted",
    CONTRAST: "Highest biomass over lowest",
    OVERLAP: "Share of years tied to the last",
    **dict.fromkeys(P_VALUES, "Lowest p"),
    "Process deviations": "p",
    NARROWING: "Share of variance removed",
    "Prior sensitivity": "Largest change",
    ONE_SERIES: "Series that decide the status",
    "Fits without a series": "Series not tested",
    SHAPE: "Distance of Bmsy/K from a half",
    STOCHASTIC: "Share of draws without them",
    WIDTH: "Upper end over lower",
    "Fmsy against Fp.05": "Risk",
    "Collapse of an SD": "Widest log SD",
    "Biomass above K": "Highest B/K",
    START: "Share of draws contradicted",
    "Two stories": "Share of a second peak",
    "Advice against recent catch": "TAC over recent catch",
}


def _result(check: pd.Series) -> str:
    # Near its limit, rounding would hide which side a value is on.
    is_near = abs(check["value"] - check["limit"]) < 0.05 * abs(check["limit"])
    value = number(check["value"], 4 if is_near or check["check"] == "R-hat" else 2) or "undefined"
    if check["check"] in ("Sound peels", CATCH_ONLY, ONE_SERIES, "Fits without a series"):
        value = f"{check['value']:.0f}"
    if check["check"] in P_VALUES and check["value"] < 0.001:
        value = "below 0.001"
    return f"{LABELS.get(check['check'], plain(check['check']))}: {value} (limit {check['limit']:g})"


def _row(item: Item, checks: pd.DataFrame, in_headline: Collection[str] = ()) -> dict[str, str]:
    if checks.empty:
        told = {"finding": item.excuse, "remedy": item.to_run}
        return {"title": item.title, "result": "", "status": "not run", **told}
    worst = checks.loc[checks["status"].map({"fail": 0, "warn": 1, "pass": 2}).idxmin()]
    finding = worst["finding"]
    remedy = worst["remedy"].removeprefix(worst["finding"])
    if worst["status"] == "pass":
        finding = item.assurance
    if worst["check"] in in_headline:
        finding, remedy = "See the first page.", ""
    if worst["status"] == "fail":
        finding = f"Do not use this run for advice. {finding}"
    told = {"finding": finding, "remedy": remedy}
    return {"title": item.title, "result": _result(worst), "status": worst["status"], **told}


def checklist(outcome: Outcome) -> list[dict[str, str]]:
    """Return the rows: failures, then the warnings by their effect on the advice, then the rest."""
    checks = by_importance(outcome.tables["checks"])
    items = [*(REVIEW if outcome.settings["diagnostics"]["review"] else ()), *PLAUSIBILITY]
    has_k = "production_curve" in outcome.tables or "K" in set(outcome.tables["summary"]["quantity"])
    if not has_k:
        items = [replace(item, assurance=WITHOUT_K.get(item.title, item.assurance)) for item in items]
    if outcome.tables["index_fits"].empty or not has_k:  # the excuses do not hold
        items = [replace(item, excuse="") for item in items]
    found = [checks[checks["check"].str.fullmatch(item.checks)] for item in items]
    convergence = Item("Convergence", "", "The draws represent the posterior.")
    shown = [(convergence, checks.drop(index=pd.concat(found).index))]
    shown += [(item, own) for item, own in zip(items, found, strict=True) if len(own) or item.excuse]
    warned = set(checks.query("status == 'warn'")["check"])
    unseen = "This test is blind to a prior that the data leave as it was. See the row {}."
    shown = [
        (replace(item, assurance=unseen.format(item.blind_to)) if item.blind_to in warned else item, own)
        for item, own in shown
    ]
    shown.sort(key=lambda pair: pair[1].index[0] if (pair[1]["status"] != "pass").any() else len(checks))
    return [_row(item, own, set(cautions(outcome)["check"])) for item, own in shown]
