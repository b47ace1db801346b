"""Write the simulated tows and the effort table. README.md says what they rest on."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
STRATA = pd.DataFrame(product([1, 2, 3], [1, 2, 3, 4], [1, 2]), columns=["trimester", "area", "depth"])
# Table 2: source, years, tows and hours.
PROGRAMMES = [
    ("research", range(1972, 2007), 27_096, 8_550.3),
    ("observer_no_ted", range(1972, 1983), 1_736, 11_627.1),
    ("observer_ted", range(1992, 1995), 1_336, 7_466.7),
    ("observer_ted", range(2001, 2003), 380, 1_530.8),
]
# Table 4, time trend with TED.
INTERCEPT, LOG_DISPERSION, SLOPES, BREAK_YEAR = -0.007, -4.782, (-0.133, -0.016), 1990
EFFECTS = {
    "trimester": {1: -0.185, 2: -0.218, 3: -0.604},
    "area": {1: -0.631, 2: -1.030, 3: -1.517, 4: -1.857},
    "depth": {1: -2.599, 2: -2.436},
    "source": {"observer_no_ted": -0.096, "observer_ted": -1.744, "research": 0.834},
}


def log_rate(rows: pd.DataFrame) -> pd.Series:
    trend = np.where(rows["year"] < BREAK_YEAR, *SLOPES) * (rows["year"] - 1971)
    return INTERCEPT + trend + sum(rows[name].map(effects) for name, effects in EFFECTS.items())


def tows(seed: int = 1, times: int = 1) -> pd.DataFrame:
    rng, parts = np.random.default_rng(seed), []
    for source, years, count, hours in PROGRAMMES:
        rows = STRATA.iloc[rng.integers(len(STRATA), size=times * count)].reset_index(drop=True)
        durations = rng.lognormal(0, 0.35, len(rows))
        durations = np.round(durations * times * hours / durations.sum(), 2)
        parts.append(rows.assign(year=rng.choice(years, len(rows)), source=source, hours=durations))
    table = pd.concat(parts, ignore_index=True)
    mean, dispersion = table["hours"] * np.exp(log_rate(table)), np.exp(LOG_DISPERSION)
    table["catch"] = rng.negative_binomial(dispersion, dispersion / (dispersion + mean))
    return table[["year", *EFFECTS, "hours", "catch"]].sort_values(
        ["year", "source", *STRATA], ignore_index=True
    )


def effort() -> pd.DataFrame:
    """The strata's errors are independent, so each gets the SD that makes their sum's the published one."""
    annual = pd.read_csv(HERE / "annual_effort.csv")
    rows = annual.merge(STRATA, how="cross")
    return rows[["year", *STRATA]].assign(
        source=np.where(rows["year"] < BREAK_YEAR, "observer_no_ted", "observer_ted"),
        effort=(rows["boat_hours"] / len(STRATA)).round(1),
        effort_sd=(rows["boat_hours_sd"] / np.sqrt(len(STRATA))).round(1),
        gear=rows["nets_per_boat"],
        gear_sd=rows["nets_per_boat_sd"],
    )


if __name__ == "__main__":
    tows().to_csv(HERE / "tows_simulated.csv", index=False)
    effort().to_csv(HERE / "effort_split_evenly.csv", index=False)
