"""What is reused between fits never changes an answer."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr

import assess
from assess.api import _resolve
from assess.models.common.arrays import numbers
from assess.native import NativeFunction, reuse, trace
from assess.runner.compiled_run import Fit
from assess.samplers.common.reparameterised import reparameterise
from assess.samplers.common.whitening import Whitening
from support import assert_same_mean, quiet_fit, small_stock

X = pt.dvector("x")
POINT = np.array([[0.5, 2.0, 3.0]])


def traced(output):
    tape, [positions] = trace({X: (3,)}, [output], takes_shortcuts=True)
    return tape, NativeFunction(tape, positions.ravel().tolist())(POINT)[0]


def test_other_numbers_share_a_tape():
    (first, _), (second, values) = (traced(X * pt.log(numbers([a, 2, 3]))) for a in (5, 7))
    assert first.steps is second.steps
    np.testing.assert_allclose(values, POINT[0] * np.log([7, 2, 3]))


@pytest.mark.parametrize(
    "graph",
    [
        lambda a: X ** numbers(a),
        lambda a: X[numbers([a - 1]).astype("int64")],
        lambda a: X + pt.full(X.shape, numbers(a)),
        lambda a: X * a,
        lambda a: X * pytensor.shared(np.full(3, float(a))),
    ],
)
def test_numbers_that_shape_a_tape_are_not_taken_for_data(graph):
    for a in (2, 3):
        np.testing.assert_allclose(traced(graph(a))[1], graph(a).eval({X: POINT[0]}, mode="FAST_COMPILE"))


def test_a_reused_density_equals_a_fresh_one_to_the_bit():
    def slopes(median, last_year):
        run = _resolve(
            small_stock(), {"priors": {"r": {"dist": "lognormal", "median": median, "log_sd": 0.3}}}
        )
        flat = Fit(run, run.model, 1, False).with_data(run.model.data.until(last_year)).flat
        spaces = flat.logp_and_gradient, reparameterise(flat).gradient
        found = [space(np.full((1, space.native._tape.inputs[-1] + 1), 0.1)) for space in spaces]
        return np.concatenate([np.append(*each) for each in found]), len(reuse._tapes)

    reuse._tapes.clear()
    fresh, count = slopes(0.4, 1998)
    reuse._tapes.clear()
    other, _ = slopes(0.2, 2001)
    again, count_again = slopes(0.4, 1998)
    assert count_again == count
    assert np.array_equal(again, fresh) and not np.allclose(other, fresh)


def test_a_fit_does_not_depend_on_the_fits_before_it():
    reuse._tapes.clear()
    first = quiet_fit(small_stock())
    reuse._tapes.clear()
    quiet_fit(small_stock(), priors={"r": {"dist": "lognormal", "median": 0.6, "log_sd": 0.2}})
    xr.testing.assert_equal(quiet_fit(small_stock())["posterior"], first["posterior"])


@pytest.mark.slow
def test_sampling_stops_once_there_is_enough():
    few, more, all_of_them = (
        quiet_fit(small_stock(), sampler={"ess": ess, "draws": 4000}) for ess in (400, 4000, 0)
    )
    lengths = [result["posterior"].sizes["draw"] for result in (few, more, all_of_them)]
    assert lengths[0] < lengths[1] < lengths[2] == 4000
    assert assess.summarise(more).loc[["K", "r", "MSY", "B_over_BMSY"], "ess"].min() >= 4000
    assert assess.diagnose(few).at["Tail ESS", "value"] >= 440
    for name in ("K", "B_over_BMSY", "process_sd"):
        assert_same_mean(assess.summarise(more).loc[name], assess.summarise(all_of_them).loc[name], name)


def test_a_normal_is_whitened_by_draws_from_another():
    rng = np.random.default_rng(1)
    root = np.tril(rng.normal(size=(5, 5)), -1) * 0.5 + np.diag([1, 2, 0.5, 3, 1])
    precision = np.linalg.inv(root @ root.T)
    found = Whitening.of(
        3 * rng.normal(size=(4, 250, 5)) @ root.T + 1, lambda x: [None, -x @ precision], np.arange(5)
    )
    np.testing.assert_allclose(found.root.T @ precision @ found.root, np.eye(5), atol=0.01)
