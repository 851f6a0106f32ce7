"""One triangle from a line's pieces."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesreserve.errors import InputError, listed
from bayesreserve.periods import is_dated, months_until, period_label
from bayesreserve.reading.last_diagonal import at_its_date
from bayesreserve.reading.layout.records import RESERVES, UNUSED
from bayesreserve.reading.lines.exposure_basis import reinsurance_basis, underwriting_warnings
from bayesreserve.reading.lines.suspect_cells import suspect_cell_warnings
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.runtime.arrays import FloatArray, IntArray
from bayesreserve.triangle import BY_ORIGIN, MEASURES, Triangle, calendar_periods

_LARGEST_LOSS_RATIO = 3  # beyond this, a ratio that was read as a fraction may be in per cent


def assemble(
    name: str,
    pieces: Sequence[Piece],
    options: ReadOptions,
    notices: list[str],
    warnings: Sequence[str],
) -> Triangle:
    """Join paid, incurred, premium and the rest, on the origins of the measure to be modelled."""
    measure, kinds = options.measure, {str(p.amounts.kind): _labelled(p, pieces) for p in pieces}
    leading = next(kinds[kind] for kind in (measure, *MEASURES) if kind in kinds)
    claims = [kinds[kind] for kind in (*MEASURES, *RESERVES) if kind in kinds]
    rows = np.flatnonzero(~np.isnan(leading.values).all(axis=1)).tolist()
    origins = [leading.origins[row] for row in rows]
    width = int(np.flatnonzero(~np.isnan(leading.values).all(axis=0))[-1]) + 1
    amounts = {str(p.amounts.kind): _aligned(p, leading, origins, width, notices) for p in claims}
    if "outstanding" in kinds and options.empty_is_zero is not False and not leading.table.own_line:
        dates = leading.dates[rows, :width]
        amounts["outstanding"] = _settled(
            kinds["outstanding"], amounts["outstanding"], dates, notices
        )
    _complete(amounts, notices)
    notices += _absent_origins(leading, rows)
    if measure and measure not in amounts:
        raise InputError(f'{leading.table.place}: "{name}" has no {measure} amounts.')

    by_origin = {
        kind: _by_origin(kinds[kind], origins, notices) for kind in BY_ORIGIN if kind in kinds
    }
    triangle = Triangle(
        amounts.get("paid"),
        incurred=amounts.get("incurred"),
        premium=by_origin.get("premium"),
        exposure=by_origin.get("exposure"),
        counts=by_origin.get("counts"),
        origins=origins,
        name=name,
        measure=measure or ("paid" if "paid" in kinds else "incurred"),
        origin_months=leading.origin_months,
        development_months=leading.development_months,
        first_age=leading.first_age,
        starts=leading.starts[rows],
        notices=[
            *dict.fromkeys([*notices, *(n for p in pieces for n in (*p.table.notices, *p.notices))])
        ],
        warnings=[
            *dict.fromkeys(warnings),
            *dict.fromkeys(
                warning
                for piece in claims
                for warning in (
                    *piece.table.warnings,
                    *piece.warnings,
                    *suspect_cell_warnings(piece),
                )
            ),
            *_empty_newest_origins(leading, options),
            *[warning for piece in claims for warning in underwriting_warnings(piece)][:1],
        ],
        _basis=reinsurance_basis(leading, leading.line) or options.basis,
    )
    if doubt := _other_unit(triangle) or _ratios_in_doubt(triangle, leading):
        triangle = replace(triangle, warnings=(*triangle.warnings, doubt))
    if by_origin.get("counts") is not None:
        triangle = _with_developing_counts(triangle, kinds["counts"], leading)
    return at_its_date(
        triangle, leading.short_by, leading.table.place, leading.table.titles, options
    )


def _other_unit(triangle: Triangle) -> str:
    """A warning if claims and premium appear to differ by a factor of about a thousand."""
    if triangle.premium is None or not (given := triangle.premium > 0).any():
        return ""
    ratio = triangle.latest[given].sum() / triangle.premium[given].sum()
    if not (ratio > 100 or 0 < ratio < 0.002):
        return ""
    return f"The claims to date are {ratio:.3g} times the premium. Check that their units agree."


def _ratios_in_doubt(triangle: Triangle, leading: Piece) -> str:
    """A warning if loss ratios that were read as fractions give claims far above the premium."""
    if not leading.is_from_fractions or triangle.premium is None:
        return ""
    ratios = triangle.latest / np.where(triangle.premium > 0, triangle.premium, np.inf)
    if ratios.max() <= _LARGEST_LOSS_RATIO:
        return ""
    return (
        f"The loss ratios are read as fractions, so the claims of origin "
        f"{triangle.origins[ratios.argmax()]} are {ratios.max():.3g} times its premium. If they "
        "are in per cent, write them with a % sign."
    )


def _labelled(piece: Piece, pieces: Sequence[Piece]) -> Piece:
    """Give an unlabelled matrix the labels of another of the line's triangles of that shape."""
    if piece.table.labels != "assumed" or is_dated(int(piece.starts[0])):
        return piece
    for other in pieces:
        if other.table.labels == "given" and other.values.shape == piece.values.shape:
            return replace(
                other,
                table=piece.table,
                amounts=piece.amounts,
                values=piece.values,
                records=piece.records,
                dashes=piece.dashes,
                is_from_fractions=piece.is_from_fractions,
                notices=piece.notices,
                warnings=piece.warnings,
            )
    return piece


