"""What the continuous-time model adds to a stock's report."""

from ...common.presentation import Methods, Outcome, PageFigure, PageTable, Report, Section
from ...common.wording import quoted
from ..biomass_methods import catchability_methods, index_error, production, productivity_methods
from .acceptance import acceptance

PEDERSEN = (
    "Pedersen, M. W. and Berg, C. W. (2017). A stochastic surplus production model in continuous time. "
    "Fish Fish. 18."
)
BORDET = (
    "Bordet, C. and Rivest, L.-P. (2014). A stochastic Pella Tomlinson model and its maximum sustainable yield. "
    "J. Theor. Biol. 360."
)
AT_THE_END = {
    "B_last": "Biomass at the end of {last}",
    "depletion_last": "B/K at the end of {last}",
    "B_over_BMSY": "B/Bmsy at the end of {last}",
    "F_over_FMSY": "F/Fmsy at the end of {last}",
    "B_last_over_B_first": "Biomass at the end of {last} over that in the first year",
}
AS_IN_SPICT = (
    " As in SPiCT, the status is for the year's end, and the reference points allow for process error."
)
CATCH_RESIDUALS = (
    "The errors of the catches, in SDs, with 50% and 95% intervals. Where F can follow the catches closely, these "
    "stay near their prior."
)


def _methods(outcome: Outcome) -> Methods:
    options, priors = outcome.settings["options"], outcome.settings["priors"]
    opening = (
        "The stock was assessed with a Bayesian surplus production model in continuous time (Pedersen and Berg, 2017), "
        f"in {options['steps_per_year']} steps of dt a year. P is the biomass B over its unfished value K, F is the "
        "instantaneous rate of fishing, and each e is a standard normal. D is the initial depletion, and vB, vF and vC "
        "are the process variance, the F variance and the catch variance."
    )
    equations = [
        "P[0] = D",
        "ln P[t+dt] = ln P[t] + (g(P[t])/P[t] - F[t] - vB/2) dt + sqrt(vB dt) e",
        *production(options),
        "ln G[t+dt] = ln G[t] + sqrt(vF dt) e, and F[t] = S[t] G[t]",
        "ln catch = ln(the sum of F B dt over its interval) + sqrt(vC) e",
        *["I[i,t] = q[i] B[t] exp(u[i,t]), at the time of each value"]
        * (set(outcome.series) > set(outcome.effort)),
        *[f"E[i] = (the sum of F dt over its interval) / q[i] exp(u[i]), for {quoted(outcome.effort)}"]
        * bool(outcome.effort),
    ]
    facts = [
        "S is a cyclic spline of the season if the catches are by season, and otherwise 1. It is 0 where the catch is."
    ]
    facts += ["One catch in twenty is taken to have 15 times the SD of the others."] * options["robust_catch"]
    facts += [index_error(options), *catchability_methods(options)] if outcome.series else []
    facts += ["Any prior on a ratio of two errors multiplies those on their variances."] * any(
        "_error_ratio" in name for name in priors
    )
    facts += [
        "The reference points are the stochastic ones of Bordet and Rivest (2014), in each draw where those hold."
    ] * options["spict"]
    text: list[str | list[str]] = [opening, equations, " ".join([*facts, *productivity_methods(options)])]
    return Methods(text, [PEDERSEN, *[BORDET] * options["spict"]])


def continuous_report(is_spict: bool) -> Report:
    columns = {"Point": "point", "Met": "answer", "How it is tested here": "test"}
    accepted = PageTable(
        acceptance, columns, "ICES's points for accepting a SPiCT assessment.", text=list(columns)
    )
    return Report(
        footnote="F is an instantaneous rate, and a year's F is its mean." + AS_IN_SPICT * is_spict,
        basis=lambda outcome: AS_IN_SPICT * is_spict,
        methods=_methods,
        page=[
            Section(
                "ICES's acceptance list",
                [accepted, PageFigure("catch-residuals", CATCH_RESIDUALS, "catch_residuals")],
            )
        ],
        tables=["catch_residuals"],
        meanings={
            "F_MSY": "Rate of fishing that gives MSY",
            "initial_depletion": "B/K at the start of the first year",
            **(AT_THE_END if is_spict else {}),
        },
    )
