"""A PyMC model's log density and gradient, as a function of one unbounded vector.

Every size is read from the data, so a model is compiled once for all triangles. PyMC is imported
only then.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from bayesreserve import native
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.libraries import load_pymc

Arrays = Mapping[str, np.ndarray[Any, Any]]
Equations = Callable[[Any, Mapping[str, Any]], None]
"""Declares a model's variables, given the ``pymc`` module and its data."""

_lock = threading.RLock()  # a PyTensor function takes one call at a time
_functions: dict[tuple[Equations, str], list[Any]] = {}


class PyTensorDensity:
    """The model compiled by PyTensor, for cases that ``native`` cannot handle."""

    def __init__(self, equations: Equations, variant: str, data: Arrays, start: Arrays) -> None:
        self.size = sum(array.size for array in start.values())
        self._data: list[Any] = [np.asarray(array, _dtype(array)) for array in data.values()]
        ends = np.cumsum([array.size for array in start.values()]).tolist()
        self._places = [
            (slice(end - array.size, end), array.shape)
            for array, end in zip(start.values(), ends, strict=True)
        ]
        key = equations, variant
        with _lock:
            if key not in _functions:
                _functions[key] = _pytensor_functions(equations, data, start)
        self._density, self._values = _functions[key]

    def __call__(self, point: FloatArray) -> tuple[float, FloatArray]:
        """The log density and its gradient."""
        density, *gradients = self._evaluated(self._density, point)
        return float(density), np.hstack(gradients)

    def variables(self, point: FloatArray) -> FloatArray:
        """The variables on their own scales, end to end."""
        return np.hstack(self._evaluated(self._values, point))

    def _evaluated(self, function: Any, point: FloatArray) -> list[FloatArray]:
        point = np.array(point, float)
        variables = [point[place].reshape(shape) for place, shape in self._places]
        with _lock, np.errstate(all="ignore"):
            return [np.array(result) for result in function(*variables, *self._data)]


def log_density(
    equations: Equations, data: Arrays, start: Arrays
) -> native.CompiledDensity | PyTensorDensity:
    """The model with its data. ``start`` gives the variables' order and sizes."""
    given = (*start.items(), *data.items())
    variant = repr([(name, array.ndim, array.dtype.kind) for name, array in given])
    if native.is_on():
        graphs = partial(_fused_graphs, equations, data, start)
        try:
            return native.CompiledDensity([equations, _fused_graphs], variant, graphs, data, start)
        except NotImplementedError as error:
            warnings.warn(
                f"With this version of PyTensor, the model is compiled again in each run: {error}.",
                stacklevel=1,
            )
    return PyTensorDensity(equations, variant, data, start)


def pymc_model(equations: Equations, data: Arrays) -> Any:
    """The ``pymc.Model`` that the equations declare on these data."""
    pymc = load_pymc()
    with pymc.Model(check_bounds=False, model=None) as model:  # not nested in a user's open model
        equations(pymc, {name: pymc.Data(name, values) for name, values in data.items()})
    return model


def apart(vectors: FloatArray, start: Arrays) -> dict[str, FloatArray]:
    """Split vectors of concatenated variables, along the last axis, into the variables."""
    parts = np.split(vectors, np.cumsum([array.size for array in start.values()])[:-1], axis=-1)
    return {
        name: part.reshape(part.shape[:-1] + array.shape)
        for (name, array), part in zip(start.items(), parts, strict=True)
    }


def _dtype(array: np.ndarray[Any, Any]) -> type:
    return {"f": np.float64, "b": np.bool_}.get(array.dtype.kind, np.int64)


@contextmanager
def _pytensor(**flags: str) -> Iterator[Any]:
    """Import PyTensor and use double precision, whatever the user has configured."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(BLAS|g\\+\\+).*")  # neither is needed
        load_pymc()
        import pytensor

        with pytensor.config.change_flags(floatX="float64", **flags):
            yield pytensor


def _outputs(model: Any, start: Arrays) -> tuple[list[Any], list[Any], list[Any]]:
    """The sampler's variables; the log density with its gradient; and the model's variables."""
    from pytensor import grad
    from pytensor.graph import rewrite_graph

    points = [model.rvs_to_values[model[name]] for name in start]
    stable = ["local_remove_check_parameter", "canonicalize", "stabilize"]
    density = rewrite_graph(model.logp(), include=stable)
    values = model.replace_rvs_by_values([model[name] for name in start])
    return points, [density, *grad(density, points)], values


def _pytensor_functions(equations: Equations, data: Arrays, start: Arrays) -> list[Any]:
    """Compile with numba. If generated code may not run, use a C++ compiler or else NumPy."""
    progress.report("Compiling the model")
    with _pytensor() as pytensor:
        from pytensor.compile.mode import Mode, get_mode

        if native.allows_generated_code():
            mode = get_mode("NUMBA")
        elif pytensor.config.cxx:
            mode = Mode("cvm", "fast_run")
        else:
            mode = Mode("py", "fast_run").excluding("fusion")
        model = pymc_model(equations, data)
        points, *outputs = _outputs(model, start)
        inputs = [
            pytensor.tensor.tensor(dtype=np.dtype(_dtype(array)).name, shape=[None] * array.ndim)
            for array in data.values()
        ]
        shared = [model[name] for name in data]
        given = {old: new.astype(old.dtype) for old, new in zip(shared, inputs, strict=True)}
        options = {"givens": given, "on_unused_input": "ignore", "trust_input": True}
        return [pytensor.function([*points, *inputs], x, mode=mode, **options) for x in outputs]


def _fused_graphs(
    equations: Equations, data: Arrays, start: Arrays, point: FloatArray
) -> native.DensityGraphs:
    progress.report("Compiling the model, once on this computer")
    with _pytensor(cxx="", mode="FAST_COMPILE") as pytensor:
        from pytensor.compile.mode import Mode, optdb
        from pytensor.graph import FunctionGraph, graph_replace
        from pytensor.graph.rewriting.db import RewriteDatabaseQuery

        model = pymc_model(equations, data)
        points, with_gradient, values = _outputs(model, start)
        plain = pytensor.function(points, [model.logp(), *values], mode=Mode("py", None))
        with np.errstate(all="ignore"):
            expected = plain(*apart(point, start).values())
        inputs = {model[name]: model[name].type() for name in data}
        density, variables = (
            FunctionGraph([*points, *inputs.values()], graph_replace(outputs, inputs, strict=False))
            for outputs in (with_gradient, values)
        )
        left_out = ["inplace", "BlasOpt", "cxx_only", "fusion"]
        simpler = RewriteDatabaseQuery(["fast_run", "local_remove_all_assert"], exclude=left_out)
        fused = RewriteDatabaseQuery(["fusion"], exclude=["local_careduce_fusion"])
        for graph in (density, variables):
            optdb.query(simpler).rewrite(graph)
            # Without a C compiler configured, PyTensor 2 does not fuse loops of over 32 arrays.
            with pytensor.config.change_flags(cxx="g++"):
                optdb.query(fused).rewrite(graph)
    return native.DensityGraphs(density, variables, expected)
