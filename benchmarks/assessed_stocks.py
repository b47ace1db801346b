"""Our status beside that of 255 full assessments, and SPiCT's. The catches are real, and the indices simulated.

python benchmarks/assessed_stocks.py [default] [jabba] [continuous] [--keep FOLDER] [--write]

Every figure is cross-validated: a stock is judged by priors and a track record that were learnt without its region.
`--write` learns from all the stocks, and replaces models/common/learnt.py. It needs the default set, and ruff.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import learning
import numpy as np
import pandas as pd
from assessed_fits import QUANTITIES, SETS, Fitted, kept_fits, table
from scipy import stats
from timing import ROOT

from assess.checks.plausibility import advice_ratio
from assess.checks.priority import UNSURE
from assess.models.common import learnt
from assess.models.common.wording import verdict
from assess.report.text.status import cautious
from assess.review.track_record import FREEDOM

type Fits = dict[str, Fitted]

STATUS = {"B_over_BMSY": "overfished", "F_over_FMSY": "overfishing"}
RECORDS = ["default", "jabba"]
FEWEST_WARNED = 5  # for a warning to be judged


def cross_validated(fits: Fits, is_learnt: bool, by_group: bool = False) -> pd.DataFrame:
    """By quantity and stock: the posterior's traits, and the centre and scale of the track record."""
    regions, found = table("official")["region"][list(fits)], []
    traits = learning.traits_table(fits)
    for region in regions.unique():
        others, own = regions.index[regions != region], regions.index[regions == region]
        if is_learnt:
            constants = learning.prior_constants({name: fits[name] for name in others})
            traits = learning.traits_table(fits, constants)
        if by_group:
            groups = learning.f_msy_by_group(others)
            for name in own:
                sharper = {"F_MSY": groups.get(learning.official_logs()["group"][name], constants["F_MSY"])}
                traits.update(learning.traits_table({name: fits[name]}, constants | sharper))
        for quantity in QUANTITIES:
            rows, line = (
                traits.loc[quantity].loc[own],
                learning.record_line(quantity, traits.loc[quantity].loc[others]),
            )
            centre, scale = line.centre_and_scale(learning.as_traits(rows))
            found.append(rows.assign(quantity=quantity, centre=centre, scale=scale))
    rows = pd.concat(found).set_index("quantity", append=True).swaplevel().sort_index()
    return rows.assign(record_p=stats.t.cdf(rows["centre"] / rows["scale"], FREEDOM))


def of_spict() -> pd.DataFrame:
    """Its probabilities are from its normal intervals."""
    fits, found = table("spict").query("failed == 0"), {}
    for name in QUANTITIES:
        median, low, high = np.log(fits[name]), fits[f"{name}_q025"], fits[f"{name}_q975"]
        p = stats.norm.cdf(median / (np.log(high / low) / 3.92))
        found[name] = pd.DataFrame({"median": median, "q025": low, "q975": high, "p_above_1": p})
    return pd.concat(found)


