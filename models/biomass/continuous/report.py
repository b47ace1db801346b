"""What the continuous-time model adds to a stock's report, with the list by which ICES accepts an assessment."""

import numpy as np
import pandas as pd

from ...common.arrays import Values
from ...common.check import Check
from ...common.presentation import Methods, Outcome, PageFigure, PageTable, Report, Section
from ...common.wording import quoted
from ..methods import catchability_methods, index_error, production, productivity_methods
from .states import ContinuousProduction

# The list in SPiCT's guidelines for accepting an assessment for ICES, and the checks that only it asks for.

SHAPE = "Skew of the production curve"
WIDTH = "Width of the status"
STOCHASTIC = "Stochastic reference points"
MOST_SKEW = 0.4  # of B_MSY/K from a half
WIDEST = 10  # the upper end of a 95% interval over the lower
MOST_INVALID = 0.5

PEELS_WITHIN = "the peels against the intervals"
# Each point, the checks that answer it as a pattern, and what takes the place of SPiCT's own test.
POINTS = (
    (
        "The fit converged",
        "R-hat|Divergences|Energy.*",
        "R-hat and the divergences, over the whole posterior",
    ),
    ("Every variance is finite", "Bulk ESS|Tail ESS", "Each has a proper prior, and enough draws"),
    (
        "The residuals look like noise",
        "Catch residuals|Runs test|Posterior predictive check",
        "Bias, autocorrelation and outliers, in the catches, the changes in F and the indices",
    ),
    (
        "The retrospective is consistent",
        f"Mohn's rho.*|Sound peels|{PEELS_WITHIN}",
        "Mohn's rho, and each peel's status within the 95% intervals. The peels keep their catches",
    ),
    ("The production curve is realistic", SHAPE, "The median Bmsy/K lies from 0.1 to 0.9"),
    ("The status is not too uncertain", WIDTH, "Each 95% interval spans at most a factor of ten"),
    (
        "The starting values do not matter",
        "R-hat|Missed mode|Two stories",
        "Scattered starts, and a search for peaks",
    ),
)


def acceptance_checks(dynamics: ContinuousProduction, draws: Values) -> list[Check]:
    plain = np.broadcast_to(
        ContinuousProduction(dynamics.m, dynamics.plim).at_msy(draws)[0], draws["K"].shape
    )
    peak = float(np.median(plain))
    finding = f"Production peaks at {peak:.2g} of K, which few stocks' does."
    remedy = "Narrow the prior on m, or fix the shape."
    checks = [Check.at_most(SHAPE, round(abs(peak - 0.5), 6), MOST_SKEW, finding, remedy, "warn")]
    ends = (np.quantile(draws[name], [0.025, 0.975]) for name in ("B_over_BMSY", "F_over_FMSY"))
    finding = "A 95% interval of the status spans more than a factor of ten, which ICES does not accept."
    remedy = "Narrow the priors where there is evidence to, or add data."
    checks.append(
        Check.at_most(WIDTH, max(high / low for low, high in ends if low), WIDEST, finding, remedy, "warn")
    )
    if dynamics.is_stochastic:
        share = np.mean(np.isclose(draws["B_MSY"], plain * draws["K"], rtol=1e-12, atol=0))
        finding = (
            f"{share:.0%} of the draws have deterministic reference points, since the stochastic ones do not hold "
            "for a shape of 1 or less, or for a process error that is large beside Fmsy."
        )
        remedy = "Narrow the priors on those."
        checks.append(Check.at_most(STOCHASTIC, share, MOST_INVALID, finding, remedy, "warn"))
    return checks


def _results(outcome: Outcome) -> pd.Series:
    """Return the status of each check.

    A fit that has converged may warn of a few divergences, which is no fault here.
    """
    results = outcome.tables["checks"].set_index("check")["status"]
    results = results.mask(results.index.str.fullmatch(POINTS[0][1]) & (results == "warn"), "pass")
    if "retrospective" in outcome.tables:
        bands = outcome.tables["trajectories"].drop(columns="median").query("quantity.str.contains('_over_')")
        peels = outcome.tables["retrospective"].merge(bands, on=["quantity", "year"])
        results[PEELS_WITHIN] = (
            "pass" if peels["median"].between(peels["q025"], peels["q975"]).all() else "warn"
        )
    return results


def acceptance(outcome: Outcome) -> pd.DataFrame:
    results = _results(outcome)
    rows = []
    for point, pattern, test in POINTS:
        own = results[results.index.str.fullmatch(pattern)]
        unmet = own.index[own != "pass"]
        answer = f"No: see {', '.join(unmet)}" if len(unmet) else "Yes" if len(own) else "Not tested"
        rows.append({"point": point, "answer": answer, "test": test})
    return pd.DataFrame(rows)


# The methods, and the page.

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
        *(
            ["I[i,t] = q[i] B[t] exp(u[i,t]), at the time of each value"]
            if set(outcome.series) > set(outcome.effort)
            else []
        ),
        *(
            [f"E[i] = (the sum of F dt over its interval) / q[i] exp(u[i]), for {quoted(outcome.effort)}"]
            if outcome.effort
            else []
        ),
    ]
    facts = [
        "S is a cyclic spline of the season if the catches are by season, and otherwise 1. It is 0 where the catch is."
    ]
    facts += ["One catch in twenty is taken to have 15 times the SD of the others."] * options["robust_catch"]
    facts += [index_error(options), *catchability_methods(options)] if outcome.series else []
    if any("_error_ratio" in name for name in priors):
        facts.append("Any prior on a ratio of two errors multiplies those on their variances.")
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
