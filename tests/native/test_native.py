import gc

import arviz as az
import llvmlite.binding as llvm
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

import assess
from assess.api import _resolve
from assess.models.common.coordinates import Boundary
from assess.native import NativeFunction, Tape, Unsupported, trace
from assess.native.llvm import MANY_POINTS, MachineCode, assemble, compile_module
from assess.samplers.common.flat import FlatModel
from assess.samplers.nuts import Nuts
from support import small_stock

MATRIX = np.arange(12.0).reshape(3, 4) / 7
EXPRESSIONS = {
    "arithmetic": lambda x: (x + 2) * x / (x - 7) - x[0] + (-x),
    "powers": lambda x: (
        x**2 + (x**2) ** 0.5 + (x + 5) ** -0.5 + x**-2 + x**-1 + (x + 5) ** x + (x + 5) ** 1.7
    ),
    "logs": lambda x: pt.log(pt.exp(x)) + pt.log1p(x**2) + pt.expm1(x) + pt.sqrt(x + 5),
    "softplus": lambda x: pt.softplus(x * 30) + pt.sigmoid(x) + pt.log1mexp(-(x**2)),
    "choices": lambda x: (
        pt.maximum(x, 0.1) * pt.minimum(x, x[1] + 0.01) + pt.abs(x) + pt.switch((x > 0) & ~(x >= 1), x, 2 * x)
    ),
    "logic": lambda x: pt.switch(pt.any(x < -1) | pt.all(pt.neq(x, 0)), x, 0) + (x <= 0).astype("float64"),
    "reductions": lambda x: (MATRIX * x).sum(axis=0) * x.prod() + x.max() + (MATRIX * x).sum(axis=1).mean(),
    "cumsum": lambda x: pt.cumsum(MATRIX * x, axis=1) + pt.cumsum(MATRIX * x, axis=0),
    "moves": lambda x: (
        pt.concatenate([x[::-1], np.ones(2), x[[0, 0, 3]], pt.stack([x[1], x[2]])]).reshape((1, -1)).T
    ),
    "increments": lambda x: pt.zeros(3)[[0, 2, 0, 0]].inc(x) * x[1:].set(x[0])[:3] * x[:2].inc(3)[1:],
    "untaken branch": lambda x: pt.switch(x > 0, pt.sqrt(x), 1) + pt.maximum(0, pt.log(x**2)),
    "gammaln": lambda x: pt.gammaln(pt.exp(3 * x)),
    "special": lambda x: pt.erfcx(x) + pt.gammainc(2.5, x**2) + pt.tanh(x) + pt.arctan2(x, x[0] + 9),
    "dot": lambda x: pt.dot(MATRIX, x) * pt.dot(x, x),
    "shapes": lambda x: pt.full((2, x.shape[0]), x) / x.size + pt.ones_like(x),
}


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_values_and_gradients_match_pytensor(name):
    x = pt.vector("x", shape=(4,))
    y = EXPRESSIONS[name](x)
    cost = (y * y).sum()
    reference = pytensor.function([x], [y.ravel(), pt.grad(cost, x)], mode="FAST_COMPILE")
    tape, (values, total) = trace({x: (4,)}, [y, cost])
    native = NativeFunction(tape, [*values.ravel().tolist(), *tape.gradient(int(total))])
    points = np.random.default_rng(0).normal(size=(20, 4))
    np.testing.assert_allclose(
        native(points), [np.concatenate(reference(p)) for p in points], rtol=1e-9, atol=1e-11
    )
    one_by_one = native(points)
    np.testing.assert_array_equal(native(np.resize(points, (MANY_POINTS + 1, 4)))[:20], one_by_one)


def test_an_invalid_parameter_has_no_density():
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("sd"), observed=[1.0, 2.0])
    flat = FlatModel(model)
    tape, [logp] = trace(flat.shapes, [flat.logp])
    values = NativeFunction(tape, [int(logp)])(np.array([[-1.0], [1.0]]))[:, 0]
    assert values.tolist() == [-np.inf, pytest.approx(-3 - 1.5 * np.log(2 * np.pi))]


