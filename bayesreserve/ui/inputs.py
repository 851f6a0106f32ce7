"""The workbench's current data and options, and how a change is applied to them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesreserve.analysis.analyse import Analysis, results_of
from bayesreserve.analysis.load import load
from bayesreserve.analysis.stages.options import AnalysisOptions, Reason, revised_options
from bayesreserve.capital.capital_basis import resolve_capital
from bayesreserve.errors import InputError, check_choice, listed
from bayesreserve.judgement.options import excluded_steps
from bayesreserve.models.judged import given_judgement, line_model
from bayesreserve.plans.plan import Plan
from bayesreserve.reading.options import name_pairs
from bayesreserve.reading.triangles import Reading, reading_of
from bayesreserve.runtime.arrays import BoolArray
from bayesreserve.triangle import Triangle
from bayesreserve.ui.fields.base import Field
from bayesreserve.ui.fields.line import LINE_FIELDS
from bayesreserve.ui.fields.notation import TEXT
from bayesreserve.ui.fields.portfolio import PORTFOLIO_FIELDS
from bayesreserve.ui.fields.provisions import PROVISION_FIELDS
from bayesreserve.ui.fields.reading import ANSWER, READING_FIELDS
from bayesreserve.ui.line_options import (
    LineOptions,
    line_options,
    with_line_options,
    with_same_segments,
)

REASON = "reason"
"""The field of a written reason. Its key is the option that the reason explains."""
FIELDS = {
    **LINE_FIELDS,
    **PROVISION_FIELDS,
    **PORTFOLIO_FIELDS,
    **READING_FIELDS,
    REASON: Field("Reason", REASON, TEXT, "shown in the report"),
}
_SEED = 1  # the default, so that a file gives the same figures each time that it is opened


class Change(NamedTuple):
    """The text entered in a field. It is plain data, so it can be stored and applied again."""

    field: str
    line: str | None = None
    key: str | None = None
    text: str = ""

    @property
    def place(self) -> str:
        """The field's identifier on the page."""
        return json.dumps(self[:3])

    @property
    def subject(self) -> str:
        """The field's name, for the user."""
        other = "TOML file" if self.field == "toml" else self.field.capitalize()
        label = FIELDS[self.field].label if self.field in FIELDS else other
        key = self.key and (
            f"for {self.key.replace('_', ' ')}" if self.field == REASON else self.key
        )
        words = label if self.field == ANSWER or not key else f"{label} {key}"
        return f"{self.line}: {words[0].lower()}{words[1:]}" if self.line else words


@dataclass(frozen=True, eq=False)
class Inputs:
    """Everything that the figures depend on.

    Attributes
    ----------
    options
        None until the triangles are read. While a later reading has open questions, these are the
        last valid options.
    plan, reading
        The opened file's plan and its reading, if the triangles came from the reader.
    stamp
        The size and modification time of the claims file when it was read.
    set_aside
        The options of the lines that have been left out, keyed by their names in the file.
    """

    options: AnalysisOptions | None = None
    plan: Plan | None = None
    reading: Reading | None = None
    stamp: tuple[int, int] | None = None
    set_aside: Mapping[str, LineOptions] | None = None

    @property
    def is_ready(self) -> bool:
        """Whether there is something to analyse."""
        return self.options is not None and (self.reading is None or self.reading.is_settled)

    def option(self, name: str, line: str | None) -> Any:
        """The value of an option of a line or of the whole analysis, or None if it is not set."""
        options = self.options
        assert options is not None
        if line is not None:
            check_choice("line", line, options.triangles)
            model = options.models[line]
            own = {"booked": options.booked.get(line), "provisions": options.provisions.get(line)}
            return ({"model": model} | own | given_judgement(model)).get(name)
        if name == "capital":
            return resolve_capital(options.capital, options.triangles.values())
        return options.margin_basis if name == "margins" else getattr(options, name)

    def current(self, change: Change) -> Any:
        """The value of the option that a field belongs to."""
        option = FIELDS[change.field].option
        if change.field in READING_FIELDS:
            return self.plan.file_and_options()[1].get(option) if self.plan else None
        if change.field == REASON:
            reasons = self.options.reasons if self.options else ()
            return next((x.text for x in reasons if x[:2] == (change.line, change.key)), None)
        return self.option(option, change.line)

    def text(self, change: Change) -> str:
        """What a field shows."""
        field = FIELDS[change.field]
        return field.notation.text(field.value(self.current(change), change.key))

    def excluded(self, line: str) -> tuple[BoolArray, list[str]]:
        """The link ratios that any option leaves out of the fit, (origin, step), with notices."""
        assert self.options is not None
        model = line_model(self.options.models[line], self.options.triangles[line])
        return excluded_steps(model.judgement, model.real)


def opened(source: Analysis | Path) -> tuple[Inputs, Analysis | None]:
    """The inputs of an analysis or a file, with the finished analysis if the source has one."""
    if isinstance(source, Path) and source.suffix.lower() == ".nc":
        if not isinstance(loaded := load(source), Analysis):
            raise InputError(f"{source}: this is a fit. Open a saved analysis instead.")
        source = loaded
    if isinstance(source, Analysis):
        return Inputs(results_of(source).options), source
    plan = Plan.of(source)
    if not plan.uses_reader:
        return Inputs(plan.options(plan.triangles(), _SEED)), None
    return _read(Inputs(), plan), None


