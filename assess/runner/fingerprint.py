"""What decides a run's result, boiled down to one string."""

import hashlib
import json

import pandas as pd

from assess.engines.installation import product_parts
from assess.scenario.projection_settings import POLICY_KEYS
from assess.scenario.run import Run


def _digest(run: Run, *described: object) -> str:
    data = [
        hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy()).hexdigest() + str(list(frame))
        for frame in run.frames.values()
    ]
    return hashlib.sha256(json.dumps([data, described], sort_keys=True).encode()).hexdigest()


def fingerprint(run: Run) -> str:
    told = [run.name, run.notices, run.assumptions, run.changes, dict(run.inputs.checksums)]
    return _digest(run, product_parts(), run.settings, told)


def sampler_free_fingerprint(run: Run) -> str:
    """Return a digest that is equal for runs that have the same posterior."""
    settings = run.settings
    return _digest(run, [settings.get(key) for key in ("model", "priors", "status_priors", "options")])


def substance(run: Run) -> tuple[object, ...]:
    """Return a digest that is equal for runs with the same draws and the same advice, however their settings were
    written.
    """
    settings = run.settings
    stated = [settings.get(key) for key in ("model", "priors", "status_priors", "options", "sampler", "seed")]
    risks = run.projection.model_dump(exclude={*POLICY_KEYS, "hockey_stick", "ices_rule", "p_star"})
    return _digest(run), stated, risks


def data_fingerprint(run: Run) -> str:
    """Return a digest that is equal for runs with the same total catches and observations, however they weight them."""
    catch = run.frames["catch"].set_index("year").sum(axis=1)
    indices = run.frames["indices"]
    indices = (
        indices.assign(index=indices["index"].mask(indices["is_zero"], 0))
        if "is_zero" in indices
        else indices
    )
    text = catch[catch > 0].to_csv(float_format="%.12g") + indices[["series", "year", "index"]].to_csv(
        index=False
    )
    text += "".join(table.to_csv(float_format="%.12g") for table in run.stock.binned.values())
    if by_age := run.stock.at_age:
        text += by_age.observations[["series", "year", "age", "value"]].to_csv(
            float_format="%.12g", index=False
        )
    return hashlib.sha256(text.encode()).hexdigest()
