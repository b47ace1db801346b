"""Machine code for small PyTensor graphs, in a fraction of a second.

A stock model is a few thousand scalar operations on arrays of fixed size. PyTensor's Numba backend takes
most of a minute to compile one. Here the graph is unrolled onto a tape (`trace`), differentiated (`tape`)
and handed to LLVM (`llvm`). A graph that does not suit raises `Unsupported`, and the caller then uses
PyTensor's own compiler.
"""

from .llvm import NativeFunction
from .reuse import trace, traced
from .tape import Tape, Unsupported

__all__ = ["NativeFunction", "Tape", "Unsupported", "trace", "traced"]