def applied(inputs: Inputs, change: Change) -> Inputs:
    """Apply a change. Returns the same object if the change has no effect."""
    check_choice("field", change.field, FIELDS)
    field = FIELDS[change.field]
    is_of_reader = change.field in READING_FIELDS
    if (inputs.plan if is_of_reader else inputs.options) is None:
        raise InputError("Open a file of claims first.")
    value, current = field.notation.value(change.text), inputs.current(change)
    if not field.is_enabled(current):
        raise InputError("This option cannot be changed with the current settings.")
    if value is not None and value == field.value(current, change.key):
        return inputs
    if (new := field.changed(current, change.key, value)) is current:
        return inputs
    if is_of_reader:
        return _with_reading_option(inputs, field.option, new)
    assert inputs.options is not None
    if change.field == REASON:
        return replace(inputs, options=_with_reason(inputs.options, change, new))
    revised = replace(inputs, options=_revised(inputs.options, change.line, field.option, new))
    if change.line:
        revised.excluded(change.line)  # raises if an excluded cell or diagonal does not exist
    return revised


def _revised(options: AnalysisOptions, line: str | None, name: str, value: Any) -> AnalysisOptions:
    """Revise one option. Unlike in ``revise``, judgement survives a new model, and reasons stay."""
    changes = {name: value}
    if line and name == "model":
        changes |= given_judgement(options.models[line])
    reasons = [x for x in options.reasons if value is not None or x[:2] != (line, name)]
    revised = replace(revised_options(options, line, changes, None), reasons=tuple(reasons))
    revised = with_same_segments(options, revised) if name == "margins" else revised
    revised.check()
    return revised


def _with_reason(options: AnalysisOptions, change: Change, text: str | None) -> AnalysisOptions:
    reasons = [x for x in options.reasons if x[:2] != (change.line, change.key)]
    reasons += [Reason(change.line, str(change.key), text)] if text else []
    return replace(options, reasons=tuple(reasons))


def _with_reading_option(inputs: Inputs, option: str, value: Any) -> Inputs:
    """Reread the file with a new option, refusing one that makes a readable file unreadable.

    An answer to a question adds to the table titles already given, instead of replacing them.
    """
    assert inputs.plan is not None
    table, changes = inputs.plan.sections["triangles"], {option: value}
    if option == ANSWER:
        titles = name_pairs(table.get("tables"), "tables") | value.get("tables", {})
        changes = value | {"tables": titles or None}
    table = {name: x for name, x in (table | changes).items() if x is not None}
    read = _read(inputs, _with_table(inputs.plan, table))
    if read.reading and read.reading.fault and option != "rename" and table.get("rename"):
        # The entry may have removed a line that was renamed.
        file, given = _with_table(inputs.plan, table | {"rename": {}}).file_and_options()
        lines = reading_of(file, given).triangles
        names = {old: new for old, new in name_pairs(table["rename"]).items() if old in lines}
        read = _read(inputs, _with_table(inputs.plan, table | {"rename": names})) if lines else read
    if read.reading and read.reading.fault and inputs.is_ready:
        raise read.reading.fault
    return read


def _with_table(plan: Plan, table: dict[str, Any]) -> Plan:
    return replace(plan, sections={**plan.sections, "triangles": table})


def _read(inputs: Inputs, plan: Plan) -> Inputs:
    """Read the claims. Refuse an edited file, as the edit would look like an option's effect."""
    file, given = plan.file_and_options()
    reading, status = reading_of(file, given), file.stat()
    if inputs.stamp not in (None, stamp := (status.st_size, status.st_mtime_ns)):
        raise InputError(
            f"{file.name} has changed since it was opened. Open it again, and restore your changes."
        )
    read = replace(inputs, plan=plan, reading=reading, stamp=stamp)
    if not reading.is_settled:
        return read
    if inputs.options is None:
        read = replace(read, options=_planned(plan, reading.triangles))
    else:
        read = _with_new_lines(inputs, read, reading.triangles)
    assert read.options is not None
    read.options.check()
    return read


def _with_new_lines(before: Inputs, after: Inputs, triangles: dict[str, Triangle]) -> Inputs:
    """Each line keeps its options. One that is read for the first time takes the plan's."""
    assert before.options is not None
    assert after.plan is not None
    old, new = _names_in_file(before, before.options.triangles), _names_in_file(after, triangles)
    present = line_options(before.options)
    known = {**(before.set_aside or {}), **{old[line]: x for line, x in present.items()}}
    own = {line: known.get(name) or present.get(line) for line, name in new.items()}
    fresh = [line for line, x in own.items() if x is None]
    gone = [x for x in before.options.currencies if x not in new and old[x] not in new.values()]
    if fresh and gone:
        raise InputError(
            f"This would remove {listed(gone)} and add {listed(fresh)} with no currency. Give the "
            "currency of each line in the TOML file."
        )
    planned = line_options(_planned(after.plan, triangles)) if fresh else {}
    whole = {line: x or planned[line] for line, x in own.items()}
    renamed = {a: b for a in old for b in new if old[a] == new[b]}
    options = with_line_options(before.options, triangles, whole, renamed)
    return replace(after, options=options, set_aside=known)


def _names_in_file(inputs: Inputs, lines: Mapping[str, Triangle]) -> dict[str, str]:
    assert inputs.plan is not None
    names = {
        new: old for old, new in name_pairs(inputs.plan.file_and_options()[1].get("rename")).items()
    }
    return {line: names.get(line, line) for line in lines}


def _planned(plan: Plan, triangles: dict[str, Triangle]) -> AnalysisOptions:
    """The plan's options. Its file counts as accepted, so no question is asked at the terminal."""
    return replace(plan, accepted={plan.file_and_options()[0]}).options(triangles, _SEED)
