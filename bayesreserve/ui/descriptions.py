"""A change in words, for the record."""

from dataclasses import fields, is_dataclass
from typing import Any

from bayesreserve.copulas.options import Copula, given_options
from bayesreserve.curve import Curve
from bayesreserve.errors import listed
from bayesreserve.provisions.terms import Provisions
from bayesreserve.ui.fields.reading import ANSWER, READING_FIELDS
from bayesreserve.ui.inputs import FIELDS, Change, Inputs


def described(before: Inputs, change: Change, after: Inputs) -> str:
    """A change in words, with any other option that it has removed."""
    if change.field == ANSWER:
        return f"Answer: {change.key}"
    notation = FIELDS[change.field].notation
    if change.field == "view":
        added = notation.text(notation.value(change.text))
        return f"Expert's view {'added' if added else 'removed'}: {added or change.key}"
    choices = notation.choices
    old, new = (choices.get(text, text) for text in (before.text(change), after.text(change)))
    if change.field == "exclude":
        words = (
            f"{change.subject} {new or 'restored'}" if change.key else f"{change.subject}s restored"
        )
    elif old and new and change.field not in ("selections", "curve"):
        words = f"{change.subject} from {old} to {new}"
    else:
        words = f"{change.subject} set to {new}" if new else f"{change.subject} cleared"
    own = change.line, FIELDS[change.field].option
    lost = [
        f"{name} of {line}" if line and line != change.line else name
        for line, name in _given(before)
        if (line, name) not in [*_given(after), own] and name not in (change.field, "family")
    ]
    if not new and change.field not in READING_FIELDS:
        lost = [
            f"its {name}" for name in _cleared_with(before.current(change), after.current(change))
        ]
    is_renaming = change.field == "read_rename"
    return f"{words}. This removes {listed(lost)}" if lost and not is_renaming else words


def _cleared_with(before: Any, after: Any) -> list[str]:
    """The other attributes that were lost when a record, or a contract in it, was removed."""
    old, new = (getattr(x, "reinsurance", ()) for x in (before, after))
    gone = [x for x in old if x not in new] if len(new) < len(old) else []
    gone += [before] if after is None and is_dataclass(before) and not old else []
    return [
        attribute.name
        for record in gone
        if not isinstance(record, Provisions | Curve)
        for attribute in fields(record)[1:]
        if attribute.name in given_options(record)
    ]


def _given(inputs: Inputs) -> list[tuple[str | None, str]]:
    """The options of the lines and of the copula that are not at their defaults."""
    if (options := inputs.options) is None:
        return []
    records: dict[str | None, Any] = {n: x for n, x in options.models.items() if is_dataclass(x)}
    records |= {None: options.copula} if isinstance(options.copula, Copula) else {}
    given = [(line, name) for line, record in records.items() for name in given_options(record)]
    return given + [(n, name) for name in ("booked", "provisions") for n in getattr(options, name)]
