"""What decides a run's result, boiled down to one string."""

import hashlib
import json
from functools import cache
from importlib.resources import files
from pathlib import Path

import pandas as pd

from assess.results.saved import library_versions
from assess.scenario import AnyRun, Run


@cache
def product_digest() -> str:
    """The source as well as the version, since an install from git can change without a new version."""
    digest = hashlib.sha256(json.dumps(library_versions() | {"python": None}).encode())
    package = Path(str(files("assess")))
    folders = {package, Path(str(files("assess.models")))}
    sources = {path for folder in folders for path in folder.rglob("*") if path.suffix in (".py", ".ll")}
    for content in sorted(path.read_bytes() for path in sources):
        digest.update(content)
    return digest.hexdigest()


def _digest(run: AnyRun, *described: object) -> str:
    data = [
        hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy()).hexdigest() + str(list(frame))
        for frame in run.inputs.values()
    ]
    return hashlib.sha256(json.dumps([data, described], sort_keys=True).encode()).hexdigest()


def fingerprint(run: AnyRun) -> str:
    told = [run.name, run.notices, run.assumptions, run.changes, dict(run.checksums)]
    return _digest(run, product_digest(), run.settings, told)


def sampler_free_fingerprint(run: AnyRun) -> str:
    """Equal for runs that have the same posterior."""
    return _digest(run, [run.settings[key] for key in ("model", "priors", "options")])


def data_fingerprint(run: Run) -> str:
    """Equal for runs with the same total catches and index values, however they weight them."""
    catch, indices = run.inputs["catch"].set_index("year").sum(axis=1), run.inputs["indices"]
    text = catch[catch > 0].to_csv(float_format="%.12g") + indices[["series", "year", "index"]].to_csv(
        index=False
    )
    return hashlib.sha256(text.encode()).hexdigest()
