"""The fields of the reader's options."""

import json
from dataclasses import Field as Option
from dataclasses import fields
from typing import Any, Literal, get_args, get_origin

from bayesreserve.reading.options import ReadOptions, name_pairs
from bayesreserve.ui.fields.base import Field, value_at, with_value_at
from bayesreserve.ui.fields.notation import TEXT, Notation, list_of, one_of, yes_or_no

_DETECTED = "As detected"
_LABELS = {"rename": "Name", "tables": "Table", "valuation": "Valuation date"}


class _PairField(Field):
    """The title of a table, or the new name of a line."""

    def value(self, current: Any, key: str | None) -> Any:
        return value_at(name_pairs(current, self.option), key)

    def changed(self, current: Any, key: str | None, value: Any) -> Any:
        return with_value_at(name_pairs(current, self.option), key, value)


def _field(option: Option[Any]) -> Field:
    name, kind = option.name, get_args(option.type)[0]
    label = _LABELS.get(name, name.replace("_", " ").capitalize())
    if name in ("rename", "tables"):
        return _PairField(label, name, TEXT)
    notation = list_of(TEXT) if get_origin(kind) is list else TEXT
    if kind is bool:
        notation = yes_or_no(_DETECTED)
    elif get_origin(kind) is Literal:
        notation = one_of({"": _DETECTED, **{choice: choice for choice in get_args(kind)}})
    return Field(label, name, notation)


ANSWER = "answer"
"""The field of an answer to a question. Its key is the answer in words, and its value options."""
READING_FIELDS: dict[str, Field] = {
    ANSWER: Field("Answer", ANSWER, Notation(json.loads)),
    **{f"read_{x.name}": _field(x) for x in fields(ReadOptions) if x.name != "accept"},
}
READING_HELP = {
    f"read_{x.name}": x.metadata["help"].partition("Repeat the flag")[0].strip()
    + (" Put semicolons between several." if "Repeat" in x.metadata["help"] else "")
    for x in fields(ReadOptions)
}
