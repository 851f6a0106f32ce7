"""The options of an analysis as a TOML file, which ``bayesreserve run`` reads."""

import math
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import tomli_w

from bayesreserve.analysis.stages.audit_trail import copula_settings
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.analysis.stages.running import Results
from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.copulas.dependence import Dependence, is_fitted, shared_change
from bayesreserve.copulas.options import Copula, given_options
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.curve import Curve, curve_record
from bayesreserve.errors import InputError, listed
from bayesreserve.models.base import Model
from bayesreserve.models.fitted_model import is_earlier
from bayesreserve.models.own import own_model
from bayesreserve.models.registry import blended, is_built_in
from bayesreserve.provisions.terms import terms_table
from bayesreserve.reading.triangles import read_triangles
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runtime import progress
from bayesreserve.runtime.files import all_or_none, check_target, expanded, replacing
from bayesreserve.storage import triangle_csv
from bayesreserve.triangle import Triangle, gross_or_net, has_part_period, source_of

_HEADING = "# An analysis of bayesreserve. To run it: bayesreserve run FILE\n"
_PACKAGE = Path(__file__).parent.parent


def write_toml(results: Results, path: str | os.PathLike[str]) -> None:
    """Write the options. The triangles go to a CSV file unless their source still gives them."""
    if not isinstance(path, str | os.PathLike):
        raise InputError('to_toml: expected the name of a file, such as "basis.toml".')
    if Path(path).suffix.lower() != ".toml":
        raise InputError(f"{path}: give a name that ends in .toml.")
    options = results.options
    document, target = _document(options), expanded(path).resolve()
    with all_or_none():
        check_target(path, _HEADING.encode())
        table = _own_file(options.triangles, target.parent) or _new_file(options.triangles, target)
        text = tomli_w.dumps(_given(plain_json({"triangles": table} | document)))
        with replacing(path, _HEADING.encode()) as temporary:
            temporary.write_bytes(f"{_HEADING}\n{text}".encode())
    progress.tell(str(path), _differences(results))


def _differences(results: Results) -> Iterator[str]:
    """Notices on how running the file may differ from the analysis as it was loaded."""
    if earlier := [name for name, x in results.forecasts.items() if is_earlier(x.fit)]:
        yield (
            f"An earlier version fitted {listed(earlier)}. This file is run with the current "
            "models and rules, so its figures may differ."
        )
    if absent := results.options.absent:
        yield f"This file lacks {listed(absent)}, which the analysis left out."


def _document(options: AnalysisOptions) -> dict[str, Any]:
    if own := [f"{n} ({listed(x)})" for n, m in options.models.items() if (x := _own_names(m))]:
        raise InputError(
            f"to_toml: the model of {listed(own)} is your own, and a TOML file holds no code. Keep "
            "the analysis with save instead."
        )
    first, *others = (models := {n: _model_table(m) for n, m in options.models.items()}).values()
    capital = options.capital
    return {
        "seed": options.seed,
        "scenarios": options.scenarios,
        "skip_failed": options.skip_failed or None,
        "model": first if all(table == first for table in others) else {"lines": models},
        "booked": options.booked or None,
        "provisions": {name: terms_table(x) for name, x in options.provisions.items()} or None,
        "currency": options.currency,
        "currencies": options.currencies or None,
        "exchange_rates": options.exchange_rates or None,
        "curve": _curve_table(options.curve),
        "copula": _copula_table(options.copula) or None,
        "capital": asdict(capital) if isinstance(capital, CapitalBasis) else capital,
        **{
            key: _changed(getattr(options, key)) or None
            for key in ("margins", "runoff", "sampling")
        },
        "reasons": [reason._asdict() for reason in options.reasons] or None,
    }


def _curve_table(curve: CurveOption) -> dict[str, Any] | None:
    if isinstance(curve, Mapping):
        return {currency: _curve_table(own) for currency, own in curve.items()}
    is_flat = curve and curve_record(curve) == curve_record(Curve.flat(curve.rates[0]))
    return {"rate": curve.rates[0]} if curve and is_flat else curve_record(curve)


