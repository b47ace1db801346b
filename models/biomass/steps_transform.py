"""The transform that the path of B/K is sampled through. Importing this module imports PyMC."""

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from ..common.arrays import Tensor
from .coordinates import step_size


class RandomWalkSteps(Transform):
    """Between a path and its yearly changes in log B/K, in units of the process SD.

    The changes are nearly independent of each other and of the process SD, which NUTS needs. Sampling
    the process errors themselves would do that too, but chains then stick where the stock has collapsed.
    """

    name = "steps"
    ndim_supp = 1
    is_standard = True

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, _, _, sd, initial, *_ = inputs
        return pt.exp(pt.log(initial)[..., None] + step_size(sd) * pt.cumsum(value, axis=-1))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        _, _, _, sd, initial, *_ = inputs
        walk = (pt.log(value) - pt.log(initial)[..., None]) / step_size(sd)
        return walk[..., 1:].inc(-walk[..., :-1])

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        sd = inputs[3]
        return (pt.log(self.backward(value, *inputs)) + pt.log(step_size(sd))).sum(axis=-1)
