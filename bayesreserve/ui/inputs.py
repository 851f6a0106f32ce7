"""The data and the options that the user has reached, and the same after one more change."""

import json
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from bayesreserve.analysis.analyse import Analysis, results_of
from bayesreserve.analysis.load import load
from bayesreserve.analysis.stages.options import AnalysisOptions, Reason, revised_options
from bayesreserve.capital.capital_basis import resolve_capital
from bayesreserve.capital.margin_basis import for_lines
from bayesreserve.copulas.options import Copula, given_options
from bayesreserve.errors import InputError, check_choice, listed
from bayesreserve.judgement.options import excluded_steps
from bayesreserve.models.base import Model
from bayesreserve.models.judged import given_judgement, line_model
from bayesreserve.plans.plan import Plan
from bayesreserve.plans.toml_tables import line_tables, models_of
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

REASON = "reason"
"""The field of a written reason. Its key is the option that the reason explains."""
FIELDS = {
    **LINE_FIELDS,
    **PROVISION_FIELDS,
    **PORTFOLIO_FIELDS,
    **READING_FIELDS,
    REASON: Field("Reason", REASON, TEXT, "goes into the report"),
}
_SEED = 1  # unless one is given, so that a file gives the same figures each time that it is opened


class Change(NamedTuple):
    """A text that was entered in a field. It is plain, so that it can be applied again."""

    field: str
    line: str | None = None
    key: str | None = None
    text: str = ""

    @property
    def place(self) -> str:
        """Which field it is, as the page knows it."""
        return json.dumps(self[:3])

    @property
    def subject(self) -> str:
        """Which field it is, in words."""
        label = FIELDS[self.field].label if self.field in FIELDS else self.field.capitalize()
        key = self.key and (
            f"for {self.key.replace('_', ' ')}" if self.field == REASON else self.key
        )
        words = label if self.field == ANSWER or not key else f"{label} {key}"
        return f"{self.line}: {words[0].lower()}{words[1:]}" if self.line else words


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that the figures depend on.

    Attributes
    ----------
    options
        None until the triangles are read. While a later reading is in doubt, they are the last.
    plan, reading
        The plan of the file that was opened and its reading, if the triangles came that way.
    """

    options: AnalysisOptions | None = None
    plan: Plan | None = None
    reading: Reading | None = None

    @property
    def is_ready(self) -> bool:
        """Whether there is something to analyse."""
        return self.options is not None and (self.reading is None or self.reading.is_settled)

    def option(self, name: str, line: str | None) -> Any:
        """The value of an option of a line or of the whole, or None if it is not given."""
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

    def excluded(self, line: str) -> BoolArray:
        """The link ratios that any option leaves out of the fit: (origin, step)."""
        assert self.options is not None
        model = line_model(self.options.models[line], self.options.triangles[line])
        return excluded_steps(model.judgement, model.real)[0]


def opened(source: Analysis | Path) -> tuple[Inputs, Analysis | None]:
    """Those of an analysis, a saved one, a TOML file or a file of claims; and any analysis."""
    if isinstance(source, Path) and source.suffix.lower() == ".nc":
        if not isinstance(loaded := load(source), Analysis):
            raise InputError(f"{source}: this is a fit. Open a whole analysis.")
        source = loaded
    if isinstance(source, Analysis):
        return Inputs(results_of(source).options), source
    plan = Plan.of(source)
    if not plan.uses_reader:
        return Inputs(plan.options(plan.triangles(), _SEED)), None
    return _read(Inputs(), plan), None


def applied(inputs: Inputs, change: Change) -> Inputs:
    """With a change, or the very same inputs if it changes nothing."""
    check_choice("field", change.field, FIELDS)
    field = FIELDS[change.field]
    is_of_reader = change.field in READING_FIELDS
    if (inputs.plan if is_of_reader else inputs.options) is None:
        raise InputError("Open a file of claims first.")
    value, current = field.notation.value(change.text), inputs.current(change)
    if not field.is_enabled(current):
        raise InputError("This option cannot be changed as the analysis now stands.")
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
        revised.excluded(change.line)  # which refuses a cell or a diagonal that is not there
    return revised


def described(before: Inputs, change: Change, after: Inputs) -> str:
    """A change in words, with any other option that it has removed."""
    if change.field == ANSWER:
        return f"Answer: {change.key}"
    choices = FIELDS[change.field].notation.choices
    old, new = (choices.get(text, text) for text in (before.text(change), after.text(change)))
    if change.field == "exclude":
        words = (
            f"{change.subject} {new or 'restored'}" if change.key else f"{change.subject}s restored"
        )
    elif old and new and change.field != "selections":
        words = f"{change.subject} from {old} to {new}"
    else:
        words = f"{change.subject} set to {new}" if new else f"{change.subject} cleared"
    own = change.line, FIELDS[change.field].option
    lost = [
        f"{name} of {line}" if line and line != change.line else name
        for line, name in _given(before)
        if (line, name) not in [*_given(after), own] and name not in (change.field, "family")
    ]
    is_removal = not new and change.field not in READING_FIELDS
    return f"{words}. This removes {listed(lost)}" if lost and not is_removal else words


def _given(inputs: Inputs) -> list[tuple[str | None, str]]:
    """The options of the lines and of the copula that are not at their defaults."""
    if (options := inputs.options) is None:
        return []
    records: dict[str | None, Any] = {n: x for n, x in options.models.items() if is_dataclass(x)}
    records |= {None: options.copula} if isinstance(options.copula, Copula) else {}
    given = [(line, name) for line, record in records.items() for name in given_options(record)]
    return given + [(n, name) for name in ("booked", "provisions") for n in getattr(options, name)]


def _revised(options: AnalysisOptions, line: str | None, name: str, value: Any) -> AnalysisOptions:
    """Unlike ``revise``, a new model keeps the judgement, and a reason stays beside its field."""
    changes = {name: value}
    if line and name == "model":
        changes |= given_judgement(options.models[line])
    reasons = [x for x in options.reasons if value is not None or x[:2] != (line, name)]
    revised = replace(revised_options(options, line, changes, None), reasons=tuple(reasons))
    revised.check()
    return revised


def _with_reason(options: AnalysisOptions, change: Change, text: str | None) -> AnalysisOptions:
    reasons = [x for x in options.reasons if x[:2] != (change.line, change.key)]
    reasons += [Reason(change.line, str(change.key), text)] if text else []
    return replace(options, reasons=tuple(reasons))


def _with_reading_option(inputs: Inputs, option: str, value: Any) -> Inputs:
    """An entry that leaves a sound file unreadable is refused. An answer adds to the titles."""
    assert inputs.plan is not None
    table, changes = inputs.plan.sections["triangles"], {option: value}
    if option == ANSWER:
        titles = name_pairs(table.get("tables"), "tables") | value.get("tables", {})
        changes = value | {"tables": titles or None}
    table = {name: x for name, x in (table | changes).items() if x is not None}
    read = _read(
        inputs, replace(inputs.plan, sections={**inputs.plan.sections, "triangles": table})
    )
    if read.reading and read.reading.fault and inputs.is_ready:
        raise read.reading.fault
    return read


def _read(inputs: Inputs, plan: Plan) -> Inputs:
    """The judgement on each line stays, as long as a line of that name does."""
    file, given = plan.file_and_options()
    reading, options = reading_of(file, given), inputs.options
    if reading.is_settled and options is None:
        options = replace(plan, accepted={file}).options(reading.triangles, _SEED)
        options.check()
    elif reading.is_settled and options:
        models = models_of(
            plan.sections["model"], {*reading.triangles, *line_tables(plan.sections["model"])}
        )
        options = _with_triangles(options, reading.triangles, models)
    return Inputs(options, plan, reading)


def _with_triangles(
    options: AnalysisOptions, triangles: dict[str, Triangle], planned: dict[str, Model]
) -> AnalysisOptions:
    """A new line takes the model that the plan gives it."""
    changes = {
        "triangles": triangles,
        "model": {name: options.models.get(name, planned[name]) for name in triangles},
        "margins": for_lines(options.margins, list(triangles)),
        "provisions": options.with_lines(triangles).provisions,
    }
    reasons = tuple(x for x in options.reasons if x.line in (None, *triangles))
    revised = replace(revised_options(options, None, changes, None), reasons=reasons)
    revised.check()
    return revised
