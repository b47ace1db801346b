"""What decides a run's result, boiled down to one string."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from pathlib import Path

import pandas as pd

from assess.results.saved import library_versions
from assess.scenario import AnyRun, Run


def source_digests(package: Path, models: Path) -> dict[str, str]:
    """By file, and alike for a wheel, an editable install and a checkout with Windows line ends."""
    found = {}
    for folder, prefix in ((package, ""), (models, "models/")):
        for path in (path for path in folder.rglob("*") if path.suffix in (".py", ".ll")):
            name = prefix + path.relative_to(folder).as_posix()
            # The bundled scenarios are inputs, and lie inside the package only in a wheel.
            if not name.startswith("scenarios/") and "/." not in f"/{name}":
                found[name] = hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    return found


@cache
def product_parts() -> dict[str, str]:
    """The libraries' versions, and our own source, which can change without a new version."""
    libraries = {
        name: each for name, each in library_versions().items() if name not in ("python", "stock-assess")
    }
    return libraries | source_digests(Path(str(files("assess"))), Path(str(files("assess.models"))))


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """How another installation differs from this one, or nothing if it does not."""
    names = sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))
    sources = [name for name in names if name.endswith((".py", ".ll"))]
    found = [f"{n} {theirs.get(n)} in place of {ours.get(n)}" for n in names if n not in sources]
    more = f" and {len(sources) - 3} more files" * (len(sources) > 3)
    return "; ".join(
        found + [f"another stock-assess, which differs in {', '.join(sources[:3])}{more}"] * bool(sources)
    )


def _digest(run: AnyRun, *described: object) -> str:
    data = [
        hashlib.sha256(pd.util.hash_pandas_object(frame).to_numpy()).hexdigest() + str(list(frame))
        for frame in run.inputs.values()
    ]
    return hashlib.sha256(json.dumps([data, described], sort_keys=True).encode()).hexdigest()


def fingerprint(run: AnyRun) -> str:
    told = [run.name, run.notices, run.assumptions, run.changes, dict(run.checksums)]
    return _digest(run, product_parts(), run.settings, told)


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
