"""A stock's status and advice, in a sentence and a few lines of evidence."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from assess.checks.common_sense import advice_ratio, recent_catches
from assess.checks.order import (
    ABOVE_K,
    CATCH_ONLY,
    COMMON_SENSE,
    CONTRAST,
    FIRST_FEW,
    ONE_SERIES,
    OVERLAP,
    START,
    UNSURE,
    by_importance,
)
from assess.models.biomass.changing_r import productivity_basis
from assess.models.common.presentation import Outcome, advised
from assess.models.common.wording import (
    UNCLEAR,
    in_words,
    interval,
    level,
    number,
    percent,
    quoted,
    roughly,
    rounded_down,
    verdict,
    within_error,
    year_list,
)
from assess.review.track_record import QUANTITIES, p_below

RESTS_ON = {
    CATCH_ONLY: "the priors",
    CONTRAST: "the priors",
    OVERLAP: "the levels of series that hardly overlap",
}
DOUBTS = {
    ABOVE_K: "the biomass goes far above K",
    START: "the early catches put the initial depletion in doubt",
    "Two stories": "the posterior has two peaks",
}


def cautions(outcome: Outcome) -> pd.DataFrame:
    """The checks of common sense that warn. Of an unconverged fit, only what may explain that."""
    warned = outcome.tables["checks"].query("status == 'warn'")
    if not outcome.converged:
        return warned[warned["check"] == "Two stories"]
    return warned[warned["check"].isin(COMMON_SENSE)]


def _advice_doubt(outcome: Outcome) -> str:
    if not (ratio := advice_ratio(outcome.tables)):
        return "the advice is to stop fishing"
    if math.isinf(ratio):
        return "the advice follows years without catch"
    return f"the advice is {roughly(ratio)} times the recent catch"


def _series_doubt(outcome: Outcome) -> str:
    if "series_influence" not in outcome.tables:  # an ensemble
        return "the result of one of the pooled runs depends on one series"
    table = outcome.tables["series_influence"]
    flips = table["flips"]
    effects = {
        "the status would change": flips,
        "the estimates would move far": table.get("moves", flips) & ~flips,
    }
    return "; ".join(
        f"{effect} without {' or '.join(quoted([name]) for name in table['series'][holds])}"
        for effect, holds in effects.items()
        if holds.any()
    )


def _doubt(check: str, outcome: Outcome) -> str:
    return _series_doubt(outcome) if check == ONE_SERIES else DOUBTS.get(check) or _advice_doubt(outcome)


def _opening(outcome: Outcome, rests_on: Collection[str]) -> str:
    if not outcome.series:
        return "With catches alone, the status is that of the prior and not a finding: in"
    if not rests_on:
        return "In"
    where = " in some of the pooled runs" * ("advice" not in outcome.tables)
    return f"These data cannot settle the status, which rests on {' and on '.join(rests_on)}{where}: in"


def cautious(ours: float, recorded: float) -> float:
    """The less confident of two probabilities. If they disagree, it is a toss-up."""
    return float(sorted([ours, recorded, 0.5])[1])


def _by_record(outcome: Outcome) -> tuple[float, float]:
    """The probabilities that a full assessment would find the stock overfished, and overfishing."""
    rows = outcome.tables["track_record"].set_index("quantity")
    threshold, biomass = outcome.tables["status"]["overfished_threshold"].iloc[0], rows.loc["B_over_BMSY"]
    overfished = 1 - biomass["p_above_1"] if threshold == 1 else p_below(biomass, threshold)
    return overfished, rows.loc["F_over_FMSY", "p_above_1"]


def _stated_risks(outcome: Outcome) -> list[float]:
    """The probabilities that the headline puts into words."""
    ours = outcome.tables["status"].iloc[0][["p_overfished", "p_overfishing"]]
    if "track_record" not in outcome.tables or outcome.settings["defaults"] < 3:
        return list(ours)
    return list(map(cautious, ours, _by_record(outcome)))


def would_settle(outcome: Outcome) -> tuple[str, str] | None:
    """If the headline leaves the status open: what would help, and the lines that add it to the scenario."""
    if not outcome.converged or not (wanting := outcome.record.get("would_settle")):
        return None
    is_unclear = any(UNCLEAR[0] <= risk <= UNCLEAR[1] for risk in _stated_risks(outcome))
    if not is_unclear and not set(cautions(outcome)["check"]) & set(RESTS_ON):
        return None
    return f"What would help to settle the status is {in_words(list(wanting), 'or')}.", "\n\n".join(
        wanting.values()
    )


def stock_headline(outcome: Outcome) -> str:
    status, names = outcome.tables["status"].iloc[0], list(cautions(outcome)["check"])
    rests_on = dict.fromkeys(RESTS_ON[name] for name in names if name in RESTS_ON)
    (overfished, overfishing), is_settled = _stated_risks(outcome), set(names).isdisjoint(UNSURE)
    biomass = verdict(
        overfished, "the stock was {} not overfished", "the stock was {} overfished",
        "it is unclear whether the stock was overfished", is_settled,
    )  # fmt: skip
    fishing = verdict(
        overfishing, "overfishing was {} not occurring", "overfishing was {} occurring",
        "it is unclear whether overfishing was occurring", is_settled,
    )  # fmt: skip
    doubts = "; ".join(_doubt(name, outcome) for name in names if name not in RESTS_ON)
    found = f"{_opening(outcome, rests_on)} {int(status['year'])} {biomass}, and {fishing}."
    return found + f" But {doubts}." * bool(doubts)


def recent_catch(outcome: Outcome) -> str:
    recent = recent_catches(outcome.tables["fleet_catches"])
    return f"a mean catch of {number(recent.mean())} in {year_list(recent.index)}"


def _tac(row: Mapping[str, Any], outcome: Outcome) -> str:
    tac = within_error(row["tac"], row.get("tac_mc_error", math.nan))  # format version 1 has no error
    return f"{tac} {outcome.settings['units']}, against {recent_catch(outcome)}"


def _to_rebuild(row: Mapping[str, Any], outcome: Outcome) -> str:
    """For a stock that no catch could put safely above B_MSY at once."""
    settings, is_low = outcome.settings["projection"], outcome.quantity("B_over_BMSY")["median"] < 1
    aim = f"P(B above Bmsy) to {level(settings['min_p_above_bmsy'])} by {row['year']}"
    opening = (
        "Rebuilding advice" if is_low else "The stock is too near Bmsy to keep safely above it from the start"
    )
    if row["tac"] >= 0:
        return (
            f"{opening}: the largest TAC from {row['first_year']}{_interim(settings)} that brings {aim}, and keeps "
            f"P(F above Fmsy) at {level(settings['max_p_overfishing'])} or less, is {_tac(row, outcome)}."
        )
    return (
        f"{opening}: no catch from {row['first_year']}{_interim(settings).rstrip(',')}. "
        f"Even that does not bring {aim}, but only to {percent(row['p_B_above_BMSY'])}. "
        f"There was {recent_catch(outcome)}."
    )


def _interim(settings: Mapping[str, Any]) -> str:
    before = "the catches given" if settings["interim_catches"] else "an unchanged F"
    return f", after {before} until then," * bool(settings["interim_years"])


def _advice(outcome: Outcome) -> list[str]:
    """For the longest horizon. An ensemble has none."""
    if "advice" not in outcome.tables:
        return []
    throughout, at_end = outcome.tables["advice"].tail(2).to_dict("records")
    settings = outcome.settings["projection"]
    risks = (
        f"P(B above Bmsy) at {level(settings['min_p_above_bmsy'])} or more and P(F above Fmsy) at "
        f"{level(settings['max_p_overfishing'])} or less in every year from {at_end['first_year']} to {at_end['year']}"
    )
    if throughout["tac"] >= 0:
        return [f"The largest TAC that keeps {risks}{_interim(settings)} is {_tac(throughout, outcome)}."]
    return [_to_rebuild(at_end, outcome)]


def _by_ices_rule(outcome: Outcome) -> list[str]:
    return [
        f"The ICES rule gives a catch of {within_error(row['catch'], row['catch_mc_error'])} "
        f"{outcome.settings['units']} in {row['year']}."
        + " An earlier release worked that out wrongly for a low stock: fit it again."
        * ("B_over_BMSY" not in row)
        for row in outcome.tables.get("ices_advice", pd.DataFrame()).to_dict("records")
    ]


def _track_record(outcome: Outcome) -> list[str]:
    """A run saved by an earlier release has none."""
    if "track_record" not in outcome.tables:
        return []
    status, (overfished, overfishing) = outcome.tables["status"].iloc[0], _by_record(outcome)
    b, f, msy = (
        interval(outcome.tables["track_record"].set_index("quantity").loc[name], digits=2)
        for name in QUANTITIES
    )
    unlike = outcome.record["unlike_the_record"]
    return [
        "By the track record of such fits, the chance that a full assessment would find the stock overfished is "
        f"{percent(overfished)}, against this fit's {percent(status['p_overfished'])}; for overfishing it is "
        f"{percent(overfishing)}, against {percent(status['p_overfishing'])}. It would be likely to put B/Bmsy at {b}, "
        f"F/Fmsy at {f} and MSY at {msy}."
        + f" That record may not hold here: unlike the fits behind it, this one has {in_words(unlike)}."
        * bool(unlike)
    ]


def stock_evidence(outcome: Outcome) -> list[str]:
    status = outcome.tables["status"].iloc[0]
    b = "B" if outcome.record["measure"] == "biomass" else outcome.record["measure"]
    times = "" if status["overfished_threshold"] == 1 else f"{status['overfished_threshold']:.3g} "
    return [
        *_advice(outcome),
        *_by_ices_rule(outcome),
        f"The probability that it was overfished ({b} below {times}{b}msy) is {percent(status['p_overfished'])}. "
        f"{b}/{b}msy was {interval(outcome.quantity('B_over_BMSY'))}.",
        f"The probability of overfishing (F above Fmsy) is {percent(status['p_overfishing'])}. "
        f"F/Fmsy was {interval(outcome.quantity('F_over_FMSY'))}.",
        f"MSY is {interval(outcome.quantity('MSY'))} {outcome.settings['units']} a year.",
        *_track_record(outcome),
    ]


def key_warnings(outcome: Outcome) -> pd.DataFrame:
    """The first few by their effect on the advice, after the `cautions`."""
    checks, first = by_importance(outcome.tables["checks"]), cautions(outcome)["check"]
    others = checks[(checks["status"] == "warn") & ~checks["check"].isin(first)]
    return others.head(max(FIRST_FEW - len(first), 1))


def catch_rows(outcome: Outcome) -> list[tuple[str, str]]:
    """The last catches, and the advice beside them."""
    tables, advice = outcome.tables, advised(outcome.tables["advice"])
    rows = [
        (f"Catch in {year}", number(catch)) for year, catch in recent_catches(tables["fleet_catches"]).items()
    ]
    tac = within_error(advice["tac"], advice.get("tac_mc_error", math.nan)) if advice["tac"] >= 0 else "0"
    limit = tables["p_star"].to_dict("records")[0]
    return [
        *rows,
        (f"Advised TAC from {advice['first_year']}", tac),
        (f"Catch in {limit['year']} at a P* of {level(limit['p_star'])}", rounded_down(limit["catch"], 2)),
    ]


def forecast_record(skill: pd.DataFrame) -> pd.DataFrame:
    """By years ahead. The scores are over the values that have a naive one."""
    held = skill["observed"].between(skill["q025"], skill["q975"])
    scored = skill.assign(held=held, log_score=skill["log_score"].where(skill["naive_log_score"].notna()))
    means = {key: (key, "mean") for key in ("log_score", "naive_log_score")}
    return (
        scored.groupby("years_ahead").agg(count=("held", "size"), held=("held", "sum"), **means).reset_index()
    )


def stock_basis(outcome: Outcome) -> str:
    """A column that was fitted by mistake shows here."""
    names = (quoted([name]) + " (effort)" * (name in outcome.effort) for name in outcome.series)
    unused = " The errors given with them are not used." * outcome.record.get("has_unused_errors", False)
    changing = productivity_basis(
        outcome.settings.get("options", {}), int(outcome.tables["status"]["year"].iloc[0])
    )
    if outcome.record.get("has_changing_r"):  # an ensemble
        changing = (
            "In some of the pooled runs productivity changes, and their status uses that of the last year."
        )
    return f"Series fitted: {', '.join(names) or 'none'}.{unused} {changing}".rstrip()
