"""The biomass models in words and equations, as one run has them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..common.presentation import Methods, Outcome
from ..common.wording import quoted, year_list

CORTES = (
    "Cortés, E. (2002). Stock Assessment of Small Coastal Sharks in the U.S. Atlantic and Gulf of Mexico."
)
MEYER = (
    "Meyer, R. and Millar, R. B. (1999). BUGS in Bayesian stock assessments. Can. J. Fish. Aquat. Sci. 56."
)
JABBA = (
    "Winker, H., Carvalho, F. and Kapur, M. (2018). JABBA: Just Another Bayesian Biomass Assessment. "
    "Fish. Res. 204."
)
HILBORN = "Hilborn, R. and Mangel, M. (1997). The Ecological Detective. Princeton University Press."
WALTERS = (
    "Walters, C. and Ludwig, D. (1994). Calculation of Bayes posterior probability distributions for key population "
    "parameters. Can. J. Fish. Aquat. Sci. 51."
)
SYMBOLS = (
    "P is the biomass B over its unfished value K, at the start of the year t. D is the initial depletion, and "
    "C is the catch."
)
WEIGHTINGS = {
    "fixed": "was fixed at the square of {sigma:g}",
    "common": "was common to all series, at its most likely value",
    "series": "took its most likely value in each series",
    "inverse_cv": "was in proportion to each value's squared CV, and took its most likely level in each series",
}


def production(options: Mapping[str, Any]) -> Iterator[str]:
    shape = options["bmsy_over_k"]
    ramp = f" min(P / {options['plim']:g}, 1)" if options["plim"] else ""
    if shape in ("schaefer", 0.5):
        yield f"g(P) = r P (1 - P){ramp}"
    elif shape == "fox":
        yield f"g(P) = -r P ln(P){ramp}"
    else:
        which = "estimated" if shape == "estimated" else f"such that Bmsy/K = {shape:g}"
        yield f"g(P) = r P (1 - P^(m - 1)) / (m - 1){ramp}, with m {which}"


def _process_error(outcome: Outcome) -> str:
    options = outcome.settings["options"]
    kind = "have a lag-1 correlation of rho" if options.get("ar1") else "are independent"
    start = options.get("process_error_from")
    floor = "0.001" if options.get("jabba") else "0.0001"
    return (
        f"The term in brackets is kept at {floor} or more. "
        f"The process errors e are normal with the process variance, and {kind}."
        + (f" Before {start} their SD is only 0.01." if start else "")
    )


def index_error(options: Mapping[str, Any]) -> str:
    distribution = (
        f"follow a t with {df:g} degrees of freedom, whose squared scale is"
        if (df := options.get("student_t"))
        else "are normal, and their variance is"
    )
    parts = ["the observation variance of the series"]
    parts += ["the value's own squared log standard error"] * options["use_cv"]
    if options["added_sd"]:
        parts.append(f"the square of {options['added_sd']:g}")
    return f"The observation errors u {distribution} {', plus '.join(parts)}."


def _for(setting: Any) -> str:
    """Describe an option that is one value for all, or a table."""
    return (
        ", ".join(f"{value} ({key})" for key, value in setting.items())
        if isinstance(setting, dict)
        else str(setting)
    )


def catchability_methods(options: Mapping[str, Any]) -> Iterator[str]:
    for key, what in (("shared_q", "one q"), ("shared_variance", "one observation variance")):
        groups = options.get(key) or []
        names = ["All series"] if groups == "all" else map(quoted, groups)
        yield from (f"{group} shared {what}." for group in names)
    if creep := options.get("q_creep"):
        yield f"Catchability grew each year by a known fraction: {_for(creep)}."
    if breaks := options.get("q_break"):
        yield f"Catchability was multiplied by an estimated factor in {_for(breaks)}."
    if walks := options.get("q_walk"):
        which = "all series" if walks == "all" else quoted(walks)
        yield f"Log q took a random walk, with its own SD, in {which}."


def productivity_methods(options: Mapping[str, Any]) -> Iterator[str]:
    if breaks := options.get("r_break"):
        yield f"r was multiplied by an estimated factor in {year_list(np.ravel(breaks))}, and K stayed."
    if options.get("r_walk"):
        yield "Log r took a random walk that was drawn back towards its mean."
    if breaks or options.get("r_walk"):
        yield "The r that has a prior and is reported is the last year's."


def _observation(outcome: Outcome, errors: str) -> list[str | list[str]]:
    if not outcome.series:
        return []
    options = outcome.settings["options"]
    equations = ["I[i,t] = q[i] K P[t] exp(u[i,t])"]
    if (outcome.tables["index_fits"]["timing"] > 0).any():
        equations = ["I[i,t] = q[i] K P[t]^(1 - f) P[t+1]^f exp(u[i,t]), at the fraction f of the year"]
    if outcome.effort:
        equations.append(
            f"E[i,t] = C[t] / (q[i] K P[t]) exp(u[i,t]), for the effort in {quoted(outcome.effort)}"
        )
    if recruits := options.get("recruitment_series"):
        equations.append(f"I[i,t] = q[i] K R[t] exp(u[i,t]), for the recruits in {quoted(recruits)}")
    return [
        "Each series i has a catchability q:",
        equations,
        " ".join([errors, *catchability_methods(options)]),
    ]


def _outside_knowledge(outcome: Outcome) -> str:
    options, priors = outcome.settings["options"], outcome.settings["priors"]
    cv = options["catch_cv"]
    bounds = options.get("depletion_bounds") or ((0.02, 1.3) if options.get("jabba") else ())
    facts = [f"The true catches are lognormal around those recorded, with a CV of {_for(cv)}."] if cv else []
    if fleets := outcome.settings["data"].get("estimated_fleets"):
        facts.append(
            f"The catches of {quoted(fleets)} are lognormal, with the covariance of their bycatch estimates."
        )
    if "C0" in priors:
        facts.append("The years before the record share one unknown catch, C0.")
    facts += [f"P below {bounds[0]:g} or above {bounds[1]:g} was penalised."] if bounds else []
    if options.get("jabba"):
        facts.append("So were a process SD above 0.2 and an observation SD above 1.")
    facts += productivity_methods(options)
    return " ".join([*facts, "F is the catch over the biomass at the start of the year."])


def _with_process_error(outcome: Outcome, opening: str, step: list[str]) -> list[str | list[str]]:
    observation = _observation(outcome, index_error(outcome.settings["options"]))
    return [opening, step, _process_error(outcome), *observation, _outside_knowledge(outcome)]


def state_space_methods(outcome: Outcome) -> Methods:
    options = outcome.settings["options"]
    origin = "Meyer and Millar, 1999; Cortés, 2002" + "; Winker and others, 2018" * options["jabba"]
    step = [
        "P[1] = D exp(e[1])",
        "P[t+1] = (P[t] + g(P[t]) - C[t]/K) exp(e[t+1])",
        *production(options),
    ]
    opening = (
        f"The stock was assessed with a Bayesian state-space surplus production model ({origin}). {SYMBOLS}"
    )
    text = _with_process_error(outcome, opening, step)
    return Methods(text, [CORTES, MEYER, *[JABBA] * options["jabba"]])


def lrsg_methods(outcome: Outcome) -> Methods:
    options = outcome.settings["options"]
    opening = (
        "The stock was assessed with the lagged recruitment, survival and growth model (Hilborn and Mangel, 1997), "
        f"in state-space form (Cortés, 2002). {SYMBOLS} R is the recruitment over K, and z its steepness."
    )
    step = [
        "P[1] = D exp(e[1])",
        "P[t+1] = (s P[t] + R[t] - C[t]/K) exp(e[t+1])",
        f"R[t] = (1 - s) P[t-{options['lag']}] / (a + (1 - a) P[t-{options['lag']}]), with a = (1 - z) / (4 z)",
    ]
    text = _with_process_error(outcome, opening, step)
    return Methods(text, [CORTES, HILBORN])


def bsp_methods(outcome: Outcome) -> Methods:
    options = outcome.settings["options"]
    opening = (
        "The stock was assessed with a Bayesian surplus production model without process error (Cortés, 2002). "
        f"{SYMBOLS} A stock that reaches zero has no likelihood."
    )
    errors = (
        "Each q took its most likely value for the trajectory (Walters and Ludwig, 1994). The errors u are normal. "
        f"Their variance {WEIGHTINGS[options['weighting']].format(**options)}."
    )
    step = ["P[1] = D", "P[t+1] = P[t] + g(P[t]) - C[t]/K", *production(options)]
    text: list[str | list[str]] = [opening, step, *_observation(outcome, errors), _outside_knowledge(outcome)]
    return Methods(text, [CORTES, *([WALTERS] if outcome.series else [])])
