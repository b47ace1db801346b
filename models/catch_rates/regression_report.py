"""The parts of the page that the regressions of tows share."""

from ..common.presentation import QUANTILE_COLUMNS, PageFigure, PageTable, Section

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