def _own_names(model: Model) -> list[str]:
    """The names of a user's own models, with the class in case a name matches a built-in one."""
    if is_built_in(model):
        return []
    if members := blended(model):
        return [name for member, _ in members for name in _own_names(member)]
    return [f'"{model.name}" of class {type(own_model(model)).__name__}']


def _model_table(model: Model) -> dict[str, Any]:
    members = [_model_table(member) | {"weight": weight} for member, weight in blended(model)]
    return {"name": model.name, **_changed(model), "models": members or None}


def _copula_table(copula: Copula | Dependence) -> dict[str, Any]:
    if isinstance(copula, Dependence):
        copula = _as_fixed(copula)
    settings = copula_settings(copula)
    table = {name: settings[name] for name in given_options(copula)}
    if copula.groups:
        table["groups"] = {name: _copula_table(group) for name, group in copula.groups.items()}
    return table


def _as_fixed(dependence: Dependence, *, is_group: bool = False) -> Copula:
    if is_fitted(dependence):
        raise InputError(
            "to_toml: the copula was fitted beforehand, and a TOML file holds no posterior. Revise "
            "the analysis with a family's name or a br.Copula, or keep it with save."
        )
    return Copula(
        dependence.family,
        theta=dependence.theta,
        matrix=dependence.matrix,
        degrees=dependence.degrees,
        groups={name: _as_fixed(x, is_group=True) for name, x in dependence.groups.items()},
        lines=dependence.lines if is_group else None,
        shared_systemic=shared_change(dependence).asked,
    )


def _changed(options: Any) -> dict[str, Any]:
    """The fields of a dataclass that are not at their defaults."""
    values = asdict(options)
    return {
        x.name: values[x.name] for x in fields(options) if getattr(options, x.name) != x.default
    }


def _given(value: Any) -> Any:
    """The value without its None entries, which TOML expresses by omission."""
    if isinstance(value, dict):
        return {key: _given(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [math.nan if item is None else _given(item) for item in value]
    return value


def _own_file(triangles: Mapping[str, Triangle], folder: Path) -> dict[str, Any] | None:
    """The triangles' source file and reading options, if these still give the same triangles."""
    source = source_of(next(iter(triangles.values())))
    if source is None or source.path.is_relative_to(_PACKAGE):
        return None
    for options in (source.options, {**source.options, "lines": list(triangles)}):
        if _is_read(source.path, options, triangles):
            try:
                file = Path(os.path.relpath(source.path.resolve(), folder))
            except ValueError:  # on another drive
                file = source.path
            return {"file": file.as_posix(), **options}
    return None


def _new_file(triangles: Mapping[str, Triangle], toml: Path) -> dict[str, Any]:
    """Write the triangles as CSV, with minimal reading options so that it can be edited later."""
    file, text = (
        toml.with_name(f"{toml.stem}-triangles.csv"),
        triangle_csv.csv_of(triangles).encode(),
    )
    if file.exists() and not toml.exists() and file.read_bytes() != text:
        raise InputError(
            f"{file}: this may be an input, so it was not overwritten. Write to another name."
        )
    with replacing(file, triangle_csv.SIGNATURE) as temporary:
        temporary.write_bytes(text)
    first = next(iter(triangles.values()))
    options: dict[str, Any] = {"cumulative": True, "measure": first.measure, "unit": first.unit}
    with tempfile.TemporaryDirectory() as folder:
        (trial := Path(folder, file.name)).write_bytes(text)
        if not _is_read(trial, options, triangles):
            options = {"as_given": {n: triangle_csv.layout(t) for n, t in triangles.items()}}
    return {"file": file.name, **options}


def _is_read(path: Path, options: Mapping[str, Any], triangles: Mapping[str, Triangle]) -> bool:
    """Whether the file gives these very triangles, in order, and with no other warning."""

    def facts(lines: Mapping[str, Triangle]) -> list[tuple[Any, ...]]:
        return [
            (t, t.unit, t.warnings, gross_or_net(t), has_part_period(t)) for t in lines.values()
        ]

    try:
        return facts(read_triangles(path, **options)) == facts(triangles)
    except InputError:
        return False
