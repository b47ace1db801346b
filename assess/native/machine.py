"""Turn a tape into machine code with LLVM."""

import ctypes
import struct
from collections.abc import Iterator, Sequence
from functools import lru_cache
from importlib.resources import files
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from .tape import LEAVES, Step, Tape, arguments

BLOCK = 400  # steps per function: LLVM's time grows faster than a function's length
POINTERS = "ptr noalias %x, ptr noalias %data, ptr noalias %out, ptr noalias %work"
INSTRUCTIONS = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv", "neg": "fneg"}
COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}


def _instruction(name: str, operation: str, args: list[str]) -> Iterator[str]:
    if operation in INSTRUCTIONS:
        yield f"{name} = {INSTRUCTIONS[operation]} double {', '.join(args)}"
    elif operation in COMPARISONS:
        yield f"{name}.is = fcmp {COMPARISONS[operation]} double {', '.join(args)}"
        yield f"{name} = uitofp i1 {name}.is to double"
    elif operation == "select":
        yield f"{name}.is = fcmp une double {args[0]}, 0.0"
        yield f"{name} = select i1 {name}.is, double {args[1]}, double {args[2]}"
    else:
        function = "llvm.sqrt.f64" if operation == "sqrt" else operation
        yield f"{name} = call double @{function}({', '.join(f'double {arg}' for arg in args)})"


class _Block:
    """One LLVM function. What earlier blocks worked out, it loads from the workspace."""

    def __init__(self, steps: Sequence[Step], cells: dict[int, int]) -> None:
        self.steps, self.cells = steps, cells
        self.lines: list[str] = []
        self.defined: set[int] = set()

    def operand(self, position: int) -> str:
        operation, which = self.steps[position][:2]
        if operation == "literal":
            return f"0x{struct.pack('>d', which).hex()}"
        if position not in self.defined:
            source = {"input": ("x", which), "datum": ("data", which)}.get(operation)
            self.lines.append(
                f"%v{position} = load double, ptr {self._address(*source or ('work', self.cells[position]))}"
            )
            self.defined.add(position)
        return f"%v{position}"

    def compute(self, position: int) -> None:
        operation, *args = self.steps[position]
        self.lines += _instruction(f"%v{position}", operation, [self.operand(arg) for arg in args])
        self.defined.add(position)
        if position in self.cells:
            self.store(position, "work", self.cells[position])

    def store(self, position: int, array: str, cell: int) -> None:
        self.lines.append(f"store double {self.operand(position)}, ptr {self._address(array, cell)}")

    def _address(self, array: str, cell: int) -> str:
        self.lines.append(f"%{array}{cell} = getelementptr double, ptr %{array}, i64 {cell}")
        return f"%{array}{cell}"


def _blocks(tape: Tape, outputs: Sequence[int]) -> tuple[list[_Block], int]:
    """The functions that make up a tape, and the size of their workspace."""
    order = [position for position in tape.needed_for(outputs) if tape.steps[position][0] not in LEAVES]
    block_of = {position: i // BLOCK for i, position in enumerate(order)}
    handed_on = {
        arg
        for p in order
        for arg in arguments(tape.steps[p])
        if block_of.get(arg, block_of[p]) != block_of[p]
    }
    cells = {position: cell for cell, position in enumerate(sorted(handed_on))}
    blocks = [_Block(tape.steps, cells) for _ in range(len(order) // BLOCK + 1)]
    for position in order:
        blocks[block_of[position]].compute(position)
    for cell, position in enumerate(outputs):
        blocks[block_of.get(position, 0)].store(position, "out", cell)
    return blocks, len(cells)


def _module(tape: Tape, outputs: Sequence[int]) -> tuple[str, int]:
    blocks, workspace = _blocks(tape, outputs)
    sizes = {"inputs": len(tape.inputs), "outputs": len(outputs), "workspace": workspace}
    bodies = {f"block{i}": block.lines for i, block in enumerate(blocks)}
    bodies["evaluate"] = [f"call void @{name}({POINTERS})" for name in bodies]
    lines = [files(__package__).joinpath("runtime.ll").read_text("utf-8")]
    lines += [f"@{name} = internal constant i64 {size}" for name, size in sizes.items()]
    for name, body in bodies.items():
        lines += [f"define internal void @{name}({POINTERS}) {{", *body, "ret void", "}"]
    return "\n".join(lines), workspace


@lru_cache(maxsize=48)
def compile_module(source: str) -> Any:
    """Runs that differ only in their numbers have the same source, and share the result."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Optimising would make the code a fifth faster and the compilation four times slower.
    machine = llvm.Target.from_default_triple().create_target_machine(opt=0, jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(source, llvm.create_context()), machine)
    engine.finalize_object()
    return engine


class NativeFunction:
    """Chosen steps of a tape, as a function of rows of inputs."""

    def __init__(self, tape: Tape, outputs: Sequence[int]) -> None:
        source, self._workspace = _module(tape, outputs)
        self._engine = compile_module(source)
        self._inputs, self._outputs = len(tape.inputs), len(outputs)
        self.data = np.array(tape.data, dtype=float)

    def address(self, name: str) -> int:
        """Where an entry point of runtime.ll lies. It is valid while this object lives."""
        return self._engine.get_function_address(name)

    def __call__(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        points = np.ascontiguousarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self._inputs:
            raise ValueError(
                f"Expected rows of {self._inputs} numbers, not an array of shape {points.shape}."
            )
        out, work = np.empty((len(points), self._outputs)), np.empty(self._workspace)
        if len(points):
            batch = ctypes.CFUNCTYPE(None, ctypes.c_int64, *[ctypes.c_void_p] * 4)(self.address("batch"))
            batch(len(points), points.ctypes.data, self.data.ctypes.data, out.ctypes.data, work.ctypes.data)
        return out
