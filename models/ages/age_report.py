"""What the age-structured model adds to a stock's report. Its B is the spawning output: pups, or biomass."""

from ..common.presentation import PageFigure, Report, Section
from .age_methods import age_methods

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
