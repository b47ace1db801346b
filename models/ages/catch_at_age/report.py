"""What the catch-at-age model adds to a stock's report."""

import math
from typing import Any

import numpy as np
import pandas as pd

from ...common.presentation import QUANTILE_COLUMNS, Methods, Outcome, PageFigure, PageTable, Report, Section
from ...common.wording import in_words, name_parts, number, percent, quoted, rounded_down
from .options import CatchAtAgeOptions
from .reference_points import rate_in_words

# The model in words and equations, as one run has it.

SOURCES = [
    "Berg, C. W. and Nielsen, A. (2016). Accounting for correlated observations in an age-based state-space stock "
    "assessment model. ICES J. Mar. Sci. 73.",
    "Nielsen, A. and Berg, C. W. (2014). Estimation of time-varying selectivity in stock assessments using "
    "state-space models. Fish. Res. 158.",
]
RECRUITS = {
    "random_walk": "R[y] = R[y-1] exp(r[y])",
    "ricker": "R[y] = Rmax s exp(1 - s + r[y])",
    "beverton_holt": "R[y] = Rmax s / (1 + s) exp(r[y])",
    "hockey_stick": "R[y] = Rmax min(s, 1) exp(r[y])",
}
F_STEPS = {
    "none": "independent between ages",
    "equal": "equally correlated between all ages",
    "ar": "correlated between ages as an AR(1) series",
}
CORRELATIONS = {"ar": "fell with the gap between them", "unstructured": "was estimated for each pair"}
MEASURES = {
    "ssb": "the SSB",
    "exploitable": "the exploitable biomass",
    "biomass": "the biomass",
    "numbers": "all the fish",
}


def _particulars(options: dict[str, Any]) -> list[str]:
    facts = [f'"{name}" followed {MEASURES[kind]}.' for name, kind in options["measures"].items()]
    facts += [
        f'The errors of "{name}" had a correlation between ages that {CORRELATIONS[kind]}.'
        for name, kind in options["correlation"].items()
        if kind != "none"
    ]
    if names := options["plus_group_surveys"]:
        facts.append(f"The oldest age of {quoted(names)} stood for all the older fish.")
    for key, fact in (
        ("q_power", "Some surveys followed a power of the stock."),
        ("scaled_catches", "The catches of some years were multiplied by estimated factors."),
        ("variance_link", "Some variances followed a power of their prediction."),
    ):
        facts += [fact] if options[key] else []
    return facts


def _as_in_sam(outcome: Outcome) -> list[str]:
    if not outcome.settings["options"]["sam"]:
        return []
    of_logs = (
        outcome.record["statistics"]["log_marginal_at_mode"]
        + np.log(outcome.tables["at_age_fits"]["observed"]).sum()
    )
    return [
        f"The priors were flat, as in SAM. At the mode, the negative log likelihood of the logs was {-of_logs:.3f}."
    ]


def _future(options: dict[str, Any]) -> str:
    chosen = options.get("recruitment_years")
    recent, every = (
        ["the years {} to {}".format(*chosen)] * 2 if chosen else ["the last ten years", "all the years"]
    )
    recruits = (
        f"Projected recruits are resampled from {recent}, and fall with the SSB where it is below both Blim and any "
        f"that spawned them. The long simulations have a hockey stick, fitted to {every} of each draw."
        if options["recruitment"] == "random_walk"
        else f"Future recruits follow the fitted curve, with autocorrelated errors like those of {every}."
    )
    return (
        "The forecast and the reference points have the last year's selectivity, and the mean weights, maturity and M "
        f"of the last {options['recent_years']} years. {recruits} The mean recruitment is that of {recent}."
    )


