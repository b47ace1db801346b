import shutil
import subprocess
from io import StringIO

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from assess.review import chains as classical
from assess.review.chains import chain_tests

CODA = """
library(coda)
x <- mcmc(as.matrix(read.table(file("stdin"))))
h <- unclass(heidel.diag(x))
r <- raftery.diag(x, r = 0.01)$resmatrix
write.csv(cbind(geweke_z = geweke.diag(x)$z, hw_start = h[, "start"], hw_p_value = h[, "pvalue"],
  hw_half_width = h[, "halfwidth"] / abs(h[, "mean"]), rl_burn_in = r[, "M"], rl_draws = r[, "N"],
  rl_dependence = r[, "I"], autocorrelation_5 = diag(autocorr(x, 5)[1, , ])), row.names = FALSE)
"""


def chains(correlation, draws, count=4, seed=0):
    return 20 + lfilter([1], [1, -correlation], np.random.default_rng(seed).standard_normal((count, draws)))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
@pytest.mark.parametrize("draws", [1000, 1503])
def test_the_tests_match_coda(draws):
    settling = chains(0.3, draws, seed=1) + 1.5 * np.exp(
        -np.arange(draws) / np.array([[50], [100], [200], [300]])
    )
    x = np.vstack([chains(-0.3, draws), chains(0.5, draws), chains(0.95, draws), settling])
    text = pd.DataFrame(x.T).to_csv(sep=" ", index=False, header=False)
    ended = subprocess.run(["Rscript", "-e", CODA], input=text, capture_output=True, text=True)
    if "no package called" in ended.stderr:
        pytest.skip("R's coda is not installed")
    coda, ours = pd.read_csv(StringIO(ended.stdout)), chain_tests({"x": x}).tables["chain_tests"]
    assert coda["hw_start"].nunique() > 1
    for column in coda:  # coda rounds the dependence factor, and cuts the series for the p-value short
        limits = {"rl_dependence": {"rtol": 5e-3}, "hw_p_value": {"atol": 1e-6}}.get(column, {"rtol": 1e-8})
        np.testing.assert_allclose(ours[column], coda[column], err_msg=column, **limits)


def statuses(x):
    return {check.name: check.status for check in chain_tests({"x": x}).checks}


def test_good_chains_pass_and_bad_ones_warn():
    assert set(statuses(chains(0.2, 1500)).values()) == {"pass"}
    drifting = statuses(chains(0.2, 1500) + np.linspace(0, 1.5, 1500))
    assert (drifting["Geweke"], drifting["Heidelberger-Welch"]) == ("warn", "warn")
    assert statuses(chains(0.99, 1500))["Raftery-Lewis"] == "warn"


def test_the_spectrum_of_an_autoregression():
    assert classical.spectrum_at_zero(chains(0.6, 200_000, 1)[0]) == pytest.approx(1 / 0.4**2, rel=0.05)