def _settled(piece: Piece, reserves: FloatArray, dates: IntArray, notices: list[str]) -> FloatArray:
    """Fill case reserves with zero after an origin's last figure, and anywhere in S.19.01."""
    known = ~np.isnan(reserves)
    if not known.any():
        return reserves
    zero = ~known & (dates >= dates[known].min()) & (dates <= dates[known].max())
    if not piece.table.is_template:
        has_more = np.logical_or.accumulate(known[:, ::-1], axis=1)[:, ::-1]
        zero &= known.any(axis=1, keepdims=True) & ~has_more
    if zero.any():
        notices.append(
            "Empty case reserves up to the latest diagonal are read as zero (--empty-is-unknown)."
        )
    return np.where(zero, 0.0, reserves)


def _complete(amounts: dict[str, FloatArray], notices: list[str]) -> None:
    """Apply incurred = paid + case reserves, after deducting any bulk reserves from incurred."""
    if "bulk" in amounts and "incurred" in amounts:
        amounts["incurred"] = amounts["incurred"] - np.nan_to_num(amounts["bulk"])
        notices.append("The bulk and IBNR reserves are deducted from the incurred amounts.")
    if "outstanding" in amounts and "incurred" not in amounts:
        amounts["incurred"] = amounts["paid"] + amounts["outstanding"]
        notices.append("Incurred claims are calculated as paid claims plus case reserves.")
    elif "outstanding" in amounts and "paid" not in amounts:
        amounts["paid"] = amounts["incurred"] - amounts["outstanding"]
        notices.append("Paid claims are calculated as incurred claims minus case reserves.")


def _absent_origins(piece: Piece, rows: Sequence[int]) -> list[str]:
    starts, months = piece.starts[rows].tolist(), piece.origin_months
    absent = sorted(set(range(starts[0], starts[-1], months)) - set(starts))
    names = [name for start, name in piece.empty_origins.items() if start < starts[0]]
    names += [
        period_label(start, months) if is_dated(start) else start // months for start in absent
    ]
    remedy = "If it had no claims, enter zeros. If it had claims, their reserve is missing."
    return [f"Origin {listed(names)} has no amounts, and is left out. {remedy}"] if names else []


def _empty_newest_origins(piece: Piece, options: ReadOptions) -> list[str]:
    """A warning if origins that have begun are empty. They may need the largest reserve of all."""
    until = piece.valuation - piece.short_by
    if options.valuation and is_dated(until):
        until = min(until, months_until("valuation", options.valuation))
    names = [
        name for start, name in piece.empty_origins.items() if piece.starts[-1] < start < until
    ]
    warning = (
        f"Origin {listed(names)} has no amounts, so it is left out and gets no reserve. If it has "
        f"business and no {piece.amounts.kind} claims yet, enter 0."
    )
    return [warning] if names else []


def _with_developing_counts(triangle: Triangle, counts: Piece, leading: Piece) -> Triangle:
    """Keep counts as a triangle if they develop and have the same periods as the amounts."""
    changes = np.diff(np.where(counts.values == 0, np.nan, counts.values))
    if counts.periods != leading.periods or not np.nan_to_num(changes).any():
        return triangle
    cells = _aligned(counts, leading, list(triangle.origins), triangle.cumulative.shape[1], [])
    cells = np.where(calendar_periods(triangle) <= 0, cells, np.nan)
    return replace(triangle, cumulative_counts=cells)


def _aligned(
    piece: Piece, leading: Piece, origins: list[int | str], width: int, notices: list[str]
) -> FloatArray:
    if piece.periods != leading.periods:
        raise InputError(
            f"{piece.table.place}: the periods of the {piece.amounts.description} differ from "
            f"those of the {leading.amounts.description}. Leave out the former with "
            f"{piece.amounts.option(UNUSED)}."
        )
    if set(piece.origins).isdisjoint(origins) and piece.amounts.kind != "counts":
        raise InputError(
            f"{piece.table.place}: the {piece.amounts.description} have none of the origins of "
            f"the {leading.amounts.kind} amounts. Use the same labels, or leave them out with "
            f"{piece.amounts.option(UNUSED)}."
        )
    if piece is leading and piece.values.shape == (len(origins), width):
        return piece.values
    values = np.full((len(origins), max(width, piece.values.shape[1])), np.nan)
    for origin, row in zip(piece.origins, piece.values, strict=True):
        if origin in origins:
            values[origins.index(origin), : len(row)] = row
    beyond = (~np.isnan(piece.values)).sum() - (~np.isnan(values[:, :width])).sum()
    if beyond:
        way_out = " (option --measure)" if piece.amounts.kind in MEASURES else ""
        notices.append(
            f"{beyond} {piece.amounts.description} lie outside the {leading.amounts.kind} "
            f"triangle, and are left out{way_out}."
        )
    return values[:, :width]


def _by_origin(piece: Piece, origins: list[int | str], notices: list[str]) -> FloatArray | None:
    kind, latest, varies = piece.amounts.kind, {}, False
    for origin, row in zip(piece.origins, piece.values, strict=True):
        # A figure that is written once for its origin may have zeros in the other rows.
        known = row[np.nan_to_num(row) != 0]
        latest[origin] = known[-1] if len(known) else 0.0
        varies = varies or len(set(known.tolist())) > 1
        if len(known) and abs(known[-1]) < np.abs(known).max() / 2:
            notices.append(f"Left out: the {kind}, as it is not one figure for each origin.")
            return None
    if varies:
        notices.append(f"The figure for {kind} changes with development, so the latest is used.")
    missing = [origin for origin in origins if origin not in latest]
    if missing:
        notices.append(f"Origin {listed(missing)} has no {kind}.")
    return (
        np.array([latest.get(o, np.nan) for o in origins]) if len(missing) < len(origins) else None
    )
