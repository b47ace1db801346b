"""From a tape to machine code: write it as LLVM assembly, compile that, and call it."""

import ctypes
import re
import struct
import sys
import weakref
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from threading import Lock
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from .tape import LEAVES, Step, Tape, arguments, needed_for

# The functions that machine code calls: the C library's, and SciPy's.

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
    """Link LLVM to one C library.

    Windows has several C libraries, and LLVM would take each function from whichever it met first.
    """
    if sys.platform == "win32":
        library = ctypes.CDLL("ucrtbase")
        for name in (*FROM_C_IN_RUNTIME, *IN_C):
            llvm.add_symbol(name, ctypes.cast(library[name], ctypes.c_void_p).value)


def _exported(module: Any, name: str, signature: str) -> int:
    """Return the address of a function that SciPy exports.

    Cython exports a C function for each type of argument, labelled with its signature, which is a pattern here.
    """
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
    """Return the address of BLAS's dgemv, with sizes of 32 bits."""
    from scipy.linalg import cython_blas

    return _exported(cython_blas, "dgemv", re.escape("void (char *, int *, int *, "))


def declaration(name: str) -> Iterator[str]:
    """Yield the LLVM assembly that makes a function callable as @name."""
    types = ", ".join(["double"] * ARITIES[name])
    if name in IN_C:
        yield f"declare double @{name}({types})"
    elif name in IN_SCIPY:
        _link_scipy(name)
        arguments = ", ".join(f"double %a{i}" for i in range(ARITIES[name]))
        yield f"declare double @scipy.{name}({types}, i32)"
        yield f"define internal double @{name}({arguments}) {{"
        yield from (f"%y = call double @scipy.{name}({arguments}, i32 0)", "ret double %y", "}")


# Write a tape as LLVM assembly, for one point at a time or for several side by side.

# Steps per function. Plain code runs faster in short ones, and optimised code in long ones, up to a point.
PLAIN_BLOCK, OPTIMISED_BLOCK = 100, 2000
POINTERS = "ptr noalias %x, ptr noalias %data, ptr noalias %out, ptr noalias %work"
INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}


def _type(element: str, lanes: int) -> str:
    return element if lanes == 1 else f"<{lanes} x {element}>"


def _lane_by_lane(function: str, arity: int, lanes: int) -> Iterator[str]:
    """Yield the assembly of a scalar function, applied to each lane."""
    wide, result = _type("double", lanes), "poison"
    yield f"define internal {wide} @{function}.lanes({', '.join(f'{wide} %a{i}' for i in range(arity))}) {{"
    for lane in range(lanes):
        yield from (f"%a{i}.{lane} = extractelement {wide} %a{i}, i32 {lane}" for i in range(arity))
        yield f"%y{lane} = call double @{function}({', '.join(f'double %a{i}.{lane}' for i in range(arity))})"
        yield f"%all{lane} = insertelement {wide} {result}, double %y{lane}, i32 {lane}"
        result = f"%all{lane}"
    yield from (f"ret {wide} {result}", "}")


