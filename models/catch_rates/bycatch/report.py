"""What a bycatch run shows: its tables and checks, its findings in words, and its page."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...common.arrays import Tensor, Values
from ...common.check import Check, Findings
from ...common.draws import intervals, thinned
from ...common.interface import Fitted, Frames
from ...common.presentation import QUANTILE_COLUMNS, Outcome, PageFigure, PageTable, Report, Section
from ...common.psis import MAX_PARETO_K, left_out
from ...common.wording import interval, number, percent, share, year_list
from ..glmm.catch_distribution import Catch
from ..glmm.linear import distinct, quadrature_nodes, rank
from ..glmm.mixed_model import MixedModel
from ..glmm.terms import labelled
from ..regression.report import CURVES, DIAGNOSTICS, ESTIMATES, TABLES, mode_check
from ..regression.tow_model import grouped
from ..regression.tow_regression import TowRegression
from .design_based import delta_lognormal_estimate, ratio_estimate
from .raising import Strata

# The tables and checks of a fitted bycatch model.

LOO_DRAWS, FEWEST_LOO_DRAWS, LOO_CELLS = 1000, 200, 20_000_000  # many tows get fewer draws
COUNT_DRAWS, FEWEST_COUNT_DRAWS, COUNT_CELLS = 100, 20, 1_000_000
CLASSES = {"0": 0, "1": 1, "2": 2, "3-5": 5, "6-10": 10, "11-30": 30, "31-100": 100}  # and their upper ends
NODES = 500  # at a time


class Nodes:
    """The tows, with their zeros replaced by quadrature. Each node stands for `count` of them."""

    def __init__(self, model: TowRegression) -> None:
        groups, tows = grouped(model.tows, model.predictors.all)
        self.parts, self.table = model.parts, quadrature_nodes(tows)
        self.matrices = [part.design.matrix(model.merged(groups)) for part in self.parts]

    def catches(self, draws: Values, count: int) -> Iterator[tuple[pd.DataFrame, Catch]]:
        """Yield a few nodes at a time, with their distributions under `count` of the draws."""
        some = {name: values[thinned(len(values), count)] for name, values in draws.items()}
        coefficients = [np.ascontiguousarray(part.coefficients(some).T) for part in self.parts]
        for start in range(0, len(self.table), NODES):
            nodes = self.table.iloc[start : start + NODES]
            pairs = zip(self.matrices, coefficients, strict=True)
            yield (
                nodes,
                Catch.of(
                    self.parts, [(rows[nodes["group"].to_numpy()] @ own).T for rows, own in pairs], some
                ),
            )


def pointwise_loo(nodes: Nodes, draws: Values) -> pd.DataFrame:
    """Return PSIS-LOO for one tow at each node."""
    elpd = np.empty(len(nodes.table))
    shapes = np.zeros(len(nodes.table))
    for some, catch in nodes.catches(draws, np.clip(LOO_CELLS // len(elpd), FEWEST_LOO_DRAWS, LOO_DRAWS)):
        log_likelihood = catch.log_density(some["response"].to_numpy(), some["exposure"].to_numpy()).T
        elpd[some.index], shapes[some.index] = left_out(log_likelihood, least_range=1)
    return nodes.table.assign(elpd=elpd, pareto_k=shapes)


def model_fit(model: TowRegression, pointwise: pd.DataFrame) -> pd.DataFrame:
    """Return the measures of fit.

    As in the report, AIC counts what the tows could estimate without priors, but not the dispersion.
    """
    count = (
        sum(rank(part.matrix[:, part.design.is_fixed]) + len(part.theta_priors) for part in model.parts) - 1
    )
    # The probability of a count cannot be compared with the density of a weight.
    kind = b"" if model.parts[-1].family.is_count else b"weights"
    digest = hashlib.sha256(model.tows[["year", "exposure", "response"]].to_numpy().tobytes() + kind)
    log_likelihood = model.mode.log_likelihood
    row = {"tows": digest.hexdigest()[:12], "log_likelihood": log_likelihood, "parameters": count}
    row |= {"aic": 2 * count - 2 * log_likelihood, "elpd_loo": pointwise["count"] @ pointwise["elpd"]}
    high = pointwise.loc[~(pointwise["pareto_k"] <= MAX_PARETO_K), "count"].sum()
    return pd.DataFrame([row | {"high_pareto_k": high}])


def count_fit(nodes: Nodes, draws: Values, response: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Return how many tows caught each number, against data sets that the model predicts. Fractions are rounded up.

    Weights are only zero or not.
    """
    top = min(np.searchsorted(list(CLASSES.values()), response.max()) + 1, len(CLASSES))
    top = top if nodes.parts[-1].family.is_count else 1
    names = list(CLASSES)[:top]
    ends = list(CLASSES.values())[:top]
    mean = np.zeros(1)
    variance = np.zeros(1)
    for some, catch in nodes.catches(
        draws, np.clip(COUNT_CELLS // len(nodes.table), FEWEST_COUNT_DRAWS, COUNT_DRAWS)
    ):
        shares = np.diff(
            [catch.cdf(end, some["exposure"].to_numpy()) for end in ends], axis=0, prepend=0, append=1
        )
        mean = mean + shares @ some["count"].to_numpy()
        variance = variance + (shares * (1 - shares)) @ some["count"].to_numpy()
    # A sum of many unequal chances is close to the binomial with the same mean and variance.
    chance = np.clip(1 - variance / np.maximum(mean, 1e-300), 1e-6, 1)
    trials = np.round(mean / chance).astype(np.int64)
    predicted = rng.binomial(trials, np.minimum(mean / np.maximum(trials, 1), 1), (10, *mean.shape))
    low, high = np.quantile(predicted, [0.025, 0.975], axis=(0, 2))
    observed = np.bincount(np.searchsorted(ends, response), minlength=len(ends) + 1)
    columns = {"observed": observed, "expected": mean.mean(axis=1), "q025": low, "q975": high}
    return pd.DataFrame({"catch": [*names, f"over {ends[-1]}"], **columns})


def _coverage(strata: Strata, merged: Strata) -> pd.DataFrame:
    """Return, for each stratum of the effort table, the tows in the cell that predicts it."""
    table = strata.table
    first_rows = np.unique(distinct(strata.effort, strata.keys)[1], return_index=True)[1]
    stratum = labelled(table[list(strata.factors)]) if strata.factors else "all"
    seen = {name: merged.of_each_row(name)[first_rows] for name in ("tows", "exposure")}
    return pd.DataFrame({"year": table["year"], "stratum": stratum, "effort": table["effort"], **seen})


def _by_year(totals: Tensor, years: Sequence[int]) -> pd.DataFrame:
    spread = intervals(totals)
    yearly = {"year": years, "mean": spread["mean"], "sd": totals.std(axis=0, ddof=1)}
    return pd.DataFrame(yearly | {key: spread[key] for key in ("q025", "median", "q975")})


def _unobserved(coverage: pd.DataFrame, draws: Values, years: Sequence[int]) -> pd.DataFrame:
    unseen = coverage["effort"] * (coverage["tows"] == 0)
    by_year = coverage.assign(unseen=unseen).groupby("year")[["effort", "unseen"]].sum()
    with np.errstate(invalid="ignore"):
        shares = {
            "share_of_effort": (by_year["unseen"] / by_year["effort"]).reindex(years).to_numpy(),
            "share_of_bycatch": draws["unobserved_bycatch"].mean(axis=0) / draws["bycatch"].mean(axis=0),
        }
    return pd.DataFrame({"year": years, **shares, "back_calculated": ~np.isin(years, by_year.index)})


def yearly_findings(strata: Strata, merged: Strata, draws: Values, years: Sequence[int]) -> Findings:
    coverage = _coverage(strata, merged)
    effort = merged.table[[*merged.keys, "effort"]].assign(gear=1.0)
    observed = strata.observed.groupby("year")["response"].sum().reindex(years, fill_value=0)
    estimators = {"ratio": ratio_estimate, "delta_lognormal": delta_lognormal_estimate}
    tables = {
        "bycatch": _by_year(draws["bycatch"], years),
        "realised_bycatch": _by_year(draws["realised_bycatch"], years).assign(observed=observed.to_numpy()),
        "coverage": coverage,
        "unobserved": _unobserved(coverage, draws, years),
        "design_based": pd.concat(
            (
                each(merged.tows, effort, merged.factors).assign(estimator=name)
                for name, each in estimators.items()
            ),
            ignore_index=True,
        ),
    }
    return Findings(tables, _effort_checks(tables))


def _effort_checks(tables: Frames) -> list[Check]:
    coverage = tables["coverage"]
    share = coverage.loc[coverage["tows"] == 0, "effort"].sum() / max(coverage["effort"].sum(), 1e-300)
    finding = (
        "Most of the effort is in years and strata without tows, where the model alone sets the catch rate."
    )
    remedy = "Treat the totals with care."
    infinite = (~np.isfinite(tables["bycatch"]["sd"])).sum()
    return [
        Check.at_most("Effort without tows", share, 0.5, finding, remedy, beyond="warn"),
        Check.at_most(
            "Years without a finite total",
            infinite,
            0,
            "Some totals are not finite.",
            "Give the effects narrower priors.",
        ),
    ]


def _prior_conflict(parts: Sequence[MixedModel], draws: Values) -> Check:
    """Check the priors against the estimates.

    The report's priors suit catches per hour of about that size, and other units may be far from them.
    """
    distance, label = max(
        pair
        for part in parts
        for design in [part.design.fixed]
        for pair in zip(
            np.abs(draws[part.name].mean(axis=0) - design.mean) / design.sd, design.labels, strict=True
        )
    )
    finding = (
        f'The estimate of "{label}" is {distance:.1f} standard deviations '
        "of its prior away from the prior's mean, so the prior and the data disagree."
    )
    remedy = "Widen that prior."
    return Check.at_most("Prior conflict", distance, 3, finding, remedy, beyond="warn")


def fit_findings(model: TowRegression, fit: Fitted) -> Findings:
    nodes = Nodes(model)
    rng = np.random.default_rng([fit.seed, 2])
    pointwise = pointwise_loo(nodes, fit.draws)
    tables = {
        "model_fit": model_fit(model, pointwise),
        "count_fit": count_fit(nodes, fit.draws, model.tows["response"], rng),
        "pointwise_loo": pointwise,
    }
    return Findings(tables, [_prior_conflict(model.parts, fit.draws), mode_check(model, "AIC", "warn")])


# Its findings in words, and its page.


def _headline(outcome: Outcome) -> str:
    if "bycatch" not in outcome.tables:
        return "The catch rates were fitted. Without an effort table they are not raised to yearly bycatch."
    last = outcome.tables["bycatch"].iloc[-1]
    return f"The bycatch in {last['year']:.0f} was {interval(last)}{outcome.units()}."


def _evidence(outcome: Outcome) -> list[str]:
    zeros = outcome.tables["count_fit"].iloc[0]
    predicted = f"{zeros['q025']:,.0f} to {zeros['q975']:,.0f}"
    lines = [f"{zeros['observed']:,} tows caught nothing, and the model predicts {predicted}."]
    if "bycatch" in outcome.tables:
        yearly = outcome.tables["bycatch"]
        shares = outcome.tables["unobserved"]["share_of_bycatch"].fillna(0)
        lines.append(f"Over {year_list(yearly['year'])} the mean is {number(yearly['mean'].mean())} a year.")
        unobserved = percent(shares @ yearly["mean"] / yearly["mean"].sum())
        lines.append(f"{unobserved} of that is predicted for years and strata without tows.")
    if "realised_bycatch" in outcome.tables:
        last = outcome.tables["realised_bycatch"].iloc[-1]
        lines.append(
            f"The observed catch of {last['year']:.0f}, plus a prediction for the rest, comes to {interval(last)}."
        )
    return lines


YEARLY_BYCATCH = PageTable(
    lambda outcome: outcome.tables["bycatch"].merge(outcome.tables["unobserved"], on="year"),
    {
        "Year": lambda row: f"{row['year']}{' (back-calculated)' * row['back_calculated']}",
        "Mean": "mean",
        "CV": lambda row: number(row["sd"] / row["mean"], 2) if row["mean"] else "",
        **QUANTILE_COLUMNS,
        "Effort without tows": lambda row: share(row["share_of_effort"]),
        "Bycatch without tows": lambda row: share(row["share_of_bycatch"]),
    },
    "The yearly bycatch{in_units}. The last two columns are the shares that fall in strata with no tows that year.",
    first_run_only=True,
)
REALISED = PageTable(
    "realised_bycatch",
    {"Year": "year", "Observed": "observed", "Mean": "mean", **QUANTILE_COLUMNS},
    "The realised bycatch{in_units}: the observed catch, plus a prediction for the unobserved effort that has the "
    "chance of each tow in it. The table above has the expected catch of the whole effort.",
    first_run_only=True,
)
BYCATCH = PageFigure(
    "bycatch",
    "The intervals include the uncertainty of the catch rates, the effort and the gear. The two design-based "
    "estimates cover only the strata with tows, and are shown where those hold over half of the effort.",
    needs="bycatch",
)
COVERAGE = PageFigure(
    "coverage", "Tows in each year and stratum, for the 60 strata with the most effort.", needs="coverage"
)
COUNTS = PageFigure(
    "counts",
    "The number of tows with each catch, against the model's predictions. A point well outside its bar means "
    "that the model misses the shape of the data.",
)
EFFECTS = PageFigure(
    "effects",
    "Effects on the log catch rate, or on the log odds of a catch, with 95% intervals. Each level is "
    "measured from the mean of its factor's levels. A trend is a slope per year.",
)

BYCATCH_REPORT = Report(
    subject="The bycatch",
    headline=_headline,
    evidence=_evidence,
    opening="bycatch",
    page=[
        Section("Yearly bycatch", [BYCATCH, YEARLY_BYCATCH, REALISED], needs="bycatch"),
        Section("Coverage", [COVERAGE], needs="bycatch"),
        Section("Zeros and counts", [COUNTS]),
        Section("Effects", [EFFECTS, CURVES, ESTIMATES]),
        *DIAGNOSTICS,
    ],
    tables=["bycatch", "coverage", "unobserved", "count_fit", "model_fit", "pointwise_loo", *TABLES],
    stand_alone=["design_based", "effects", "realised_bycatch"],
    comparisons=["aic"],
)
