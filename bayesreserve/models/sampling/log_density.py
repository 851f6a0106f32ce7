"""A PyMC model's log density and gradient, as the C functions that nutpie calls.

Every size is read from the data, so a model is compiled once for all triangles. PyMC is imported
only then.
"""

import hashlib
import inspect
import logging
import os
import shlex
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve import _IMPORTED_AT, __version__
from bayesreserve.diagnostics import load_arviz
from bayesreserve.native import compiler
from bayesreserve.native.assembly import Routine
from bayesreserve.native.entry_points import table_of, transformed, with_gradient
from bayesreserve.runtime import libraries as homes
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray

Arrays = Mapping[str, np.ndarray[Any, Any]]
Equations = Callable[[Any, Mapping[str, Any]], None]
"""Declares a model's variables, given the ``pymc`` module and its data."""

_lock = threading.RLock()
_compiled: dict[tuple[Equations, str], list[compiler.Function]] = {}


class Density:
    """A compiled model with its data, as a function of one unbounded vector.

    ``start`` gives the variables' order and sizes. ``NotImplementedError`` means that PyTensor has
    used an operation that ``native.graphs`` does not know, or gets wrong.
    """

    def __init__(self, equations: Equations, data: Arrays, start: Arrays) -> None:
        self.size = sum(own.size for own in start.values())
        self._arrays = [
            np.array(own, float, order="C") for own in (*start.values(), *data.values())
        ]
        self.table = table_of(self._arrays)
        given = (*start.items(), *data.items())
        variant = repr([(name, own.ndim, own.dtype.kind) for name, own in given])
        with _lock:
            if (equations, variant) not in _compiled:
                _compiled[equations, variant] = self._functions(equations, data, start, variant)
        self.density, self.values = _compiled[equations, variant]

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The log density and its gradient."""
        gradient, density = np.empty(self.size), np.empty(1)
        self.density(self.size, *self._addresses(point := self._checked(point), gradient, density))
        return density[0], gradient

    def variables(self, point: FloatArray) -> FloatArray:
        """The variables on their own scales, end to end."""
        values = np.empty(self.size)
        self.values(self.size, self.size, *self._addresses(point := self._checked(point), values))
        return values

    def _functions(
        self, equations: Equations, data: Arrays, start: Arrays, variant: str
    ) -> list[compiler.Function]:
        """New code must give what PyMC's own plain evaluation gives, at a point near the start.

        A wrong gradient would slow NUTS down, but not change the posterior.
        """
        identity = _identity(equations, variant)
        point = np.hstack([*start.values()]) + np.random.default_rng(0).uniform(-1, 1, self.size)

        @cache
        def translated() -> _Translation:
            progress.report("Compiling the model, once on this computer")
            return _translated(equations, data, start, point)

        def check_density(function: compiler.Function) -> None:
            self.density = function
            _check_same(self(point)[0], translated().expected[0])

        def check_values(function: compiler.Function) -> None:
            self.values = function
            _check_same(self.variables(point), np.hstack(translated().expected[1:]))

        return [
            compiler.function("density", identity, lambda: translated().density, check_density),
            compiler.function("values", identity, lambda: translated().values, check_values),
        ]

    def _checked(self, point: FloatArray) -> FloatArray:
        return np.array(point, float).reshape(self.size)

    def _addresses(self, *arrays: FloatArray) -> list[int]:
        return [own.ctypes.data for own in (*arrays, self.table)]


def load_pymc() -> Any:
    """PyMC, imported so that it needs neither a C++ compiler nor a home folder to write in."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return "g++ not" not in record.getMessage()  # our code and nutpie's go through LLVM

    load_arviz()
    logger = logging.getLogger("pytensor.configdefaults")
    logger.addFilter(is_wanted)
    try:
        with homes.importing():
            _load_pytensor()
            import pymc
    finally:
        logger.removeFilter(is_wanted)
    return pymc


def _load_pytensor() -> None:
    """It makes its folder for compiled code on import, and only then can be given another."""
    try:
        import_module("pytensor")
    except (OSError, ValueError) as error:
        if "compiledir" not in str(error):
            raise
        for name in [name for name in sys.modules if name.startswith("pytensor.")]:
            del sys.modules[name]
        given, folder = os.environ.get("PYTENSOR_FLAGS", ""), shlex.quote(homes.spare_folder())
        flags = f"{given},base_compiledir={folder},compiledir={folder}/compiled"
        with homes.importing(PYTENSOR_FLAGS=flags):
            import_module("pytensor")


