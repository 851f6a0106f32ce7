"""What is asked of ArviZ, whose interface changed at version 1."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.libraries import load_arviz

_MOST_PARETO_SHAPE = 0.7
_HINT = "leave_one_out"


def leave_one_out(log_likelihood: FloatArray) -> tuple[FloatArray, int]:
    """Each cell's log density when it is left out, and how many of those are unreliable.

    Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017), from an array of shape
    (cell, draw) whose draws are thinned enough to count as independent.
    """
    densities, varies = log_likelihood[:, 0].copy(), np.ptp(log_likelihood, axis=1) > 0
    if not varies.any():  # ArviZ 1 refuses a cell that no parameter bears on
        return densities, 0
    cells = xr.Dataset({"cell": (("chain", "draw", "index"), log_likelihood[varies].T[None])})
    groups = inference_data({"posterior": cells, "log_likelihood": cells})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of large Pareto shapes, which are counted here
        loo = load_arviz().loo(groups, pointwise=True, reff=1.0)
    densities[varies] = loo.loo_i if load_arviz().__version__.startswith("0.") else loo.elpd_i
    return densities, int((loo.pareto_k > _MOST_PARETO_SHAPE).sum())


def inference_data(groups: Mapping[str, xr.Dataset], loo_hint: str = "") -> Any:
    """What the installed ArviZ plots: ``InferenceData`` before version 1, a ``DataTree`` since.

    ``loo_hint`` is a warning for whoever looks for a log-likelihood among these groups in vain.
    """
    kind = _hinting_container() if loo_hint else _container()
    data = kind.from_dict(dict(groups)) if issubclass(kind, xr.DataTree) else kind(**groups)
    if loo_hint:
        data.attrs[_HINT] = loo_hint
    return data


def _container() -> Any:
    return load_arviz().InferenceData if load_arviz().__version__.startswith("0.") else xr.DataTree


@cache
def _hinting_container() -> Any:
    """ArviZ asks ``hasattr`` and then raises its own error, so only a warning can add to that."""
    container = _container()

    class Hinting(container):  # type: ignore[misc, valid-type]
        __slots__ = ()

        def __getattr__(self, name: str) -> Any:
            if name == "log_likelihood" and name not in self and _HINT in self.attrs:
                warnings.warn(self.attrs[_HINT], stacklevel=2)
            return getattr(super(), "__getattr__", self.__getattribute__)(name)

        def __reduce_ex__(self, protocol: Any) -> Any:
            """Pickle cannot find a class that is made on first use by its name."""
            return _empty_hinting_container, (), *super().__reduce_ex__(2)[2:]

    Hinting.__name__ = Hinting.__qualname__ = container.__name__
    return Hinting


def _empty_hinting_container() -> Any:
    return object.__new__(_hinting_container())
