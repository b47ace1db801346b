"""Set up .venv if need be, then run a command in it. Needs only Python, venv and pip.

python3 start.py run scs2002-complex    or any other assess command
python3 start.py app
python3 start.py docs
python3 start.py test [PYTEST ARGUMENTS]
python3 start.py lint

On Windows, write py for python3.
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("ASSESS_VENV", ROOT / ".venv"))
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))
# Building any of these from source takes compilers that few machines have, and fails obscurely.
COMPILED = "h5py,llvmlite,matplotlib,numba,numpy,nutpie,pandas,pyarrow,pydantic-core,python-calamine,scipy,statsmodels"


def recent_python() -> str:
    for name in (sys.executable, "python3.12", "python3.13", "python3.14"):
        test = [name, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if shutil.which(name) and subprocess.run(test, cwd=ROOT, capture_output=True).returncode == 0:
            return name
    sys.exit("stock-assess needs Python 3.12 or later. Install it, and run this again.")


def advice(said: str) -> str:
    """On what pip said when it failed."""
    lacking = re.search(
        r"No matching distribution found for ([\w.-]+)|no matching distributions.*:\s+([\w.-]+)", said
    )
    if not lacking or re.search(r"Retrying|ConnectionError|ProxyError|SSLError", said):
        return f"Set-up failed, for the reason above. Put that right, delete {VENV}, and run this again."
    python = subprocess.run([PYTHON, "--version"], capture_output=True, text=True).stdout.strip()
    return (
        f"There is no ready-built {lacking[1] or lacking[2]} for {python} on {platform.system()} "
        f"{platform.machine()}. Install a 64-bit Python 3.12, delete {VENV}, and run this again with that Python."
    )


def set_up(step: "list[str]") -> None:
    ended = subprocess.run(
        step, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    )
    print(ended.stdout, end="", file=sys.stderr)
    if ended.returncode:
        sys.exit(advice(ended.stdout))


def install(extra: str) -> None:
    """Install once for each state of pyproject.toml."""
    stamp = VENV / f"installed-{extra}"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == state:
        return
    print(f"Setting up {VENV}. The first time takes a few minutes.", file=sys.stderr, flush=True)
    if not Path(PYTHON).exists():
        set_up([recent_python(), "-m", "venv", str(VENV)])
    wheels = ["--prefer-binary", "--only-binary", COMPILED]
    set_up([PYTHON, "-m", "pip", "install", "--quiet", *wheels, "-e", f".[{extra}]" if extra else "."])
    stamp.write_text(state)


def module(*arguments: str, cwd: "Path | str | None" = ROOT) -> int:
    return subprocess.run([PYTHON, "-m", *arguments], cwd=cwd).returncode


def lint() -> int:
    # mypy and import-linter ignore the folder mapping in pyproject.toml, so they get a copy laid out as installed.
    with tempfile.TemporaryDirectory() as copy:
        for source, target in (
            ("assess", "assess"),
            ("models", "assess/models"),
            ("scenarios", "assess/scenarios"),
        ):
            shutil.copytree(ROOT / source, Path(copy, target))
        types = module("mypy", "--config-file", str(ROOT / "pyproject.toml"), "assess", cwd=copy)
        linter = [Path(PYTHON).with_name("lint-imports"), ROOT / "pyproject.toml", "--no-cache"]
        layers = subprocess.run(linter, cwd=copy).returncode
    return max(module("ruff", "check", "."), module("ruff", "format", "--check", "."), types, layers)


def docs() -> int:
    """A broken link is a warning, and any warning fails the build."""
    site = ROOT / "build" / "manual"
    strictly = ["--quiet", "--fresh-env", "--fail-on-warning", "--conf-dir", "docs"]
    status = module("docs.reference") or module("sphinx", *strictly, ".", str(site))
    if not status:
        print(f"The manual: {site / 'docs' / 'index.html'}")
    return status


def main(arguments: list[str]) -> int:
    command = arguments[0] if arguments else ""
    install(command if command in ("test", "lint", "app", "docs") else "")
    if command == "docs":
        return docs()
    if command == "test":
        return module("pytest", "-n", "2", "--dist", "loadfile", "--no-loadscope-reorder", *arguments[1:])
    return lint() if command == "lint" else module("assess", *arguments, cwd=None)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
