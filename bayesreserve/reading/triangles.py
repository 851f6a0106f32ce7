"""``read_triangles``, which runs every stage of the reader and collects its questions."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from bayesreserve.errors import InputError, listed
from bayesreserve.periods import GRAINS, months_until
from bayesreserve.reading.grid import Grid, quoted
from bayesreserve.reading.inventory.decision import decide
from bayesreserve.reading.inventory.display import inventory_notices, mark_lines
from bayesreserve.reading.inventory.entries import Entry, entries_of
from bayesreserve.reading.inventory.in_use import pieces_in_use
from bayesreserve.reading.layout.records import UNUSED, RecordTable
from bayesreserve.reading.layout.table_search import tables_in
from bayesreserve.reading.layout.two_row_headings import with_headings_in_one_row
from bayesreserve.reading.layout.unknown_headings import column_questions, with_named_columns
from bayesreserve.reading.layout.valuation_sheets import joined_by_valuation
from bayesreserve.reading.lines.assembling import assemble
from bayesreserve.reading.lines.checks import doubts_about, doubts_about_line
from bayesreserve.reading.lines.choosing import chosen
from bayesreserve.reading.lines.line_names import by_line, renamed
from bayesreserve.reading.options import ReadOptions
from bayesreserve.reading.pivoting.pieces import Piece
from bayesreserve.reading.questions import Question, accepted, all_at_once, answered, failures_at
from bayesreserve.reading.sources.formats import Source, grids_of
from bayesreserve.reading.values.fiscal import year_end_month
from bayesreserve.runtime.files import expanded
from bayesreserve.triangle import BY_ORIGIN, MEASURES, FileSource, Triangle, valuation_month


def read_triangles(source: Source, **options: Any) -> dict[str, Triangle]:
    """Read each line's triangle from a file, a DataFrame or a ``chainladder.Triangle``.

    The layout, labels and number format are detected, and workings such as link ratios are left
    out. Each triangle's ``notices`` record what was assumed or left out. If the source is
    ambiguous, the function raises an ``InputError`` whose ``questions`` have proposed answers.

    Parameters
    ----------
    source
        The path of a CSV or other text file, a workbook (xlsx, xlsm, xlsb, xls or ods) or a
        Parquet file; or a DataFrame, a Series or a ``chainladder.Triangle``.
    **options
        Optional keywords that override the automatic detection. They have the names of the command
        line's flags, with underscores for hyphens. For details, see docs/reading.md.

        What to read:

        - ``accept``: True accepts the proposed answer to every question, with a warning.
        - ``sheets``: the names of the sheets to read; by default every visible one.
        - ``cells``: the range to read on each sheet, such as "B3:L14"; by default all of it.
        - ``lines``: the names of the lines to keep; by default all except totals.
        - ``tables``: your own titles for tables that were misclassified. The keys are the locations
          that ``bayesreserve show`` lists: ``{"Data!B3": "Motor paid", "Data!B12": "unused"}``.
        - ``basis``: "gross", "net" or "ceded", if the source has more than one of them.
        - ``valuation``: discard the data after this date, such as "2023-12-31". There is a
          warning if no diagonal ends at that date.

        How the table is laid out:

        - ``layout``: "long" (a row for each cell), "wide" (origins down, development across),
          "transposed" (the reverse) or "transactions" (a row for each payment).
        - ``origin``, ``development``: the headings of the origin column and of the development
          or date column.
        - ``line``: the heading, or a list of the headings, of columns that name the line.
        - ``paid``, ``incurred``: the heading of that column. A list gives one line per heading.
        - ``premium``, ``exposure``, ``counts``: the headings of those columns.

        What the amounts and labels mean:

        - ``cumulative``: True if the amounts are cumulative, False if they are incremental.
        - ``measure``: "paid" or "incurred". Models fit this measure, and amounts without a heading
          are read as this measure. By default models fit the paid amounts, if there are any.
        - ``empty_is_zero``: True if an empty past increment is zero, False if it is unknown. By
          default it is zero if the row adds up to its stated total. Otherwise, an empty cell at the
          end of a row is unknown, and one elsewhere in the row raises a question.
        - ``origin_period``, ``development_period``: the length of the source's periods, which is
          "year", "half-year", "quarter" or "month".
        - ``development_as``: "lag0" or "lag1" for periods counted from 0 or from 1, "months" for
          ages in months, or "calendar" for calendar periods.
        - ``year_end``: the month in which a fiscal year such as "FY25" ends. The default is
          December.
        - ``last_diagonal``: the date of the last diagonal, such as "2026-03-31", if it covers only
          part of a period and the labels do not show this.

        How text is written:

        - ``day_first``: True if 03/04/2024 is in April, False if it is in March.
        - ``decimal``: the decimal mark, "." or ",".
        - ``separator``: the character between the fields of a text file, or "tab" or "space".
        - ``encoding``: the encoding of a text file, such as "cp1250".

        What to return:

        - ``grain``: aggregate origin and development periods by "year", "half-year", "quarter" or
          "month". By default the periods are unchanged, and transactions are summed by year.
        - ``development_grain``: the same, for development periods only.
        - ``rename``: a mapping from the names of lines in the source to new names.
        - ``unit``: a label such as "EUR thousands", for plots and reports. Nothing is converted,
          and units in the source's titles are not read.

    Returns
    -------
    dict of str to Triangle
        The cumulative triangle of each line, by the line's name.

    Examples
    --------
    >>> import bayesreserve as br
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "Line": "Fire",
    ...         "Accident year": [2022, 2022, 2022, 2023, 2023, 2024],
    ...         "Development": [1, 2, 3, 1, 2, 1],
    ...         "Paid": [100, 50, 15, 110, 60, 120],
    ...     }
    ... )
    >>> triangles = br.read_triangles(table, cumulative=False)
    >>> triangles["Fire"].cumulative
    array([[100., 150., 165.],
           [110., 170.,  nan],
           [120.,  nan,  nan]])
    """
    return reading_of(source, options).result()


@dataclass(frozen=True, eq=False)
class Reading:
    """The result of reading a source with the proposed answer to each question.

    Attributes
    ----------
    grids
        The source's sheets.
    entries
        Its tables. Unless ``accept`` is set, they are classified as before any answer was applied.
    options
        The user's options, together with the proposed answers.
    fault
        The error that remains after the proposed answers, if any.
    """

    source: str
    file: FileSource | None
    options: dict[str, Any]
    grids: Sequence[Grid]
    entries: Sequence[Entry] = ()
    questions: Sequence[Question] = ()
    triangles: dict[str, Triangle] = field(default_factory=dict)
    fault: InputError | None = None

    def with_answers(self, questions: Sequence[Question]) -> Self:
        """The reading with these proposals added, except any that conflict with an option."""
        reading = self
        for question in questions:
            if (options := answered(reading.options, question.proposal)) is not None:
                reading = replace(self, options=options, questions=[*reading.questions, question])
        return reading

    @property
    def is_settled(self) -> bool:
        """Whether there is no error, and any questions have been accepted."""
        return not self.fault and (not self.questions or bool(self.options.get("accept")))

    def result(self) -> dict[str, Triangle]:
        """The triangles. Raises any remaining error or unaccepted questions."""
        if self.questions and not self.is_settled:
            raise all_at_once(self.source, self.questions, self.fault)
        if self.fault:
            raise self.fault
        return self.triangles


def reading_of(source: Source, given: dict[str, Any]) -> Reading:
    """Read a source with the options of ``read_triangles``, and with each proposed answer."""
    options, notices = ReadOptions.checked(given), list[str]()
    path = source if isinstance(source, str | os.PathLike) else None
    with failures_at(str(path or "The table")):
        grids = grids_of(source, options, notices)
    file = FileSource(expanded(path).absolute(), given) if path else None
    given = {name: value for name in given if (value := getattr(options, name)) is not None}
    start = Reading(grids[0].source if grids else "The workbook", file, given, grids)
    reading = _read_on(start, grids, notices)
    is_lost = reading.fault and not any(
        entry.table.labels == "given" and _develops(entry.table) for entry in reading.entries
    )
    with failures_at(start.source):
        if not is_lost or reading.questions or not (questions := column_questions(grids)):
            return reading
    guessed = _read_on(start.with_answers(questions), grids, notices)
    has_cause = any(entry.table.fault for entry in reading.entries)
    return reading if guessed.fault and has_cause else guessed


def _read_on(reading: Reading, grids: list[Grid], notices: list[str]) -> Reading:
    """Read repeatedly, adding the proposed answers each time, until no new question arises."""
    while True:
        options, entries, remarks = ReadOptions.checked(reading.options), list[Entry](), [*notices]
        if options.accept or not reading.entries:
            reading = replace(reading, entries=entries)
        try:
            with failures_at(reading.source):
                entries += entries_of(_tables(grids, options, remarks))
                return replace(
                    reading, triangles=_triangles(reading, entries, grids, options, remarks)
                )
        except InputError as error:
            if (further := reading.with_answers(error.questions)) is reading:
                fault = InputError(str(error.questions[0])) if error.questions else error
                return replace(reading, fault=fault)
            reading = further


def _triangles(
    reading: Reading,
    entries: list[Entry],
    grids: list[Grid],
    options: ReadOptions,
    notices: list[str],
) -> dict[str, Triangle]:
    basis = decide(entries, options)
    pieces = pieces_in_use(entries, options)
    if not any(piece.amounts.kind in MEASURES for piece in pieces):
        raise _no_claims(entries, grids, options)

    warnings = [accepted(reading.questions)] if reading.questions else []
    warnings += [warning for entry in entries for warning in entry.warnings]
    lines = chosen(by_line(pieces, basis, notices, warnings), options, basis, notices, warnings)
    lines = renamed(lines, options.new_names, f"{grids[0].source}, rename")
    warnings += doubts_about(lines, [entry.table for entry in entries])
    notices += inventory_notices(entries)
    mark_lines(entries, lines)
    triangles = {
        name: _finalised(
            assemble(name, own, options, list(notices), warnings), own, options, reading.file
        )
        for name, own in lines.items()
    }
    for kind in BY_ORIGIN:
        if getattr(options, kind) and all(getattr(t, kind) is None for t in triangles.values()):
            raise InputError(
                f'{grids[0].source}: no column is headed "{getattr(options, kind)}" (--{kind}).'
            )
    return triangles


def _tables(grids: list[Grid], options: ReadOptions, notices: list[str]) -> list[RecordTable]:
    strays: list[str] = []
    grids = [with_headings_in_one_row(grid, options) for grid in grids]
    grids, options = with_named_columns(grids, options)
    tables_by_grid = [(grid, tables_in(grid, options, strays)) for grid in grids]
    if not any(_develops(table) for _, found in tables_by_grid for table in found):
        joined = joined_by_valuation(grids, notices)
        if len(joined) < len(grids):
            return _tables(joined, options, notices)
    notices += strays
    unused = [grid.sheet for grid, tables in tables_by_grid if not tables and grid.filled.any()]
    tables = [table for _, grid_tables in tables_by_grid for table in grid_tables]
    if not tables:
        raise _no_table(grids)
    if unused:
        notices.append(f"Sheet {listed(quoted(unused))} has no triangle, and is left out.")
    return tables


def _develops(table: RecordTable) -> bool:
    return table.labels != "none" and table.development is not None


def _no_claims(entries: list[Entry], grids: list[Grid], options: ReadOptions) -> InputError:
    triangles = [entry for entry in entries if _develops(entry.table)]
    if not triangles:
        return next(filter(None, (entry.table.fault for entry in entries)), _no_table(grids))
    entry = next((entry for entry in triangles if entry.kind not in BY_ORIGIN), triangles[0])
    if entry.kind in (None, *MEASURES) and not entry.pieces and entry.left_out_as == UNUSED:
        until = f" up to {options.valuation}" if options.valuation else ""
        return InputError(f"{entry.table.place}: the table has no paid or incurred amounts{until}.")
    return InputError(
        f"{entry.table.place}: no table contains paid or incurred claims. This one is treated as "
        f"{entry.taken_for}, because {entry.verdict.why}. If it contains claims, give "
        f"{entry.option('paid')} or {entry.option('incurred')}"
        + (
            ", or name them with --measure."
            if len(entries) == 1 and entry.kind == "derived"
            else "."
        )
    )


def _no_table(grids: list[Grid]) -> InputError:
    grid = next((grid for grid in grids if grid.filled.any()), None)
    if grid is None:
        return InputError(
            f"{grids[0].source if grids else 'The workbook'}: there are no data to read."
        )
    row = int(grid.filled[:50].sum(axis=1).argmax())
    cells = [grid.text(row, column)[:30] for column in grid.filled[row].nonzero()[0]]
    return InputError(
        f"{grid.name}: no triangle was found; row {row + 1} contains {listed(quoted(cells))}. A "
        "long table needs headings for origin, development and amount (name them with --origin, "
        "--development and --paid). A wide table needs a row of development labels such as 1, 2, "
        "3, with the origins in a column on the left."
    )


def _with_doubt_of_the_year(triangle: Triangle, year_end: str) -> Triangle:
    """Warn if origins were aggregated into periods that straddle the fiscal year-end."""
    if not (triangle.starts[0] - year_end_month(year_end)) % triangle.origin_months:
        return triangle
    warning = (
        f"The origins are aggregated into calendar {GRAINS[triangle.origin_months]}s, which "
        "do not end with the fiscal year. To keep the fiscal periods, leave out --grain."
    )
    return replace(triangle, warnings=(*triangle.warnings, warning))


def _cut_at(triangle: Triangle, valuation: str) -> Triangle:
    """Cut the triangle at the requested date, and warn if its latest diagonal ends earlier."""
    cut = triangle.as_at(valuation)
    if cut.valuation is None or valuation_month(cut) >= months_until("valuation", valuation):
        return cut
    warning = (
        f"No diagonal ends at the requested valuation date, {valuation}, so the triangle is valued "
        f"at {cut.valuation}. Check --valuation, and that the data are complete."
    )
    return replace(cut, warnings=(*cut.warnings, warning))


def _finalised(
    triangle: Triangle, pieces: Sequence[Piece], options: ReadOptions, file: FileSource | None
) -> Triangle:
    if options.valuation:
        triangle = _cut_at(triangle, options.valuation)
    if options.grain or options.development_grain:
        grain = options.grain or GRAINS[triangle.origin_months]
        finer, triangle = triangle, triangle.with_grain(grain, options.development_grain)
        if options.year_end and triangle.origin_months > finer.origin_months:
            triangle = _with_doubt_of_the_year(triangle, options.year_end)
    valuation = triangle.valuation
    present = [name for name in (*MEASURES, *BY_ORIGIN) if getattr(triangle, name) is not None]
    description = (
        f"Read {', '.join(present)} for origins {triangle.origins[0]} to {triangle.origins[-1]} by "
        f"{GRAINS[triangle.origin_months]}, over {triangle.cumulative.shape[1]} development "
        f"{GRAINS[triangle.development_months]}s"
        + (f", valued at {valuation}." if valuation else ".")
        + (
            f" Models project the {triangle.measure} amounts."
            if set(MEASURES) <= set(present)
            else ""
        )
    )
    return replace(
        triangle,
        notices=(description, *triangle.notices),
        warnings=(*triangle.warnings, *doubts_about_line(triangle, valuation, pieces)),
        unit=options.unit or None,
        _source=file,
    )
