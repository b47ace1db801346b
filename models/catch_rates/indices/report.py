"""What an abundance index shows: its tables, its findings and its page."""

from typing import Any

import numpy as np
import pandas as pd

from ...common.arrays import Tensor
from ...common.draws import intervals
from ...common.presentation import Outcome, PageFigure, PageTable, Report, Section
from ...common.wording import in_words, number, share
from ..regression.report import CURVES, DIAGNOSTICS, ESTIMATES, TABLES


def index_tables(series: str, years: Any, estimate: Tensor, draws: Tensor) -> dict[str, pd.DataFrame]:
    """Return the index's tables.

    `index` is in the long layout that a stock scenario reads. Its CV stands for the SD of the log.
    """
    with np.errstate(over="ignore"):
        cv = np.sqrt(np.expm1(np.minimum(np.log(draws).var(axis=0, ddof=1), 200)))
    spread = intervals(draws)
    yearly = {"year": years, "index": estimate}
    return {
        "index": pd.DataFrame({"series": series, **yearly, "cv": cv, "no_catch": False}),
        "index_intervals": pd.DataFrame({**yearly, "q025": spread["q025"], "q975": spread["q975"]}),
    }


def nominal(tows: pd.DataFrame) -> pd.DataFrame:
    by = tows.assign(positive=tows["response"] > 0).groupby("year")
    columns = {
        "tows": by.size(),
        "share_positive": by["positive"].mean(),
        "nominal": by["response"].sum() / by["exposure"].sum(),
    }
    return pd.DataFrame(columns).reset_index()


def index_headline(outcome: Outcome) -> str:
    index = outcome.tables["index"]
    years = index["year"]
    ratio = index["index"].iloc[-1] / index["index"].mean()
    return f"In {years.iloc[-1]} the index was {ratio:.2f} times its mean since {years.iloc[0]}."


def index_evidence(outcome: Outcome) -> list[str]:
    index = outcome.tables["index"]
    factors = outcome.record.get("factors", {})
    lines = [f"Its yearly CV runs from {number(index['cv'].min(), 2)} to {number(index['cv'].max(), 2)}."]
    lines += [
        f"The {'model' if part == 'effect' else f'{part} part'} includes {in_words(['year', *names])}."
        for part, names in factors.items()
    ]
    return [
        *lines,
        f'index.csv holds it as the series "{index["series"].iloc[0]}", for a stock scenario to read.',
    ]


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
