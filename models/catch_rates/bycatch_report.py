"""What a bycatch run shows: its findings in words, its tables and its page."""

from ..common.presentation import QUANTILE_COLUMNS, Outcome, PageFigure, PageTable, Report, Section
from ..common.wording import interval, number, percent, share, year_list
from .regression_report import CURVES, DIAGNOSTICS, ESTIMATES, TABLES


def _headline(outcome: Outcome) -> str:
    if "bycatch" not in outcome.tables:
        return "The catch rates were fitted. Without an effort table they are not raised to yearly bycatch."
    last = outcome.tables["bycatch"].iloc[-1]
    return f"The bycatch in {last['year']:.0f} was {interval(last)}{outcome.units()}."


def _evidence(outcome: Outcome) -> list[str]:
    zeros = outcome.tables["count_fit"].iloc[0]
    predicted = f"{zeros['q025']:,.0f} to {zeros['q975']:,.0f}"
    lines = [f"{zeros['observed']:,} tows caught nothing, and the model predicts {predicted}."]
    if "bycatch" in outcome.tables:
        yearly, shares = outcome.tables["bycatch"], outcome.tables["unobserved"]["share_of_bycatch"].fillna(0)
        lines.append(f"Over {year_list(yearly['year'])} the mean is {number(yearly['mean'].mean())} a year.")
        unobserved = percent(shares @ yearly["mean"] / yearly["mean"].sum())
        lines.append(f"{unobserved} of that is predicted for years and strata without tows.")
    if "realised_bycatch" in outcome.tables:
        last = outcome.tables["realised_bycatch"].iloc[-1]
        lines.append(
            f"The observed catch of {last['year']:.0f}, plus a prediction for the rest, comes to {interval(last)}."
        )
    return lines


YEARLY_BYCATCH = PageTable(
    lambda outcome: outcome.tables["bycatch"].merge(outcome.tables["unobserved"], on="year"),
    {
        "Year": lambda row: f"{row['year']}{' (back-calculated)' * row['back_calculated']}",
        "Mean": "mean",
        "CV": lambda row: number(row["sd"] / row["mean"], 2) if row["mean"] else "",
        **QUANTILE_COLUMNS,
        "Effort without tows": lambda row: share(row["share_of_effort"]),
        "Bycatch without tows": lambda row: share(row["share_of_bycatch"]),
    },
    "The yearly bycatch{in_units}. The last two columns are the shares that fall in strata with no tows that year.",
    first_run_only=True,
)
REALISED = PageTable(
    "realised_bycatch",
    {"Year": "year", "Observed": "observed", "Mean": "mean", **QUANTILE_COLUMNS},
    "The realised bycatch{in_units}: the observed catch, plus a prediction for the unobserved effort that has the "
    "chance of each tow in it. The table above has the expected catch of the whole effort.",
    first_run_only=True,
)
BYCATCH = PageFigure(
    "bycatch",
    "The intervals include the uncertainty of the catch rates, the effort and the gear. The two design-based "
    "estimates cover only the strata with tows, and are shown where those hold over half of the effort.",
    needs="bycatch",
)
COVERAGE = PageFigure(
    "coverage", "Tows in each year and stratum, for the 60 strata with the most effort.", needs="coverage"
)
COUNTS = PageFigure(
    "counts",
    "The number of tows with each catch, against the model's predictions. A point well outside its bar means "
    "that the model misses the shape of the data.",
)
EFFECTS = PageFigure(
    "effects",
    "Effects on the log catch rate, or on the log odds of a catch, with 95% intervals. Each level is "
    "measured from the mean of its factor's levels. A trend is a slope per year.",
)

BYCATCH_REPORT = Report(
    subject="The bycatch",
    headline=_headline,
    evidence=_evidence,
    opening="bycatch",
    page=[
        Section("Yearly bycatch", [BYCATCH, YEARLY_BYCATCH, REALISED], needs="bycatch"),
        Section("Coverage", [COVERAGE], needs="bycatch"),
        Section("Zeros and counts", [COUNTS]),
        Section("Effects", [EFFECTS, CURVES, ESTIMATES]),
        *DIAGNOSTICS,
    ],
    tables=["bycatch", "coverage", "unobserved", "count_fit", "model_fit", "pointwise_loo", *TABLES],
    stand_alone=["design_based", "effects", "realised_bycatch"],
    comparisons=["aic"],
)
