"""What a user's program can rely on, as lines of text. It is found from outside, so any release can be asked.

With a release installed, and its scenario files in tests/release/COMMIT, this writes its surface.txt there:

    python tests/support/surface.py tests/release/COMMIT
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import pandas as pd
import typer
from typer.testing import CliRunner

import assess
from assess.cli import app

_SMALL = ("ages", "cpue", "index", "demography", "analytic")
# By release, the scenarios and their runs that are fitted. The others are only validated.
FITTED = {
    "6c02858": {
        "stock": ["base", "lrsg", "sir", "smc"],
        "bycatch": ["base", "trend"],
        **{name: ["base"] for name in _SMALL},
    },
    "f093aa8": {
        **{name: ["base"] for name in ("stock", "bycatch", *_SMALL)},
        "region": ["north", "south"],
        "procedures": [],  # which is evaluated
    },
}


def _invoke(*arguments):
    ended = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert ended.exit_code in (0, 3), ended.output
    return ended.stdout


def python_names():
    for name in assess.__all__:
        value = getattr(assess, name)
        if inspect.isclass(value):
            yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[:-1])
            continue
        for place, parameter in enumerate(inspect.signature(value).parameters.values()):
            order = f" {place}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
            default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
            yield f"python {name}: {parameter.kind.description}{order} {parameter.name}{default}"


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for parameter in command.params:
            default = f" = {Path(str(parameter.default)).as_posix()}" * (parameter.default is not None)
            yield from (f"command {name}: {flag}{default}" for flag in parameter.opts)
    yield from (f"command list gives {line.split()[0]}" for line in _invoke("list").splitlines())


def _keys(table, prefix=""):
    for key, value in table.items():
        # A default prior may change its family, and with that its keys.
        is_inner = isinstance(value, dict) and value and prefix != "priors."
        yield from _keys(value, f"{prefix}{key}.") if is_inner else [prefix + key]


def understood(folder):
    for path in sorted(folder.glob("*.toml")):
        found = json.loads(_invoke("check", path, "--json"))
        for name, run in found.pop("runs").items():
            yield f"check {path.stem} has the run {name}"
            yield from (f"check {path.stem}: runs.*.{key}" for key in _keys(run))
        yield from (f"check {path.stem}: {key}" for key in found)


def _saved(path):
    result = assess.load(path)
    for group, node in result.children.items():
        yield from (f"{group}/{name}({', '.join(values.dims)})" for name, values in node.data_vars.items())
    yield from (f"record {key}" for key in json.loads(result.attrs["record"]))


def _table(path):
    table = pd.read_csv(path)
    yield from (f"column {column}" for column in table)
    if path.stem in ("summary", "trajectories"):
        yield from (f"quantity {name}" for name in table["quantity"])
    if path.stem == "checks":
        yield from (f"check {name}" for name in table["check"] if not name.startswith("Retry"))


def outputs(folder, name, out):
    only = [f"--only={run}" for run in FITTED[folder.name][name]]
    _invoke("run" if only else "evaluate", folder / f"{name}.toml", "--out", out, *only)
    if name == "region":
        _invoke("compare", *sorted(out.glob("runs/*.nc")), "--out", out / "comparison")
    for path in (path for path in out.rglob("[!.]*") if path.is_file()):
        if path.suffix == ".npz" or path.name.startswith("step-"):  # kept only to resume the work
            continue
        label = f"run {name}: {path.relative_to(out).as_posix()}"
        yield label
        parts = {".csv": _table, ".nc": _saved}.get(path.suffix, lambda _: [])(path)
        yield from (f"{label} {part}" for part in parts)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    lines = {*python_names(), *commands(), *understood(folder)}
    with tempfile.TemporaryDirectory() as scratch:
        for name in FITTED[folder.name]:
            lines.update(outputs(folder, name, Path(scratch, name)))
    (folder / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(lines)), "utf-8")
