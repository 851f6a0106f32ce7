"""The options that belong to one line. They are kept if it is renamed, or removed and restored."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from bayesreserve.analysis.stages.options import AnalysisOptions, Reason, revised_options
from bayesreserve.capital.margin_basis import for_lines
from bayesreserve.copulas.options import Copula
from bayesreserve.models.base import Model
from bayesreserve.triangle import Triangle


class LineOptions(NamedTuple):
    """``by_option`` has the line's entry in each option that is given by line."""

    model: Model
    by_option: dict[str, Any]
    reasons: list[Reason]


def line_options(options: AnalysisOptions) -> dict[str, LineOptions]:
    """Split the options by line."""
    tables = {name: getattr(options, name) for name in ("booked", "provisions", "currencies")}
    tables |= {"segments": options.margins.segments or {}, "copula": _copula_segments(options)}
    return {
        line: LineOptions(
            model,
            {name: table[line] for name, table in tables.items() if line in table},
            [reason for reason in options.reasons if reason.line == line],
        )
        for line, model in options.models.items()
    }


def with_line_options(
    options: AnalysisOptions,
    triangles: Mapping[str, Triangle],
    own: Mapping[str, LineOptions],
    new_names: Mapping[str, str],
) -> AnalysisOptions:
    """Replace the current lines with ``triangles``, each with its options from ``own``."""

    def by_line(name: str) -> dict[str, Any]:
        return {line: x.by_option[name] for line, x in own.items() if name in x.by_option}

    margins = for_lines(options.margins, list(triangles), new_names)
    changes = {name: by_line(name) or None for name in ("booked", "provisions", "currencies")}
    whole = {
        "triangles": triangles,
        "model": {line: x.model for line, x in own.items()},
        "margins": replace(margins, segments=by_line("segments") or None),
    }
    reasons = [reason for reason in options.reasons if reason.line is None]
    reasons += [reason._replace(line=line) for line, x in own.items() for reason in x.reasons]
    revised = replace(revised_options(options, None, changes | whole, None), reasons=tuple(reasons))
    return _with_copula_segments(revised, by_line("copula"))


def with_same_segments(before: AnalysisOptions, after: AnalysisOptions) -> AnalysisOptions:
    """Apply any change in the margins' segments to the copula's own segments, if it has any."""
    old, new = (x.margin_basis.segments or {} for x in (before, after))
    changed = {line: new.get(line) for line in after.triangles if old.get(line) != new.get(line)}
    segments = {**_copula_segments(after), **changed}
    return _with_copula_segments(after, {n: x for n, x in segments.items() if x is not None})


def _copula_segments(options: AnalysisOptions) -> Mapping[str, Any]:
    """The copula's own segments. A copula with groups has none, as they belong to the groups."""
    copula = options.copula
    return (copula.segments or {}) if isinstance(copula, Copula) and not copula.groups else {}


def _with_copula_segments(options: AnalysisOptions, segments: dict[str, Any]) -> AnalysisOptions:
    if not (_copula_segments(options) and isinstance(options.copula, Copula)):
        return options
    return replace(options, copula=replace(options.copula, segments=segments or None))
