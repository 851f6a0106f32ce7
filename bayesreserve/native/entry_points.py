"""The two C functions that nutpie calls, which wrap a translated graph, and their data table."""

import ctypes
from collections.abc import Sequence
from itertools import count
from typing import Any

import numpy as np

from bayesreserve.native.assembly import WIDTH, Integer, Routine
from bayesreserve.native.graphs import SHORTEST_ROOM, ArrayInMemory, Translator
from bayesreserve.runtime.arrays import FloatArray

_DIVERGENT = 3  # nutpie treats a positive status as a divergence
_ALIGNMENT = 8 * WIDTH


def table_of(arrays: Sequence[FloatArray]) -> np.ndarray[Any, Any]:
    """The table passed to the compiled functions.

    It holds the addresses of malloc and free, the length of the buffer for each intermediate value,
    and then each array's address and shape.
    """
    memory = ctypes.pythonapi.PyMem_RawMalloc, ctypes.pythonapi.PyMem_RawFree  # need no GIL
    longest = max([SHORTEST_ROOM, *(size for array in arrays for size in array.shape)])
    places = [n for array in arrays for n in (array.ctypes.data, *(*array.shape, 1, 1)[:2])]
    addresses = [ctypes.cast(function, ctypes.c_void_p).value for function in memory]
    return np.array([*addresses, -(-longest // WIDTH) * WIDTH, *places], np.int64)


def with_gradient(graph: Any, variables: int) -> str:
    """Assembly for the log density and gradient. The graph takes the variables, then the data."""
    frame = _Frame("i64 %size, ptr %point, ptr %out, ptr %density, ptr %table")
    density, *gradients = frame.evaluate(graph, variables)
    frame.translator.copy(density, "%density")
    frame.put(gradients)
    routine, slopes = frame.routine, frame.translator.total(ArrayInMemory("%out", "%size"))
    both = routine.emit(f"fadd double {slopes}, {routine.load('double', '%density')}")
    finite = routine.emit(f"fcmp oeq double {routine.emit(f'fsub double {both}, {both}')}, 0.0")
    return frame.text(routine.emit(f"select i1 {finite}, i64 0, i64 {_DIVERGENT}"))


def transformed(graph: Any, variables: int) -> str:
    """Assembly for the map from the sampler's unconstrained vector to the variables."""
    frame = _Frame("i64 %size, i64 %same, ptr %point, ptr %out, ptr %table")
    frame.put(frame.evaluate(graph, variables))
    return frame.text(0)


class _Frame:
    """Set-up and clean-up for both functions. Chains run in parallel, so each call allocates."""

    def __init__(self, parameters: str) -> None:
        routine = self.routine = Routine(parameters)
        self._room, self._used = routine.load("i64", "%table", 2), count()
        needed = routine.emit(f"mul i64 {self._room}, NEEDED")
        self._memory = routine.emit(f"call ptr {routine.load('ptr', '%table', 0)}(i64 {needed})")
        above = routine.emit(f"ptrtoint ptr {routine.at(self._memory, WIDTH)} to i64")
        aligned = routine.emit(f"and i64 {above}, {-_ALIGNMENT}")
        self._aligned = routine.emit(f"inttoptr i64 {aligned} to ptr")
        self.translator = Translator(routine, self._unused)

    def evaluate(self, graph: Any, variables: int) -> list[ArrayInMemory]:
        routine, inputs, point = self.routine, list[ArrayInMemory](), "%point"
        for place in range(3, 3 + 3 * len(graph.inputs), 3):
            length, columns = (routine.load("i64", "%table", place + n) for n in (1, 2))
            if len(inputs) < variables:
                inputs.append(ArrayInMemory(point, length))
                point = routine.at(point, length)
            else:
                inputs.append(ArrayInMemory(routine.load("ptr", "%table", place), length, columns))
        return self.translator.outputs(graph, inputs)

    def put(self, values: Sequence[ArrayInMemory]) -> None:
        out = "%out"
        for value in values:
            self.translator.copy(value, out)
            out = self.routine.at(out, value.length)

    def text(self, status: Integer) -> str:
        self.routine.do(f"call void {self.routine.load('ptr', '%table', 1)}(ptr {self._memory})")
        return self.routine.text(status).replace("NEEDED", str(8 * (next(self._used) + 1)))

    def _unused(self) -> str:
        offset = self.routine.emit(f"mul i64 {self._room}, {next(self._used)}")
        return self.routine.at(self._aligned, offset)
