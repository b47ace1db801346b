"""The tables, figures and page of `assess compare`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.models.common.presentation import Outcome
from assess.models.common.wording import number, within_error
from assess.results.bridge import bridge_table

from ..figures.canvas import BLUE, GREY, exported, panels, plain_ticks, shortened, stamp, styled
from ..figures.runs import overlaid
from ..formats.html import render, write_report
from ..formats.spreadsheets import OutputFiles
from ..text.plain_words import capitalised, key_in_words

RATIOS = {"B_over_BMSY": "B/Bmsy", "F_over_FMSY": "F/Fmsy"}
CHANCE = 2  # Monte Carlo errors of a move, which has those of two fits
SLIGHT = 0.05  # a move in a ratio


def subject_in_words(subject: str) -> str:
    """Return the subject of a change or a step, which may be several. That of a setting is its key."""
    return capitalised(
        "; ".join(key_in_words(each) if each[0].islower() else each for each in subject.split("; "))
    )


def _moves(table: pd.DataFrame) -> pd.Series:
    """Return the changes of the TAC, where it is more than chance."""
    sound = table[table["converged"]]
    errors = sound["tac_mc_error"].fillna(0)
    return sound["tac_change"][sound["tac_change"].abs() > CHANCE * np.hypot(errors, errors.shift())]


def _named(step: pd.Series) -> str:
    return f"step {step['step']} ({subject_in_words(step['change'])})"


def conclusion(table: pd.DataFrame, old_units: str, units: str) -> list[str]:
    """Say where the advice and the status went, and which change mattered most to each."""
    old, new = table.iloc[0], table.iloc[-1]
    if not (old["converged"] and new["converged"]):
        return ["The two runs cannot be compared, because one of them did not converge."]
    before, after = (within_error(row["tac"], row["tac_mc_error"]) for row in (old, new))
    cause = "No single change moves it by more than chance could."
    if old_units and units and old_units != units:
        before = before + old_units
        cause = "The units differ, so the changes are weighed by the status alone."
    elif len(moves := _moves(table)):
        step = table.loc[moves.abs().idxmax()]
        move = (
            f"{'raises' if step['tac_change'] > 0 else 'lowers'} it by {number(abs(step['tac_change']), 2)}"
        )
        cause = f"The change that matters most is {_named(step)}, which {move}."
    lines = [
        f"The advised TAC {f'goes from {before} to' if before != after else 'stays at'} {after}{units}. {cause}"
    ]
    for key, title in RATIOS.items():
        lines.append(f"{title} goes from {old[key]:.2f} to {new[key]:.2f}.")
        if (sizes := table[f"{key}_change"].abs()).max() > SLIGHT:
            step = table.loc[sizes.idxmax()]
            lines.append(f"It is moved most by {_named(step)}: by {step[f'{key}_change']:+.2f}.")
    return lines + (
        ["A step whose fit failed is counted with the next."] if not table["converged"].all() else []
    )


def _steps(table: pd.DataFrame) -> Figure:
    labels = [shortened(f"{row.step}. {subject_in_words(row.change)}", 40) for row in table.itertuples()]
    figure, grid = panels(
        3, 3, 0.22 * len(table) + 0.3, left=0.3 + 0.066 * max(map(len, labels)), top=0.3, gap=0.25
    )
    shown = {**RATIOS, "tac": "Advised TAC"}
    for axes, (key, title) in zip(grid, shown.items(), strict=True):
        axes.hlines(
            table["step"], table[key] - table[f"{key}_change"], table[key], color=BLUE, alpha=0.5, lw=6
        )
        axes.plot(table[key], table["step"], "o", color="black", markersize=4)
        axes.axvline(table[key].iloc[0], color=GREY, linewidth=0.7, linestyle=":")
        axes.set(title=title, ylim=(len(table) - 0.5, -0.5), yticks=[])
        plain_ticks(axes.xaxis, 3)
    grid[0].set_yticks(table["step"], labels)
    return figure


def write_bridge(
    names: tuple[str, str],
    old: Outcome,
    new: Outcome,
    fitted: Sequence[tuple[str, Outcome | None]],
    changes: Sequence[Sequence[str]],
    stage: Path,
) -> None:
    """Write the comparison.

    `names` are those of the two folders. Each of the `changes` has its kind, its subject, and the old and new.
    """
    paths = pd.concat({"old": old.tables["trajectories"], "new": new.tables["trajectories"]}, names=["run"])
    with OutputFiles(stage) as files, styled():
        table = files.append("bridge", bridge_table(old, fitted, new))
        listed = files.append("changes", pd.DataFrame(changes, columns=["kind", "subject", "old", "new"]))
        paths = files.append("trajectories", paths.reset_index(0))
        simulated = table["simulated"].any()
        drawn = {"bridge": stamp(_steps(table), True, simulated)}
        drawn["trajectories"] = stamp(
            overlaid({"Old": old, "New": new}), old.converged and new.converged, simulated
        )
        figures = {name: files.picture(name, exported(figure)) for name, figure in drawn.items()}
    words = {"conclusion": conclusion(table, old.units(), new.units()), "subject_in_words": subject_in_words}
    page = render(
        "bridge.html", names=names, old=old, new=new, table=table, changes=listed, figures=figures, **words
    )
    write_report(stage, page)
