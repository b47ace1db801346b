"""What a standardised catch rate shows: its tables and its page."""

from ..common.presentation import PageFigure, PageTable, Report, Section
from ..common.wording import share
from .index_tables import index_evidence, index_headline
from .regression_report import CURVES, DIAGNOSTICS, ESTIMATES, TABLES

INDEX = PageFigure(
    "index", "Standardised and nominal catch rates. The gap between them is what the other terms explain."
)
YEARLY_INDEX = PageTable(
    lambda outcome: outcome.tables["nominal"].merge(outcome.tables["index"], on="year"),
    {
        "Year": "year",
        "Tows": "tows",
        "Positive": lambda row: share(row["share_positive"]),
        "Nominal": "nominal",
        "Index": "index",
        "CV": ("cv", 2),
    },
    "Catch per unit of exposure. The index is at the posterior mode, with equal weight on each factor's levels.",
)
DEVIANCE = PageTable(
    "deviance",
    {
        "Part": lambda row: row["part"].replace("_", " "),
        "Step": "step",
        "Factor": "factor",
        "df": "df",
        "Deviance": ("deviance", 5),
        "Per df": ("deviance_per_df", 4),
        "Reduction": lambda row: f"{row['cut']:z.1%}" if row["step"] else "",
        "p": ("p_value", 2),
        "Added": lambda row: "yes" * row["added"],
    },
    "A factor is added if it is significant at 5% and reduces the deviance per degree of freedom by 1% or more.",
    text=["Factor"],
)
EFFECTS = PageFigure(
    "effects",
    "Effects on the log scale, or on the log odds of a catch, with 95% intervals. Each level is measured from the "
    "mean of its factor's levels.",
)

CPUE_REPORT = Report(
    subject="The index",
    headline=index_headline,
    evidence=index_evidence,
    opening="index",
    page=[
        Section("The index", [INDEX, YEARLY_INDEX]),
        Section("Choice of factors", [DEVIANCE], needs="deviance"),
        Section("Effects", [EFFECTS, CURVES, ESTIMATES]),
        *DIAGNOSTICS,
    ],
    tables=["index", "deviance", *TABLES],
    stand_alone=["index_intervals", "nominal", "effects"],
)