class _Block:
    """One LLVM function. What earlier blocks worked out, it loads from the workspace."""

    def __init__(self, steps: Sequence[Step], cells: dict[int, int], lanes: int) -> None:
        self.steps, self.cells, self.lanes = steps, cells, lanes
        self.real, self.truth = _type("double", lanes), _type("i1", lanes)
        self.lines: list[str] = []
        self.defined: set[int] = set()

    def operand(self, position: int) -> str:
        operation, which = self.steps[position][:2]
        if operation == "literal":
            bits = f"0x{struct.pack('>d', which).hex()}"
            return bits if self.lanes == 1 else f"<{', '.join([f'double {bits}'] * self.lanes)}>"
        if position not in self.defined:
            leaves = {"input": ("x", which), "datum": ("data", which)}
            source = leaves.get(operation) or ("work", self.cells[position])
            self.lines.append(f"%v{position} = load {self.real}, ptr {self._address(*source)}, align 8")
            self.defined.add(position)
        return f"%v{position}"

    def compute(self, position: int) -> None:
        operation, *args = self.steps[position]
        self.lines += self._instruction(f"%v{position}", operation, [self.operand(arg) for arg in args])
        self.defined.add(position)
        if position in self.cells:
            self.store(position, "work", self.cells[position])

    def store(self, position: int, array: str, cell: int) -> None:
        self.lines.append(
            f"store {self.real} {self.operand(position)}, ptr {self._address(array, cell)}, align 8"
        )

    def _address(self, array: str, cell: int) -> str:
        self.lines.append(f"%{array}{cell} = getelementptr {self.real}, ptr %{array}, i64 {cell}")
        return f"%{array}{cell}"

    def _instruction(self, name: str, operation: str, args: list[str]) -> Iterator[str]:
        real, truth = self.real, self.truth
        if operation in INSTRUCTIONS:
            yield f"{name} = {INSTRUCTIONS[operation]} {real} {', '.join(args)}"
        elif operation in COMPARISONS:
            yield f"{name}.is = fcmp {COMPARISONS[operation]} {real} {', '.join(args)}"
            yield f"{name} = uitofp {truth} {name}.is to {real}"
        elif operation in ("select", "extreme"):
            yield f"{name}.is = fcmp une {real} {args[0]}, zeroinitializer"
            yield f"{name} = select {truth} {name}.is, {real} {args[1]}, {real} {args[2]}"
        else:
            function = operation if self.lanes == 1 else f"{operation}.lanes"
            yield f"{name} = call {real} @{function}({', '.join(f'{real} {arg}' for arg in args)})"


def _blocks(steps: Sequence[Step], outputs: Sequence[int], lanes: int) -> tuple[list[_Block], int]:
    """Return the functions that make up a tape, and the number of cells in their workspace."""
    order = [position for position in needed_for(steps, outputs) if steps[position][0] not in LEAVES]
    length = PLAIN_BLOCK if lanes == 1 else OPTIMISED_BLOCK
    block_of = {position: i // length for i, position in enumerate(order)}
    handed_on = {
        arg for p in order for arg in arguments(steps[p]) if block_of.get(arg, block_of[p]) != block_of[p]
    }
    cells = {position: cell for cell, position in enumerate(sorted(handed_on))}
    blocks = [_Block(steps, cells, lanes) for _ in range(len(order) // length + 1)]
    for position in order:
        blocks[block_of[position]].compute(position)
    for cell, position in enumerate(outputs):
        blocks[block_of.get(position, 0)].store(position, "out", cell)
    return blocks, len(cells)


def assemble(steps: Sequence[Step], outputs: Sequence[int], lanes: int) -> tuple[str, int]:
    """Return a module's source, and the numbers in its workspace. Each cell of its arrays holds `lanes` numbers."""
    blocks, cells = _blocks(steps, outputs, lanes)
    sizes = {"inputs": sum(step[0] == "input" for step in steps), "outputs": len(outputs), "workspace": cells}
    bodies = {f"block{i}": block.lines for i, block in enumerate(blocks)}
    bodies["evaluate"] = [f"call void @{name}({POINTERS})" for name in bodies]
    lines = [files(__package__).joinpath("runtime.ll").read_text("utf-8")]
    lines += [f"@{name} = internal constant i64 {size * lanes}" for name, size in sizes.items()]
    for function in sorted(ARITIES.keys() & {step[0] for step in steps}):
        lines += declaration(function)
        lines += _lane_by_lane(function, ARITIES[function], lanes) if lanes > 1 else []
    for name, body in bodies.items():
        lines += [f"define internal void @{name}({POINTERS}) {{", *body, "ret void", "}"]
    return "\n".join(lines), cells * lanes


# Compile the assembly, and call it.

LANES = 4
MANY_POINTS = 60_000  # after this many, optimised code for several points at once repays its compilation
FEW_POINTS = 256  # a call with fewer does not count
BATCH = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 4)


def _release(engine: Any, context: Any) -> None:
    engine.close()
    context.close()


class MachineCode:
    """A compiled module, whose functions are valid while this object lives."""

    def __init__(self, source: str, optimise: bool) -> None:
        link_c_library()
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        host = {"cpu": llvm.get_host_cpu_name(), "features": llvm.get_host_cpu_features().flatten()}
        machine = llvm.Target.from_default_triple().create_target_machine(opt=int(optimise), jit=True, **host)
        context = llvm.create_context()
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source, context), machine)
        self._engine.finalize_object()
        # The garbage collector frees the members of a cycle in any order, and the context must outlive the engine.
        weakref.finalize(self, _release, self._engine, context).atexit = False

    def address(self, name: str) -> int:
        return self._engine.get_function_address(name)


