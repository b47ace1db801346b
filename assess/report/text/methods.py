"""A stock's methods section: its model's own part, between the data and the priors, the fitting and the advice."""

from collections.abc import Callable

import pandas as pd

from assess.models.biomass.learnt_priors import OF_THE_WHOLE
from assess.models.common.presentation import Methods, Outcome
from assess.models.common.wording import level, number, quoted, year_list
from assess.review.track_record import has_record

from .plain_words import label

PYMC = (
    "Abril-Pla, O. and others (2023). PyMC: a modern, and comprehensive probabilistic programming framework in "
    "Python. PeerJ Comput. Sci. 9."
)
HOFFMAN = "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn Sampler. J. Mach. Learn. Res. 15."
VEHTARI = (
    "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). Rank-normalization, folding, and "
    "localization. Bayesian Anal. 16."
)
RICARD = (
    "Ricard, D., Minto, C., Jensen, O. P. and Baum, J. K. (2012). Examining the knowledge base and status of "
    "commercially exploited marine species with the RAM Legacy Stock Assessment Database. Fish Fish. 13."
)


def _data(outcome: Outcome) -> str:
    catches = outcome.tables["fleet_catches"].dropna()
    fits = [outcome.tables[name] for name in outcome.tables if name.endswith("_fits")]
    series = pd.concat(fits).groupby("series", sort=False)["year"]
    spans = ", ".join(f'"{name}" ({years.min()}-{years.max()})' for name, years in series)
    zeros = (
        " An index of zero was fitted as lying below the smallest value of its series."
        if outcome.tables["index_fits"]["is_zero"].any()
        else ""
    )
    files = f" They were read from {quoted(names)}." if (names := outcome.record["checksums"]) else ""
    return (
        f"The data{', which are simulated,' * outcome.settings['simulated']} were the catches of "
        f"{year_list(catches['year'])}{outcome.units(', in {},')} from {quoted(catches['fleet'].unique())}; "
        f"and {f'the series {spans}' if spans else 'no index'}.{files}{zeros}"
    )


def _from_other_stocks(outcome: Outcome) -> Methods:
    text, stocks = [], "255 stocks with full assessments (Ricard and others, 2012)"
    priors = outcome.tables["prior_summary"]
    if len(rows := priors[priors["parameter"].isin(OF_THE_WHOLE)]):
        names = " and that on ".join(map(label, rows["parameter"]))
        text.append(
            f"The prior on {names} multiplied the others, as a density of the log."
            + (
                f" The defaults for the size and productivity of the stock were learnt from {stocks}."
                if rows["assumed"].any()
                else ""
            )
        )
    if has_record(outcome):
        text.append(
            f"The track record is a regression of the official estimates on those of default fits, over {stocks}. "
            "Their catches were real, and their indices simulated from the official biomass."
        )
    return Methods(text, [RICARD] if any(stocks in each for each in text) else [])


def _fitting(outcome: Outcome) -> Methods:
    record = outcome.record
    checks = outcome.tables["checks"].set_index("check")["value"]
    versions = record["versions"]
    text = (
        f"The model was built in PyMC {versions['pymc']} (Abril-Pla and others, 2023) with stock-assess "
        f"{versions['stock-assess']}, and fitted by {record['sampler_title']}"
    )
    sources = [PYMC]
    if outcome.settings["sampler"]["method"] == "marginal":
        text += " (Hamiltonian Monte Carlo, in coordinates that Laplace's method makes about standard normal)"
    elif "Divergences" in checks:
        text += " (the No-U-Turn Sampler; Hoffman and Gelman, 2014)"
        sources.append(HOFFMAN)
    text += f", with the seed {outcome.settings['seed']}."
    if "R-hat" in checks:
        text += (
            f" Over {outcome.settings['sampler']['chains']} chains, the highest R-hat was {checks['R-hat']:.3f} and "
            f"the lowest effective sample size {number(checks['Bulk ESS'])} (Vehtari and others, 2021)."
        )
        sources.append(VEHTARI)
    verdict = "passed its checks" if outcome.converged else "FAILED a check, and must not be used"
    return Methods([f"{text} The fit {verdict}."], sources)


def _advice(outcome: Outcome) -> str:
    settings = outcome.settings["projection"]
    before = "the catches given" if settings["interim_catches"] else "the last year's F"
    interim = f"The first {settings['interim_years']} of them had {before}, and do not count in the risks. "
    return (
        f"The posterior draws were projected for {max(settings['horizons'])} years with the model's own dynamics. "
        f"{interim * bool(settings['interim_years'])}"
        "The advice is the largest constant catch that keeps the probability of F above Fmsy at "
        f"{level(settings['max_p_overfishing'])} or less in every year, and that of B above Bmsy at "
        f"{level(settings['min_p_above_bmsy'])} or more: in every year if any catch can, and otherwise in the last."
    )


def stock_methods(of_model: Callable[[Outcome], Methods] | None, outcome: Outcome) -> Methods:
    own = of_model(outcome) if of_model else Methods([f"The model was: {outcome.record['model_title']}."], [])
    others = _from_other_stocks(outcome)
    fitting = _fitting(outcome)
    text = [_data(outcome), *own.text, *others.text, *fitting.text]
    if outcome.has_reference_points:
        text.append(_advice(outcome))
    return Methods(text, sorted([*own.sources, *others.sources, *fitting.sources]))
