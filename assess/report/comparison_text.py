"""What the comparisons between runs show, in words."""

from typing import Any

import pandas as pd

from assess.checks.order import CATCH_ONLY

MOST_IN_FOREST = 60


def sampler_verdict(table: Any) -> str:
    """For the table of one set of runs that differ only in their sampler."""
    runs = {verdict: ", ".join(rows["run"].unique()) for verdict, rows in table.groupby("verdict")}
    sentences = []
    if "differs" in runs:
        sentences.append(
            f"The means of {runs['differs']} differ from those of {table['reference'].iloc[0]} by more than "
            "Monte Carlo error. At least one of these samplers is inexact, and its checks did not show it."
        )
    elif "agrees" in runs:
        sentences.append(
            f"The means of {runs['agrees']} agree with those of {table['reference'].iloc[0]} within Monte Carlo "
            "error. The answer does not depend on which of these samplers is used."
        )
    if "not converged" in runs:
        sentences.append(f"Nothing can be learnt from {runs['not converged']}, which failed a check.")
    return " ".join(sentences)


def alterations(across: Any) -> list[str]:
    """Which changes alter the status, for the table across runs."""
    first, others = across.iloc[0], across.iloc[1:]
    if not first["converged"]:
        return [f"The run {first['run']} did not converge, so there is no status to compare the others with."]
    lines = [f'In the run {first["run"]}, the status is "{first["status"]}".']
    for status, rows in others[others["alters_status"]].groupby("status"):
        more = f", and {len(rows) - 20} more" if len(rows) > 20 else ""
        lines.append(f'The status is "{status}" in these runs: {", ".join(rows["run"][:20])}{more}.')
    if len(lines) == 1:
        lines.append(f"The status is the same in the {others['converged'].sum()} other runs that converged.")
    unlike = others[others["overfished_threshold"] != first["overfished_threshold"]]
    if len(unlike):
        own = ", ".join(
            f"{row.overfished_threshold:.3g} in {row.run}" for row in unlike.head(20).itertuples()
        )
        lines.append(
            f"The B/Bmsy below which a run counts as overfished is {first['overfished_threshold']:.3g} in "
            f"{first['run']}, but {own}. Set [projection] overfished_threshold to compare them on equal terms."
        )
    return lines


def region_headline(table: pd.DataFrame) -> str:
    """`table` is stocks.csv."""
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
