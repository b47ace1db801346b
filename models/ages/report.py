"""What the age-structured model adds to a stock's report."""

from ..common.presentation import Methods, Outcome, PageFigure, Report, Section
from ..common.wording import quoted

# The age-structured model in words and equations, as one run has it.

BEVERTON = "Beverton, R. J. H. and Holt, S. J. (1957). On the Dynamics of Exploited Fish Populations. HMSO."
WEIGHTS = {"equal": "", "cv": " times the value's own CV", "rank": " times the rank of its series"}


def _dynamics(outcome: Outcome) -> list[str]:
    priors = outcome.settings["priors"]
    has_pups = outcome.record["measure"] == "SSF"
    deviation = " exp(e[t+1] - s² / 2)" if priors.get("recruitment_sd") else ""
    return [
        "N[a] becomes N[a] exp(-M[a] / 12) times the product over f of (1 - h[f,t] selectivity[f,a]), each month",
        f"S[t] = the sum over a of N[a] maturity[a] {'pups' if has_pups else 'weight'}[a], "
        f"at the start of month {outcome.settings['options']['pupping_month']}",
        f"R[t+1] = R0 alpha S[t] / (S0 + (alpha - 1) S[t]){deviation}",
        "alpha = 4 steepness / (1 - steepness)"
        if "steepness" in priors
        else "alpha = (pup survival) S0 / R0",
    ]


def _conditions(outcome: Outcome) -> str:
    priors, options = outcome.settings["priors"], outcome.settings["options"]
    start = "in equilibrium at the initial depletion" if "initial_depletion" in priors else "unfished"
    facts = [f"The stock was {start} in the first year."]
    if priors.get("recruitment_sd"):
        facts.append("The deviations e are normal, with the recruitment SD s.")
    if cv := options["catch_cv"]:
        facts.append(f"The catches, in {options['catch_units']}, were fitted with a CV of {cv:g}.")
        facts += ["Each fleet's effort followed a random process."] * options["effort_process"]
        if year := options.get("modern_year"):
            facts.append(
                f"Before {year}, however, each fleet's effort was constant or linear, "
                f"and the CV was {options.get('historic_catch_cv', cv):g}."
            )
    else:
        facts.append(f"The catches, in {options['catch_units']}, were taken as known.")
    if fleets := outcome.settings["data"].get("estimated_fleets"):
        facts.append(f"Those of {quoted(fleets)} carry the uncertainty of their bycatch estimates.")
    return " ".join([*facts, "The reference points are those of the last year's selectivity."])


def age_methods(outcome: Outcome) -> Methods:
    options = outcome.settings["options"]
    ages = outcome.tables["at_age"]["age"]
    text: list[str | list[str]] = [
        f"The stock was assessed with an age-structured production model, with ages {ages.min()} to {ages.max()}, "
        "the last a plus group. N is the number at age a, h the fraction that the fleet f takes in a month of its "
        "season, S the spawning output and S0 its unfished value. The recruits R follow Beverton and Holt (1957).",
        _dynamics(outcome),
        _conditions(outcome),
        "Each series i has a catchability q, and follows the numbers or weight V that it selects in its months:",
        ["I[i,t] = q[i] V[i,t] exp(u[i,t])"],
        "The errors u are normal with the variance ln(1 + c²), where c is "
        f"the index CV{WEIGHTS[options['weighting']]}, times any multiplier of the series.",
    ]
    return Methods(text, [BEVERTON])


# Its part of the page. Its B is the spawning output: pups, or biomass.

SELECTIVITY = PageFigure("selectivity", "The life table, and the ages that each fleet and index takes.")
RECRUITMENT = PageFigure(
    "recruitment",
    "Recruits, and their log deviations from the Beverton-Holt curve. The indices have hardly seen the last year "
    "classes, whose intervals are those of the prior.",
    needs="recruitment",
)


def age_report(has_pups: bool) -> Report:
    b = "SSF" if has_pups else "SSB"
    measure = (
        "spawning stock fecundity (SSF), which is the number of pups born in a year"
        if has_pups
        else "spawning stock biomass (SSB), which is the weight of the mature fish"
    )
    return Report(
        footnote=f"B stands throughout for {measure}, and K for its unfished value. "
        "F is the fishing mortality of the most heavily fished age.",
        page=[
            Section("Life history and selectivity", [SELECTIVITY]),
            Section("Recruitment", [RECRUITMENT], needs="recruitment"),
        ],
        measure=b,
        methods=age_methods,
        tables=["at_age", "recruitment"],
        titles={
            "B_over_BMSY": f"{b}/{b}msy",
            "biomass": "SSF (pups)" if has_pups else "Spawning biomass (SSB)",
            "depletion": f"{b}/{b}0",
            "SPR": "Spawning potential ratio (SPR)",
            "F": "F of the most heavily fished age",
        },
        meanings={
            "K": f"Unfished {b}",
            "B_MSY": f"{b} at MSY",
            "F_MSY": "Fishing mortality that gives MSY",
            "B_last": f"{b} in {{last}}",
            "depletion_last": f"{b}/{b}0 in {{last}}",
            "B_over_BMSY": f"{b}/{b}msy in {{last}}",
            "B_next": f"{b} in {{next}}, at the same F",
            "depletion_next": f"{b}/{b}0 in {{next}}, at the same F",
            "initial_depletion": f"Expected {b}/{b}0 in the first year",
            "alpha": "Maximum lifetime reproductive rate",
            "steepness": "Steepness",
            "F_last": "F in {last}",
            "N_last": "Number of animals at the start of {last}",
            "SPR_last": "Spawning potential ratio at the F of {last}",
            "SPR_MSY": "Spawning potential ratio at MSY",
        },
    )