def methods(outcome: Outcome) -> Methods:
    options, ages = outcome.settings["options"], outcome.tables["f_at_age"]["age"]
    plus = ", the last a plus group" if options["plus_group"] else ""
    ratio = (
        ""
        if options["recruitment"] == "random_walk"
        else " s is the SSB that spawned the recruits, over a breakpoint."
    )
    text: list[str | list[str]] = [
        f"The stock was assessed with a state-space model of ages {ages.min()} to {ages.max()}{plus} (Nielsen and "
        "Berg, 2014; Berg and Nielsen, 2016). N is the number at age a in year y, R that at the first age, C the catch "
        f"in numbers, Z is F + M, and I the index of a survey i at the time of year t.{ratio}",
        [
            "N[a+1,y+1] = N[a,y] exp(-Z[a,y] + e[a,y])",
            RECRUITS[options["recruitment"]],
            "F[a,y] = F[a,y-1] exp(d[a,y])",
            "C[a,y] = N[a,y] (1 - exp(-Z[a,y])) F[a,y] / Z[a,y] exp(u[a,y])",
            "I[i,a,y] = q[i,a] N[a,y] exp(-t[i] Z[a,y] + u[i,a,y])",
        ],
        " ".join(
            [
                "The errors e, r, d and u are normal, with estimated SDs.",
                f"The steps d are {F_STEPS[options['f_correlation']]}.",
                "Zeros were taken as missing. The table of parameters shows which ages share each.",
                "Fbar is the mean F of ages {} to {}.".format(*options["fbar_ages"]),
                *_particulars(options),
                *_as_in_sam(outcome),
            ]
        ),
        _future(options),
    ]
    return Methods(text, SOURCES)


# Its part of the page.


def _symbols(text: str) -> str:
    """Return a text with the reference points as ICES prints them."""
    return text.replace("F_MSY", "Fmsy").replace("_", "")


def _judged_by(outcome: Outcome) -> str:
    if "options" not in outcome.settings:  # an ensemble
        return ""
    options = CatchAtAgeOptions.model_validate(outcome.settings["options"])
    if options.B_trigger:
        return f" They are judged by the given MSY Btrigger, and by {rate_in_words(options)}."
    return f" Both are judged by {rate_in_words(options)}."


def _interim_shortfalls(outcome: Outcome) -> list[str]:
    taken = outcome.tables["forecast"].query("quantity == 'catch'").to_dict("records")
    return [
        f"The stock can supply only {number(row['median'])} of the interim catch of {number(given)} in {row['year']}."
        for row, given in zip(taken, outcome.settings["projection"]["interim_catches"], strict=False)
        if row["median"] < 0.99 * given
    ]


def _by_the_rule(outcome: Outcome) -> list[str]:
    if "catch_options" not in outcome.tables:  # an ensemble
        return []
    rule, options = outcome.tables["catch_options"].iloc[0], outcome.settings["options"]
    lacking = [name for name in ("F_MSY", "B_trigger", "B_lim") if name not in options]
    ours = (
        f" Its {in_words(lacking)} {'are' if len(lacking) > 1 else 'is'} this fit's own, not ICES's."
        if lacking
        else ""
    )
    return [
        *_interim_shortfalls(outcome),
        f"For comparison, ICES's MSY rule gives a catch of {rounded_down(rule['catch'], 3)}{outcome.units()} in "
        f"{rule['year']}, with a risk of {percent(rule['p_below_B_lim'])} that SSB is then below Blim."
        + _symbols(ours),
    ]


def _change(value: float) -> str:
    return "" if math.isnan(value) else f"{round(100 * value):+d}%".replace("+0%", "0%")


def _parameters(outcome: Outcome) -> pd.DataFrame:
    summary = outcome.tables["summary"]
    return summary[
        [bool(part) and stem != "next_numbers" for stem, part in map(name_parts, summary["quantity"])]
    ]


def _by_year(outcome: Outcome) -> pd.DataFrame:
    wide = outcome.tables["trajectories"].pivot(
        index="year", columns="quantity", values=["median", "q025", "q975"]
    )
    wide.columns = [f"{quantity}_{level}" for level, quantity in wide.columns]
    return wide.join(outcome.tables["fleet_catches"].groupby("year")["catch"].sum()).reset_index()


def _with_interval(name: str) -> Any:
    return lambda row: "{} ({} to {})".format(
        *(number(row[f"{name}_{key}"]) for key in ("median", "q025", "q975"))
    )


