"""What the comparisons between runs show, in words."""

from typing import Any

import numpy as np
import pandas as pd

from assess.checks.priority import CATCH_ONLY, by_importance, weakens
from assess.models.common.presentation import Outcome
from assess.models.common.wording import in_words, named, within_error, year_list

from .plain_words import changes_in_words, plain

MOST_IN_FOREST, MOST_OVERLAID = 60, 7


def sampler_verdict(table: Any) -> str:
    """Return the verdict for the table of one set of runs that differ only in their sampler."""
    runs = {verdict: named(rows["run"], most=20) for verdict, rows in table.groupby("verdict")}
    sentences = []
    first = named(table["reference"])
    if "differs" in runs:
        sentences.append(
            f"The means of {runs['differs']} differ from those of {first} by more than "
            "Monte Carlo error. At least one of these samplers is inexact, and its checks did not show it."
        )
    elif "agrees" in runs:
        sentences.append(
            f"The means of {runs['agrees']} agree with those of {first} within Monte Carlo "
            "error. The answer does not depend on which of these samplers is used."
        )
    if "not converged" in runs:
        sentences.append(f"Nothing can be learnt from {runs['not converged']}, which failed a check.")
    return " ".join(sentences)


def run_title(outcome: Outcome) -> str:
    """Return a run's title. [sensitivity] and [grid] name a run by its keys, so it goes by its changes."""
    return changes_in_words(outcome.record["changes"]) if "=" in outcome.name else outcome.name


def _warned(outcome: Outcome) -> list[str]:
    names = by_importance(outcome.tables["checks"]).query("status == 'warn'")["check"]
    return [plain(name) for name in names if weakens(name)]


def warning_names(outcome: Outcome, first: Outcome) -> str:
    """Return the names of a run's warnings: those that bear on the advice, unless they are just the first run's."""
    if not (names := _warned(outcome)) or not outcome.converged:
        return ""
    is_same = outcome is not first and names == _warned(first)
    return "The warnings are those of the first run." if is_same else f"Warnings: {'; '.join(names)}."


def _numbered(rows: pd.DataFrame) -> str:
    """Name runs by their places in the table, but for a few that have names of the user's."""
    if len(rows) <= 3 and not rows["run"].str.contains("=").any():
        return f"the run{'s' if len(rows) > 1 else ''} {named(rows['run'])}"
    return f"run{'s' if len(rows) > 1 else ''} {year_list(rows.index + 1)}"


def alterations(across: Any) -> list[str]:
    """Say which changes alter the status, for the table across runs."""
    first, others = across.iloc[0], across.iloc[1:]
    if not first["converged"]:
        return [f"The run {first['run']} did not converge, so there is no status to compare the others with."]
    lines = [f'In the run "{first["run"]}", the status is "{first["status"]}".']
    for status, rows in others[others["alters_status"]].groupby("status"):
        lines.append(f'It is "{status}" in {_numbered(rows)}.')
    if len(lines) == 1 and (count := others["converged"].sum()):
        lines.append(
            f"The status is the same in {'the other run' if count == 1 else f'the {count} other runs'} that converged."
        )
    if (tacs := across["tac"].dropna()).nunique() > 1:
        ends = (across.loc[[place]] for place in (tacs.idxmin(), tacs.idxmax()))
        low, high = (
            f"{within_error(*end[['tac', 'tac_mc_error']].iloc[0])} in {_numbered(end)}" for end in ends
        )
        lines.append(f"The advised TAC ranges from {low} to {high}.")
    unlike = others[others["overfished_threshold"] != first["overfished_threshold"]]
    if len(unlike):
        own = in_words(
            [f"{value:.3g} in {_numbered(rows)}" for value, rows in unlike.groupby("overfished_threshold")]
        )
        lines.append(
            f"The B/Bmsy below which a run counts as overfished is {first['overfished_threshold']:.3g} in the first "
            f"run, but {own}."
        )
    return lines


def region_headline(table: pd.DataFrame) -> str:
    """Return the headline of many stocks. `table` is stocks.csv."""
    fitted = table[table["converged"]]
    low, high = fitted["B_over_BMSY"] < 1, fitted["F_over_FMSY"] > 1
    status = (
        f" By their medians, B is below Bmsy in {low.sum()} of them, F is above Fmsy in {high.sum()}, "
        f"and both hold in {(low & high).sum()}."
    )
    guessed = fitted["warnings"].str.contains(CATCH_ONLY).sum()
    alone = f" For {guessed} with catches alone, the status is that of the prior and not a finding."
    return (
        f"{len(fitted)} of {len(table)} stocks were fitted and converged."
        + status * bool(len(fitted))
        + alone * bool(guessed)
    )


def against_official(table: pd.DataFrame) -> str:
    """Say how our medians stand to the official ratios, where the table of stocks has any."""
    sentences = []
    for name in ("B_over_BMSY", "F_over_FMSY"):
        if len(both := table[[name, f"official_{name}"]].dropna()):
            ours, theirs = both.to_numpy().T
            sentences.append(
                f"Of the {len(both)} with an official {plain(name)}, ours is on the same side of 1 for "
                f"{np.sum((ours > 1) == (theirs > 1))}, and the higher for {np.sum(ours > theirs)}."
            )
    return " ".join(sentences)
