"""Numbers and findings in plain words, for the report and the terminal alike."""

import math
from decimal import ROUND_FLOOR, Context
from typing import Any

MEANINGS = {
    "K": "Unfished biomass",
    "r": "Intrinsic rate of increase",
    "m": "Shape of the production curve",
    "rho": "Lag-1 correlation of the process errors",
    "depletion_in_year": "B/K in the year that has a prior",
    "z": "Steepness",
    "s": "Survival and growth",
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
    "C0": "Yearly catch before the record starts",
    "B_first": "Biomass at the start of the first year",
    "B_last_over_B_first": "Biomass in {last} over that in the first year",
    "catch_over_MSY": "Catch in {last} over MSY",
    "replacement_yield": "Catch in {last} that would keep the biomass level",
    "catch_over_replacement_yield": "Catch in {last} over the replacement yield",
    "R0": "Unfished number of recruits",
    "pup_survival": "Survival of pups at low density",
    "alpha": "Maximum lifetime reproductive rate",
    "steepness": "Steepness",
    "index_cv": "Overall CV of the indices",
    "effort_sd": "SD of the innovation in log effort",
    "effort_rho": "Lag-1 correlation of log effort",
    "F_last": "F in {last}",
    "N_last": "Number of animals at the start of {last}",
    "SPR_last": "Spawning potential ratio at the F of {last}",
    "SPR_MSY": "Spawning potential ratio at MSY",
    "age_at_maturity": "Age at maturity",
    "lifespan": "Maximum age",
    "fecundity": "Litter size",
    "M": "Natural mortality",
    "r_euler_lotka": "Rate of increase by the Euler-Lotka equation",
    "generation_time": "Mean age of a cohort's mothers",
    "status_ratio": "Depletion over the overfished threshold",
    "critical_depletion": "Initial depletion at which the ratio would be 1",
    "SPR_MER": "Spawning potential ratio at maximum excess recruitment",
    "depletion_MER": "Depletion at maximum excess recruitment",
    "index_ratio": "Last index value over the first",
    "current_depletion": "Depletion in the index's last year",
}
WITH_SSF = {
    "K": "Unfished SSF",
    "B_MSY": "SSF at MSY",
    "F_MSY": "Fishing mortality that gives MSY",
    "B_last": "SSF in {last}",
    "depletion_last": "SSF/SSF0 in {last}",
    "B_over_BMSY": "SSF/SSFmsy in {last}",
    "B_next": "SSF in {next}, at the same F",
    "depletion_next": "SSF/SSF0 in {next}, at the same F",
}
OTHER_MEANINGS = {
    "SSF": WITH_SSF,
    "demography": {"r": "Rebound potential"},
    "analytic": {
        "initial_depletion": "Depletion in the index's first year",
        "M_multiplier": "Factor on M",
        "pups_multiplier": "Factor on the pups",
    },
}
HEADLINE = {
    "demography": ("r", "r_euler_lotka", "generation_time", "steepness"),
    "analytic": ("status_ratio", "critical_depletion", "SPR_MER", "depletion_MER"),
}
IN_STOCK_UNITS = {"K", "MSY", "B_MSY", "B_last", "B_next", "B_first", "C0", "replacement_yield"}
MOST_IN_FOREST = 60


def number(value: Any, digits: int = 3) -> str:
    """Rounded to significant digits, with an exponent only when very large or small."""
    if value is None or math.isnan(value):
        return ""
    if value == 0 or math.isinf(value) or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{max(digits - 1 - math.floor(math.log10(abs(rounded))), 0)}f}"


def within_error(value: float, error: float) -> str:
    """Rounded down, so that a TAC keeps to its risks, to the digits that its Monte Carlo error allows."""
    if not value > 0:
        return number(value)
    if error > 0.1 * value:
        return f"about {number(value, 1)}"
    size = math.floor(math.log10(value))
    digits = 2 if math.isnan(error) else size - math.floor(math.log10(max(4 * error, 1e-300))) + 1
    digits = min(max(digits, 2), 4)
    return number(
        float(Context(prec=digits, rounding=ROUND_FLOOR).create_decimal(repr(float(value)))), digits
    )


def percent(probability: float) -> str:
    """Draws cannot show that something is certain or impossible."""
    return "<1%" if probability <= 0.005 else ">99%" if probability >= 0.995 else f"{probability:.0%}"


def level(probability: float) -> str:
    """A probability that the user chose."""
    return f"{100 * probability:.4g}%"


def titles(outcome: Any) -> dict[str, str]:
    """Of the panels that show a stock by year."""
    if outcome.record["measure"] == "SSF":
        return {
            "B_over_BMSY": "SSF/SSFmsy",
            "F_over_FMSY": "F/Fmsy",
            "biomass": "SSF (pups)",
            "depletion": "SSF/SSF0",
        }
    biomass = f"Biomass ({outcome.settings['units']})"
    return {"B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy", "biomass": biomass, "depletion": "B/K"}


def in_stock_units(quantity: str, measure: str) -> bool:
    return quantity == "MSY" or (measure == "biomass" and quantity in IN_STOCK_UNITS)


def interval(row: Any, prefix: str = "") -> str:
    median, low, high = (number(row[prefix + key]) for key in ("median", "q025", "q975"))
    return (
        median if math.isclose(row[prefix + "q025"], row[prefix + "q975"]) else f"{median} ({low} to {high})"
    )


def meaning(quantity: str, last_year: int = 0, measure: str = "biomass") -> str:
    return (
        (MEANINGS | OTHER_MEANINGS.get(measure, {}))
        .get(quantity, "")
        .format(last=last_year, next=last_year + 1)
    )


def sampler_verdict(table: Any) -> str:
    """For the table of one set of runs that differ only in their sampler."""
    runs = {verdict: ", ".join(rows["run"].unique()) for verdict, rows in table.groupby("verdict")}
    sentences = []
    if "differs" in runs:
        sentences.append(
            f"The means of {runs['differs']} differ from those of {table['reference'].iloc[0]} by more than "
            "Monte Carlo error. At least one of these samplers is inexact, and its checks did not show it."
        )
    elif "agrees" in runs:
        sentences.append(
            f"The means of {runs['agrees']} agree with those of {table['reference'].iloc[0]} within Monte Carlo "
            "error. The answer does not depend on which of these samplers is used."
        )
    if "not converged" in runs:
        sentences.append(f"Nothing can be learnt from {runs['not converged']}, which failed a check.")
    return " ".join(sentences)


def alterations(across: Any) -> list[str]:
    """Which changes alter the status, for the table across runs."""
    first, others = across.iloc[0], across.iloc[1:]
    if not first["converged"]:
        return [f"The run {first['run']} did not converge, so there is no status to compare the others with."]
    lines = [f"In the run {first['run']} the status is: {first['status']}."]
    for status, rows in others[others["alters_status"]].groupby("status"):
        more = f", and {len(rows) - 20} more" if len(rows) > 20 else ""
        lines.append(f"It is instead {status} in: {', '.join(rows['run'][:20])}{more}.")
    if len(lines) == 1:
        lines.append(f"No change alters it in the {others['converged'].sum()} other runs that converged.")
    unlike = others[others["overfished_threshold"] != first["overfished_threshold"]]
    if len(unlike):
        own = ", ".join(
            f"{row.overfished_threshold:.3g} in {row.run}" for row in unlike.head(20).itertuples()
        )
        lines.append(
            f"The B/Bmsy below which a run counts as overfished is {first['overfished_threshold']:.3g} in "
            f"{first['run']}, but {own}. Set [projection] overfished_threshold to compare them on equal terms."
        )
    return lines
