"""What the age-structured model adds to a stock's report. Its B is spawning stock fecundity (SSF)."""

from ..common.presentation import PageFigure, Report, Section

AGE_REPORT = Report(
    footnote="B stands throughout for spawning stock fecundity (SSF), which is the number of pups born in a year, "
    "and K for its unfished value. F is the fishing mortality of the most heavily fished age.",
    page=[
        Section(
            "Life history and selectivity",
            [PageFigure("selectivity", "The life table, and the ages that each fleet and index takes.")],
        )
    ],
    tables=["at_age"],
    titles={
        "B_over_BMSY": "SSF/SSFmsy",
        "biomass": "SSF (pups)",
        "depletion": "SSF/SSF0",
        "SPR": "Spawning potential ratio (SPR)",
        "F": "F of the most heavily fished age",
    },
    meanings={
        "K": "Unfished SSF",
        "B_MSY": "SSF at MSY",
        "F_MSY": "Fishing mortality that gives MSY",
        "B_last": "SSF in {last}",
        "depletion_last": "SSF/SSF0 in {last}",
        "B_over_BMSY": "SSF/SSFmsy in {last}",
        "B_next": "SSF in {next}, at the same F",
        "depletion_next": "SSF/SSF0 in {next}, at the same F",
        "alpha": "Maximum lifetime reproductive rate",
        "steepness": "Steepness",
        "F_last": "F in {last}",
        "N_last": "Number of animals at the start of {last}",
        "SPR_last": "Spawning potential ratio at the F of {last}",
        "SPR_MSY": "Spawning potential ratio at MSY",
    },
)
