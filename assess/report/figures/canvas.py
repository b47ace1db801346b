"""What all figures share: their colours, layout and labels."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
SKY = "#56B4E9"
PURPLE = "#CC79A7"
YELLOW = "#F0E442"
GREY = "#666666"
COLOURS = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, YELLOW)


# Layout and labels.

COLUMN, WIDTH = 85 / 25.4, 170 / 25.4  # inches: one column of a journal, and two
BETWEEN_ROWS = 0.45
PIXELS = 1070  # across a PNG
# Matplotlib's own font has no Chinese, Japanese or Korean, so any of these that is installed backs it up.
CJK_FONTS = {"Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS"}
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a $ in a user's name is only a $
    "font.family": ["DejaVu Sans", *sorted(CJK_FONTS & set(get_font_names()))],
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.titlepad": 4,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.columnspacing": 1.3,
    "legend.handlelength": 1.6,
    "legend.borderaxespad": 0.1,
    "svg.fonttype": "none",  # so that an editor can change the text
    "svg.hashsalt": "",  # and the same run gives the same file
}


class Picture(Figure):
    """A figure that Jupyter shows even when pyplot has never been used."""

    def _repr_png_(self) -> bytes:
        return to_png(self, dpi=110)


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(STYLE):
        yield


def columns_for(count: int) -> int:
    """Return the number of columns for a grid: three, unless two fill the grid or there are many."""
    return 2 if count in (2, 4) else 3 if count <= 6 else 4


def panels(
    count: int,
    columns: int,
    height: float,
    left: float = 0.6,
    top: float = 0.45,
    gap: float = 0.6,
    bottom: float = 0.27,
    width: float = WIDTH,
) -> tuple[Figure, list[Axes]]:
    """Return a grid with margins in inches. Automatic layout would double the time that a figure takes."""
    columns = min(columns, count)
    rows = -(-count // columns)
    across = (width - left - 0.2 - gap * (columns - 1)) / columns
    total = top + rows * height + (rows - 1) * BETWEEN_ROWS + bottom
    figure = Picture(figsize=(width, total))
    corners = [
        (
            left + (i % columns) * (across + gap),
            total - top - height - (i // columns) * (height + BETWEEN_ROWS),
        )
        for i in range(count)
    ]
    return figure, [
        figure.add_axes((x / width, y / total, across / width, height / total)) for x, y in corners
    ]


def legend(figure: Figure, named: Sequence[tuple[Any, str]] = (), columns: int = 5) -> None:
    """Add a legend of all that has a label, once each, and of the `named`.

    A user's name that starts with _ is no label.
    """
    labelled = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    entries = {label: handle for pairs in (*labelled, named) for handle, label in pairs}
    figure.legend(
        entries.values(), [shortened(label, 45) for label in entries], loc="upper center", ncols=columns
    )


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length // 2 - 1]}…{text[-(length // 2) :]}"


def _tick(value: float, _: Any) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if max(size, 1e4) <= abs(value) < 1e12:
            return f"{value / size:.4g}{suffix}"
    return f"{value:.4g}"


def plain_ticks(axis: Axis, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(_tick))


def log_ticks(axis: Axis, most: int = 5) -> None:
    """Put round numbers on a log axis. Call this once its limits are set."""
    low, high = axis.get_view_interval()
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    choices = [np.asarray(MaxNLocator(most - 1).tick_values(low, high))] if high < 4 * low else []
    choices += [np.outer(decades, steps).ravel() for steps in ([1, 1.5, 2, 3, 5, 7], [1, 2, 5], [1, 3], [1])]
    inside = [ticks[(ticks >= low) & (ticks <= high)] for ticks in choices]
    ticks = next(
        (ticks for ticks in inside if len(ticks) <= most), inside[-1][:: len(inside[-1]) // most + 1]
    )
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(_tick))


def year_ticks(axes: Axes, most: int = 8) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}")


def by_year(axes: Axes, most_years: int = 8, most_values: int = 5) -> None:
    plain_ticks(axes.yaxis, most_values)
    year_ticks(axes, most_years)


def histogram(axes: Axes, bins: pd.DataFrame, column: str, **look: Any) -> Any:
    """Draw a histogram. `bins` has the ends of each as `from` and `to`."""
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    return axes.stairs(bins[column], np.append(bins["from"], bins["to"].iloc[-1]), **look)


def band(axes: Axes, years: Any, low: Any, high: Any, colour: str, alpha: float, label: str = "") -> None:
    axes.fill_between(years, low, high, color=colour, alpha=alpha, linewidth=0, label=label)


def ribbon(
    axes: Axes, rows: pd.DataFrame, colour: str = BLUE, label: str = "Median", along: str = "year"
) -> None:
    """Draw the median within its 50% and 95% intervals."""
    axes.plot(rows[along], rows["median"], color=colour, label=label)
    for low, high, alpha, name in (
        ("q25", "q75", 0.35, "50% interval"),
        ("q025", "q975", 0.18, "95% interval"),
    ):
        band(axes, rows[along], rows[low], rows[high], colour, alpha, name * (colour == BLUE))


def reference_line(axes: Axes, level: float = 1) -> None:
    axes.axhline(level, color="black", linewidth=0.7, linestyle="--")


def stamp(figure: Figure, converged: bool, simulated: bool) -> Figure:
    """Mark a figure as simulated or unconverged.

    Figures get pasted into other documents, and these two facts must go with them.
    """
    if not converged:
        look = {"color": VERMILION, "alpha": 0.45, "size": 4.5 * figure.get_figwidth(), "rotation": 15}
        figure.text(0.5, 0.5, "NOT CONVERGED", look, ha="center", va="center")
    if simulated:
        look = {"color": VERMILION, "weight": "bold", "size": 7, "rotation": 90}
        figure.text(0.998, 0.5, "Simulated data", look, ha="right", va="center")
    return figure


def to_png(figure: Figure, dpi: float | None = None) -> bytes:
    buffer = io.BytesIO()
    with styled():
        dpi = dpi or round(PIXELS / figure.get_figwidth())
        figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def exported(figure: Figure, with_svg: bool = True) -> dict[str, bytes]:
    """Return a figure's files, by the files' endings.

    The page shows the PNG, and the SVG is for a journal or an editor.
    """
    files = {"png": to_png(figure)}
    if with_svg:
        with styled():
            figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None, "Creator": None})
        files["svg"] = buffer.getvalue()
    return files
