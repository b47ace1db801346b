"""The results in tables 26 to 35 of the report."""

from importlib.resources import files

import pandas as pd

RUN_KEYS = ["stock", "model", "scenario"]
OUR_NAMES = {"B0": "K", "BMSY": "B_MSY", "B2001": "B_next", "B2001/K": "depletion_next"}


def _correct_misprints(table: pd.DataFrame) -> None:
    def run(*keys: str) -> pd.Series:
        return (table[RUN_KEYS] == list(keys)).all(axis=1)

    swapped = run("sharpnose", "state_space", "15")
    table.loc[swapped, "quantity"] = table.loc[swapped, "quantity"].replace({"K": "B2001", "B2001": "K"})
    table.loc[run("bonnethead", "state_space", "8"), "description"] = "Mean r = 0.15"  # printed as 0.10


def published_values() -> pd.DataFrame:
    """A row for each value, with `published`, its `sd`, and `rounding`: half of its last printed digit."""
    with files("assess.scenarios").joinpath("scs2002/published.csv").open("rb") as file:
        table = pd.read_csv(file, dtype=str, keep_default_na=False)
    _correct_misprints(table)
    mean = table["mean"].astype(float)
    return table[[*RUN_KEYS, "description", "quantity"]].assign(
        run=table[RUN_KEYS].agg("-".join, axis=1),
        published=mean,
        sd=mean * table["cv_percent"].astype(float) / 100,
        rounding=0.5 * 10.0 ** -table["mean"].str.partition(".")[2].str.len(),
    )
