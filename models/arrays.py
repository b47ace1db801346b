"""What lets one formula serve both NumPy draws and PyTensor graphs."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

type Tensor = Any  # a NumPy array or a PyTensor variable
type Values = Mapping[str, Tensor]


def namespace(*values: Tensor) -> ModuleType:
    """`pytensor.tensor` if any value is symbolic, otherwise `numpy`."""
    if any(hasattr(value, "owner") for value in values):
        import pytensor.tensor

        return pytensor.tensor
    return np
