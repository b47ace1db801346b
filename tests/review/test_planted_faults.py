"""Each diagnostic fires on a simulated stock with a fault in its data, and stays quiet on the same stock without."""

from functools import cache

import pytest

import assess
from support import SLIGHT_PROCESS_ERROR, quiet_fit, slow
from support.simulated import FAULTS, PRIORS, simulated_stock

QUICK = {"sampler": {"draws": 1000, "tune": 300, "target_accept": 0.9}, "projection": {"horizons": [1]}}
PEELED = {"diagnostics": {"peels": 5}, "priors": PRIORS | {"process_variance": 0.04**2}}
SETTINGS = {
    "none, before the recovery": PEELED,
    "drifting catchability": PEELED,
    # The default process error is wide and persistent enough to take this fault in, and the projections with it.
    "under-reported catch, slight process error": {"priors": SLIGHT_PROCESS_ERROR | PRIORS},
    "K in the wrong units": {"priors": PRIORS | {"K": {"dist": "lognormal", "median": 100, "log_sd": 1}}},
    "a prior that overrules the data": {
        "priors": PRIORS | {"K": {"dist": "lognormal", "median": 1500, "log_sd": 0.01}}
    },
}


@cache
def statuses(fault):
    settings = {"priors": PRIORS, "diagnostics": {}, **QUICK, **SETTINGS.get(fault, {})}
    return assess.diagnose(
        quiet_fit(simulated_stock(**FAULTS.get(fault.removesuffix(", slight process error"), {})), **settings)
    )["status"]


@pytest.mark.parametrize(
    ("check", "fault"),
    [
        ("Mohn's rho, biomass", "drifting catchability"),
        ("Hindcast MASE", "drifting catchability"),
        slow("Process deviations", "under-reported catch, slight process error"),
        slow("Prior sensitivity", "under-reported catch"),
        ("Runs test", "conflicting series"),
        ("Residual RMSE", "conflicting series"),
        ("Posterior predictive check", "conflicting series"),
        ("Conflict between series", "conflicting series"),
        ("Prior draws that collapse", "K in the wrong units"),
        slow("Prior narrowing", "a prior that overrules the data"),
    ],
)
def test_fires_on_the_fault_and_not_without_it(check, fault):
    sound = "none, before the recovery" if fault == "drifting catchability" else "none"
    assert (statuses(fault)[check], statuses(sound)[check]) == ("warn", "pass")
