"""What is installed: the libraries' versions, and a digest of each of our own source files."""

import hashlib
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from platform import python_version

LIBRARIES = (
    "stock-assess",
    "pymc",
    "pytensor",
    "nutpie",
    "llvmlite",
    "arviz",
    "arviz-stats",
    "numpy",
    "scipy",
)


@cache
def library_versions() -> dict[str, str]:
    return {"python": python_version(), **{name: version(name) for name in LIBRARIES}}


def source_digests(package: Path, models: Path) -> dict[str, str]:
    """Return a digest of our source by file, and alike for a wheel, an editable install and a checkout with Windows
    line ends.
    """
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
    """Return the libraries' versions, and our own source, which can change without a new version."""
    libraries = {
        name: each for name, each in library_versions().items() if name not in ("python", "stock-assess")
    }
    return libraries | source_digests(Path(str(files("assess"))), Path(str(files("assess.models"))))


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> str:
    """Return how another installation differs from this one, or nothing if it does not."""
    names = sorted(name for name in {*ours, *theirs} if ours.get(name) != theirs.get(name))
    sources = [name for name in names if name.endswith((".py", ".ll"))]
    found = [f"{n} {theirs.get(n)} in place of {ours.get(n)}" for n in names if n not in sources]
    more = f" and {len(sources) - 3} more files" if len(sources) > 3 else ""
    return "; ".join(
        found
        + ([f"another stock-assess, which differs in {', '.join(sources[:3])}{more}"] if sources else [])
    )
