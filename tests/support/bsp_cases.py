"""The BSP runs that have independent and published results."""

import pandas as pd

import assess

from . import ROOT

CASES = pd.read_csv(ROOT / "tests/reference/bsp.csv")


def base_run(scenario):
    if scenario.startswith("scs2002"):
        return assess.load_scenario(scenario).runs["bsp-sir"]
    return assess.load_scenario(ROOT / f"tests/scenarios/{scenario}.toml").runs["base"]


def expected_means(case):
    """Under our names and in the scenario's units."""
    depletion = "depletion_next" if case.scenario.startswith("scs") else "depletion_last"
    return {
        "K": case.K * (1000 if case.scenario.startswith("sedar13") else 1),
        "r": case.r,
        depletion: case.depletion,
    }
