"""One rendering of a page. It gives the templates fields and outputs, and records which."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from markupsafe import Markup

from bayesreserve.errors import InputError
from bayesreserve.ui import scheduling
from bayesreserve.ui.exports import DOWNLOADED, SAVED, Export, proposed_path
from bayesreserve.ui.fields.reading import READING_HELP
from bayesreserve.ui.history import OutputKey
from bayesreserve.ui.inputs import FIELDS, Change
from bayesreserve.ui.rendering import rendered
from bayesreserve.ui.screens import figures, link_ratios, sheets
from bayesreserve.ui.workspace import Message, Workspace

_SCREENS = ("data", "line", "dependence", "results", "record")
_DOING = {
    "margins": "Calculating the margins",
    "against_tau": "Calculating the SCR against τ",
    "provisions": "Calculating the technical provisions",
}


class Control(NamedTuple):
    """A field as it is drawn. After a refusal it keeps the text that was refused."""

    id: str
    change: Change
    place: str
    label: str
    subject: str
    text: str
    hint: str
    choices: Mapping[str, str]
    is_enabled: bool
    message: Message | None


class Shown(NamedTuple):
    """An output's value, and whether it belongs to the current inputs."""

    value: Any
    state: Literal["current", "stale", "missing", "failed"]
    region: str


class Screen:
    """The workspace must be locked while this is used.

    Attributes
    ----------
    view
        Where the user is. An item that no longer exists is replaced by a default.
    in_view
        The outputs that were asked for.
    """

    def __init__(self, workspace: Workspace, view: Mapping[str, str]) -> None:
        self.workspace, self.history = workspace, workspace.history
        self.step = self.history.current if self.history else None
        self.options = self.step.inputs.options if self.step else None
        self.lines = list(self.options.triangles) if self.options else []
        self.view, self.in_view = dict(view), list[OutputKey]()
        if self.view.get("screen") not in _SCREENS:
            is_plain = self.step and self.step.inputs.is_ready and not self.step.inputs.reading
            self.view["screen"] = "line" if is_plain else "data"
        self._regions: dict[str, str] = {}
        self._places: set[str] = set()

    @property
    def name(self) -> str:
        """The current screen's name. Without triangles, only "data" and "record" are available."""
        is_there = self.options or (self.history and self.view["screen"] == "record")
        return self.view["screen"] if is_there else "data"

    def regions(self) -> dict[str, str]:
        """The HTML of each part of the page but the status."""
        context = {"s": self, "figures": figures, "link_ratios": link_ratios, "sheets": sheets}
        main = rendered(self.name, **context)
        frame = {name: rendered(name, **context) for name in ("navigation", "headline", "refused")}
        return {"main": main, **frame, **self._regions}

    def failed(self, error: Exception) -> dict[str, str]:
        """The regions to show if rendering fails. The headline figures are removed."""
        main, navigation = rendered("failed", error=error), rendered("navigation", s=self)
        return {"main": main, "navigation": navigation, "headline": ""}

    def status(self) -> str:
        """What the workbench is doing."""
        job, doing = self.workspace.job, ""
        if self.workspace.pending:
            doing = "Applying your change"
        elif job and isinstance(job.product, Export):
            doing = f"Writing the {'TOML file' if job.product.kind == 'toml' else job.product.kind}"
        elif job and job.step is not self.step:
            doing = "Calculating an earlier step"
        elif job:
            name = job.product.name if isinstance(job.product, OutputKey) else None
            doing = _DOING.get(name, "Preparing the screen") if name else "Analysing"
        elif self.workspace.is_working:
            doing = "Preparing the screen"
        return rendered("status", s=self, doing=doing, detail=self.workspace.status)

    def chosen(self, name: str, choices: list[str], default: int = 0) -> str:
        """An item of the view, such as the line."""
        return self.view[name] if self.view.get(name) in choices else choices[default]

    def field(self, name: str, line: str | None = None, key: str | None = None) -> Control:
        """A field, with its current text."""
        assert self.step is not None
        change, field, inputs = Change(name, line, key), FIELDS[name], self.step.inputs
        message, text = self.message(name, line, key), inputs.text(change)
        choices = field.notation.choices
        return Control(
            id=_identifier(change.place),
            change=change,
            place=change.place,
            label=field.label,
            subject=change.subject,
            text=message.change.text if message and not choices else text,
            hint=field.hint,
            choices={text: text.capitalize(), **choices}
            if choices and text not in choices
            else choices,
            is_enabled=field.is_enabled(inputs.current(change)),
            message=message,
        )

    def message(self, name: str, line: str | None = None, key: str | None = None) -> Message | None:
        """The message for a field or a form, if there is one."""
        self._places.add(place := self.place(name, line, key))
        return self.workspace.messages.get(place)

    def cell_messages(self, line: str | None, *names: str) -> list[Message]:
        """The messages for the fields in a table. They are shown below the table."""
        every = self.workspace.messages.values()
        lines = [line] if line else [None, *self.lines]
        found = [x for x in every if x.change.field in names and x.change.line in lines]
        self._places |= {message.change.place for message in found}
        return found

    def refused_elsewhere(self) -> list[Message]:
        """The errors whose fields are not on this screen."""
        every = self.workspace.messages.items()
        return [
            message for place, message in every if message.is_error and place not in self._places
        ]

    def output(self, name: str, *arguments: str) -> Shown:
        """An output's current value, or its previous value while it is being recalculated."""
        assert self.history is not None
        output, step = OutputKey(name, arguments), self.history.current
        self.in_view.append(output)
        if isinstance(value := step.outputs.get(output), InputError):
            return Shown(str(value), "failed", "")
        if value is not None:
            self.history.latest[output] = value
        last, region = self.history.latest.get(output), _identifier(json.dumps(output))
        if isinstance(last, Markup):  # finished HTML, which is sent only when it changes
            self._regions[region] = str(last)
        is_current = value is not None and not self.workspace.pending
        return Shown(
            last, "missing" if last is None else "current" if is_current else "stale", region
        )

    def with_every_effect(self) -> str:
        """Request the figures of every step, including steps that a newer change interrupted."""
        self.in_view.append(scheduling.EFFECTS)
        return ""

    def export(self, kind: str) -> dict[str, Any]:
        """What the form of one kind of file shows."""
        assert self.history is not None
        path = None
        if kind in SAVED:
            path = self.workspace.saved_paths.get(kind) or proposed_path(self.history.file, kind)
        is_due = any(export.kind == kind for export in self.workspace.exports)
        return {"path": path, "name": DOWNLOADED.get(kind), "is_due": is_due}

    @staticmethod
    def text_of(name: str, value: Any) -> str:
        """A value as a field writes it."""
        return FIELDS[name].notation.text(value)

    @staticmethod
    def place(name: str, line: str | None = None, key: str | None = None) -> str:
        """The identifier of a field or a form."""
        return Change(name, line, key).place

    @property
    def reading_help(self) -> Mapping[str, str]:
        """The description of each of the reader's options, by its field."""
        return {name: text for name, text in READING_HELP.items() if name in FIELDS}


def _identifier(text: str) -> str:
    return f"id-{hashlib.sha256(text.encode()).hexdigest()[:12]}"
