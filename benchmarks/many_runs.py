"""Peak memory for 100 and for 1,000 small runs, in the command's own process and in its largest worker."""

import resource
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import timing  # noqa: F401

from support import write_scenario

SMALL = '[sampler]\nmethod = "smc"\ndraws = 400\n[projection]\nhorizons = [2]\ntacs = [5]\n[sensitivity]\npriors.r = {}'


def measure(count: int) -> None:
    import assess

    with tempfile.TemporaryDirectory() as folder:
        path = write_scenario(
            Path(folder), SMALL.format([0.1 + i / 4096 for i in range(count - 1)]), 'model = "bsp"'
        )
        start = perf_counter()
        assess.run_scenario(path, folder, jobs=2)
    own, worker = (
        resource.getrusage(who).ru_maxrss / 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(
        f"{count} runs: {perf_counter() - start:.0f} s, command {own:.0f} MB, worker {worker:.0f} MB",
        file=sys.stderr,
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(int(sys.argv[1]))
    else:
        for count in ("100", "1000"):
            subprocess.run([sys.executable, __file__, count], stdout=subprocess.DEVNULL, check=True)
