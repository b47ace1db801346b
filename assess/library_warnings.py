"""Keep the numerical libraries' own messages from the user."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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
