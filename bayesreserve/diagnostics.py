"""Whether Markov chains can be trusted. The one module that knows ArviZ and its two generations."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.display.tables import against
from bayesreserve.mixing import mixing
from bayesreserve.runtime import libraries, threads
from bayesreserve.runtime.arrays import FloatArray

# Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) recommend the first two.
_MOST_R_HAT = 1.01
_LEAST_ESS = 400
_MOST_DIVERGENT_SHARE = 0.001
_MOST_PARETO_SHAPE = 0.7
_HINT = "leave_one_out"
CHECKS = (
    f"The checks ask for an R-hat of at most {_MOST_R_HAT}, at least {_LEAST_ESS} effective draws, "
    f"and at most one divergence in {1 / _MOST_DIVERGENT_SHARE:,.0f} draws."
)


@dataclass(frozen=True)
class Diagnostics:
    """The worst values over all parameters.

    Attributes
    ----------
    r_hat
        The largest rank-normalised split R-hat.
    ess
        The smallest effective sample size, of the bulk or the tails.
    divergences
        Divergent transitions after tuning.
    draws
        Posterior draws, over all chains.
    """

    r_hat: float
    ess: float
    divergences: int
    draws: int

    @property
    def problems(self) -> tuple[str, ...]:
        """Each failed check, in plain words."""
        found = []
        if not self.r_hat <= _MOST_R_HAT:
            r_hat = against(self.r_hat, _MOST_R_HAT, 3)
            found.append(f"the chains disagree (R-hat {r_hat}, above {_MOST_R_HAT})")
        if not self.ess >= _LEAST_ESS:
            ess = against(self.ess, _LEAST_ESS, 0)
            found.append(f"the draws are worth {ess} independent ones, under {_LEAST_ESS}")
        if self.divergences > _MOST_DIVERGENT_SHARE * self.draws:
            found.append(f"{self.divergences:,} of {self.draws:,} draws diverged")
        return tuple(found)

    @property
    def passed(self) -> bool:
        """Whether every check is met."""
        return not self.problems

    def __str__(self) -> str:
        r_hat = against(self.r_hat, _MOST_R_HAT, 3)
        ess = against(self.ess, _LEAST_ESS, 0) if self.ess < _LEAST_ESS else f"{self.ess:,.0f}"
        return f"R-hat {r_hat}, ESS {ess}, {self.divergences} divergences"


def diagnose(draws: xr.Dataset, divergences: int = 0) -> Diagnostics:
    """Check draws of shape (chain, draw, ...)."""
    table = _convergence([draws[name] for name in draws.data_vars])
    return Diagnostics(
        r_hat=float(np.max(table["r_hat"].to_numpy(), initial=1.0)),
        ess=float(np.min(table[["ess_bulk", "ess_tail"]].to_numpy())),
        divergences=divergences,
        draws=draws.sizes["chain"] * draws.sizes["draw"],
    )


def convergence(variable: xr.DataArray) -> pd.DataFrame:
    """R-hat and the effective sample sizes of each element of one variable."""
    return _convergence([variable])


def _convergence(variables: Sequence[xr.DataArray]) -> pd.DataFrame:
    elements = [
        element
        for own in variables
        for element in np.moveaxis(own.to_numpy().reshape(*own.shape[:2], -1), -1, 0)
    ]
    some = (np.array(elements[at : at + 8], float) for at in range(0, len(elements), 8))
    rows = [np.empty((0, 3)), *threads.in_threads(mixing, some)]
    return pd.DataFrame(np.vstack(rows), columns=["r_hat", "ess_bulk", "ess_tail"])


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
        found = _arviz().loo(groups, pointwise=True, reff=1.0)
    densities[varies] = found.loo_i if _arviz().__version__.startswith("0.") else found.elpd_i
    return densities, int((found.pareto_k > _MOST_PARETO_SHAPE).sum())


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
    return _arviz().InferenceData if _arviz().__version__.startswith("0.") else xr.DataTree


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


@cache
def _arviz() -> Any:
    with libraries.importing(), _stamp_set_aside(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces version 1 on import
        import arviz
    return arviz


@contextmanager
def _stamp_set_aside() -> Iterator[None]:
    """ArviZ 0.23 notes the day in the user's cache, and cannot be imported if that fails.

    It fails too when two processes do it at once. No variable moves the cache on every system.
    """
    import platformdirs

    usual = platformdirs.user_cache_dir
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:

        def cache_folder(appname: str | None = None, *more: Any, **options: Any) -> str:
            return folder if appname == "arviz" else usual(appname, *more, **options)

        platformdirs.user_cache_dir = cache_folder
        try:
            yield
        finally:
            platformdirs.user_cache_dir = usual


def load_arviz() -> None:
    """Import ArviZ quietly, before PyMC or nutpie does so aloud."""
    _arviz()
