"""Keep the numerical libraries' needless messages and imports from the user."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec

LIBRARIES = r"(numpy|scipy|pytensor|numba|pymc|arviz\w*)\b"


def mute_compiler_notice() -> None:
    """Silence a needless warning.

    Without a C++ compiler, PyTensor's import warns of slowness. Nothing here uses one.
    """
    logging.getLogger("pytensor.configdefaults").addFilter(lambda record: "g++" not in record.getMessage())


@contextmanager
def quietly() -> Iterator[None]:
    """Silence numerical warnings.

    Far-flung draws overflow as a matter of course. What harms a result shows in its checks, where NaN fails.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        warnings.filterwarnings("ignore", category=UserWarning, module=LIBRARIES)
        yield


def import_arviz_without_jax() -> None:
    """Save half a second. Where there is no NumPyro, ArviZ's search for it imports JAX by accident."""
    if "jax" in sys.modules or find_spec("numpyro"):
        return
    sys.modules["jax"] = None  # type: ignore[assignment]
    try:
        import_module("arviz_base")
    finally:
        del sys.modules["jax"]
