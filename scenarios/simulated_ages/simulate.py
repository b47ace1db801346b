"""Write the simulated age-structured stock beside this file, month by month and without the model's code."""

from pathlib import Path

import numpy as np
import pandas as pd

R0, PUP_SURVIVAL, INDEX_CV, PUPPING_MONTH = 200_000, 0.7, 0.15, 6
AGES, YEARS = np.arange(1, 11), np.arange(1981, 2021)
LIFE = pd.DataFrame(
    {
        "age": AGES,
        "M": np.round(0.22 + 0.16 / AGES, 3),
        "maturity": [0, 0.1, 0.5, 0.9, 1, 1, 1, 1, 1, 1],
        "pups": 2.4,
        "weight": np.round(6 * (1 - np.exp(-0.35 * (AGES + 1))) ** 3, 2),
        "trawl": [1, 0.7, 0.4, 0.2, 0.1, 0.05, 0, 0, 0, 0],
    }
)
LONGLINE = 1 / (1 + 19 ** ((3 - AGES) / 2))
DOME = (1 - 1 / (1 + 19 ** ((6 - AGES) / 3))) / (1 + 19 ** ((1.5 - AGES) / 1.5))
# Each fleet's selectivity, its months, and its q x effort by year.
FLEETS = {
    "longline": (
        LONGLINE / LONGLINE.max(),
        range(1, 13),
        np.interp(YEARS, [1981, 2000, 2006, 2012], [0.01, 0.3, 0.3, 0.05]),
    ),
    "trawl": (
        LIFE["trawl"].to_numpy(),
        range(5, 11),
        np.interp(YEARS, [1981, 1995, 2012], [0.05, 0.15, 0.05]),
    ),
}


def one_year(
    numbers: np.ndarray, efforts: list[float]
) -> tuple[np.ndarray, float, list[float], list[np.ndarray]]:
    """The survivors, the pups, each fleet's catch, and the numbers that the fleets meet in each month."""
    pups, catches, monthly = 0.0, [0.0] * len(FLEETS), []
    for month in range(1, 13):
        pups += (month == PUPPING_MONTH) * float(numbers @ (LIFE["maturity"] * LIFE["pups"]))
        numbers = numbers * np.exp(-LIFE["M"].to_numpy() / 12)
        monthly.append(numbers)
        for f, (selectivity, season, _) in enumerate(FLEETS.values()):
            caught = numbers * selectivity * efforts[f] / len(season) * (month in season)
            numbers, catches[f] = numbers - caught, catches[f] + caught.sum()
    return numbers, pups, catches, monthly


def aged(survivors: np.ndarray, recruits: float) -> np.ndarray:
    return np.array([recruits, *survivors[:-2], survivors[-2:].sum()])


def history() -> pd.DataFrame:
    """By year: the catches, the abundance that each survey follows, and the pups."""
    numbers, rows = np.zeros(len(AGES)), []
    for _ in range(150):
        survivors, unfished_pups, _, _ = one_year(numbers, [0, 0])
        numbers = aged(survivors, R0)
    alpha = PUP_SURVIVAL * unfished_pups / R0
    for t in range(len(YEARS)):
        survivors, pups, catches, monthly = one_year(numbers, [effort[t] for _, _, effort in FLEETS.values()])
        adults = np.mean(monthly, axis=0) @ (FLEETS["longline"][0] * LIFE["weight"])
        rows.append([*catches, adults, np.mean(monthly[8:10], axis=0) @ DOME / DOME.max(), pups])
        numbers = aged(survivors, R0 * alpha * pups / (unfished_pups + (alpha - 1) * pups))
    return pd.DataFrame(
        rows, pd.Index(YEARS, name="year"), [*FLEETS, "longline survey", "gillnet survey", "pups"]
    )


def tables(seed: int = 1) -> dict[str, pd.DataFrame]:
    true = history()
    surveys = true[["longline survey", "gillnet survey"]] * [1e-6, 2e-5]
    noise = np.random.default_rng(seed).lognormal(0, np.sqrt(np.log1p(INDEX_CV**2)), surveys.shape)
    return {
        "simulated_catch": true[list(FLEETS)].round().astype(int),
        "simulated_indices": (surveys * noise).round(4).loc[1985:],
        "simulated_life": LIFE.set_index("age"),
    }


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"))