def test_what_it_cannot_do_is_refused():
    x = pt.vector("x", shape=(4,))
    for expression in (pt.sort(x), x[pt.argmax(x)], x[x > 0], x.astype("float32"), (x > 0) + (x > 1)):
        with pytest.raises(Unsupported):
            trace({x: (4,)}, [expression])


@pytest.mark.slow
def test_jax_takes_over_a_refused_model_and_keeps_its_soft_boundary():
    """A normal cut at its mean. Against a hard boundary, most trajectories would end as divergences."""
    with pm.Model() as model:
        x = pt.sort(pt.stack([pm.Normal("x", 1, 2), 99]))[0]
        inside = pm.Potential("inside", pt.switch(x < 1, -np.inf, 0.0))
        inside.tag.boundary = Boundary(-0.5 * (pt.minimum(x - 1, 0) / 0.4) ** 2, "")
    nuts = Nuts(FlatModel(model))
    positions, statistics = nuts.sample([np.array([[2.0]])], chains=4, seed=1, progress_bar=False)
    assert not nuts.is_native
    assert statistics["diverging"].mean() < 0.02
    kept = positions[positions >= 1]
    assert abs(kept.mean() - (1 + 2 * np.sqrt(2 / np.pi))) < 4 * kept.std() / np.sqrt(
        az.ess(positions[..., 0])
    )


@pytest.mark.parametrize(
    ("expression", "slope"),
    [
        (lambda s: pt.maximum(pt.log(0 * s), -3.0) + s, 1),
        (lambda s: pt.minimum(1 / (0 * s), s), 1),
        (lambda s: pt.maximum(pt.sqrt(s - s), s), 1),
        (lambda s: pt.gammaln(-s), -special.digamma(-12.3)),
    ],
)
def test_a_slope_that_exists_is_not_nan(expression, slope):
    s = pt.scalar("s")
    tape, [value] = trace({s: ()}, [expression(s)])
    assert NativeFunction(tape, tape.gradient(int(value)))(np.array([[12.3]])).item() == pytest.approx(slope)


def test_the_c_library_holds_far_out():
    x = pt.scalar("x")
    tape, [value] = trace({x: ()}, [pt.exp(x)])
    assert NativeFunction(tape, [int(value)])(np.array([[-1e4], [1e4]])).ravel().tolist() == [0, np.inf]


def test_a_quotient_is_exact():
    x = pt.vector("x", shape=(2,))
    tape, [ratio] = trace({x: (2,)}, [x[0] / x[1]])
    equal = np.repeat(np.arange(1.0, 1000)[:, None], 2, axis=1)
    assert set(NativeFunction(tape, [int(ratio)])(equal).flat) == {1}


def test_machine_code_in_a_reference_cycle_frees_its_engine_before_its_context(monkeypatch):
    freed = []
    for kind in (llvm.ExecutionEngine, llvm.ContextRef):
        monkeypatch.setattr(
            kind, "_dispose", lambda self, own=kind._dispose: (freed.append(type(self)), own(self))
        )
    gc.collect()
    freed.clear()
    tape = Tape(1)
    code = MachineCode(assemble(tape.steps, tape.inputs, 1)[0], optimise=False)
    code.itself = code
    del code
    gc.collect()
    assert freed == [llvm.ExecutionEngine, llvm.ContextRef]


def test_other_data_masks_and_prior_values_reuse_the_machine_code():
    def compile_run(stock, median):
        run = _resolve(stock, {"priors": {"r": {"dist": "lognormal", "median": median, "log_sd": 0.3}}})
        return Nuts(FlatModel(run.model.build(for_sampling=True), is_own=True))

    stock = small_stock()
    compile_run(stock, 0.2)
    before = compile_module.cache_info().misses
    compile_run(stock, 0.35)
    compile_run(small_stock(drop_series=["survey b"]), 0.2)
    compile_run(assess.read_stock(stock.catch * 3, stock.indices[["series", "year", "index"]]), 0.2)
    assert compile_module.cache_info().misses == before


def test_a_model_of_a_users_gets_pytensors_rewrites_for_stability():
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=pm.Flat("x"), observed=0)
    assert FlatModel(model).logp_and_gradient(np.array([[50.0]]))[0] == pytest.approx(-50)
