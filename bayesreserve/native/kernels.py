"""Compiling an elementwise NumPy formula to a single loop, with no intermediate arrays."""

from array import array as array_of
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.native import compiler
from bayesreserve.native.assembly import WIDTH, Routine
from bayesreserve.native.lanes import Lanes
from bayesreserve.runtime.arrays import FloatArray

_REAL = 8  # bytes
_broadcast = lru_cache(1024)(np.broadcast_shapes)


class CompiledKernel:
    """The compiled form of a ``Kernel``. It is compiled on first use."""

    def __init__(self, formula: Callable[..., Sequence[Any]]) -> None:
        self.formula, self.__doc__ = formula, formula.__doc__
        self._compiled: dict[tuple[bool, ...], tuple[compiler.CFunction, int]] = {}

    def __call__(
        self, *arguments: ArrayLike, out: Sequence[FloatArray] | None = None
    ) -> Sequence[FloatArray]:
        """The results, in new arrays or in ``out``."""
        arrays = [in_rows(values) for values in arguments]
        shapes = [array.shape for array in (*arrays, *(out or ()))]
        shape = _broadcast(*shapes)
        varying = tuple([columns > 1 for _, columns in shapes[: len(arrays)]])
        if varying not in self._compiled:
            text, results = self._assembly(varying)
            name = self.formula.__name__.strip("_<>")
            self._compiled[varying] = compiler.function(name, text, lambda: text), results
        function, results = self._compiled[varying]
        if out is None:
            out = [np.empty(shape) for _ in range(results)]
        elif len(out) != results or not all(_takes(array, shape) for array in out):
            raise ValueError(f"out: expected {results} writable arrays of shape {shape}, in rows")
        table = [*shape]
        for array in (*arrays, *out):
            table += array.ctypes.data, array.strides[0] // _REAL * (len(array) > 1)
        packed = array_of("q", table)
        function(packed.buffer_info()[0])
        return out

    def _assembly(self, varying: Sequence[bool]) -> tuple[str, int]:
        """The function's argument is a table: the shape, then each array's address and stride."""
        routine = Routine("ptr %table")
        rows, count = (routine.load("i64", "%table", axis) for axis in range(2))

        def start(array: int, row: str) -> str:
            step = routine.load("i64", "%table", 3 + 2 * array)
            offset = routine.pure(f"mul i64 {row}, {step}")
            return routine.at(routine.load("ptr", "%table", 2 + 2 * array), offset)

        with routine.loop(rows) as row:
            starts = [start(array, row) for array in range(len(varying))]
            with routine.loop(count, WIDTH) as index:
                loaded = [
                    routine.load_lanes(address, index, count)
                    if varies
                    else routine.spread("double", routine.load("double", address))
                    for address, varies in zip(starts, varying, strict=True)
                ]
                results = self.formula(*(Lanes(routine, name) for name in loaded))
                for array, result in enumerate(results, start=len(varying)):
                    values = Lanes.of(routine, result).reals
                    routine.store_lanes(values, start(array, row), index, count)
        return routine.text(), len(results)


def in_rows(values: ArrayLike) -> FloatArray:
    """Return a two-dimensional array with contiguous rows, copying only if necessary."""
    array = np.asarray(values, dtype=float)
    if array.ndim > 2:
        raise ValueError(f"a kernel takes rows of scenarios, not the shape {array.shape}")
    array = array if array.ndim == 2 else array.reshape(1, -1)
    return array if _side_by_side(array) else np.ascontiguousarray(array)


def _side_by_side(array: FloatArray) -> bool:
    return array.flags.aligned and (array.strides[1] == _REAL or array.shape[1] < 2)


def _takes(out: FloatArray, shape: tuple[int, ...]) -> bool:
    fits = out.shape == shape and out.dtype == np.float64
    return fits and out.flags.writeable and (_side_by_side(out) or not out.size)
