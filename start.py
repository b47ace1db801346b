"""Set up .venv if need be, then run a command in it. Needs only Python, venv and pip.

python3 start.py run scs2002-complex    or any other assess command
python3 start.py test [PYTEST ARGUMENTS]
python3 start.py lint
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = Path(os.environ.get("ASSESS_VENV", ROOT / ".venv"))
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def recent_python() -> str:
    for name in (sys.executable, "python3.12", "python3.13", "python3.14"):
        test = [name, "-c", "import sys; sys.exit(sys.version_info < (3, 12))"]
        if shutil.which(name) and subprocess.run(test, cwd=ROOT, capture_output=True).returncode == 0:
            return name
    sys.exit("stock-assess needs Python 3.12 or later. Install it, and run this again.")


def install(extra: str) -> None:
    """Install once for each state of pyproject.toml."""
    stamp = VENV / f"installed-{extra}"
    state = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if stamp.exists() and stamp.read_text() == state:
        return
    print(f"Setting up {VENV}. The first time takes a few minutes.", file=sys.stderr, flush=True)
    steps = [] if Path(PYTHON).exists() else [[recent_python(), "-m", "venv", str(VENV)]]
    for step in [*steps, [PYTHON, "-m", "pip", "install", "--quiet", "-e", f".[{extra}]" if extra else "."]]:
        if subprocess.run(step, cwd=ROOT, stdout=sys.stderr).returncode:
            sys.exit(
                f"Set-up failed, for the reason above. Put that right, delete {VENV}, and run this again."
            )
    stamp.write_text(state)


def module(*arguments: str, cwd: "Path | str | None" = ROOT) -> int:
    return subprocess.run([PYTHON, "-m", *arguments], cwd=cwd).returncode


def lint() -> int:
    # mypy does not follow the folder mapping in pyproject.toml, so it gets a copy laid out as installed.
    with tempfile.TemporaryDirectory() as copy:
        for source, target in (
            ("assess", "assess"),
            ("models", "assess/models"),
            ("scenarios", "assess/scenarios"),
        ):
            shutil.copytree(ROOT / source, Path(copy, target))
        types = module("mypy", "--config-file", str(ROOT / "pyproject.toml"), "assess", cwd=copy)
    return max(module("ruff", "check", "."), module("ruff", "format", "--check", "."), types)


def main(arguments: list[str]) -> int:
    command = arguments[0] if arguments else ""
    install(command if command in ("test", "lint") else "")
    if command == "test":
        return module("pytest", "-n", "2", "--dist", "loadfile", *arguments[1:])
    return lint() if command == "lint" else module("assess", *arguments, cwd=None)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
