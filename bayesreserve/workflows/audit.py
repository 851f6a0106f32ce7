"""The audit trail: every option in force, the versions, and a hash of the input."""

import hashlib
import json
import platform
from dataclasses import asdict, fields
from importlib import metadata
from typing import Any

from bayesreserve.copulas.dependence import Copula, Dependence
from bayesreserve.models.base import Sampling
from bayesreserve.models.names import model_settings
from bayesreserve.reporting.results import plain_json
from bayesreserve.triangle import fingerprint
from bayesreserve.workflows.portfolio import Portfolio

_PACKAGES = (
    "bayesreserve",
    "pymc",
    "pytensor",
    "nutpie",
    "numba",
    "arviz",
    "numpy",
    "scipy",
    "pandas",
)


def audit_trail(
    portfolio: Portfolio, copula: Copula | Dependence, sampling: Sampling
) -> dict[str, Any]:
    """The settings of an analysis, as plain values."""
    first = next(iter(portfolio.forecasts.values()))
    curve = first.curve and asdict(first.curve)
    joining = _copula_settings(copula)
    triangles = {name: fingerprint(own.fit.triangle) for name, own in portfolio.forecasts.items()}
    inputs = json.dumps([triangles, curve, joining.get("statistic")], sort_keys=True)
    settings = {
        "seed": portfolio.seed,
        "scenarios": first.scenarios,
        "model": model_settings(first.fit.model),
        "sampling": asdict(sampling),
        "runoff": asdict(first.runoff),
        "curve": curve,
        "copula": joining,
        "capital": asdict(portfolio.capital),
        "input_sha256": hashlib.sha256(inputs.encode()).hexdigest(),
        "versions": _versions(),
    }
    return dict(plain_json(settings))


def _versions() -> dict[str, str | None]:
    """The versions of Python and of the packages that the figures depend on."""

    def installed(package: str) -> str | None:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return None

    return {"python": platform.python_version()} | {name: installed(name) for name in _PACKAGES}


def _copula_settings(copula: Copula | Dependence) -> dict[str, Any]:
    if isinstance(copula, Dependence):
        return {
            name: getattr(copula, name)
            for name in ("family", "theta", "quantile", "source", "seed")
        }
    settings = {option.name: getattr(copula, option.name) for option in fields(copula)}
    if copula.statistic is not None:
        settings["statistic"] = plain_json(
            {str(k): column.tolist() for k, column in copula.statistic.items()}
        )
    return settings