def pymc_model(equations: Equations, data: Arrays) -> Any:
    """The ``pymc.Model`` that the equations declare on these data."""
    pymc = load_pymc()
    with pymc.Model(check_bounds=False, model=None) as model:  # no part of one that a user has open
        equations(pymc, {name: pymc.Data(name, values) for name, values in data.items()})
    return model


def apart(vectors: FloatArray, start: Arrays) -> dict[str, FloatArray]:
    """Each variable in its own shape, from vectors that hold them end to end on the last axis."""
    parts = np.split(vectors, np.cumsum([own.size for own in start.values()])[:-1], axis=-1)
    return {
        name: part.reshape(part.shape[:-1] + own.shape)
        for (name, own), part in zip(start.items(), parts, strict=True)
    }


def _identity(equations: Equations, variant: str) -> str | None:
    """All that the assembly can depend on; None if the files may not be the code in memory.

    That happens if the package is upgraded under an open notebook, or installed with no source.
    """
    homes = [Path(inspect.getfile(own)) for own in (equations, Density, Routine)]
    files = [file for home in homes for file in sorted(home.parent.glob("*.py"))]
    try:
        content = b"".join(file.read_bytes() for file in files)
        changed = [max(own.st_mtime, own.st_ctime) for own in map(Path.stat, files)]
    except OSError:
        return None
    if not set(homes) <= set(files) or max(changed) > _IMPORTED_AT:
        return None
    versions = [__version__, *map(metadata.version, ("pymc", "pytensor"))]
    digest = hashlib.sha256(content).hexdigest()
    return f"{equations.__module__} {equations.__name__} {variant} {digest} {versions}"


class _Translation(NamedTuple):
    """The two functions' assembly, and the density and the variables at one point."""

    density: str
    values: str
    expected: list[FloatArray]


def _translated(
    equations: Equations, data: Arrays, start: Arrays, point: FloatArray
) -> _Translation:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(BLAS|g\\+\\+).*")  # neither is used
        load_pymc()
        import pytensor
        from pytensor.compile.mode import Mode, optdb
        from pytensor.graph import FunctionGraph, graph_replace, rewrite_graph
        from pytensor.graph.rewriting.db import RewriteDatabaseQuery

        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE", floatX="float64"):
            model = pymc_model(equations, data)
            points = [model.rvs_to_values[model[name]] for name in start]
            inputs = {model[name]: model[name].type() for name in data}
            stable = ["local_remove_check_parameter", "canonicalize", "stabilize"]
            density = model.logp()
            values = model.replace_rvs_by_values([model[name] for name in start])
            plain = pytensor.function(points, [density, *values], mode=Mode("py", None))
            with np.errstate(all="ignore"):
                expected = plain(*apart(point, start).values())
            density = rewrite_graph(density, include=stable)
            graphs = [
                FunctionGraph([*points, *inputs.values()], graph_replace(own, inputs, strict=False))
                for own in ([density, *pytensor.grad(density, points)], values)
            ]
            left_out = ["inplace", "BlasOpt", "cxx_only", "fusion"]
            simpler = RewriteDatabaseQuery(
                ["fast_run", "local_remove_all_assert"], exclude=left_out
            )
            fused = RewriteDatabaseQuery(["fusion"], exclude=["local_careduce_fusion"])
            for graph in graphs:
                optdb.query(simpler).rewrite(graph)
                # Told of no C compiler, PyTensor 2 would fuse no loop of over 32 arrays.
                with pytensor.config.change_flags(cxx="g++"):
                    optdb.query(fused).rewrite(graph)
    count = len(start)
    return _Translation(with_gradient(graphs[0], count), transformed(graphs[1], count), expected)


def _check_same(found: ArrayLike, expected: ArrayLike) -> None:
    if not np.allclose(found, expected, rtol=1e-6, atol=1e-9):
        raise NotImplementedError("the machine code does not give what PyMC gives")
