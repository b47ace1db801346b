"""The functions that machine code calls: the C library's, and SciPy's."""

import ctypes
import re
import sys
from collections.abc import Iterator
from functools import cache
from typing import Any

import llvmlite.binding as llvm

FROM_C_IN_RUNTIME = ("exp", "expm1", "log", "log1p", "tan", "malloc", "free", "memcpy")
# Each with its number of arguments.
IN_RUNTIME = dict.fromkeys(("exp", "expm1", "log", "log1p", "tan", "softplus", "log1mexp", "reflection"), 1)
IN_C = {
    **dict.fromkeys(
        ("sqrt", "lgamma", "floor", "rint", "erf", "erfc", "sin", "cos", "asin", "acos", "atan"), 1
    ),
    **dict.fromkeys(("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"), 1),
    **dict.fromkeys(("pow", "atan2"), 2),
}
IN_SCIPY = {
    **dict.fromkeys(("erfcx", "erfinv", "erfcinv", "i0e", "i1e"), 1),
    **{"gammainc": 2, "gammaincc": 2, "betainc": 3},
}
ARITIES = IN_RUNTIME | IN_C | IN_SCIPY


def _python_function(name: str, result: type, *arguments: type) -> Any:
    return ctypes.PYFUNCTYPE(result, *arguments)((name, ctypes.pythonapi))


@cache
def link_c_library() -> None:
    """Windows has several C libraries, and LLVM would take each function from whichever it met first."""
    if sys.platform == "win32":
        library = ctypes.CDLL("ucrtbase")
        for name in (*FROM_C_IN_RUNTIME, *IN_C):
            llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)


def _exported(module: Any, name: str, signature: str) -> int:
    """Cython exports a C function for each type of argument, labelled with its signature, which is a pattern here."""
    label_of = _python_function("PyCapsule_GetName", ctypes.c_char_p, ctypes.py_object)
    address_of = _python_function("PyCapsule_GetPointer", ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for key, capsule in module.__pyx_capi__.items():
        label = label_of(capsule)
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name and re.match(
            signature, label.decode()
        ):
            return address_of(capsule, label)
    raise RuntimeError(f"This version of SciPy has no C function {name}. Install another.")


@cache
def _link_scipy(name: str) -> None:
    from scipy.special import cython_special

    signature = re.escape(f"double ({'double, ' * IN_SCIPY[name]}int __pyx_skip_dispatch)")
    llvm.add_symbol(f"scipy.{name}", _exported(cython_special, name, signature))


@cache
def matrix_product_address() -> int:
    """Of BLAS's dgemv, with sizes of 32 bits."""
    from scipy.linalg import cython_blas

    return _exported(cython_blas, "dgemv", re.escape("void (char *, int *, int *, "))


def declaration(name: str) -> Iterator[str]:
    """The LLVM assembly that makes a function callable as @name."""
    types = ", ".join(["double"] * ARITIES[name])
    if name in IN_C:
        yield f"declare double @{name}({types})"
    elif name in IN_SCIPY:
        _link_scipy(name)
        arguments = ", ".join(f"double %a{i}" for i in range(ARITIES[name]))
        yield f"declare double @scipy.{name}({types}, i32)"
        yield f"define internal double @{name}({arguments}) {{"
        yield from (f"%y = call double @scipy.{name}({arguments}, i32 0)", "ret double %y", "}")