FOUR_PANELS = PageFigure(
    "four-panels",
    "Catches{in_units}, recruitment, Fbar and SSB, with the reference points. The catches' line is the fit.",
)
POINTS = PageTable(
    "reference_points",
    {
        "Point": lambda row: _symbols(row["point"]),
        "Value": "value",
        "2.5%": "q025",
        "97.5%": "q975",
        "Meaning": lambda row: _symbols(row["meaning"]),
    },
    "Reference points. The simulations have the error in advice that ICES assumes. An empty one lies beyond the "
    "rates that were tried.",
    ("Point", "Meaning"),
)
CATCH_OPTIONS = PageTable(
    "catch_options",
    {
        "Basis": lambda row: _symbols(row["basis"]),
        "Year": "year",
        "Catch": lambda row: rounded_down(row["catch"], 3),
        "Landings": lambda row: rounded_down(row["landings"], 3),
        "Discards": lambda row: rounded_down(row["discards"], 3),
        "Fbar": ("F", 2),
        "F of landings": ("F_landings", 2),
        "F of discards": ("F_discards", 2),
        "SSB the year after": "ssb_after",
        "Change in SSB": lambda row: _change(row["ssb_change"]),
        "Change in catch": lambda row: _change(row["catch_change"]),
        "P(SSB < Blim)": lambda row: percent(row["p_below_B_lim"]),
    },
    "ICES's catch options for one year, as medians{in_units}. The change in catch is from the year before. An option "
    "that no F can meet is left out. Fpa and Flim are those of the simulations.",
    ("Basis",),
)
FORECAST = PageTable(
    "forecast",
    {
        "Quantity": lambda row: {"biomass": "SSB", "catch": "Catch", "F": "Fbar"}[row["quantity"]],
        "Year": "year",
        **QUANTILE_COLUMNS,
    },
    "The forecast through any interim years, and then under the MSY rule.",
    ("Quantity",),
)
BY_YEAR = PageTable(
    _by_year,
    {
        "Year": "year",
        "Recruitment": _with_interval("recruitment"),
        "SSB": _with_interval("biomass"),
        "Fbar": _with_interval("F"),
        "Catch": "catch",
    },
    "The stock by year: medians with 95% intervals.",
)
PARAMETERS = PageTable(
    _parameters,
    {"Parameter": "quantity", "Mode": "mode", **QUANTILE_COLUMNS, "ESS": "ess"},
    "The parameters of each group of ages.",
    ("Parameter",),
)
SELECTIVITY = PageFigure(
    "selectivity-at-age", "F at age over Fbar: in the last year, and its median by year."
)
RECRUITMENT = PageFigure(
    "stock-recruitment",
    "Stock and recruitment, by year class, with the curve of the long simulations and the intervals of its median.",
)
EQUILIBRIUM = PageFigure(
    "equilibrium", "Yield per recruit, and the long-run landings and risk in the simulations."
)

REPORT = Report(
    footnote="B stands throughout for spawning stock biomass (SSB), and F for Fbar, the mean over the chosen ages.",
    headline=_judged_by,
    evidence=_by_the_rule,
    page=[
        Section("The stock at a glance", [FOUR_PANELS]),
        Section("Selectivity and recruitment", [SELECTIVITY, RECRUITMENT]),
        Section("Reference points", [POINTS, EQUILIBRIUM]),
        Section("Short-term forecast", [CATCH_OPTIONS, FORECAST]),
        Section("Parameters by age", [PARAMETERS]),
        Section("Tables by year and age", [BY_YEAR, "by_age.html"], layout="folded"),
    ],
    measure="SSB",
    methods=methods,
    tables=[
        *("numbers_at_age", "f_at_age", "selectivity_at_age", "stock_recruitment", "recruitment_curve"),
        *("equilibrium", "per_recruit", "forecast"),
    ],
    stand_alone=["reference_points", "catch_options"],
    titles={"B_over_BMSY": "SSB/SSBmsy", "biomass": "SSB{units}", "F": "Fbar", "recruitment": "Recruitment"},
    meanings={
        "MSY": "Long-run catch at Fmsy and recent recruitment",
        "B_MSY": "SSB that stands for Bmsy",
        "F_MSY": "Fbar that stands for Fmsy",
        "B_last": "SSB in {last}",
        "B_next": "SSB in {next}",
        "F_last": "Fbar in {last}",
        "B_over_BMSY": "SSB/SSBmsy in {last}",
    },
)
