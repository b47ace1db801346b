"""The likelihood profile, against plain optimisation."""

import numpy as np
import pytest
from scipy import optimize

import assess
from support import needs_external_data, quiet_fit, small_stock
from support.sedar13 import write_sedar13

PROFILE = {"profile": True, "peels": 0}
PRIORS = {
    "K": {"dist": "lognormal", "median": 120, "log_sd": 0.4},
    "r": {"dist": "lognormal", "median": 0.3, "log_sd": 0.3},
    "initial_depletion": 0.9,
    "process_variance": 0.01,
    "observation_variance": 0.02,
}


def plain_parts(K, x, data):
    """Minus the log densities, from log r and the log of each year's B/K."""
    r, P = np.exp(x[0]), np.exp(x[1:])
    expected = np.append(0.9, np.maximum(P + r * P * (1 - P) - data.catch / K, 1e-4)[:-1])
    ratios = np.log(data.indices.values / P[data.indices.year_of])
    return {
        **{
            name: np.sum(data.indices.is_of([name])) * ratios[data.indices.is_of([name])].var() / 0.04
            for name in data.indices.series
        },
        "K": np.log(K / 120) ** 2 / 0.32,
        "r": np.log(r / 0.3) ** 2 / 0.18,
        "process error and catches": np.sum(np.log(P / expected) ** 2) / 0.02,
    }


def test_each_part_of_a_state_space_profile_is_that_of_a_plain_fit():
    stock = small_stock()
    result = quiet_fit(stock, priors=PRIORS, diagnostics=PROFILE, projection={"horizons": [1]})
    table = assess.table(result, "profile").pivot(index="value", columns="component", values="change")
    data, plain = stock.arrays(), []
    for K in (some := table.index[[4, 12, 24]]):
        start = np.log([0.3, *[0.8] * len(data.years)])
        best = optimize.minimize(lambda x, K=K: sum(plain_parts(K, x, data).values()), start, tol=1e-9).x
        plain.append((parts := plain_parts(K, best, data)) | {"total": sum(parts.values())})
    assert set(table) == set(plain[0])
    for name in table:
        expected = np.diff([parts[name] for parts in plain])
        np.testing.assert_allclose(np.diff(table.loc[some, name]), expected, atol=2e-3, err_msg=name)
    assert table.index[0] < result["posterior"]["K"].quantile(0.002)
    assert len(assess.plot(result, "profile").axes) == 2


@pytest.mark.slow
@needs_external_data
def test_one_series_carries_the_blacknoses_signal(tmp_path):
    """Only UNC fits better with a small, and so a depleted, stock."""
    run = assess.load_scenario(write_sedar13(tmp_path, "blacknose")).base
    table = assess.table(quiet_fit(run, diagnostics=PROFILE), "profile")
    at_largest = table.query("kind == 'series' and value == value.max()").set_index("component")["change"]
    assert at_largest["UNC"] > 1.92 > at_largest.drop("UNC").sum()
