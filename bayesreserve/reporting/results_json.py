"""``results.json``. Its keys are a contract: add to them, and never rename or remove one."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.capital.figures import Figures
from bayesreserve.capital.margins.methods_i_to_iv import METHODS
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.dependence import Dependence, evidence_of, systemic_correlation
from bayesreserve.diagnostics import Diagnostics
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runtime.files import replacing

FORMAT = 1
_YARDSTICKS = ("chain_ladder", "merz_wuthrich_scr", "standard_formula_scr")
SIGNATURE = b'{\n  "format": '


def as_dict(
    *,
    lines: Mapping[str, Figures],
    total: Figures,
    explained: Mapping[str, Mapping[str, Any]],
    diversification: float,
    allocation: pd.DataFrame,
    margins: Mapping[str, Any],
    forecasts: Mapping[str, Forecast],
    booked: pd.DataFrame | None,
    provisions: Mapping[str, Any] | None,
    dependence: Dependence | None,
    correlations: Mapping[str, pd.DataFrame],
    warnings: Sequence[str],
    notices: Sequence[str],
    settings: Mapping[str, Any],
) -> dict[str, Any]:
    """The results as plain values, with None for a figure that is not available."""
    results = {
        "format": FORMAT,
        "lines": {name: {**figures_json(x), **explained[name]} for name, x in lines.items()},
        "total": {**figures_json(total), **explained[TOTAL]},
        "diversification": diversification,
        "dependence": dependence_json(dependence),
        "correlations": {by: matrix.to_dict() for by, matrix in correlations.items()},
        "allocation": {
            name: row[["scr", "scr_mc_error"]].dropna().to_dict()
            | {"risk_margin": {m: row[f"risk_margin_{m}"] for m in METHODS}}
            for name, row in allocation.iloc[:-1].iterrows()
        },
        "margins": margins,
        "origins": {
            name: forecast.summary().iloc[:-1].reset_index().to_dict("records")
            for name, forecast in forecasts.items()
        },
        "fits": {name: _fit(forecast) for name, forecast in forecasts.items()},
        "booked": None if booked is None else booked.to_dict("index"),
        "provisions": provisions,
        "warnings": warnings,
        "notices": notices,
        "settings": settings,
    }
    return dict(plain_json(results))


def explanations(
    reserves: pd.DataFrame,
    variance: pd.DataFrame,
    percentiles: pd.DataFrame,
    yardsticks: pd.DataFrame,
) -> dict[str, dict[str, Any]]:
    """The entries that these tables add to the JSON of each line and of the total."""
    return {
        name: {
            **{key: reserves[key][name] for key in ("paid", "case_reserve", "ibnr", "ultimate")},
            "one_year_variance": {risk: shares[name] for risk, shares in variance.items()},
            "percentiles": pd.DataFrame(percentiles.xs(name)).to_dict("index"),
            "yardsticks": {key: yardsticks[key][name] for key in _YARDSTICKS},
        }
        for name in reserves.index
    }


def study_json(result: Any, tables: Mapping[str, Any]) -> dict[str, Any]:
    """A study's own tables, between the keys that every such file has."""
    shared = {key: getattr(result, key) for key in ("warnings", "notices", "settings")}
    return dict(plain_json({"format": FORMAT, **tables, **shared}))


def write_json(results: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    """Write strict JSON in UTF-8."""
    text = json.dumps(results, indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(path, SIGNATURE) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8", newline="\n")


def plain_json(value: Any) -> Any:
    """A value in JSON's own types. JSON has no NaN, so that becomes None."""
    if isinstance(value, Mapping):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return plain_json(value.tolist())
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def figures_json(figures: Figures) -> dict[str, Any]:
    """The figures of a line or of the total, as plain values."""
    stored = {key: value for key, value in asdict(figures).items() if key != "notices"}
    return stored | {"fair_value": figures.fair_value, "risk_capital": figures.risk_capital}


def _diagnostics(diagnostics: Diagnostics | None) -> dict[str, Any] | None:
    if diagnostics is None:
        return None
    return asdict(diagnostics) | {"passed": diagnostics.passed, "problems": diagnostics.problems}


def _fit(forecast: Forecast) -> dict[str, Any]:
    fit = forecast.fit
    return {
        "model": fit.model.name,
        "measure": fit.triangle.measure,
        "valuation": fit.triangle.valuation,
        "diagnostics": _diagnostics(fit.diagnostics),
        "retried": fit.retried,
        "sampling": asdict(fit.sampling),
    }


def dependence_json(dependence: Dependence | None) -> dict[str, Any]:
    """A copula, its evidence if it was fitted, and the same of each of its groups."""
    if dependence is None:
        return {"family": None}
    keys = ["family", "tau", "theta", "degrees", "quantile", "lines", "estimate", "log_likelihood"]
    keys += ["log_likelihoods", "source", "points", "effective_points", "acceptance_rate", "seed"]
    evidence = evidence_of(dependence)
    return {key: getattr(dependence, key) for key in keys} | {
        "matrix": None if dependence.matrix is None else dependence.matrix.to_dict(),
        "posterior": evidence and dependence.summary().to_dict("index"),
        "families": evidence and evidence.scores().to_dict("index"),
        "likelihood": evidence and evidence.likelihood,
        "tau_prior": evidence and evidence.tau_prior and evidence.tau_prior[:2],
        "tau_prior_degrees": evidence and evidence.tau_prior and evidence.tau_prior.degrees,
        "systemic_correlation": systemic_correlation(dependence),
        "experts": asdict(evidence.experts) if evidence and evidence.experts else None,
        "diagnostics": _diagnostics(dependence.diagnostics),
        "groups": {name: dependence_json(group) for name, group in dependence.groups.items()},
    }
