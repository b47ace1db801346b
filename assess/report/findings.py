"""What a run found, in a sentence and a few lines of evidence."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from assess.checks.common_sense import FAR_ABOVE, FAR_BELOW, advice_doubts, recent_catches
from assess.checks.order import COMMON_SENSE, ONE_SERIES
from assess.errors import quoted, roughly, year_list
from assess.results.saved import Outcome

from .wording import interval, level, number, percent, within_error

DOUBTS = {
    "Biomass above K": "the biomass goes far above K",
    "Initial depletion against catch": "the early catches put the initial depletion in doubt",
    "Two stories": "the data tell two stories",
}


def _verdict(probability: float, no: str, yes: str, unclear: str) -> str:
    if 0.4 <= probability <= 0.6:
        return unclear
    confidence = "very likely" if abs(probability - 0.5) >= 0.4 else "probably"
    return (yes if probability > 0.5 else no).format(confidence)


def cautions(outcome: Outcome) -> pd.DataFrame:
    """The checks of common sense that warn. Of an unconverged fit, only what may explain that."""
    checks = outcome.tables["checks"]
    shown = COMMON_SENSE if outcome.converged else ["Two stories"]
    return checks[checks["check"].isin(shown) & (checks["status"] == "warn")]


def _advice_doubt(outcome: Outcome) -> str:
    ratio, guessed = advice_doubts(outcome.tables)
    if not ratio:
        return "the advice is to stop fishing"
    distance = (
        "follows years without catch" if math.isinf(ratio) else f"is {roughly(ratio)} times the recent catch"
    )
    doubts = [distance] * (not FAR_BELOW <= ratio <= FAR_ABOVE) + ["rests on the priors"] * bool(guessed)
    return f"the advice {' and '.join(doubts)}"


def _doubt(check: str, outcome: Outcome) -> str:
    if check != ONE_SERIES:
        return DOUBTS.get(check) or _advice_doubt(outcome)
    if "series_influence" not in outcome.tables:  # an ensemble
        return "the status of a member rests on one series"
    names = outcome.tables["series_influence"].query("flips")["series"]
    return f"the status would change without {' or '.join(quoted([name]) for name in names)}"


def _stock_headline(outcome: Outcome) -> str:
    status = outcome.tables["status"].iloc[0]
    biomass = _verdict(
        status["p_overfished"], "the stock was {} not overfished", "the stock was {} overfished",
        "it is unclear whether the stock was overfished",
    )  # fmt: skip
    fishing = _verdict(
        status["p_overfishing"], "overfishing was {} not occurring", "overfishing was {} occurring",
        "it is unclear whether overfishing was occurring",
    )  # fmt: skip
    doubts = [_doubt(name, outcome) for name in cautions(outcome)["check"]]
    return f"In {int(status['year'])} {biomass}, and {fishing}." + f" But {'; '.join(doubts)}." * bool(doubts)


def recent_catch(outcome: Outcome) -> str:
    recent = recent_catches(outcome.tables["fleet_catches"])
    return f"a mean catch of {number(recent.mean())} in {year_list(recent.index)}"


def _tac(row: Mapping[str, Any], outcome: Outcome) -> str:
    tac = within_error(row["tac"], row.get("tac_mc_error", math.nan))  # format version 1 has no error
    return f"{tac} {outcome.settings['units']}, against {recent_catch(outcome)}"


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
    if settings["interim_years"]:
        risks += (
            f", after {'the catches given' if settings['interim_catches'] else 'an unchanged F'} until then,"
        )
    if throughout["tac"] >= 0:
        return [f"The largest TAC that keeps {risks} is {_tac(throughout, outcome)}."]
    aim = f"keeps to the limit on overfishing and reaches the biomass target by {at_end['year']}"
    second = (
        f"The largest that {aim} is {_tac(at_end, outcome)}"
        if at_end["tac"] >= 0
        else f"None {aim}. There was {recent_catch(outcome)}"
    )
    return [f"No TAC, not even zero, keeps {risks.rstrip(',')}. {second}."]


def _stock_evidence(outcome: Outcome) -> list[str]:
    status = outcome.tables["status"].iloc[0]
    b = "SSF" if outcome.record["measure"] == "SSF" else "B"
    times = "" if status["overfished_threshold"] == 1 else f"{status['overfished_threshold']:.3g} "
    return [
        f"The probability that it was overfished ({b} below {times}{b}msy) is {percent(status['p_overfished'])}. "
        f"{b}/{b}msy was {interval(outcome.quantity('B_over_BMSY'))}.",
        f"The probability of overfishing (F above Fmsy) is {percent(status['p_overfishing'])}. "
        f"F/Fmsy was {interval(outcome.quantity('F_over_FMSY'))}.",
        f"MSY is {interval(outcome.quantity('MSY'))} {outcome.settings['units']} a year.",
        *_advice(outcome),
    ]


def forecast_record(skill: pd.DataFrame) -> pd.DataFrame:
    """By years ahead. The scores are over the values that have a naive one."""
    held = skill["observed"].between(skill["q025"], skill["q975"])
    scored = skill.assign(held=held, log_score=skill["log_score"].where(skill["naive_log_score"].notna()))
    means = {key: (key, "mean") for key in ("log_score", "naive_log_score")}
    return (
        scored.groupby("years_ahead").agg(count=("held", "size"), held=("held", "sum"), **means).reset_index()
    )


def _bycatch_headline(outcome: Outcome) -> str:
    if "bycatch" not in outcome.tables:
        return "The catch rates were fitted. Without an effort table they are not raised to yearly bycatch."
    last = outcome.tables["bycatch"].iloc[-1]
    return f"The bycatch in {last['year']:.0f} was {interval(last)} {outcome.settings['units']}."


def _bycatch_evidence(outcome: Outcome) -> list[str]:
    zeros = outcome.tables["count_fit"].iloc[0]
    predicted = f"{zeros['q025']:,.0f} to {zeros['q975']:,.0f}"
    lines = [f"{zeros['observed']:,} tows caught nothing, and the model predicts {predicted}."]
    if "bycatch" in outcome.tables:
        yearly, shares = outcome.tables["bycatch"], outcome.tables["unobserved"]["share_of_bycatch"].fillna(0)
        lines.append(
            f"Over {yearly['year'].min()}-{yearly['year'].max()} the mean is {number(yearly['mean'].mean())} a year."
        )
        share = percent(shares @ yearly["mean"] / yearly["mean"].sum())
        lines.append(f"{share} of that is predicted for years and strata without tows.")
    return lines


def _index_headline(outcome: Outcome) -> str:
    index = outcome.tables["index"]
    years, ratio = index["year"], index["index"].iloc[-1] / index["index"].mean()
    return f"In {years.iloc[-1]} the index was {ratio:.2f} times its mean since {years.iloc[0]}."


def _index_evidence(outcome: Outcome) -> list[str]:
    index, factors = outcome.tables["index"], outcome.record.get("factors", {})
    lines = [f"Its CV runs from {number(index['cv'].min(), 2)} to {number(index['cv'].max(), 2)}."]
    lines += [
        f"The {'model' if part == 'effect' else f'{part} part'} has {', '.join(['year', *names])}."
        for part, names in factors.items()
    ]
    return [
        *lines,
        f'index.csv holds it as the series "{index["series"].iloc[0]}", for a stock scenario to read.',
    ]


def _demography_headline(outcome: Outcome) -> str:
    return f"The rebound potential r is {interval(outcome.quantity('r'))} a year."


def _demography_evidence(outcome: Outcome) -> list[str]:
    r, years, alpha, z = (
        interval(outcome.quantity(n)) for n in ("r_euler_lotka", "generation_time", "alpha", "steepness")
    )
    return [
        f"By the Euler-Lotka equation, without density dependence, r is {r}.",
        f"The generation time is {years} years.",
        f"A female leaves {alpha} daughters in her life (alpha), and the steepness is {z}.",
    ]


def _analytic_headline(outcome: Outcome) -> str:
    probability = outcome.tables["status"]["p_overfished"][0]
    if not outcome.quantity("status_ratio")["sd"]:
        return f"On these inputs, taken as exact, the stock is {'overfished' if probability else 'not overfished'}."
    return _verdict(
        probability, "The stock is {} not overfished.", "The stock is {} overfished.",
        "It is unclear whether the stock is overfished.",
    )  # fmt: skip


def _analytic_evidence(outcome: Outcome) -> list[str]:
    ratio, critical, assumed = map(
        outcome.quantity, ("status_ratio", "critical_depletion", "initial_depletion")
    )
    probability = percent(outcome.tables["status"]["p_overfished"][0])
    chance = f" The probability of that is {probability}." if ratio["sd"] else ""
    return [
        f"The status ratio is {interval(ratio)}; below 1 means overfished.{chance}",
        f"It assumes a depletion of {interval(assumed)} when the index starts, and would be 1 at {interval(critical)}.",
    ]


FINDINGS = {
    "demography": ("The productivity", _demography_headline, _demography_evidence),
    "analytic": ("The status of the stock", _analytic_headline, _analytic_evidence),
    "stock": ("The status of the stock", _stock_headline, _stock_evidence),
    "bycatch": ("The bycatch", _bycatch_headline, _bycatch_evidence),
    "cpue": ("The index", _index_headline, _index_evidence),
    "hierarchical_index": ("The index", _index_headline, _index_evidence),
}


def headline(outcome: Outcome) -> str:
    subject, sentence, _ = FINDINGS[outcome.kind]
    return (
        sentence(outcome)
        if outcome.converged
        else f"{subject} is not known, because the fit did not converge."
    )


def basis(outcome: Outcome) -> str:
    """The rest of a stock's headline. A column that was fitted by mistake shows here."""
    if outcome.kind != "stock":
        return ""
    return f"Series fitted: {quoted(outcome.series)}."


def evidence(outcome: Outcome) -> list[str]:
    return FINDINGS[outcome.kind][2](outcome)
