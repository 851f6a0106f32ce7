"""The audit trail: every option in force, the versions, and a hash of the input."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any

import pandas as pd

from bayesreserve import native
from bayesreserve.analysis.stages.options import AnalysisOptions, Reason
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margin_basis import MarginBasis, for_lines
from bayesreserve.copulas.changed_lines import without_lines
from bayesreserve.copulas.correlation import is_named
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.copulas.options import Copula, stated_matrix
from bayesreserve.currencies.curves import curves_from, curves_record
from bayesreserve.curve import Curve
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.models.judged import as_today
from bayesreserve.models.registry import model_settings
from bayesreserve.provisions.terms import terms_from, terms_table
from bayesreserve.reporting.results_json import dependence_json, plain_json
from bayesreserve.runoff.run_off_options import RunOff
from bayesreserve.runtime.versions import versions
from bayesreserve.storage.format2 import has_adjusted_curve_alone
from bayesreserve.triangle import Triangle, fingerprint

LACKS_BASIC_CURVE = "lacks_basic_curve"


def audit_settings(
    options: AnalysisOptions, lines: Sequence[str], capital: CapitalBasis
) -> dict[str, Any]:
    """The settings of an analysis, as plain values. ``lines`` are those that did not fail."""
    curve, copula = curves_record(options.curve), copula_settings(options.joining)
    triangles = {name: options.triangles[name] for name in lines}
    settings = {
        "seed": options.seed,
        "scenarios": options.scenarios,
        **model_trail({name: options.models[name] for name in lines}),
        "sampling": asdict(options.sampling),
        "runoff": asdict(options.runoff),
        "booked": {name: options.booked[name] for name in lines if name in options.booked} or None,
        "curve": curve,
        "copula": copula,
        "capital": asdict(capital),
        "margins": asdict(for_lines(options.margin_basis, lines)),
        "input_sha256": input_digest(triangles, curve, copula.get("statistic")),
        "versions": versions(),
        "native": native.is_on(),
        "default_capital": options.capital is None,
    }
    if options.currency:
        settings["currency"] = options.currency
        settings["currencies"] = {n: x for n, x in options.currencies.items() if n in lines}
        settings["exchange_rates"] = options.exchange_rates
    if provisions := {n: terms_table(x) for n, x in options.provisions.items() if n in lines}:
        settings["provisions"] = provisions
    if options.curve and options.curve is options.adjusted_curve:
        settings[LACKS_BASIC_CURVE] = True
    if options.reasons:
        settings["reasons"] = [reason._asdict() for reason in options.reasons]
    return dict(plain_json(settings))


def options_of(
    record: Mapping[str, Any], fits: Mapping[str, FittedModel], dependence: Dependence | None
) -> AnalysisOptions:
    """The inverse of ``audit_settings``, from the record of a saved analysis."""
    settings = dict(record["settings"])
    if borrower := record.get("borrows_segments"):
        settings[borrower] = settings[borrower] | {"segments": None}
    capital, absent = CapitalBasis(**settings["capital"]), settings.get("skipped", {})
    copula: Copula | Dependence = dependence or Copula()
    if "source" not in settings["copula"]:  # it was not fitted beforehand
        asked = Copula(**{k: value for k, value in settings["copula"].items() if value is not None})
        # A matrix has a row for a line that failed, and the dependence has none.
        has_lost_row = absent and stated_matrix(asked) is not None
        copula = copula if has_lost_row else without_lines(asked, [*fits, *absent], absent)
    curve = curves_from(settings["curve"])
    is_adjusted = settings.get(LACKS_BASIC_CURVE) or has_adjusted_curve_alone(settings)
    return AnalysisOptions(
        triangles={name: fit.triangle for name, fit in fits.items()},
        models={name: as_today(fit.model) for name, fit in fits.items()},
        seed=settings["seed"],
        curve=curve,
        currency=settings.get("currency"),
        currencies=settings.get("currencies", {}),
        exchange_rates=settings.get("exchange_rates", {}),
        provisions={n: terms_from(x, n) for n, x in settings.get("provisions", {}).items()},
        copula=copula,
        scenarios=settings["scenarios"],
        capital=None if settings.get("default_capital", capital == CapitalBasis()) else capital,
        margins=MarginBasis(**settings["margins"]),
        runoff=RunOff(**settings["runoff"]),
        sampling=Sampling(**settings["sampling"]),
        booked=settings.get("booked") or {},
        reasons=tuple(Reason(**x) for x in settings.get("reasons", ()) if x["line"] not in absent),
        absent=absent,
        adjusted_curve=curve if is_adjusted and isinstance(curve, Curve) else None,
    )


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


def copula_settings(copula: Copula | Dependence) -> dict[str, Any]:
    """The requested copula options, or the full record of a previously fitted copula."""
    if isinstance(copula, Dependence):
        return dependence_json(copula)
    settings = {option.name: getattr(copula, option.name) for option in fields(copula)}
    if isinstance(copula.statistic, pd.DataFrame):
        settings["statistic"] = {str(k): column.tolist() for k, column in copula.statistic.items()}
    if isinstance(copula.matrix, pd.DataFrame):
        settings["matrix"] = _plain_matrix(copula.matrix)
    if copula.matrix_prior and isinstance(copula.matrix_prior[0], pd.DataFrame):
        settings["matrix_prior"] = _plain_matrix(copula.matrix_prior[0]), copula.matrix_prior[1]
    if copula.views:
        settings["views"] = [asdict(view) for view in copula.views]
    if copula.groups:
        settings["groups"] = {name: copula_settings(group) for name, group in copula.groups.items()}
    return dict(plain_json(settings))


def _plain_matrix(matrix: pd.DataFrame) -> Any:
    return matrix.to_dict() if is_named(matrix) else matrix.to_numpy()