@lru_cache(maxsize=64)
def compile_module(steps: tuple[Step, ...], outputs: tuple[int, ...], lanes: int) -> tuple[MachineCode, int]:
    """Return the machine code and the size of its workspace. Runs that differ only in their numbers share it."""
    source, workspace = assemble(steps, outputs, lanes)
    # For single points, optimising makes the code a fifth faster and compilation four times slower.
    return MachineCode(source, optimise=lanes > 1), workspace


class _Compiled:
    def __init__(self, tape: Tape, outputs: Sequence[int], lanes: int) -> None:
        self.code, self.workspace = compile_module(tuple(tape.steps), tuple(outputs), lanes)
        self.batch = BATCH(self.code.address("batch"))
        self.data = np.repeat(np.array(tape.data, dtype=float), lanes)
        self.lanes, self.outputs, self._data_address = lanes, len(outputs), self.data.ctypes.data

    def __call__(self, points: np.ndarray) -> np.ndarray:
        count, inputs = points.shape
        if self.lanes == 1 and count:  # an optimiser comes here for every point
            x = np.ascontiguousarray(points, dtype=float)
            out = np.empty(count * self.outputs + self.workspace)
            start, size = out.ctypes.data, count * self.outputs
            self.batch(count, x.ctypes.data, self._data_address, start, start + 8 * size)
            return out[:size].reshape(count, -1)
        groups = -(-count // self.lanes)
        padded = np.pad(points, ((0, groups * self.lanes - count), (0, 0))) if count % self.lanes else points
        x = np.ascontiguousarray(padded.reshape(groups, self.lanes, inputs).swapaxes(1, 2), dtype=float)
        out, work = np.empty((groups, self.outputs, self.lanes)), np.empty(self.workspace)
        if groups:
            self.batch(groups, x.ctypes.data, self.data.ctypes.data, out.ctypes.data, work.ctypes.data)
        return out.swapaxes(1, 2).reshape(-1, self.outputs)[:count]


class NativeFunction:
    """Chosen steps of a tape, as a function of rows of inputs. Its two compiled forms agree to the bit."""

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        self._tape, self._outputs = tape, outputs
        self._single = self._current = _Compiled(tape, outputs, 1)
        self._points_seen, self._lock = 0, Lock()
        self.data = self._single.data

    def address(self, name: str) -> int:
        """Return where an entry point of runtime.ll lies. It is valid while this object lives."""
        return self._single.code.address(name)

    def packet(self, centre: np.ndarray, places: np.ndarray, root: np.ndarray) -> np.ndarray:
        """Return what the entry point `whitened_density` takes in place of the data."""
        head = np.array([matrix_product_address(), self.data.ctypes.data, len(places)], dtype=np.uint64)
        return np.concatenate(
            [head.view(float), centre, places.astype(np.int64).view(float), root.ravel(order="F")]
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if points.ndim != 2 or points.shape[1] != len(self._tape.inputs):
            raise ValueError(
                f"Expected rows of {len(self._tape.inputs)} numbers, not an array of shape {points.shape}."
            )
        if len(points) < FEW_POINTS:
            return self._single(points)
        with self._lock:
            self._points_seen += len(points)
            if self._points_seen > MANY_POINTS and self._current is self._single:
                self._current = _Compiled(self._tape, self._outputs, LANES)
        return self._current(points)
