"""The 124 European stocks that come with CMSY (Froese and others), numbered from 1 in the order of its ID file."""

from functools import cache
from pathlib import Path

import pandas as pd

import assess

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "external" / "cmsy"


@cache
def catalogue(folder=FOLDER):
    ids = pd.read_csv(folder / "Stocks_ID_EU_8.csv", encoding="cp1252").set_index("Stock")
    official = pd.to_numeric(ids["last_F"], errors="coerce") / pd.to_numeric(ids["FMSY"], errors="coerce")
    return ids.assign(number=range(1, len(ids) + 1), official_F_over_FMSY=official)


@cache
def _records(folder):
    return pd.read_csv(folder / "Stocks_Catch_EU_1.csv", encoding="cp1252").rename(columns={"yr": "year"})


def real_stock(name, folder=FOLDER):
    """Over the years that its authors chose."""
    about, rows = catalogue(folder).loc[name], _records(folder).query("Stock == @name")
    return assess.read_stock(
        rows[["year", "ct"]].dropna().rename(columns={"ct": "catch"}),
        rows[["year", "bt"]].dropna().rename(columns={"bt": "index"}),
        first_year=int(about["StartYear"]),
        last_year=int(about["EndYear"]),
    )


def authors_priors(name, folder=FOLDER):
    """Their ranges for r and the initial depletion, as 95% intervals."""
    about = catalogue(folder).loc[name]
    return {
        "r": {"dist": "lognormal", "range": [about["r.low"], about["r.hi"]]},
        "initial_depletion": {"dist": "lognormal", "range": [about["stb.low"], about["stb.hi"]]},
    }


def write_region(out, listing, settings="", folder=FOLDER):
    """A scenario of all the stocks. `listing` is the ID file, or a table like it."""
    records = (folder / "Stocks_Catch_EU_1.csv").resolve().as_posix()
    keys = {
        "catch": records,
        "indices": records,
        "stock_column": "Stock",
        "stocks": listing.resolve().as_posix(),
    }
    data = "\n".join(f'{key} = "{value}"' for key, value in keys.items())
    (out / "region.toml").write_text(f"{settings}\n[data]\n{data}\n", "utf-8")
    return out / "region.toml"
