"""The first page of a stock's report in words: its status, one advised catch, and what weakens them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from assess.checks.priority import (
    CATCH_ONLY,
    COMMON_SENSE,
    CONTRAST,
    FIRST_FEW,
    OVERLAP,
    UNSURE,
    by_importance,
    weakens,
)
from assess.models.biomass.productivity import productivity_basis
from assess.models.common.presentation import Outcome, advised
from assess.models.common.stock_data import recent_catches
from assess.models.common.wording import (
    UNCLEAR,
    as_shown,
    in_words,
    interval,
    level,
    number,
    percent,
    quoted,
    rounded_down,
    verdict,
    within_error,
    year_label,
    year_list,
)
from assess.review.track_record import QUANTITIES, has_record, p_below

RESTS_ON = {
    CATCH_ONLY: "the priors",
    CONTRAST: "the priors",
    OVERLAP: "the levels of series that hardly overlap",
}


def cautions(outcome: Outcome) -> pd.DataFrame:
    """Return the checks of common sense that warn. Of an unconverged fit, only what may explain that."""
    warned = outcome.tables["checks"].query("status == 'warn'")
    if not outcome.converged:
        return warned[warned["check"] == "Two stories"]
    return warned[warned["check"].isin(COMMON_SENSE)]


def weaknesses(outcome: Outcome) -> pd.DataFrame:
    """Return the `cautions`, and then the first few other warnings by their effect on the advice."""
    checks = by_importance(outcome.tables["checks"])
    first = cautions(outcome)
    others = checks[(checks["status"] == "warn") & ~checks["check"].isin(first["check"])]
    room = max(FIRST_FEW - len(first), 1) * outcome.converged
    return pd.concat([first, others[np.array(list(map(weakens, others["check"])), dtype=bool)].head(room)])


def cautious(ours: float, recorded: float) -> float:
    """Return the less confident of two probabilities. If they disagree, it is a toss-up."""
    return float(sorted([ours, recorded, 0.5])[1])


def _by_record(outcome: Outcome) -> tuple[float, float]:
    """Return the probabilities that a full assessment would find the stock overfished, and overfishing."""
    rows = outcome.tables["track_record"].set_index("quantity")
    threshold = outcome.tables["status"]["overfished_threshold"].iloc[0]
    biomass = rows.loc["B_over_BMSY"]
    overfished = 1 - biomass["p_above_1"] if threshold == 1 else p_below(biomass, threshold)
    return overfished, rows.loc["F_over_FMSY", "p_above_1"]


def _stated_risks(outcome: Outcome) -> list[float]:
    """Return the probabilities that the headline puts into words."""
    ours = outcome.tables["status"].iloc[0][["p_overfished", "p_overfishing"]]
    if not has_record(outcome):
        return list(ours)
    return list(map(cautious, ours, _by_record(outcome)))


def would_settle(outcome: Outcome) -> tuple[str, str] | None:
    """Return what would help to settle an open status, and the lines that add it to the scenario."""
    if not outcome.converged or not (wanting := outcome.record.get("would_settle")):
        return None
    is_unclear = any(UNCLEAR[0] <= risk <= UNCLEAR[1] for risk in _stated_risks(outcome))
    if not is_unclear and not set(cautions(outcome)["check"]) & set(RESTS_ON):
        return None
    return f"What would help to settle the status is {in_words(list(wanting), 'or')}.", "\n\n".join(
        wanting.values()
    )


def _insufficiency(outcome: Outcome) -> str:
    """Return what must be said before the status, if the data cannot settle it."""
    if not outcome.series:
        return "With catches alone, the status is that of the prior and not a finding."
    rests_on = dict.fromkeys(RESTS_ON[name] for name in cautions(outcome)["check"] if name in RESTS_ON)
    where = " in some of the pooled runs" if "advice" not in outcome.tables else ""
    return (
        f"These data cannot settle the status, which rests on {' and on '.join(rests_on)}{where}."
        if rests_on
        else ""
    )


def _year(outcome: Outcome, year: int) -> str:
    return year_label(int(year), outcome.record["has_fishing_years"])


def _status(outcome: Outcome) -> str:
    """Return the status in words. It starts in lower case."""
    year = _year(outcome, outcome.tables["status"]["year"].iloc[0])
    overfished, overfishing = _stated_risks(outcome)
    is_settled = set(cautions(outcome)["check"]).isdisjoint(UNSURE)
    biomass = verdict(
        overfished, "the stock was {} not overfished", "the stock was {} overfished", "", is_settled
    )
    fishing = verdict(
        overfishing, "overfishing was {} not occurring", "overfishing was {} occurring", "", is_settled
    )
    if biomass and fishing:
        return f"in {year} {biomass}, and {fishing}."
    if biomass or fishing:
        open_question = "overfishing was occurring" if biomass else "the stock was overfished"
        return f"in {year} {biomass or fishing}. It is unclear whether {open_question}."
    return f"it is unclear whether the stock was overfished in {year}, or whether overfishing was occurring."


def _own_probabilities(outcome: Outcome) -> str:
    overfished, overfishing = map(percent, _stated_risks(outcome))
    return (
        f" The model's own probabilities are {overfished} for overfished and {overfishing} for overfishing."
    )


def stock_headline(outcome: Outcome) -> str:
    insufficiency = _insufficiency(outcome)
    status = _status(outcome)
    headline = (
        f"{insufficiency} On that footing, {status}" if insufficiency else status[0].upper() + status[1:]
    )
    return headline if has_record(outcome) else headline + _own_probabilities(outcome)


def unjudged_headline(outcome: Outcome) -> str:
    last = outcome.tables["trajectories"].groupby("quantity").last()
    return (
        f"In {_year(outcome, last.at['F', 'year'])} the {outcome.record['measure']} was {interval(last.loc['biomass'])}"
        f"{outcome.units()}, and F was {interval(last.loc['F'])}. "
        "The model has no reference points, so there is no status and no advice."
    )


def recent_catch(outcome: Outcome) -> str:
    recent = recent_catches(outcome.tables["fleet_catches"])
    ends = " to ".join(dict.fromkeys(_year(outcome, year) for year in recent.index[[0, -1]]))
    return f"a mean catch of {number(recent.mean())} in {ends if '/' in ends else year_list(recent.index)}"


def advised_catch(row: Mapping[str, Any]) -> str:
    return within_error(row["tac"], row["tac_mc_error"]) if row["tac"] >= 0 else "0"


def _basis_of(row: Mapping[str, Any], outcome: Outcome) -> str:
    settings = outcome.settings["projection"]
    year = _year(outcome, row["year"])
    sought, risk = level(settings["min_p_above_bmsy"]), level(settings["max_p_overfishing"])
    if not row["tac"] >= 0:
        return (
            f"Even then the chance of a biomass above Bmsy by {year} is only {percent(row['p_B_above_BMSY'])}, "
            f"short of the {sought} that is sought."
        )
    if row["rule"] == "every year":
        return (
            f"That is the largest constant catch that, in every year to {year}, keeps the chance of a biomass above "
            f"Bmsy at {sought} or more, and the chance of overfishing at {risk} or less."
        )
    return (
        f"That is the largest constant catch that brings the chance of a biomass above Bmsy to {sought} by {year}, "
        f"and keeps the chance of overfishing at {risk} or less in every year. Not even a closure would hold that "
        f"{sought} from the first year on."
    )


def stock_advice(outcome: Outcome) -> str:
    """Return one catch and its basis, for the longest horizon. An ensemble has none."""
    if "advice" not in outcome.tables:
        return ""
    row = advised(outcome.tables["advice"])
    settings = outcome.settings["projection"]
    catch = f"a TAC of {advised_catch(row)}{outcome.units()} a year" if row["tac"] > 0 else "no catch"
    before = (
        "the catches are taken as given" if settings["interim_catches"] else "F is taken to stay as it was"
    )
    start = _year(outcome, row["first_year"])
    return (
        f"The advice is {catch} from {start}, against {recent_catch(outcome)}. {_basis_of(row, outcome)}"
        + (f" Until {start}, {before}." if settings["interim_years"] else "")
    )


def ices_catch(row: Mapping[str, Any]) -> str:
    return within_error(as_shown(row["catch"], row["catch_mc_error"]), row["catch_mc_error"])


def _by_ices_rule(outcome: Outcome) -> list[str]:
    return [
        f"For comparison, the ICES rule gives a catch of {ices_catch(row)}"
        f"{outcome.units()} in {_year(outcome, row['year'])}."
        + " An earlier release worked that out wrongly for a low stock: fit it again."
        * math.isnan(row["B_over_BMSY"])
        for row in outcome.tables.get("ices_advice", pd.DataFrame()).to_dict("records")
    ]


def catch_options(outcome: Outcome) -> list[list[str]]:
    """Return the advice, then what other rules would give in its first year.

    A risk that was not projected is left blank.
    """
    tables, advice = outcome.tables, advised(outcome.tables["advice"])
    catches = recent_catches(tables["fleet_catches"])
    matrix = tables["kobe_matrix"]
    [limit] = tables["p_star"].to_dict("records")
    tac = np.nan_to_num(advice["tac"])

    def option(basis: str, shown: str, projected: pd.DataFrame, first_risk: float = math.nan) -> list[str]:
        by_year = projected.drop_duplicates("year").set_index("year")
        first = by_year["p_F_above_FMSY"].get(limit["year"], first_risk)
        last = by_year["p_B_above_BMSY"].get(advice["year"])
        return [basis, shown, *("" if pd.isna(risk) else percent(risk) for risk in (first, last))]

    def constant(catch: float) -> pd.DataFrame:
        return matrix[np.isclose(matrix["tac"], catch, rtol=1e-9, atol=0)]

    at_p_star = f"P* of {level(limit['p_star'])}, for one year", rounded_down(limit["catch"], 2)
    rows = [
        option("The advice", advised_catch(advice), constant(tac)),
        option(*at_p_star, matrix[:0], limit["p_star"]),
    ]
    for row in tables.get("ices_advice", pd.DataFrame()).to_dict("records"):
        rows.append(option("The ICES rule", ices_catch(row), matrix.query("policy == 'ICES rule'")))
    if last := catches.iloc[-1]:
        rows.append(
            option(f"The catch of {_year(outcome, catches.index[-1])}", rounded_down(last), constant(last))
        )
    return rows + ([option("No catch", "0", constant(0))] if tac else [])


def _track_record(outcome: Outcome) -> list[str]:
    if not has_record(outcome):
        return []
    status = outcome.tables["status"].iloc[0]
    overfished, overfishing = _by_record(outcome)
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
        + (
            f" That record may not hold here: unlike the fits behind it, this one has {in_words(unlike)}."
            if unlike
            else ""
        )
    ]


def stock_evidence(outcome: Outcome) -> list[str]:
    status = outcome.tables["status"].iloc[0]
    b = "B" if outcome.record["measure"] == "biomass" else outcome.record["measure"]
    times = "" if status["overfished_threshold"] == 1 else f"{status['overfished_threshold']:.3g} "
    return [
        f"The probability that it was overfished ({b} below {times}{b}msy) is {percent(status['p_overfished'])}. "
        f"{b}/{b}msy was {interval(outcome.quantity('B_over_BMSY'))}.",
        f"The probability of overfishing (F above Fmsy) is {percent(status['p_overfishing'])}. "
        f"F/Fmsy was {interval(outcome.quantity('F_over_FMSY'))}.",
        f"MSY is {interval(outcome.quantity('MSY'))}{outcome.units()} a year.",
        *_track_record(outcome),
        *_by_ices_rule(outcome),
    ]


def forecast_record(skill: pd.DataFrame) -> pd.DataFrame:
    """Return the skill of the forecasts by years ahead. The scores are over the values that have a naive one."""
    held = skill["observed"].between(skill["q025"], skill["q975"])
    scored = skill.assign(held=held, log_score=skill["log_score"].where(skill["naive_log_score"].notna()))
    means = {key: (key, "mean") for key in ("log_score", "naive_log_score")}
    return (
        scored.groupby("years_ahead").agg(count=("held", "size"), held=("held", "sum"), **means).reset_index()
    )


def stock_basis(outcome: Outcome) -> str:
    """Say which series were fitted. A column that was fitted by mistake shows here."""
    names = (quoted([name]) + (" (effort)" if name in outcome.effort else "") for name in outcome.series)
    unused = " The errors given with them are not used." * outcome.record.get("has_unused_errors", False)
    years = outcome.tables["status" if outcome.has_reference_points else "trajectories"]["year"]
    changing = productivity_basis(outcome.settings.get("options", {}), int(years.max()))
    if outcome.record.get("has_changing_r"):  # an ensemble
        changing = (
            "In some of the pooled runs productivity changes, and their status uses that of the last year."
        )
    basis = outcome.record["reference_points"]
    proxy = f" Bmsy, Fmsy and MSY stand throughout for {basis}." if basis else ""
    return f"Series fitted: {', '.join(names) or 'none'}.{unused}{proxy} {changing}".rstrip()
