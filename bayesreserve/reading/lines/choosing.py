"""Select the lines to return: those requested, or else all that avoid double counting."""

from collections.abc import Mapping, Sequence

from bayesreserve.errors import InputError, listed, suggestion
from bayesreserve.reading import vocabulary
from bayesreserve.reading.grid import quoted
from bayesreserve.reading.layout.records import left_out
from bayesreserve.reading.lines.totals import (
    totals_among,
)
from bayesreserve.reading.options import Basis, ReadOptions
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Question, asking
from bayesreserve.triangle import MEASURES


def chosen(
    lines: Mapping[str, Sequence[Piece]],
    options: ReadOptions,
    basis: Basis | None,
    notices: list[str],
    warnings: list[str],
) -> dict[str, Sequence[Piece]]:
    """The lines to return. ``basis`` is set if the tables were already filtered to one basis."""
    source = next(iter(lines.values()))[0].table.origin.grid.source
    for name in options.lines or ():
        if name not in lines:
            raise InputError(f'{source}: there is no line "{name}". {suggestion(name, lines)}')
    names = list(dict.fromkeys(options.lines or lines))
    if not basis and (options.basis or not options.lines):
        names = _on_one_basis(names, options.basis, source, notices)
    claims = {name: claims_of(lines[name]) for name in names}
    if len(names) > 1 and not options.lines:
        for name, (reason, is_sure) in totals_among(claims, source).items():
            (notices if is_sure else warnings).append(
                f'"{name}" {reason}. It is left out (--lines).'
            )
            del claims[name]
    return {name: lines[name] for name in claims}


def claims_of(pieces: Sequence[Piece]) -> Piece:
    """A line's paid claims, or else its incurred ones."""
    return next(piece for kind in MEASURES for piece in pieces if piece.amounts.kind == kind)


def _on_one_basis(
    names: list[str], wanted: Basis | None, source: str, notices: list[str]
) -> list[str]:
    bases = {name: vocabulary.basis_of(name) for name in names}
    if wanted and wanted not in bases.values():
        raise InputError(f"{source}: no heading or title marks any amounts as {wanted} (--basis).")
    if wanted:
        others = [name for name in names if bases[name] not in (wanted, None)]
        notices += left_out("line", others)
        return [name for name in names if name not in others]
    if "gross" in bases.values() and (
        others := sorted(set(map(str, filter(None, bases.values()))) - {"gross"})
    ):
        text = (
            f"{listed(quoted(names))} are gross and net views of the same claims, and must not be "
            "added up. You can also select lines by name with --lines."
        )
        answers = {f"the {x} amounts are wanted": {"basis": x} for x in ("gross", *others)}
        raise asking(Question(source, text, answers))
    return names
