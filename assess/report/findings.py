"""What a run found, in a sentence and a few lines of evidence."""

from assess.results.saved import Outcome

from .wording import interval, number, percent


def _verdict(probability: float, no: str, yes: str, unclear: str) -> str:
    if 0.4 <= probability <= 0.6:
        return unclear
    confidence = "very likely" if abs(probability - 0.5) >= 0.4 else "probably"
    return (yes if probability > 0.5 else no).format(confidence)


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
    return f"In {int(status['year'])} {biomass}, and {fishing}."


def _stock_evidence(outcome: Outcome) -> list[str]:
    status = outcome.tables["status"].iloc[0]
    return [
        f"The probability that it was overfished (B below Bmsy) is {percent(status['p_overfished'])}. "
        f"B/Bmsy was {interval(outcome.quantity('B_over_BMSY'))}.",
        f"The probability of overfishing (F above Fmsy) is {percent(status['p_overfishing'])}. "
        f"F/Fmsy was {interval(outcome.quantity('F_over_FMSY'))}.",
        f"MSY is {interval(outcome.quantity('MSY'))} {outcome.settings['units']} a year.",
    ]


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


FINDINGS = {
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


def evidence(outcome: Outcome) -> list[str]:
    return FINDINGS[outcome.kind][2](outcome)
