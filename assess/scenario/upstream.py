"""The bycatch results that a stock scenario names as fleets."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from assess.data.estimated import Estimate
from assess.errors import InputError
from assess.results.saved import read_outcome, read_yearly_draws

from .analysis import Analysis


def saved_estimate(path: Path, source: str) -> Estimate:
    outcome = read_outcome(path)
    if "bycatch" not in outcome.tables:
        raise InputError(
            f"{source} holds no yearly bycatch. Name a run of a bycatch scenario that has an effort table."
        )
    if not outcome.converged:
        raise InputError(f"{source} did not converge, so it cannot supply catches. Mend that run first.")
    draws = read_yearly_draws(path, "bycatch")
    checksum = hashlib.sha256(draws.to_numpy().tobytes()).hexdigest()
    warnings = tuple(outcome.tables["checks"].query("status == 'warn'")["check"])
    return Estimate(draws, source, checksum, outcome.settings["simulated"], warnings)


def pending_estimate(run: object, source: str) -> Estimate:
    """A stand-in with the right years, so that the rest of a scenario can be validated before anything is fitted."""
    if not (isinstance(run, Analysis) and run.kind == "bycatch" and len(run.inputs["effort"])):
        raise InputError(
            f"{source} gives no yearly bycatch. Name a bycatch scenario that has an effort table."
        )
    effort, tows = run.inputs["effort"], run.inputs["tows"]
    commercial = tows.merge(effort[run.options.factors].drop_duplicates()) if run.options.factors else tows
    rate = commercial["response"].sum() / max(commercial["exposure"].sum(), np.finfo(float).tiny)
    rough = rate * (effort["effort"] * effort["gear"]).groupby(effort["year"]).sum()
    if "target_catch" in run.inputs:
        early = run.inputs["target_catch"].query("year < @rough.index.min()")["year"]
        rough = pd.concat([pd.Series(rough.iloc[0], index=early), rough])
    return Estimate(pd.DataFrame([rough, rough]), source, simulated=run.written.simulated, is_pending=True)