def _with_official(rows: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return rows.loc[quantity].assign(official=table("official")[quantity]).dropna(subset="official")


def _is_bad(quantity: str, values: pd.Series) -> pd.Series:
    return values < 1 if quantity == "B_over_BMSY" else values > 1


def _p_bad(quantity: str, p_above_1: pd.Series) -> pd.Series:
    return 1 - p_above_1 if quantity == "B_over_BMSY" else p_above_1


def _skill(p: pd.Series, event: pd.Series) -> str:
    """One less the Brier score over that of the base rate, with its standard error over stocks."""
    scores = (p - event) ** 2 / event.var(ddof=0)
    gains = (event - event.mean()) ** 2 / event.var(ddof=0) - scores
    return f"{1 - scores.mean():.3f} ({gains.sem():.2f})"


def figures(rows: pd.DataFrame) -> dict[str, str]:
    found = {"Stocks": str(len(rows.loc["MSY"]))}
    for quantity in QUANTITIES:
        own = _with_official(rows, quantity)
        error = own["median"] - np.log(own["official"])
        found[f"{quantity}: typical ratio"] = f"{np.exp(error.median()):.2f}"
        found[f"{quantity}: typical miss, times"] = f"{np.exp(error.abs().median()):.2f}"
        found[f"{quantity}: 95% holds"] = f"{own['official'].between(own['q025'], own['q975']).mean():.1%}"
        if "centre" in own:
            off = (np.log(own["official"]) - own["centre"]).abs() / own["scale"]
            found[f"{quantity}: record's 95% holds"] = f"{(off < stats.t.ppf(0.975, FREEDOM)).mean():.1%}"
    for quantity, word in STATUS.items():
        own = _with_official(rows, quantity)
        event, said = _is_bad(quantity, own["official"]), _is_bad(quantity, np.exp(own["median"]))
        found[f"{word}: found"] = f"{said[event].sum()} of {event.sum()}"
        found[f"{word}: false alarms"] = f"{said[~event].sum()} of {(~event).sum()}"
        found[f"{word}: skill"] = _skill(_p_bad(quantity, own["p_above_1"]), event)
        if "centre" in own:
            found[f"{word}: record's skill"] = _skill(_p_bad(quantity, own["record_p"]), event)
    return found


def warned(fits: Fits) -> pd.DataFrame:
    checks = {name: fit.tables["checks"].set_index("check")["status"] == "warn" for name, fit in fits.items()}
    return pd.DataFrame(checks).T == True  # noqa: E712  (a check that was not made is NaN)


def headlines(rows: pd.DataFrame, fits: Fits, heeds_record: bool) -> dict[str, str]:
    """How often each degree of confidence is right."""
    said, is_settled = [], ~warned(fits).reindex(columns=UNSURE, fill_value=False).any(axis=1)
    for quantity in STATUS:
        own = _with_official(rows, quantity)
        p = own["p_above_1"].combine(own["record_p"], cautious) if heeds_record else own["p_above_1"]
        words = [verdict(each, "{}", "{}", "unclear", is_settled[name]) for name, each in p.items()]
        is_right = (_p_bad(quantity, p) > 0.5) == _is_bad(quantity, own["official"])
        said.append(pd.DataFrame({"words": words, "is_right": is_right}))
    counts = pd.concat(said).groupby("words")["is_right"].agg(["sum", "size"])
    return {f'"{words}" is right': f"{right} of {size}" for words, (right, size) in counts.iterrows()}


def raises_of_catch(fits: Fits) -> pd.Series:
    """The advised TAC over the recent catch."""
    return pd.Series({name: advice_ratio(fit.tables) for name, fit in fits.items()})


def advice(fits: Fits) -> dict[str, str]:
    ratios = raises_of_catch(fits)
    is_overfishing = table("official")["F_over_FMSY"][ratios.index] > 1
    return {
        f"Advice raises the catch, {words}": f"{(ratios[chosen] > 1).sum()} of {chosen.sum()}"
        for words, chosen in (("overfishing", is_overfishing), ("not overfishing", ~is_overfishing))
    }


def warnings_table(rows: pd.DataFrame, fits: Fits) -> pd.DataFrame:
    """The typical miss, as a factor, with each warning and without; and the p that it is no larger with it.

    The TAC's miss is from the catch that the official F_MSY would have given in the last year.
    """
    official = table("official").loc[list(fits)]
    misses = {name: (rows.loc[name]["median"] - np.log(official[name])).abs() for name in QUANTITIES}
    misses["TAC"] = np.log(np.maximum(raises_of_catch(fits), 0.01) * official["F_over_FMSY"]).abs()
    # The chance that the posterior gave to the wrong side of 1.
    wrong = ((rows.loc[name]["p_above_1"] - (official[name] > 1)).abs() for name in STATUS)
    misses["Status"], found = sum(wrong) / len(STATUS), {}
    for check, fires in warned(fits).items():
        found[check] = {"Stocks": fires.sum()}
        for name, miss in misses.items():
            some, rest = miss[fires].dropna(), miss[~fires].dropna()
            if min(len(some), len(rest)) >= FEWEST_WARNED:
                p = stats.mannwhitneyu(some, rest, alternative="greater").pvalue
                shown = (each.mean() if name == "Status" else np.exp(each.median()) for each in (some, rest))
                found[check][name] = "{:.2f} / {:.2f} (p {:.2f})".format(*shown, p)
    return pd.DataFrame(found).T.query("Stocks > 0").sort_values("Stocks", ascending=False).fillna("")


def _rounded(values: object) -> object:
    if isinstance(values, dict):
        return {key: _rounded(each) for key, each in values.items()}
    return tuple(float(f"{value:.3g}") for value in values)


def write(sets: dict[str, Fits]) -> None:
    """If the priors move by more than a few percent, fit again under them and write again."""
    traits = learning.traits_table(sets["default"], priors := learning.prior_constants(sets["default"]))
    records = {name: learning.record_line(name, traits.loc[name]) for name in QUANTITIES}
    logs = learning.official_logs()
    unfished = np.exp(logs["start"][~logs["is_heavy"]].median())
    path = ROOT / "models" / "common" / "learnt.py"
    path.write_text(
        f'"""{learnt.__doc__}"""\n\n'
        "# The median and log SD of lognormal priors. models/biomass/learnt_priors.py says what each means.\n"
        f"PRIORS = {_rounded(priors)}\nF_MSY_BY_GROUP = {_rounded(learning.f_msy_by_group(sets['default']))}\n"
        "# From the official B/B_MSY at the start of the records that open with light catches.\n"
        f"BMSY_OVER_K = {1 / unfished:.1f}\n"
        "# By quantity, a `Line` of assess/review/track_record.py.\n"
        f"TRACK_RECORD = {_rounded(records)}\n",
        "utf-8",
    )
    subprocess.run([sys.executable, "-m", "ruff", "format", path], check=True)


def report(sets: dict[str, Fits], counts: dict[str, dict]) -> None:
    columns = {}
    for label, fits in sets.items():
        rows = cross_validated(fits, is_learnt=label == "default")
        heeds_record = label != "jabba"
        columns[label] = counts[label] | figures(rows) | headlines(rows, fits, heeds_record) | advice(fits)
        if label == "default":
            columns["by group"] = figures(cross_validated(fits, is_learnt=True, by_group=True))
            print(f"\nThe warnings\n{warnings_table(rows, fits).to_string()}", flush=True)
    columns["SPiCT"] = figures(of_spict())
    print(f"\n{pd.DataFrame(columns).loc[list(next(iter(columns.values())))].fillna('').to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", choices=SETS)
    parser.add_argument("--keep", type=Path, help="keep the fits here, and go on from any that are there")
    parser.add_argument("--write", action="store_true")
    asked, sets, counts = parser.parse_args(), {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for label in asked.sets or RECORDS:
            fits = kept_fits(asked.keep or Path(scratch), label, list(table("official").index))
            sets[label] = {name: fit for name, fit in fits.items() if fit.converged}
            counts[label] = {"Mean CPU seconds": f"{np.mean([fit.seconds for fit in fits.values()]):.1f}"}
            counts[label]["At the first attempt"] = sum(fit.is_first_attempt for fit in fits.values())
    if asked.write:
        write(sets)
    else:
        report(sets, counts)


if __name__ == "__main__":
    main()
