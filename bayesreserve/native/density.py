"""A log density and its gradient, as the C functions that nutpie calls."""

import hashlib
import inspect
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve import _IMPORTED_AT, __version__
from bayesreserve.native import compiler
from bayesreserve.native.entry_points import table_of, transformed, with_gradient
from bayesreserve.runtime.arrays import FloatArray

_Arrays = Mapping[str, np.ndarray[Any, Any]]
_Sources = Sequence[Callable[..., Any]]

_lock = threading.RLock()
_compiled: dict[tuple[Any, str], list[compiler.CFunction]] = {}


class DensityGraphs(NamedTuple):
    """PyTensor graphs whose inputs are the variables and then the data.

    Attributes
    ----------
    density
        The graph of the log density and its gradient.
    values
        The graph that transforms the variables back to their original scales.
    expected
        PyMC's own log density and variables at the test point, to check the compiled code against.
    """

    density: Any
    values: Any
    expected: list[FloatArray]


class CompiledDensity:
    """A compiled model with its data, as a function of one unconstrained vector.

    ``start`` gives the order and sizes of the variables. ``sources`` are the functions that define
    the model. ``graphs`` is called only if this ``variant`` of them is not already cached.

    Raises ``NotImplementedError`` if the graph has an operation that ``native.graphs`` does not
    support, or if the compiled code disagrees with PyMC.
    """

    def __init__(
        self,
        sources: _Sources,
        variant: str,
        graphs: Callable[[FloatArray], DensityGraphs],
        data: _Arrays,
        start: _Arrays,
    ) -> None:
        self.size = sum(array.size for array in start.values())
        self._arrays = [
            np.array(array, float, order="C") for array in (*start.values(), *data.values())
        ]
        self.table = table_of(self._arrays)
        with _lock:
            if (key := (tuple(sources), variant)) not in _compiled:
                _compiled[key] = self._functions(_identity(sources, variant), graphs, start)
        self.density, self.values = _compiled[key]

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The log density and its gradient."""
        gradient, density = np.empty(self.size), np.empty(1)
        self.density(self.size, *self._addresses(point := self._checked(point), gradient, density))
        return density[0], gradient

    def variables(self, point: FloatArray) -> FloatArray:
        """The variables on their original scales, concatenated."""
        values = np.empty(self.size)
        self.values(self.size, self.size, *self._addresses(point := self._checked(point), values))
        return values

    def _functions(
        self, identity: str | None, graphs: Callable[[FloatArray], DensityGraphs], start: _Arrays
    ) -> list[compiler.CFunction]:
        """Compile both functions, and check new code against PyMC at a point near the start.

        The gradient is not checked: an error in it would slow NUTS but not change the posterior.
        """
        point = np.hstack([*start.values()]) + np.random.default_rng(0).uniform(-1, 1, self.size)
        built = cache(lambda: graphs(point))

        def check_density(function: compiler.CFunction) -> None:
            self.density = function
            _check_same(self(point)[0], built().expected[0])

        def check_values(function: compiler.CFunction) -> None:
            self.values = function
            _check_same(self.variables(point), np.hstack(built().expected[1:]))

        count = len(start)
        return [
            compiler.function(
                "density", identity, lambda: with_gradient(built().density, count), check_density
            ),
            compiler.function(
                "values", identity, lambda: transformed(built().values, count), check_values
            ),
        ]

    def _checked(self, point: FloatArray) -> FloatArray:
        return np.array(point, float).reshape(self.size)

    def _addresses(self, *arrays: FloatArray) -> list[int]:
        return [array.ctypes.data for array in (*arrays, self.table)]


def _identity(sources: _Sources, variant: str) -> str | None:
    """A cache key that covers everything on which the assembly depends.

    Returns None if the source files may differ from the loaded code. This happens if the package
    is upgraded while a notebook is open, or is installed without its source.
    """
    paths = [Path(inspect.getfile(source)) for source in (*sources, CompiledDensity)]
    files = [file for path in paths for file in sorted(path.parent.glob("*.py"))]
    try:
        content = b"".join(file.read_bytes() for file in files)
        changed = [max(status.st_mtime, status.st_ctime) for status in map(Path.stat, files)]
    except OSError:
        return None
    if not set(paths) <= set(files) or max(changed) > _IMPORTED_AT:
        return None
    names = [f"{source.__module__}.{source.__name__}" for source in sources]
    versions = [__version__, *map(metadata.version, ("pymc", "pytensor"))]
    return f"{names} {variant} {hashlib.sha256(content).hexdigest()} {versions}"


def _check_same(actual: ArrayLike, expected: ArrayLike) -> None:
    if not np.allclose(actual, expected, rtol=1e-6, atol=1e-9):
        raise NotImplementedError("the compiled code disagrees with PyMC")
