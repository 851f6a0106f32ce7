"""Calls to ArviZ that work both before and after its interface changed at version 1."""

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
    """Each cell's leave-one-out log density, and the number of unreliable estimates.

    Pareto-smoothed importance sampling (Vehtari, Gelman and Gabry, 2017), from an array of shape
    (cell, draw) whose draws are thinned enough to count as independent.
    """
    densities, varies = log_likelihood[:, 0].copy(), np.ptp(log_likelihood, axis=1) > 0
    if not varies.any():  # ArviZ 1 refuses a cell whose log-likelihood is constant
        return densities, 0
    cells = xr.Dataset({"cell": (("chain", "draw", "index"), log_likelihood[varies].T[None])})
    groups = inference_data({"posterior": cells, "log_likelihood": cells})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ArviZ warns of large Pareto shapes, counted below
        loo = load_arviz().loo(groups, pointwise=True, reff=1.0)
    densities[varies] = loo.loo_i if load_arviz().__version__.startswith("0.") else loo.elpd_i
    return densities, int((loo.pareto_k > _MOST_PARETO_SHAPE).sum())


def inference_data(groups: Mapping[str, xr.Dataset], loo_hint: str = "") -> Any:
    """The installed ArviZ's container: ``InferenceData`` before version 1, then ``DataTree``.

    ``loo_hint`` is a warning that is shown if a caller looks for a missing log-likelihood group.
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
    """A container that warns when its log-likelihood is missing.

    ArviZ calls ``hasattr`` and then raises its own error, so an exception here would be hidden.
    """
    container = _container()

    class Hinting(container):  # type: ignore[misc, valid-type]
        __slots__ = ()

        def __getattr__(self, name: str) -> Any:
            if name == "log_likelihood" and name not in self and _HINT in self.attrs:
                warnings.warn(self.attrs[_HINT], stacklevel=2)
            return getattr(super(), "__getattr__", self.__getattribute__)(name)

        def __reduce_ex__(self, protocol: Any) -> Any:
            """Pickle cannot find this class by name, because it is created at run time."""
            return _empty_hinting_container, (), *super().__reduce_ex__(2)[2:]

    Hinting.__name__ = Hinting.__qualname__ = container.__name__
    return Hinting


def _empty_hinting_container() -> Any:
    return object.__new__(_hinting_container())
