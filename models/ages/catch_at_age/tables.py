"""The catch-at-age model's own tables: by age, of stock and recruitment, and of one-step-ahead residuals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg, special

from ...common.arrays import Tensor, Values, draw_count, some_draws
from ...common.check import Check, Findings
from ...common.draws import intervals, thinned
from ...common.wording import named
from .equations import Equations
from .future import selectivity
from .recruitment import chosen_rows, long_run_curve
from .structure import Structure

SOME_DRAWS = 1000
CURVE_POINTS = 60


def _by_age(structure: Structure, values: Tensor) -> pd.DataFrame:
    cells = pd.MultiIndex.from_product([structure.data.years, structure.ages], names=["year", "age"])
    return pd.DataFrame(intervals(values.reshape(len(values), -1)), cells).reset_index()


def _stock_and_recruitment(
    structure: Structure, draws: Values, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    lag = structure.ages[0]
    rows = np.arange(lag, len(structure.data.years))
    pairs = pd.DataFrame(
        {
            "year_class": structure.data.years[rows - lag],
            "ssb": np.median(draws["biomass"][:, rows - lag], axis=0),
            "recruitment": np.median(draws["recruitment"][:, rows], axis=0),
            "is_used": np.isin(rows, chosen_rows(structure)),
        }
    )
    ssb = np.linspace(0, 1.05 * pairs["ssb"].max(), CURVE_POINTS)
    curve = intervals(long_run_curve(structure, draws, rng)(ssb[:, None]).T)
    return {"stock_recruitment": pairs, "recruitment_curve": pd.DataFrame({"ssb": ssb, **curve})}


# One-step-ahead residuals (Thygesen and others, 2017), by a Kalman filter on the model made linear at its medians.

SHIFT = 1e-6
UNKNOWN_SD = 30.0  # of the first year's states
UNFORESEEN_SD = 3.0  # an observation whose prediction is wider than this has no residual
RARE = 0.01  # over all the tests together


def _typical(structure: Structure, draws: Values) -> Equations:
    values = {name: np.median(each, axis=0) for name, each in draws.items()}
    first_ages = [group[""][0] - structure.ages[0] for group in structure.f_states.groups]
    F = np.vstack([values["F_at_age"], values["F_at_age"][-1]])
    numbers = np.vstack([values["numbers"], values["next_numbers"]])
    return Equations(structure, values, np.log(numbers), np.log(F[:, first_ages]))


def _slopes(stock: Equations, of: Callable[[Equations], Tensor]) -> Tensor:
    """Return the derivatives by each of a year's states, along a new last axis, of what depends on one year alone."""
    ages = stock.log_numbers.shape[1]
    moved = (
        replace(stock, log_numbers=stock.log_numbers + shift[:ages], log_f=stock.log_f + shift[ages:])
        for shift in SHIFT * np.eye(ages + stock.log_f.shape[1])
    )
    return np.stack([of(each) - of(stock) for each in moved], axis=-1) / SHIFT


def _process_covariance(stock: Equations) -> np.ndarray:
    unit = np.eye(len(stock.f_sd))
    step = stock.f_step(unit)
    root = np.linalg.inv(unit - step.mean.T) * np.sqrt(step.variance)
    return linalg.block_diag(
        stock.values["recruitment_sd"] ** 2, np.diag(stock.survival_sd**2), root @ root.T
    )


def _error_covariance(stock: Equations, places: np.ndarray) -> np.ndarray:
    seen, ages = stock.structure.observed, stock.structure.observed.age[places] - stock.structure.ages[0]
    correlation = np.eye(len(places))
    for name, matrix in zip(stock.structure.correlation, stock.correlation, strict=False):
        own = np.flatnonzero(seen.series_of[places] == seen.series.index(name))
        correlation[np.ix_(own, own)] = matrix[np.ix_(ages[own], ages[own])]
    sd = np.sqrt(stock.variance[places])
    return correlation * np.outer(sd, sd)


