"""Running nutpie on this package's C functions, through the internals of supported versions."""

import sys
import threading
from collections.abc import Callable, Iterable
from dataclasses import MISSING, fields
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from bayesreserve.native.density import CompiledDensity
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.libraries import load_arviz


def run_chains(
    density: CompiledDensity,
    first_point: Callable[[int], FloatArray],
    run: Callable[..., Any],
    draws: int,
    statistics: Iterable[str],
) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Return the last ``draws`` draws, of shape (chain, draw, value), and the named statistics.

    ``run`` calls ``nutpie.sample`` on a compiled model, with any further options.
    """
    _import_without_arviz()
    values, record = run(_direct(density, first_point), return_raw_trace=True).get_arrow_trace()
    columns = {name: _kept(record, name, draws)[..., 0] for name in statistics}
    return _kept(values, "values", draws), columns


class _ArvizOnFirstUse(ModuleType):
    """A lazy proxy for ArviZ, because importing ArviZ takes longer than fitting a triangle."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get("arviz") is self:
            if name.startswith("__"):
                raise AttributeError(name)
            return object  # during its import, nutpie uses ArviZ only in annotations
        load_arviz()
        return getattr(sys.modules["arviz"], name)


def _import_without_arviz() -> None:
    """Import nutpie with the lazy proxy in place of ArviZ.

    Off the main thread the real ArviZ is imported, since another thread could pick up the proxy.
    """
    if threading.current_thread() is not threading.main_thread():
        load_arviz()
    elif sys.modules.keys().isdisjoint({"arviz", "nutpie"}):
        sys.modules["arviz"] = _ArvizOnFirstUse("arviz")
        try:
            import_module("nutpie")
        finally:
            del sys.modules["arviz"]


def _direct(density: CompiledDensity, first_point: Callable[[int], FloatArray]) -> Any:
    """Build the result of ``nutpie.compile_pymc_model``, with only the parts that sampling uses."""
    from nutpie.compile_pymc import CompiledPyMCModel

    size = density.size
    parts = dict.fromkeys(
        field.name for field in fields(CompiledPyMCModel) if field.default is MISSING
    )
    parts |= {
        "compiled_logp_func": density.density,
        "compiled_expand_func": density.values,
        "initial_point_func": first_point,
        "user_data": density.table,
        "shape_info": (["values"], [slice(size)], [(size,)]),
        "n_expanded": size,
        "_n_dim": size,
        "_coords": {},
    }
    return CompiledPyMCModel(**parts)


def _kept(chains: Any, name: str, draws: int) -> Any:
    """One column of each chain's Arrow table, without the tuning draws: (chain, draw, value)."""
    import pyarrow

    columns = [pyarrow.array(chain.column(name))[-draws:] for chain in chains]
    flat = [
        (column.flatten() if hasattr(column, "flatten") else column).to_numpy(False)
        for column in columns
    ]
    return np.reshape(flat, (len(flat), draws, -1))
