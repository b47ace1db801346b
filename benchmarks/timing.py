"""A command's time and memory. Importing this puts the tests' helpers on the path."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))


def timed_run(
    scenario: Path, out: Path, *arguments: str, verb: str = "run", **environment: str
) -> tuple[float, float]:
    """The seconds and peak megabytes of `assess run` or the like, which must pass its checks."""
    # A child's peak starts at its parent's, so a small process stands between them.
    command = [sys.executable, __file__, verb, scenario, "--out", out, *arguments]
    ended = subprocess.run(command, stdout=subprocess.PIPE, env=os.environ | environment, check=True)
    seconds, megabytes = map(float, ended.stdout.split())
    return seconds, megabytes


if __name__ == "__main__":
    start = perf_counter()
    subprocess.run([sys.executable, "-m", "assess", *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
    print(perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
