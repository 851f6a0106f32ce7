"""NUTS sampling of PyMC models: the built-in ones, which are compiled once, and a user's own."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bayesreserve import native
from bayesreserve.errors import InputError, check_type, listed
from bayesreserve.models.base import Posterior, Sampling
from bayesreserve.models.sampling.log_density import (
    Arrays,
    Equations,
    PyTensorDensity,
    apart,
    log_density,
)
from bayesreserve.runtime import progress, threads
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.libraries import load_arviz, load_pymc

Data = Mapping[str, ArrayLike]

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}


def sample(
    equations: Equations,
    data: Data,
    start: Data,
    sampling: Sampling,
    rng: np.random.Generator,
    *,
    low_rank: bool = False,
) -> tuple[dict[str, FloatArray], xr.Dataset]:
    """Every variable's draws, of shape (chain, draw, ...), and the sampler's statistics.

    ``start`` has a number or a vector for each variable, on the sampler's unbounded scale. The
    chains begin within 1 of it.
    """
    given, first = _steadied_inputs(data, start)
    density = log_density(equations, given, first)
    centre = np.concatenate([first_value.ravel() for first_value in first.values()])

    def first_point(seed: int) -> FloatArray:
        return centre + np.random.default_rng(seed).uniform(-1, 1, centre.size)

    run = partial(_run, sampling=sampling, seed=_seed(rng), low_rank=low_rank)
    failure = None
    if isinstance(density, native.CompiledDensity):
        try:
            values, own = native.run_chains(density, first_point, run, sampling.draws, _STATISTICS)
            return apart(values, first), _statistics(own, sampling)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a Rust panic in nutpie is not an Exception
            failure = f"{type(error).__name__}: {error}"
    load_arviz()
    with threads.limited_to(1):  # more would only wait for the interpreter
        trace = run(_through_python(density, first_point))
    if failure:  # only now is it known not to be the model's fault
        warnings.warn(
            f"Fits are slower under this version of nutpie, whose internals differ ({failure}).",
            stacklevel=1,
        )
    values = trace.posterior["values"].to_numpy()
    return apart(values, first), _statistics(trace.sample_stats, sampling)


def rough_correlation(equations: Equations, data: Data, start: Data) -> FloatArray:
    """The approximate posterior correlation of all variables, from the curvature near the mode.

    NUTS adapts to each variable's scale only. A model can use this to choose better coordinates.
    """
    from scipy.optimize import minimize

    given, first = _steadied_inputs(data, start)
    point = np.hstack([*first.values()])
    density = log_density(equations, given, first)

    def misfit(x: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = density(x)
        return -value, -gradient

    with threads.single_threaded_algebra():
        mode = minimize(misfit, point, jac=True, method="L-BFGS-B", options={"maxiter": 150}).x
        slope, nudges = density(mode)[1], 1e-4 * np.eye(len(mode))
        curvature = np.nan_to_num([(slope - density(mode + x)[1]) / 1e-4 for x in nudges])
        values, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        root = axes / np.sqrt(np.clip(np.abs(values), 0.5, 1e8))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        return np.asarray(0.98 * root @ root.T + 0.02 * np.eye(len(mode)))


def sample_pymc(model: Any, sampling: Sampling, rng: np.random.Generator) -> Posterior:
    """Sample a PyMC model of your own, for a model's ``sample`` method to return.

    The model is compiled, which takes some seconds, and then run by the No-U-Turn sampler (NUTS).

    Parameters
    ----------
    model
        A ``pymc.Model``. Its free variables must all be continuous.
    sampling
        A ``Sampling``, which gives the number of chains, their length and the acceptance rate.
    rng
        The ``numpy.random.Generator`` that seeds the chains.

    Returns
    -------
    Posterior
        Its ``draws`` hold the free variables and the deterministics, under their own names and
        dimensions. Its ``statistics`` hold the sampler's statistics. It has no residuals.

    Examples
    --------
    >>> import bayesreserve as br
    >>> import numpy as np
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     mean = pm.Normal("mean", 1, 1)
    ...     ratios = pm.Normal("ratios", mean, 0.05, observed=[1.4, 1.5, 1.6])
    >>> sampling = br.Sampling(chains=2, draws=200, tune=200)
    >>> posterior = br.models.sample_pymc(model, sampling, np.random.default_rng(1))
    >>> posterior.draws["mean"].shape
    (2, 200)
    >>> round(float(posterior.draws["mean"].mean()), 1)
    1.5
    """
    pymc = load_pymc()
    check_type("model", model, pymc.Model, "Give the object of `with pm.Model() as model`.")
    if model.discrete_value_vars:
        discrete = listed([variable.name for variable in model.discrete_value_vars])
        raise InputError(
            f"model: NUTS cannot sample the discrete variable {discrete}. Marginalise it out."
        )
    if not native.allows_generated_code():
        raise InputError(
            "model: this computer does not let nutpie run the code that it compiles. Call "
            'pymc.sample(nuts_sampler="pymc") in your model\'s sample method instead.'
        )
    import nutpie

    progress.report("Compiling the model")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*BLAS.*")  # numba brings its own
        compiled = nutpie.compile_pymc_model(model)
    trace = _run(compiled, sampling, _seed(rng))
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    draws = xr.Dataset(trace.posterior.data_vars)[names].drop_attrs()
    return Posterior(draws, statistics=_statistics(trace.sample_stats, sampling))


def _steadied_inputs(data: Data, start: Data) -> tuple[Arrays, Arrays]:
    given = {name: _steadied(values) for name, values in data.items()}
    return given, {
        name: _steadied(np.asarray(first_value, float)) for name, first_value in start.items()
    }


def _steadied(values: ArrayLike) -> NDArray[Any]:
    """Round off the last bits, which can differ for the same ratios in another currency unit.

    NUTS would magnify such a difference into a different chain.
    """
    array = np.asarray(values)
    if array.dtype.kind != "f":
        return array
    mantissa, exponent = np.frexp(np.where(np.abs(array) < 1e-13, 0.0, array))
    return np.asarray(np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent))


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**63))


def _through_python(
    density: PyTensorDensity | native.CompiledDensity, first_point: Callable[[int], FloatArray]
) -> Any:
    """Wrap the density with nutpie's documented interface for Python functions."""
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
    seed: int,
    low_rank: bool = False,
    **options: Any,
) -> Any:
    import nutpie

    if low_rank and "adaptation" in inspect.signature(nutpie.sample).parameters:
        options["adaptation"] = "low_rank"
    elif low_rank:  # as nutpie 0.16.8 calls it
        options["low_rank_modified_mass_matrix"] = True
    with threads.single_threaded_algebra():
        # In blocking mode, nutpie would handle Ctrl-C by returning the draws so far.
        sampler = nutpie.sample(
            compiled,
            chains=sampling.chains,
            draws=sampling.draws,
            tune=sampling.tune,
            target_accept=sampling.target_accept,
            cores=min(sampling.chains, threads.available_cores()),
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            blocking=False,
            **options,
        )
        try:
            while True:
                threads.check_cancelled()
                with suppress(TimeoutError):
                    return sampler.wait(timeout=0.1)
        except KeyboardInterrupt:
            sampler.cancel()
            raise


def _statistics(columns: Mapping[str, Any], sampling: Sampling) -> xr.Dataset:
    return xr.Dataset(
        {ours: (("chain", "draw"), np.asarray(columns[n])) for n, ours in _STATISTICS.items()},
        {"chain": range(sampling.chains), "draw": range(sampling.draws)},
    )
