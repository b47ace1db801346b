"""A command's time and memory. Importing this puts the tests' helpers on the path."""

import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))


def timed_run(scenario: Path, out: Path, *arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and peak megabytes of `assess run`, which must pass its checks."""
    command = [sys.executable, "-m", "assess", "run", scenario, "--out", out, *arguments]
    start = perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"assess run ended with status {os.waitstatus_to_exitcode(status)}.")
    return perf_counter() - start, usage.ru_maxrss / 1024
