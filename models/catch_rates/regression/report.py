"""The tables, checks and parts of the page that every regression of tows has: its effects, residuals and fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...common.arrays import Tensor, Values
from ...common.check import Check, Findings, Status
from ...common.draws import intervals, thinned
from ...common.interface import Fitted
from ...common.presentation import QUANTILE_COLUMNS, PageFigure, PageTable, Section
from ..glmm.catch_distribution import Catch
from ..glmm.linear import Term, levels_of
from ..glmm.mixed_model import MixedModel
from ..glmm.terms import labelled
from .standardised import index_steps
from .tow_regression import TowRegression

PENALISED_DRAWS = 1000
CURVE_POINTS, QUANTILES, BANDS = 60, 199, 20
LARGEST_GAP = 0.05  # between the residuals' distribution function and the right one
LOWEST_POWER = 1.1


def _level_draws(term: Term, values: Tensor) -> tuple[list[str], Tensor]:
    """Return the draws of each level. A random walk is shown by its years, and not by its steps."""
    if term.kind != "walk":
        return list(term.levels), values
    years = pd.DataFrame({"year": [int(term.levels[0]) - 1, *map(int, term.levels)]})
    return labelled(years), values @ term.basis(years).T


def _effects(part: MixedModel, draws: Values, at_mode: Values) -> Iterator[pd.DataFrame]:
    """Yield the table of each term's effects.

    A `contrast` is an effect less the mean of its factor's. The data set only that.
    """
    every, mode = part.coefficients(draws), part.coefficients(at_mode)
    pairs = sorted(
        zip(part.design.terms, part.design.places, strict=True), key=lambda pair: pair[0].kind == "random"
    )
    for term, place in (pair for pair in pairs if pair[0].kind != "smooth"):
        some = every[thinned(len(every), PENALISED_DRAWS), place] if term.spread else every[:, place]
        (levels, values), contrasts = _level_draws(term, some), None
        if term.kind in ("factor", "walk", "random"):
            is_flat = part.design.is_fixed[place.start] and part.design.sd[place.start] == np.inf
            count = part.groups[list(term.columns)].nunique().prod() if is_flat else len(levels)
            contrasts = values - values.sum(axis=1, keepdims=True) / count
        spread = intervals(values if contrasts is None else contrasts)
        yield pd.DataFrame(
            {
                "part": part.name,
                "factor": term.name,
                "term": [f"{term.name} {level}".strip() for level in levels],
                "mode": _level_draws(term, mode[:, place])[1][0],
                "mean": values.mean(axis=0),
                "sd": values.std(axis=0, ddof=1),
                **{
                    f"contrast_{key}".removesuffix("_median"): spread[key]
                    for key in ("median", "q025", "q975")
                },
            }
        )


def _curve(part: MixedModel, name: str, seen: pd.Series, draws: Values) -> pd.DataFrame:
    """Return a covariate's or a smooth's effect, from its mean over the tows."""
    design = part.design.only([name])
    grid = pd.DataFrame({name: np.linspace(seen.min(), seen.max(), CURVE_POINTS)})
    spread = intervals(design.predictor(part.coefficients(draws)[:, part.design.is_of([name])], grid))
    columns = {key: spread[key] for key in ("q025", "median", "q975")}
    return pd.DataFrame({"part": part.name, "factor": name, "value": grid[name], **columns})


def quantile_residuals(model: TowRegression, draw: Values, rng: np.random.Generator) -> pd.DataFrame:
    """Return each tow's place in its own distribution, which is uniform if the model is right (Dunn and Smyth, 1996).

    It takes one draw of the effects: at their mode, random effects would fit the tows too well.
    """
    tows = model.merged(model.tows)
    etas = [part.design.predictor(part.coefficients(draw)[0], tows) for part in model.parts]
    theta = {name: draw[name][:1] for name in model.parts[-1].family.parameters}
    catch = Catch.of(model.parts, etas, theta)
    y = tows["response"].to_numpy()
    exposure = tows["exposure"].to_numpy()
    upper = lower = catch.cdf(np.ceil(y) if catch.family.is_count else y, exposure).ravel()
    if catch.family.is_count:
        lower = catch.cdf(np.maximum(np.ceil(y) - 1, 0), exposure).ravel()
    place = upper + rng.random(len(y)) * (np.where(y > 0, lower, 0) - upper)
    return pd.DataFrame({"year": tows["year"], "place": np.clip(place, 1e-9, 1 - 1e-9)})


def _residual_table(model: TowRegression, residuals: pd.DataFrame) -> pd.DataFrame:
    """Return the residuals as normal scores: their quantiles, and their quartiles by year and by the rank of the
    expected catch.
    """
    tows, at_mode = model.merged(model.tows), model.mode.at_mode
    # By the fixed effects alone, since a tow pulls its own random effect towards it.
    etas = [part.design.fixed.predictor(at_mode[part.name], tows) for part in model.parts]
    expected = pd.Series(Catch.of(model.parts, etas, at_mode).rate[0] * tows["exposure"])
    scores = pd.Series(ndtri(residuals["place"]))
    count = min(len(tows), QUANTILES)
    levels = (np.arange(count) + 0.5) / count
    parts = [
        pd.DataFrame(
            {"against": "normal", "value": ndtri(levels), "median": scores.quantile(levels).to_numpy()}
        )
    ]
    bands = (np.ceil(expected.rank(pct=True) * BANDS) - 0.5) / BANDS
    for name, by in (("expected", bands), ("year", residuals["year"])):
        quartiles = (
            scores.groupby(by)
            .quantile([0.25, 0.5, 0.75])
            .unstack()
            .set_axis(["q25", "median", "q75"], axis=1)
        )
        parts.append(quartiles.rename_axis("value").reset_index().assign(against=name))
    return pd.concat(parts, ignore_index=True)[["against", "value", "q25", "median", "q75"]]


def _residual_check(places: pd.Series) -> Check:
    """Check Kolmogorov's distance. It must be both large and, at 1%, more than chance."""
    gap = np.abs(np.sort(places) - (np.arange(len(places)) + 0.5) / len(places)).max()
    finding = "The catches do not have the shape that the family expects."
    remedy = "Try another family, or add what is missing."
    return Check.at_most(
        "Quantile residuals",
        gap,
        round(max(LARGEST_GAP, 1.63 / len(places) ** 0.5), 3),
        finding,
        remedy,
        "warn",
    )


