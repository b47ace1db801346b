"""Compile a tape with LLVM, and call it."""

import ctypes
import weakref
from collections.abc import Sequence
from functools import lru_cache
from threading import Lock
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from .assembly import assemble
from .library import link_c_library, matrix_product_address
from .tape import Step, Tape

LANES = 4
MANY_POINTS = 60_000  # after this many, optimised code for several points at once repays its compilation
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
    """The machine code and the size of its workspace. Runs that differ only in their numbers share it."""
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
            x, out = (
                np.ascontiguousarray(points, dtype=float),
                np.empty(count * self.outputs + self.workspace),
            )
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
        """Where an entry point of runtime.ll lies. It is valid while this object lives."""
        return self._single.code.address(name)

    def packet(self, centre: np.ndarray, places: np.ndarray, root: np.ndarray) -> np.ndarray:
        """What the entry point `whitened_density` takes in place of the data."""
        head = np.array([matrix_product_address(), self.data.ctypes.data, len(places)], dtype=np.uint64)
        return np.concatenate(
            [head.view(float), centre, places.astype(np.int64).view(float), root.ravel(order="F")]
        )

    def __call__(self, points: np.ndarray) -> np.ndarray:
        if points.ndim != 2 or points.shape[1] != len(self._tape.inputs):
            raise ValueError(
                f"Expected rows of {len(self._tape.inputs)} numbers, not an array of shape {points.shape}."
            )
        with self._lock:
            self._points_seen += len(points)
            if self._points_seen > MANY_POINTS and self._current is self._single:
                self._current = _Compiled(self._tape, self._outputs, LANES)
        return self._current(points)
