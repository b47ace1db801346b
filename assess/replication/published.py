"""The published results, in tables 26 to 35 of the report, and the run that each is of."""

import re
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import pandas as pd

from assess.results.saved import saved_estimate
from assess.scenario.bundled import find_scenario
from assess.scenario.changes import merge
from assess.scenario.load import Sources, read_scenario
from assess.scenario.run import Run

RUN_KEYS = ["stock", "model", "scenario"]
OUR_NAMES = {"B0": "K", "BMSY": "B_MSY", "B2001": "B_next", "B2001/K": "depletion_next"}


def _correct_misprints(table: pd.DataFrame) -> None:
    def run(*keys: str) -> pd.Series:
        return (table[RUN_KEYS] == list(keys)).all(axis=1)

    swapped = run("sharpnose", "state_space", "15")
    table.loc[swapped, "quantity"] = table.loc[swapped, "quantity"].replace({"K": "B2001", "B2001": "K"})
    table.loc[run("bonnethead", "state_space", "8"), "description"] = "Mean r = 0.15"  # printed as 0.10


def published_values() -> pd.DataFrame:
    """Return a row for each value, with `published`, its `sd`, and `rounding`: half of its last printed digit."""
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


# Each published run as a change to a bundled scenario, read from its description in the report.

SERIES = {
    **dict.fromkeys(("SCLL", "SC LL"), "SCDNR LL"),
    **dict.fromkeys(("NEFSC Bt. Tr.", "NEFSS Bt. Tr."), "NEFSC Bottom Trawl"),
    "VIMS LL": "VIMS",
    "NMFS LL SEA": "NMFS LL SE ATL",
    "NMFS LL SEE": "NMFS LL SE EGM",
    "NMFS LL SEW": "NMFS LL SE WGM",
}
# Half an SD is a coarse yardstick, and nobody reads these runs' projections.
QUICK = {
    "sampler": {"ess": 400, "draws": 1000, "tune": 200, "target_accept": 0.95},
    "projection": {"horizons": [1], "advice_multipliers": []},
}
RANGE = r"= ?([\d.]+)-([\d.]+)"


def _bounds(name: str, lower: str, upper: str) -> dict[str, Any]:
    return {"priors": {name: {"lower": float(lower), "upper": float(upper)}}}


def _fill(fleet: str, rule: Any) -> dict[str, Any]:
    return {"data": {"fill_catch": {fleet: rule}}}


# A description's pattern, and its changes given the base run and what the pattern captures.
RULES: dict[str, Callable[..., dict[str, Any]]] = {
    r"^$": lambda base: {},
    r"series scaled": lambda base: {"data": {"scale_series": True}},
    r"excluding (.+)\)": lambda base, name: {"data": {"drop_series": [SERIES.get(name, name)]}},
    r"Uniform prior on K": lambda base: {"priors": {"K": base.settings["priors"]["K"] | {"dist": "uniform"}}},
    r"Mean r = ([\d.]+)": lambda base, r: {"priors": {"r": {"median": float(r)}}},
    rf"Bounds of prior for P.*{RANGE}": lambda base, *ends: _bounds("initial_depletion", *ends),
    rf"prior on log of .*{RANGE}": lambda base, *ends: _bounds("K", *ends),
    rf"prior on \$?([sz]){RANGE}": lambda base, *found: _bounds(*found),
    r"lag.*=(\d+)": lambda base, lag: {"options": {"lag": int(lag)}},
    # In those years, all of the recorded catch was recreational.
    r"=mean catch \((\d+)-(\d+)\)": lambda base, *years: _fill(
        "recreational", {"mean_of": list(map(int, years))}
    ),
    r"SA bycatch in all missing": lambda base: _fill("atlantic_bycatch", "mean"),
    r"No SA bycatch": lambda base: {"data": {"drop_fleets": ["atlantic_bycatch"]}},
}


def _reason_not_rebuilt(stock: str, description: str) -> str | None:
    if stock == "blacknose" and not re.search(r"excluding SC ?LL", description):
        return "It uses the SC LL series for blacknose, which the report does not print."
    if "Recruitment index" in description:
        return "The report does not print the recruitment index."
    return None


def _described(description: str, base: Run) -> dict[str, Any]:
    if base.written.data["catch"].endswith("blacknose_catch.csv"):
        return {}  # the bundled data are without SC LL already
    [changes] = [
        rule(base, *found.groups())
        for pattern, rule in RULES.items()
        if (found := re.search(pattern, description))
    ]
    return changes


def replication_runs() -> tuple[list[Run], dict[str, str]]:
    """Return the runs that can be rebuilt, and the reason for each that cannot."""
    runs = list[Run]()
    left_out = {}
    for stock, rows in published_values().drop_duplicates("run").groupby("stock", sort=False):
        path = find_scenario(f"scs2002-{stock}")
        bundled = read_scenario(path, Sources(path.parent, saved_estimate))
        named, variations = bundled.variations, {}
        models = {
            "state_space": QUICK,
            "lrsg": merge(named["lrsg"], QUICK),
            "sir_common_sigma": named["bsp-sir"],
        }
        models["sir_series_mle"] = merge(named["bsp-sir"], {"options": {"weighting": "series"}})
        for row in rows.itertuples():
            if reason := _reason_not_rebuilt(stock, row.description):
                left_out[row.run] = reason
            else:
                variations[row.run] = merge(
                    models[row.model] | {"diagnostics": {"review": False}},
                    _described(row.description, bundled.runs["base"]),
                )
        runs += bundled.varied(variations).values()
    return runs, left_out