def _power_checks(draws: Values) -> list[Check]:
    finding = "The catches are close to multiples of one weight, and the likelihood is rough."
    remedy = 'Use "negative_binomial".'
    powers = [np.median(draws["power"])] if "power" in draws else []
    return [Check.at_least("Tweedie power", power, LOWEST_POWER, finding, remedy, "warn") for power in powers]


def mode_check(model: TowRegression, needed_for: str, beyond: Status) -> Check:
    finding = f"The search for the posterior mode did not finish, and the {needed_for} is taken at that mode."
    remedy = "Use fewer factors or narrower priors."
    return Check.at_most("Slope at the mode", model.mode.distance, 0.01, finding, remedy, beyond)


def regression_findings(model: TowRegression, fit: Fitted) -> Findings:
    options, draws, at_mode = model.options, fit.draws, model.mode.at_mode
    one_draw = {name: values[-1:] for name, values in draws.items()}
    residuals = quantile_residuals(model, one_draw, np.random.default_rng([fit.seed, 3]))
    tables = {
        "effects": pd.concat(
            [t for part in model.parts for t in _effects(part, draws, at_mode)], ignore_index=True
        ),
        "quantile_residuals": _residual_table(model, residuals),
    }
    if curves := [
        _curve(part, name, model.tows[name], draws) for part in model.parts for name in options.numeric
    ]:
        tables["effect_curves"] = pd.concat(curves, ignore_index=True)
    if options.time != "none":
        order = [*model.predictors.factors, *options.numeric, *options.random_effects, "cell"]
        tables["index_steps"] = index_steps(model.mode, order, levels_of(model.tows["year"]))
    return Findings(tables, [_residual_check(residuals["place"]), *_power_checks(draws)])


CURVES = PageFigure(
    "effect-curves",
    "The effect of each covariate and smooth, from its mean over the tows, with its 95% interval.",
    needs="effect_curves",
)
ESTIMATES = PageTable(
    lambda outcome: outcome.tables["summary"].query("~quantity.str.endswith(']')"),
    {"Quantity": "quantity", "Mean": "mean", "SD": "sd", **QUANTILE_COLUMNS, "ESS": "ess"},
    "The parameters other than the effects.",
)
STEPS = PageFigure(
    "steps",
    "How each term moves the standardised catch rate, as the terms are added one at a time. Each line is over its "
    "own mean.",
    needs="index_steps",
)
RESIDUALS = PageFigure(
    "quantile-residuals",
    "Quantile residuals, which are standard normal if the model is right. On the right are their medians and "
    "quartiles, which should lie near the dashed lines.",
    needs="quantile_residuals",
)

DIAGNOSTICS = [
    Section("What each term does", [STEPS], needs="index_steps"),
    Section("Residuals", [RESIDUALS], needs="quantile_residuals"),
]
TABLES = ["effect_curves", "index_steps", "quantile_residuals"]
