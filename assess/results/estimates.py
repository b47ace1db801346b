"""A saved bycatch run, as the catches of one fleet of a stock."""

import hashlib
from pathlib import Path

from assess.data.estimated import Estimate
from assess.errors import InputError

from .saved import read_outcome, read_yearly_draws


def saved_estimate(path: Path, source: str) -> Estimate:
    outcome = read_outcome(path)
    if "bycatch" not in outcome.tables:
        raise InputError(
            f"{source} holds no yearly bycatch. Name a run of a bycatch scenario that has an effort table."
        )
    if not outcome.converged:
        raise InputError(
            f"{source} did not converge, so it cannot supply catches. Get that run to converge first."
        )
    draws = read_yearly_draws(path, "bycatch")
    checksum = hashlib.sha256(draws.to_numpy().tobytes()).hexdigest()
    warnings = tuple(outcome.tables["checks"].query("status == 'warn'")["check"])
    return Estimate(draws, source, checksum, outcome.settings["simulated"], warnings)
