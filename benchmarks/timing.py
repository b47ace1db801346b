"""A command's time and memory. Importing this puts the tests' helpers on the path."""

import io
import os
import resource
import subprocess
import sys
import tarfile
from pathlib import Path
from time import perf_counter

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE, SECOND_RELEASE = "6c02858", "f093aa8"
sys.path.insert(0, str(ROOT / "tests"))


def release(folder: str, commit: str = FIRST_RELEASE) -> str:
    """Laid out for import."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for part in ("models", "scenarios"):
        Path(folder, part).rename(Path(folder, "assess", part))
    return folder


def python(folder: Path, release: str, *arguments: object) -> tuple[float, subprocess.CompletedProcess]:
    """`release` is a folder to import from, or empty for this one."""
    start, environment = perf_counter(), os.environ | ({"PYTHONPATH": release} if release else {})
    ended = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=folder, env=environment, capture_output=True
    )
    if ended.returncode not in (0, 3):  # with 3, all the work was done but a run did not converge
        raise SystemExit(ended.stderr.decode())
    return perf_counter() - start, ended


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
