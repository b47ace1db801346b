"""How often each of the review's checks warns on simulated stocks: sound ones, and ones with a planted fault.

python benchmarks/false_alarms.py [DATA_SETS]
"""

import contextlib
import io
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import timing  # noqa: F401

import assess
from assess.engines.local import SPAWN, available_cores, defer_to_parent
from assess.report.text.checklist import IN_REVIEW
from support import SLIGHT_PROCESS_ERROR, quiet_fit
from support.simulated import FAULTS, PRIORS, YEARS, simulated_stock

SETTINGS = {
    "diagnostics": {"peels": 5, "drop_each_series": True},
    "projection": {"horizons": [1]},
}


def warnings_of(fault: str, seed: int) -> pd.Series:
    stock = simulated_stock(
        noise=np.random.default_rng(seed).standard_normal((3, len(YEARS))), **FAULTS[fault]
    )
    with contextlib.redirect_stdout(io.StringIO()):
        result = quiet_fit(stock, priors=SLIGHT_PROCESS_ERROR | PRIORS, seed=seed, simulated=True, **SETTINGS)
    status = assess.diagnose(result)["status"]
    return status[status.index.str.fullmatch(IN_REVIEW)].ne("pass").astype(float)


if __name__ == "__main__":
    count = int(next(iter(sys.argv[1:]), 50))
    with ProcessPoolExecutor(available_cores(), SPAWN, defer_to_parent) as pool:
        shares = {
            fault: pd.concat(pool.map(warnings_of, [fault] * count, range(count)), axis=1).mean(axis=1)
            for fault in FAULTS
        }
    print(f"Simulated data, {count} sets of each kind")
    print(pd.DataFrame(shares).to_string(float_format="{:.0%}".format))
