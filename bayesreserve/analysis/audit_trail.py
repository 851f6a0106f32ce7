"""The audit trail: every option in force, the versions, and a hash of the input."""

import hashlib
import json
import secrets
from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from bayesreserve import native
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.copulas.correlation import is_named
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.options import Copula
from bayesreserve.curve import curve_record
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.registry import is_built_in, model_settings
from bayesreserve.reporting.results_json import dependence_json, plain_json
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runtime.versions import versions
from bayesreserve.triangle import Triangle, fingerprint


def audit_settings(
    forecasts: Mapping[str, Forecast],
    copula: Copula | Dependence,
    capital: CapitalBasis,
    margins: MarginBasis,
    sampling: Sampling,
    seed: int,
) -> dict[str, Any]:
    """The settings of an analysis, as plain values."""
    first = next(iter(forecasts.values()))
    fits = {name: forecast.fit for name, forecast in forecasts.items()}
    curve = curve_record(first.curve)
    copula_options = copula_settings(copula)
    triangles = {name: fit.triangle for name, fit in fits.items()}
    settings = {
        "seed": seed,
        "scenarios": first.scenarios,
        **model_trail({name: fit.model for name, fit in fits.items()}),
        "sampling": asdict(sampling),
        "runoff": asdict(first.runoff),
        "booked": {n: f._booking.amounts for n, f in forecasts.items() if f._booking} or None,
        "curve": curve,
        "copula": copula_options,
        "capital": asdict(capital),
        "margins": asdict(margins),
        "input_sha256": input_digest(triangles, curve, copula_options.get("statistic")),
        "versions": versions(),
        "native": native.is_on(),
    }
    return dict(plain_json(settings))


def model_trail(models: Mapping[str, Model]) -> dict[str, Any]:
    """Each line's model with its options, and the one that they all share if there is one."""
    by_line = plain_json({name: model_settings(model) for name, model in models.items()})
    first, *others = by_line.values()
    return {
        "model": first if all(settings == first for settings in others) else None,
        "models": by_line,
    }


def input_digest(triangles: Mapping[str, Triangle], *others: Any) -> str:
    """A hash of the triangles and of any other plain inputs."""
    inputs = [{name: fingerprint(triangle) for name, triangle in triangles.items()}, *others]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()


def work_digest(lines: Mapping[str, Triangle], models: Mapping[str, Model], *others: Any) -> str:
    """A hash of all that some work on these lines depends on, by which it is found again."""
    settings = {
        name: model_settings(models[name]) | _user_model_state(models[name]) for name in lines
    }
    without = [] if native.is_on() else ["without machine code"]
    return input_digest(lines, *plain_json([settings, versions(), *others, *without]))


def _user_model_state(model: Model) -> dict[str, str]:
    """The class and the attributes of a user's model. If they cannot be read, nothing matches."""
    import cloudpickle

    if is_built_in(model):
        return {}
    try:
        state = cloudpickle.dumps(getattr(model, "__dict__", {}))
    except Exception:
        state = secrets.token_bytes()
    kind = f"{type(model).__module__}.{type(model).__qualname__}"
    return {"_class": kind, "_state": hashlib.sha256(state).hexdigest()}


def copula_settings(copula: Copula | Dependence) -> dict[str, Any]:
    """What was asked for; or, of a copula that was fitted beforehand, all that is known."""
    if isinstance(copula, Dependence):
        return dependence_json(copula)
    settings = {option.name: getattr(copula, option.name) for option in fields(copula)}
    if isinstance(copula.statistic, pd.DataFrame):
        settings["statistic"] = {str(k): column.tolist() for k, column in copula.statistic.items()}
    if isinstance(copula.matrix, pd.DataFrame):
        named = is_named(copula.matrix)
        settings["matrix"] = copula.matrix.to_dict() if named else copula.matrix.to_numpy()
    if copula.groups:
        settings["groups"] = {name: copula_settings(group) for name, group in copula.groups.items()}
    return dict(plain_json(settings))
