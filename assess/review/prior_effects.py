"""How far would the status and the TAC move, if one prior counted for twice as much?"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from assess.models.common.arrays import Tensor, Values
from assess.models.common.check import Check, Findings
from assess.models.common.presentation import advised
from assess.models.common.priors import Priors
from assess.models.common.psis import FEWEST_DRAWS
from assess.models.common.stock_data import recent_catches
from assess.models.common.wording import in_words, named
from assess.projection.advice import tac_influence
from assess.projection.forward import Projector

from .prior_influence import STATUS, log_priors

SENSITIVITY = "Prior sensitivity"
MATTERS = 0.15  # a change in the probability of the status, or in the TAC as a share


def effect_table(
    densities: Mapping[str, Tensor], draws: Values, threshold: float, on_tac: Tensor
) -> pd.DataFrame:
    """To first order, each effect is log 2 times a covariance with the log prior. `on_tac` is by draw."""
    outcomes = {
        **{name: np.log(np.maximum(draws[name], 1e-300)) for name in STATUS},
        "p_overfished": draws["B_over_BMSY"] < threshold,
        "p_overfishing": draws["F_over_FMSY"] > 1,
        "tac": on_tac,
    }
    table = pd.DataFrame(
        {"prior": name} | {key: np.log(2) * np.mean((d - d.mean()) * x) for key, x in outcomes.items()}
        for name, d in densities.items()
    )
    table[list(STATUS)] = np.expm1(table[list(STATUS)])
    return table


def _effects(row: pd.Series, is_cut: bool) -> list[str]:
    """Those that matter, in words."""
    sizes = {
        "p_overfished": "the probability of being overfished by about {:.0f} percentage points",
        "p_overfishing": "the probability of overfishing by about {:.0f} percentage points",
        "tac": "the TAC by about {:.0f}%" + " of the recent catch" * is_cut,
    }
    return [
        f"{'raise' if row[key] > 0 else 'lower'} {text.format(100 * abs(row[key]))}"
        for key, text in sizes.items()
        if abs(row[key]) > MATTERS
    ]


def _check(table: pd.DataFrame, is_cut: bool) -> Check:
    size = table[["p_overfished", "p_overfishing", "tac"]].abs().max(axis=1).sort_values(ascending=False)
    row, others = table.loc[size.index[0]], table.loc[size.index[1:][size.iloc[1:] > MATTERS], "prior"]
    remedy = (
        f"The answer is sensitive to the prior on {row['prior']}: giving it twice the weight would "
        f"{in_words(_effects(row, is_cut))}. Justify this prior"
        f"{f' and that on {named(others, form="{}")}' * bool(len(others))}, and show runs with other values."
    )
    return Check.at_most(SENSITIVITY, size.iloc[0], MATTERS, remedy, "warn")


def prior_effects(priors: Priors, project: Projector, tables: Mapping[str, pd.DataFrame]) -> Findings:
    """The TAC's change is a share of itself or of the recent catch, so that a tiny TAC raises no alarm."""
    if tables["index_fits"].empty:  # the priors then decide all, however little a sharper one would change
        return Findings()
    if len(project.draws["K"]) < FEWEST_DRAWS or not (densities := log_priors(priors, project.draws)):
        return Findings()
    advice, recent = advised(tables["advice"]), recent_catches(tables["fleet_catches"]).mean()
    tac, horizon, rule = advice["tac"], advice["horizon"], advice["rule"]
    on_tac = tac_influence(project, tac, horizon, rule) / max(tac, recent) if tac > 0 else np.nan
    table = effect_table(densities, project.draws, project.overfished_threshold, on_tac)
    return Findings({"prior_effects": table}, (_check(table, bool(tac < recent)),))
