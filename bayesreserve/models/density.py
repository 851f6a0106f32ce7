"""A PyMC model's log density and gradient, as the C functions that nutpie calls.

Every size is read from the data, so a model is compiled once for all triangles. PyMC is imported
only then.
"""

import ctypes
import hashlib
import inspect
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from bayesreserve import progress
from bayesreserve.arrays import FloatArray
from bayesreserve.diagnostics import load_arviz
from bayesreserve.native import code
from bayesreserve.native.assembly import WIDTH, Integer, Routine
from bayesreserve.native.graphs import SHORTEST_ROOM, Translator, Value

Arrays = Mapping[str, np.ndarray[Any, Any]]
Equations = Callable[[Any, Mapping[str, Any]], None]
"""Declares a model's variables, given the ``pymc`` module and its data."""

_DIVERGENT = 3  # nutpie takes a positive status for a divergence
_ALIGNMENT = 8 * WIDTH
_lock = threading.RLock()
_compiled: dict[tuple[Equations, str], list[code.Function]] = {}


class Density:
    """A compiled model with its data, as a function of one unbounded vector.

    ``start`` gives the variables' order and sizes. ``NotImplementedError`` means that PyTensor has
    used an operation that ``native.graphs`` does not know.
    """

    def __init__(self, equations: Equations, data: Arrays, start: Arrays) -> None:
        self.size = sum(own.size for own in start.values())
        self._arrays = [
            np.array(own, float, order="C") for own in (*start.values(), *data.values())
        ]
        self.table = _table(self._arrays)
        self.density, self.values = _functions(equations, data, start)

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

    def _checked(self, point: FloatArray) -> FloatArray:
        return np.array(point, float).reshape(self.size)

    def _addresses(self, *arrays: FloatArray) -> list[int]:
        return [own.ctypes.data for own in (*arrays, self.table)]


def pymc_model(equations: Equations, data: Arrays) -> Any:
    """The ``pymc.Model`` that the equations declare on these data."""
    load_arviz()
    import pymc

    with pymc.Model(check_bounds=False) as model:
        equations(pymc, {name: pymc.Data(name, values) for name, values in data.items()})
    return model


def _table(arrays: Sequence[FloatArray]) -> np.ndarray[Any, Any]:
    """How to get and free memory, the room for one value, and each array's address and shape."""
    memory = ctypes.pythonapi.PyMem_RawMalloc, ctypes.pythonapi.PyMem_RawFree  # need no GIL
    longest = max(SHORTEST_ROOM, *(size for own in arrays for size in own.shape))
    places = [n for own in arrays for n in (own.ctypes.data, *(*own.shape, 1, 1)[:2])]
    addresses = [ctypes.cast(own, ctypes.c_void_p).value for own in memory]
    return np.array([*addresses, -(-longest // WIDTH) * WIDTH, *places], np.int64)


def _functions(equations: Equations, data: Arrays, start: Arrays) -> list[code.Function]:
    variant = repr([(name, own.ndim) for name, own in (*start.items(), *data.items())])

    @cache
    def assemblies() -> list[str]:
        progress.report("Compiling the model, once on this computer")
        return _assemblies(equations, data, start)

    with _lock:
        if (equations, variant) not in _compiled:
            identity = (
                f"{equations.__module__} {equations.__name__} {variant} {_sources(equations)}"
            )
            _compiled[equations, variant] = [
                code.function("density", identity, lambda: assemblies()[0]),
                code.function("values", identity, lambda: assemblies()[1]),
            ]
        return _compiled[equations, variant]


def _sources(equations: Equations) -> str:
    """A digest of all that the assembly can depend on."""
    folders = [Path(inspect.getfile(own)).parent for own in (equations, Density, Routine)]
    content = b"".join(file.read_bytes() for own in folders for file in sorted(own.glob("*.py")))
    versions = [metadata.version(name) for name in ("pymc", "pytensor")]
    return f"{hashlib.sha256(content).hexdigest()} {versions}"


def _assemblies(equations: Equations, data: Arrays, start: Arrays) -> list[str]:
    """The log density with its gradient; and the map from the sampler's scale to the variables."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(BLAS|g\\+\\+).*")  # neither is used
        import pytensor
        from pytensor.compile.mode import optdb
        from pytensor.graph import FunctionGraph, graph_replace, rewrite_graph
        from pytensor.graph.rewriting.db import RewriteDatabaseQuery

        with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
            model = pymc_model(equations, data)
            points = [model.rvs_to_values[model[name]] for name in start]
            inputs = {model[name]: model[name].type() for name in data}
            stable = ["local_remove_check_parameter", "canonicalize", "stabilize"]
            density = rewrite_graph(model.logp(), include=stable)
            values = model.replace_rvs_by_values([model[name] for name in start])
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
    return [_with_gradient(graphs[0], len(start)), _transformed(graphs[1], len(start))]


def _with_gradient(graph: Any, variables: int) -> str:
    frame = _Frame("i64 %size, ptr %point, ptr %out, ptr %density, ptr %table")
    density, *gradients = frame.evaluate(graph, variables)
    frame.translator.copy(density, "%density")
    frame.put(gradients)
    routine, slopes = frame.routine, frame.translator.total(Value("%out", "%size"))
    both = routine.emit(f"fadd double {slopes}, {routine.load('double', '%density')}")
    finite = routine.emit(f"fcmp oeq double {routine.emit(f'fsub double {both}, {both}')}, 0.0")
    return frame.text(routine.emit(f"select i1 {finite}, i64 0, i64 {_DIVERGENT}"))


def _transformed(graph: Any, variables: int) -> str:
    frame = _Frame("i64 %size, i64 %same, ptr %point, ptr %out, ptr %table")
    frame.put(frame.evaluate(graph, variables))
    return frame.text(0)


class _Frame:
    """What both functions do around their graph. Each call has memory of its own, as chains do."""

    def __init__(self, parameters: str) -> None:
        routine = self.routine = Routine(parameters)
        self._room, self._used = routine.load("i64", "%table", 2), count()
        needed = routine.emit(f"mul i64 {self._room}, NEEDED")
        self._memory = routine.emit(f"call ptr {routine.load('ptr', '%table', 0)}(i64 {needed})")
        above = routine.emit(f"ptrtoint ptr {routine.at(self._memory, WIDTH)} to i64")
        aligned = routine.emit(f"and i64 {above}, {-_ALIGNMENT}")
        self._aligned = routine.emit(f"inttoptr i64 {aligned} to ptr")
        self.translator = Translator(routine, self._unused)

    def evaluate(self, graph: Any, variables: int) -> list[Value]:
        routine, inputs, point = self.routine, [], "%point"
        for place in range(3, 3 + 3 * len(graph.inputs), 3):
            length, columns = (routine.load("i64", "%table", place + n) for n in (1, 2))
            if len(inputs) < variables:
                inputs.append(Value(point, length))
                point = routine.at(point, length)
            else:
                inputs.append(Value(routine.load("ptr", "%table", place), length, columns))
        return self.translator.outputs(graph, inputs)

    def put(self, values: Sequence[Value]) -> None:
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