def one_step_residuals(stock: Equations) -> np.ndarray:
    """Return each observation's residual given the earlier years, the series before its own, and its younger ages.

    A curve's recruits are predicted from the fitted SSB, whose error is small beside theirs.
    """
    seen, is_walk = stock.structure.observed, stock.structure.options.recruitment == "random_walk"

    def following(each: Equations) -> Tensor:
        return np.column_stack(
            [(each if is_walk else stock).log_recruits, each.log_survivors, each.log_f[:-1]]
        )

    steps, seeing = _slopes(stock, following), _slopes(stock, lambda each: each.log_median)
    drift = following(stock) - np.column_stack([stock.log_numbers, stock.log_f])[1:]
    errors, process = np.log(seen.values) - stock.log_median, _process_covariance(stock)
    mean, covariance = np.zeros(len(process)), UNKNOWN_SD**2 * np.eye(len(process))
    residuals = np.full(len(errors), np.nan)
    for year in range(len(steps) + 1):
        if len(places := np.flatnonzero(seen.used & (seen.year_of == year))):
            slopes = seeing[places]
            root = np.linalg.cholesky(slopes @ covariance @ slopes.T + _error_covariance(stock, places))
            found = linalg.solve_triangular(root, errors[places] - slopes @ mean, lower=True)
            gain = linalg.solve_triangular(root, slopes @ covariance, lower=True).T
            mean, covariance = mean + gain @ found, covariance - gain @ gain.T
            residuals[places] = np.where(np.diag(root) < UNFORESEEN_SD, found, np.nan)
        if year < len(steps):
            mean = steps[year] @ mean + drift[year]
            covariance = steps[year] @ covariance @ steps[year].T + process
    return residuals


def _pattern_check(table: pd.DataFrame) -> Check:
    """Test each series for a bias, and for a correlation between its neighbouring years, ages and years of a cohort."""
    scores: dict[str, float] = {}
    for name, rows in table.dropna(subset="residual").groupby("series", sort=False):
        grid = rows.fillna({"age": 0}).pivot(index="year", columns="age", values="residual")
        z = grid.reindex(range(grid.index[0], grid.index[-1] + 1)).to_numpy()
        z = z / np.sqrt(np.nanmean(z**2))
        terms = {
            "a bias": z,
            "a correlation between years": z[1:] * z[:-1],
            "a correlation between ages": z[:, 1:] * z[:, :-1],
            "a correlation along cohorts": z[1:, 1:] * z[:-1, :-1],
        }
        counts = {kind: np.isfinite(each).sum() for kind, each in terms.items()}
        scores |= {
            f'{kind} in "{name}"': np.nansum(terms[kind]) / np.sqrt(n) for kind, n in counts.items() if n
        }
    p_values = np.minimum(2 * special.ndtr(-pd.Series(scores).abs()) * len(scores), 1).sort_values()
    finding = f"The one-step-ahead residuals show {named(p_values.index[p_values < RARE], form='{}')}."
    remedy = "The intervals may be too narrow. For a correlation between ages, try [options] correlation."
    return Check.at_least("One-step residuals", p_values.min(), RARE, finding, remedy, "warn")


WIDEST_SD = 1.25  # of the log of an SD. Its 95% interval then spans a factor of 130


def _collapse_check(structure: Structure, draws: Values) -> Check:
    """Find an SD that has fallen towards zero, where the density is flat."""
    widths = pd.Series({"recruitment_sd": np.log(draws["recruitment_sd"]).std()})
    for name in ("survival_sd", "f_sd", "observation_sd"):
        own = pd.Series(
            np.log(draws[name]).std(axis=0), [f"{name}[{label}]" for label in structure.sharing[name].labels]
        )
        widths = pd.concat([widths, own[structure.active(name)]])
    finding = (
        f"The data cannot tell {widths.idxmax()} from zero, so the fit trusts that part of the model too far."
    )
    remedy = "Let more ages share it in [options], or give it a prior that keeps it from zero, as the default does."
    return Check.at_most("Collapse of an SD", widths.max(), WIDEST_SD, finding, remedy)


def findings(structure: Structure, every_draw: Values, rng: np.random.Generator) -> Findings:
    draws = some_draws(every_draw, thinned(draw_count(every_draw), SOME_DRAWS))
    seen = structure.observed
    residuals = seen.table().assign(residual=one_step_residuals(_typical(structure, draws))[seen.used])
    tables = {
        "numbers_at_age": _by_age(structure, every_draw["numbers"]),
        "f_at_age": _by_age(structure, every_draw["F_at_age"]),
        "selectivity_at_age": _by_age(structure, selectivity(draws, slice(None))),
        **_stock_and_recruitment(structure, draws, rng),
        "one_step_residuals": residuals,
    }
    return Findings(tables, [_collapse_check(structure, draws), _pattern_check(residuals)])
