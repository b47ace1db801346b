"""From a changed prior to its new plots in the app, against a warm `assess.fit` of the same run.

python benchmarks/interactive.py [SCENARIO]
"""

import contextlib
import io
import sys
import tempfile
import warnings
from time import perf_counter

import numpy as np
import timing  # noqa: F401  for the path to the tests' helpers

import assess
from support.app import opened, served, show, wait_for

LOW, HIGHS = 0.04, (0.12, 0.13, 0.14, 0.15, 0.16, 0.17)  # the ends of the prior on r


def in_python(run, high: float) -> float:
    start, prior = perf_counter(), {"r": {"dist": "lognormal", "range": [LOW, high]}}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        assess.fit(run, progress=False, priors=prior, diagnostics={"peels": 0, "drop_each_series": False})
    return perf_counter() - start


def in_the_app(page, high: float) -> float:
    page.fill("#r-high", str(high))
    old, start = page.locator("#standing img").first.get_attribute("src"), perf_counter()
    page.press("#r-high", "Enter")
    page.wait_for_function(
        "old => (document.querySelector('#standing img')?.src ?? old) !== old", arg=old, polling=20
    )
    return perf_counter() - start


if __name__ == "__main__":
    scenario = sys.argv[1] if sys.argv[1:] else "scs2002-complex"
    run = assess.load_scenario(scenario).base
    with tempfile.TemporaryDirectory() as work, served(work, scenario) as address, opened(address) as page:
        wait_for(page, "fitted")
        show(page, "Status", "#standing img")
        page.fill("#r-low", str(LOW))
        turns = [(in_the_app(page, high), in_python(run, high)) for high in HIGHS]
    app, python = np.median(turns[1:], axis=0)
    print(f"The app: {app:.2f} s. A warm assess.fit: {python:.2f} s. The ratio is {app / python:.2f}.")
