"""Conversion of a plan's TOML tables to curves, copulas, models and reasons."""

from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayesreserve.analysis.stages.options import Reason
from bayesreserve.choices import AVERAGE_COST
from bayesreserve.copulas.options import Copula
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.curve import Curve
from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_choice,
    check_keys,
    check_type,
    listed,
    options_from_table,
)
from bayesreserve.models.base import Model
from bayesreserve.models.registry import model_from
from bayesreserve.reading.curves import read_curve

TomlTable = dict[str, Any]
SeriesReader = Callable[[Path], pd.DataFrame]
_CURVE_KEYS = (
    *("file", "rate", "currency", "volatility_adjustment", "rates"),
    *("maturities", "date", "basic"),
)


def by_currency(curves: TomlTable) -> dict[str, TomlTable]:
    """The curve tables by currency, such as ``[curve.EUR]``."""
    return {k: x for k, x in curves.items() if k not in _CURVE_KEYS and isinstance(x, dict)}


def check_curve_keys(place: str, curves: TomlTable) -> None:
    """Refuse a mistyped key in a curve table, or in any of its tables by currency."""
    tables = by_currency(curves)
    for currency, table in tables.items():
        check_keys(f"[{place}.{currency}]", table, _CURVE_KEYS)
    others = [key for key in curves if key not in tables]
    check_keys(f"[{place}]", others, _CURVE_KEYS)
    if tables and others:
        raise InputError(
            f"[{place}]: give {listed(others)} under each currency, or use a single curve."
        )


def curves_of(curves: TomlTable) -> CurveOption:
    """One curve, one for each currency, or none."""
    if not (tables := by_currency(curves)):
        return _curve_of(curves)
    check_curve_keys("curve", curves)
    found = {}
    for code, table in tables.items():
        try:
            found[code] = _curve_of(table, code)
        except InputError as error:
            raise InputError(f"the curve for {code}: {error}") from None
    return {code: curve for code, curve in found.items() if curve}


def _curve_of(table: TomlTable, currency: str | None = None) -> Curve | None:
    """A flat rate, rates by maturity, a file's curve, or none."""
    options = dict(table)
    if options.keys() == {"rate"}:
        return Curve.flat(options["rate"])
    if "maturities" in options or options.keys() & {"date", "basic"}:
        check_keys("[curve]", options, ["maturities", "rates", "date", "currency", "basic"])
        return Curve(options.pop("maturities", ()), options.pop("rates", ()), **options)
    if "rate" in options or (options and "file" not in options):
        raise InputError("curve: give either a flat rate, or a file with its options.")
    if not options:
        return None
    file = options.pop("file")
    if currency and "currency" not in options:
        with suppress(InputError):  # a file with only one curve need not name its currency
            return read_curve(file, currency=currency, **options)
    return read_curve(file, **options)


def copula_of(table: TomlTable, series: SeriesReader, place: str = "[copula]") -> Copula:
    """The copula of a table. ``series`` reads the statistic, if the table names a file."""
    if any(map(_names_file, labelled(table, "groups").values())):
        raise InputError(
            f"{place}: a group cannot have its own statistic file. Give one statistic in the outer "
            "table, and all the groups will use it."
        )
    read = {"statistic": series(table["statistic"])} if _names_file(table) else {}
    return options_from_table(Copula, table | read, place)


def _names_file(copula: TomlTable) -> bool:
    statistic = copula.get("statistic", AVERAGE_COST)
    return not (isinstance(statistic, dict) or statistic == AVERAGE_COST)


def reasons_of(tables: Any, lines: Collection[str]) -> list[Reason]:
    """The reasons listed under ``[[reasons]]``."""
    place, reasons = "[[reasons]]", []
    for table in as_tuple(place, tables):
        check_type(place, table, dict, "Give an option, a text and optionally a line.")
        check_keys(place, table, Reason._fields)
        for key in ("option", "text"):
            check_type(f"{place} {key}", table.get(key), str, "Give it in quotes.")
        if "line" in table:
            check_choice(f"{place} line", table["line"], lines)
        reasons.append(Reason(table.get("line"), table["option"], table["text"]))
    return reasons


def labelled(table: TomlTable, key: str) -> dict[str, TomlTable]:
    """The sub-tables of ``table[key]``, by label. Entries that are not tables are ignored."""
    entries = table[key] if isinstance(table.get(key), dict) else {}
    return {label: entry for label, entry in entries.items() if isinstance(entry, dict)}


def models_of(table: TomlTable, lines: Collection[str]) -> dict[str, Model]:
    """Each line's model: the shared options, overridden by the line's own under ``lines``."""
    shared, by_line = {k: v for k, v in table.items() if k != "lines"}, line_tables(table)
    models = dict.fromkeys(lines, model_from(shared))
    for line, line_table in by_line.items():
        check_choice("[model.lines]", line, lines)
        same = line_table.get("name", models[line].name) == models[line].name
        models[line] = model_from((shared if same else {}) | line_table)
    return models


def line_tables(table: TomlTable) -> dict[str, TomlTable]:
    """Each line's table under ``[model.lines]``."""
    lines = table.get("lines", {})
    check_type("[model] lines", lines, dict, 'Give each its own table: [model.lines."Motor"].')
    return {line: model_table(entry) for line, entry in lines.items()}


def model_table(entry: Any) -> TomlTable:
    """A model's table. A plain name is short for a table with only that name."""
    if not isinstance(entry, str):
        check_type("model", entry, dict, "Give a model's name, or a table of its options.")
    return {"name": entry} if isinstance(entry, str) else entry


def entries_of(models: Any) -> tuple[Any, ...]:
    """The models to compare, whether listed or labelled."""
    return as_tuple("[compare] models", models.values() if isinstance(models, dict) else models)
