"""SAM's reference results on fifteen real stocks, and scenarios that repeat its fits."""

import shutil

import numpy as np
import pandas as pd
import pytest

import assess

from . import ROOT, write_toml

REFERENCE = ROOT.parent / "shared" / "reference" / "sam"
STOCKS = ROOT.parent / "shared" / "data" / "external" / "catch_at_age"
needs_the_stocks = pytest.mark.skipif(not STOCKS.is_dir(), reason="the real stocks cannot be redistributed")
NOT_OFFERED = [("nssher2018", "accepted"), ("mackerel2016", "accepted")]
NO_REFITS = {"peels": 0, "drop_each_series": False}


def reference(name, stock=None, config=None):
    table = pd.read_csv(REFERENCE / f"{name}.csv")
    return table if stock is None else table[(table["stock"] == stock) & (table["config"] == config)]


def fits(is_sound=True):
    """The stock and the configuration of each fit whose settings the model offers."""
    if not REFERENCE.is_dir():
        return []
    rows = reference("fits").query("sound_reference == @is_sound")
    return [fit for fit in zip(rows["stock"], rows["config"], strict=True) if fit not in NOT_OFFERED]


def write_sam_scenario(folder, stock, config, more=""):
    """With the changes that the reference's authors made between the files and the fit."""
    data = folder / "data"
    shutil.copytree(STOCKS / stock, data, copy_function=shutil.copyfile, dirs_exist_ok=True)
    data.chmod(0o755)
    shutil.copyfile(REFERENCE / "conf" / f"{stock}.{config}.cfg", data / "model.cfg")
    lines = ['model = "catch_at_age"', "[data]", 'folder = "data"']
    if stock == "plaice7e2024":
        lines += ['series = ["FSP-7e", "Q1SWBeam"]', 'series_ages = { FSP-7e = "2-8", Q1SWBeam = "2-8" }']
    if (stock, config) == ("neacod2022", "accepted"):
        rows = (data / "cn.dat").read_text().splitlines()
        rows[5:] = [" ".join("NA" if float(cell) == 1 else cell for cell in row.split()) for row in rows[5:]]
        (data / "cn.dat").write_text("\n".join(rows))
    if (stock, config) == ("wbssher2026", "accepted"):
        weights = reference("observations", stock, config).query("fleet == 5")
        weights.pivot(index="year", columns="age", values="weight").to_csv(folder / "weights.csv")
        held = np.exp(reference("parameters", stock, config).query("parameter == 'rec_pars'")["estimate"])
        lines += ['weights = { "IBTS/BITSQ1" = "weights.csv" }', "[priors]"]
        lines += [f"max_recruitment = {held.iloc[0]}", f"ssb_breakpoint = {held.iloc[1]}"]
    return write_toml(folder, "\n".join([*lines, more]))


def sam_run(folder, stock, config, more=""):
    return assess.load_scenario(write_sam_scenario(folder, stock, config, more)).base


def gaps_from_sam(result, stock, config):
    """The largest gap over the years between our median and SAM's estimate, in its SEs, for SSB and for Fbar."""
    ours, theirs = assess.table(result, "trajectories"), reference("series", stock, config)
    both = theirs.replace({"SSB": "biomass", "Fbar": "F"}).merge(ours, on=["quantity", "year"])
    gaps = (np.log(both["median"] / both["estimate"]) / both["se_log"]).abs()
    return gaps.groupby(both["quantity"]).max()[["biomass", "F"]]
