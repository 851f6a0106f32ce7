"""The one module that talks to nutpie."""

import inspect
import sys
import threading
import warnings
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from functools import cache
from importlib import import_module, metadata
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.diagnostics import load_arviz
from bayesreserve.models.base import Sampling
from bayesreserve.models.sampling.log_density import Density
from bayesreserve.runtime import threads
from bayesreserve.runtime.arrays import FloatArray

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}
_KNOWN_NUTPIE = "0.16."  # whose inner workings are tested; others are used as documented


def run_density(
    density: Density,
    first_point: Callable[[int], FloatArray],
    sampling: Sampling,
    rng: np.random.Generator,
    *,
    low_rank: bool = False,
) -> tuple[FloatArray, xr.Dataset]:
    """The variables end to end, of shape (chain, draw, value), and the sampler's statistics.

    A ``low_rank`` mass matrix learns the strongest correlations too, and takes longer to tune.
    """
    if not _version().startswith(_KNOWN_NUTPIE):
        load_arviz()
        trace = _run(_through_python(density, first_point), sampling, rng, low_rank)
        return trace.posterior["values"].to_numpy(), _statistics(trace.sample_stats, sampling)
    _import_without_arviz()
    raw = _run(_direct(density, first_point), sampling, rng, low_rank, return_raw_trace=True)
    draws, statistics = raw.get_arrow_trace()
    columns = {name: _kept(statistics, name, sampling)[..., 0] for name in _STATISTICS}
    return _kept(draws, "values", sampling), _statistics(columns, sampling)


def run_model(
    model: Any, sampling: Sampling, rng: np.random.Generator
) -> tuple[xr.Dataset, xr.Dataset]:
    """The draws and the statistics of a ``pymc.Model``, which nutpie compiles."""
    import nutpie

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*BLAS.*")  # numba brings its own
        compiled = nutpie.compile_pymc_model(model)
    trace = _run(compiled, sampling, rng)
    return xr.Dataset(trace.posterior.data_vars), _statistics(trace.sample_stats, sampling)


@cache
def _version() -> str:
    return metadata.version("nutpie")


class _ArvizOnFirstUse(ModuleType):
    """Stands in for ArviZ, which takes longer to import than a triangle to fit."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get("arviz") is self:
            if name.startswith("__"):
                raise AttributeError(name)
            return object  # while it is imported, nutpie names ArviZ in annotations only
        load_arviz()
        return getattr(sys.modules["arviz"], name)


def _import_without_arviz() -> None:
    """Nutpie keeps the stand-in, which leads to ArviZ. Among threads, another could pick it up."""
    if threading.current_thread() is not threading.main_thread():
        load_arviz()
    elif sys.modules.keys().isdisjoint({"arviz", "nutpie"}):
        sys.modules["arviz"] = _ArvizOnFirstUse("arviz")
        try:
            import_module("nutpie")
        finally:
            del sys.modules["arviz"]


def _direct(density: Density, first_point: Callable[[int], FloatArray]) -> Any:
    """What ``nutpie.compile_pymc_model`` would give, less the parts that sampling does not read."""
    from nutpie.compile_pymc import CompiledPyMCModel

    size = density.size
    parts = dict.fromkeys(own.name for own in fields(CompiledPyMCModel) if own.default is MISSING)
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


def _through_python(density: Density, first_point: Callable[[int], FloatArray]) -> Any:
    """The same draws by nutpie's interface for any function, which is several times slower."""
    from nutpie.compiled_pyfunc import from_pyfunc

    return from_pyfunc(
        density.size,
        lambda: density,
        lambda *_: lambda point: {"values": density.variables(point)},
        [np.dtype(float)],
        [(density.size,)],
        ["values"],
        make_initial_point_fn=first_point,
    )


def _run(
    compiled: Any,
    sampling: Sampling,
    rng: np.random.Generator,
    low_rank: bool = False,
    **options: Any,
) -> Any:
    import nutpie

    if low_rank and "adaptation" in inspect.signature(nutpie.sample).parameters:
        options["adaptation"] = "low_rank"
    elif low_rank:  # as nutpie 0.16.8 calls it
        options["low_rank_modified_mass_matrix"] = True
    with threads.single_threaded_algebra():
        # Left to wait itself, nutpie takes Ctrl-C as a wish for the draws so far, and goes on.
        sampler = nutpie.sample(
            compiled,
            chains=sampling.chains,
            draws=sampling.draws,
            tune=sampling.tune,
            target_accept=sampling.target_accept,
            cores=min(sampling.chains, threads.available()),
            seed=int(rng.integers(1, 2**63)),
            save_warmup=False,
            progress_bar=False,
            blocking=False,
            **options,
        )
        try:
            return sampler.wait()
        except KeyboardInterrupt:
            sampler.cancel()
            raise


def _kept(chains: Any, name: str, sampling: Sampling) -> Any:
    """A column of each chain's Arrow table, less the draws of tuning: (chain, draw, value)."""
    import pyarrow

    columns = [pyarrow.array(own.column(name))[-sampling.draws :] for own in chains]
    flat = [(own.flatten() if hasattr(own, "flatten") else own).to_numpy(False) for own in columns]
    return np.reshape(flat, (sampling.chains, sampling.draws, -1))


def _statistics(columns: Mapping[str, Any], sampling: Sampling) -> xr.Dataset:
    return xr.Dataset(
        {ours: (("chain", "draw"), np.asarray(columns[n])) for n, ours in _STATISTICS.items()},
        {"chain": range(sampling.chains), "draw": range(sampling.draws)},
    )
