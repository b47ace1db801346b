"""Our compiler, JAX and the last resort against PyMC's own log density, one point at a time."""

import sys
import warnings

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.graph.rewriting.basic import in2out
from scipy import integrate, stats

import assess
from assess.native.scalars import SCALAR_RULES
from assess.samplers.common.flat import FlatModel
from assess.samplers.common.functions import Compiler, SlowPath
from support import slow
from support.additions import FALLING_BACK, NATIVE, model_with


def mixed_points(flat):
    """Near the centre most models are valid, and further out many are not."""
    spreads = np.repeat([0.1, 0.5, 1.0], 4)[:, None]
    return flat.centre + spreads * np.random.default_rng(1).standard_normal((12, len(flat.centre)))


def by_pymc(flat, points):
    """Without the other rewrites, some of which make a number of minus infinity less itself."""
    mode = pytensor.Mode("py", in2out(local_check_parameter_to_ninf_switch))
    logp = pytensor.function(list(flat.shapes), flat.model.logp(), mode=mode, on_unused_input="ignore")
    with np.errstate(all="ignore"):
        return np.fmax([logp(*point) for point in zip(*flat.split(points), strict=True)], -np.inf)


def assert_as_pymc(flat, gradient):
    points = mixed_points(flat)
    expected, (values, slopes) = by_pymc(flat, points), gradient(points)
    valid = np.isfinite(expected)
    assert valid.sum() >= 3
    np.testing.assert_allclose(np.fmax(values, -np.inf), expected, rtol=1e-7)
    # Central differences, since some of PyTensor's own gradients are NaN.
    steps = 1e-6 * np.eye(points.shape[1])
    for point, slope in zip(points[valid][:3], slopes[valid][:3], strict=True):
        differences = (gradient(point + steps)[0] - gradient(point - steps)[0]) / 2e-6
        np.testing.assert_allclose(slope, differences, rtol=1e-4, atol=1e-5)
    assert np.isfinite(slopes[valid]).all()
    return expected


def falling_back(flat):
    compiler = Compiler()
    compiler.is_trusted = False
    return compiler.gradient(flat.shapes, flat.logp)


SLOW_IN_PYTHON = ("Categorical", "LKJCholeskyCov", "Mixture", "other logs")


@pytest.mark.filterwarnings("error::assess.samplers.common.functions.SlowPath")
@pytest.mark.parametrize("name", [slow(name) if name in SLOW_IN_PYTHON else name for name in NATIVE])
def test_stays_native_and_agrees(name):
    flat = FlatModel(model_with(NATIVE[name]))
    assert flat.logp_and_gradient.native is not None
    assert_as_pymc(flat, flat.logp_and_gradient)


@pytest.mark.filterwarnings("error::assess.samplers.common.functions.SlowPath")
@pytest.mark.parametrize("name", ["Normal", *map(slow, [*list(NATIVE)[1:66:3], "ZeroSumNormal"])])
def test_jax_agrees(name):
    flat = FlatModel(model_with(NATIVE[name]))
    expected = assert_as_pymc(flat, falling_back(flat))
    assert name != "Normal" or -np.inf in expected


@pytest.mark.filterwarnings("error::assess.samplers.common.functions.SlowPath")
@pytest.mark.parametrize("name", FALLING_BACK)
def test_an_operation_that_our_compiler_lacks_goes_to_jax(name):
    flat = FlatModel(model_with(FALLING_BACK[name]))
    assert flat.logp_and_gradient.native is None
    assert_as_pymc(flat, flat.logp_and_gradient)


def test_without_jax_pytensor_compiles_it_and_that_is_told(monkeypatch):
    monkeypatch.setitem(sys.modules, "assess.samplers.common.jax_backend", None)
    flat = FlatModel(model_with(FALLING_BACK["Sort"]))
    with pytest.warns(SlowPath, match="may take minutes"), pytensor.config.change_flags(mode="FAST_COMPILE"):
        assert_as_pymc(flat, flat.logp_and_gradient)


def test_machine_code_that_is_wrong_is_not_used(monkeypatch):
    monkeypatch.setitem(SCALAR_RULES, "Tanh", SCALAR_RULES["Sinh"])
    flat = FlatModel(model_with(NATIVE["hyperbolic"]))
    assert flat.logp_and_gradient.native is None
    assert_as_pymc(flat, flat.logp_and_gradient)


@pytest.mark.parametrize(("importance", "is_native"), [("prior", True), ("auto", True), slow("prior", False)])
def test_an_invalid_draw_does_not_spoil_the_marginal_likelihood(importance, is_native):
    observed = [3, -6, 1, 8, -2]
    exact = integrate.quad(
        lambda sd: stats.t.pdf(observed, 4, scale=sd).prod() * stats.norm.pdf(sd, 5, 1.12), 0, 20
    )
    with pm.Model(), warnings.catch_warnings(action="error" if is_native else "ignore", category=UserWarning):
        sd = pm.Normal("sd", 5, 1.12)
        pm.StudentT("y", nu=4, sigma=sd if is_native else pt.sort(pt.stack([sd, 99]))[0], observed=observed)
        found = assess.sample_sir(
            importance=importance, proposals=2_000_000, random_seed=1, progressbar=False
        )
    statistics = found["sample_stats"]
    error = float(statistics["log_marginal_likelihood_se"])
    assert float(statistics["log_marginal_likelihood"]) == pytest.approx(np.log(exact[0]), abs=4 * error)
    assert error < 0.002
