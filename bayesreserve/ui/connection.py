"""One page's connection to a workspace: its messages, uploads, downloads and current view."""

import base64
import json
import logging
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesreserve import samples
from bayesreserve.errors import InputError, check_choice
from bayesreserve.runtime import limits
from bayesreserve.runtime.files import expanded, explaining_write_errors
from bayesreserve.ui import recovery
from bayesreserve.ui.exports import DOWNLOADED, SAVED, Export, target_of
from bayesreserve.ui.history import History, OutputKey, Step
from bayesreserve.ui.inputs import Change
from bayesreserve.ui.screens.screen import Screen
from bayesreserve.ui.workspace import OPEN, Workspace

_CHUNK = 1_500_000  # bytes; Jupyter limits the size of a message
_STATUS_SECONDS = 0.2  # between reports of progress
_Message = Mapping[str, Any]


@dataclass
class _Upload:
    path: Path
    change: Change
    form: dict[str, str]


class Connection:
    """One open page. ``send`` passes a message to the browser, and may be called from any thread.

    Attributes
    ----------
    view
        Where the user is: the screen, the line, the sheet and so on. The browser keeps it too.
    in_view
        The outputs that the screen shows.
    """

    def __init__(self, workspace: Workspace, send: Callable[[_Message], None]) -> None:
        self.workspace, self.send = workspace, send
        self.view: dict[str, str] = {}
        self.in_view: list[OutputKey] = []
        self._sent: dict[str, str] = {}
        self._history: History | None = None
        self._steps: list[Step] = []
        self._received, self._unapplied = 0, set[int]()
        self._upload: _Upload | None = None
        self._downloads: list[tuple[str, bytes]] = []
        self._painter = ThreadPoolExecutor(1)
        self._due, self._status_due = threading.Event(), threading.Event()

    def receive(self, message: _Message) -> None:
        """Handle a message. The page is updated at once, and again when the change is applied."""
        number, workspace = int(message["number"]), self.workspace
        change = Change(*json.loads(message.get("place") or '["page"]'))
        change = change._replace(text=str(message.get("text", "")))
        with workspace.lock:
            self._received = number
            try:
                check_choice("action", message["action"], _ACTIONS)
                outcome = _ACTIONS[message["action"]](self, change, message)
            except (InputError, OSError) as error:
                self._upload, outcome = None, None
                workspace.say(change, str(error))
            if outcome:
                self._unapplied.add(number)
                outcome.add_done_callback(lambda _: self._applied(number))
            self.refresh()

    def refresh(self, *, status_only: bool = False) -> None:
        """Draw the page again soon. Requests that come meanwhile are served together."""
        due = self._status_due if status_only else self._due
        if not due.is_set() and threading.main_thread().is_alive():
            due.set()
            self._painter.submit(self._paint_status if status_only else self._paint)

    def close(self) -> None:
        """Stop calculating outputs for a page that has been closed."""
        with self.workspace.lock:
            if self in self.workspace.viewers:
                self.workspace.viewers.remove(self)
            self.workspace.reschedule()

    def _applied(self, number: int) -> None:
        with self.workspace.lock:
            self._unapplied.discard(number)
            self.refresh()

    def _paint(self) -> None:
        with self.workspace.lock:
            self._due.clear()
            screen, history = Screen(self.workspace, self.view), self.workspace.history
            try:
                regions = screen.regions()
            except Exception as error:
                logging.getLogger("bayesreserve").exception("The workbench cannot draw a page.")
                regions = screen.failed(error)
            self._history, self._steps = history, list(history.steps) if history else []
            self.in_view = screen.in_view
            self.workspace.reschedule()
            self._send_changed(
                regions | {"status": screen.status()},  # after rescheduling, to show any new job
                received=self._received,
                applied=min(self._unapplied, default=self._received + 1) - 1,
                view=screen.view,
                is_uploading=self._upload is not None,
            )

    def _paint_status(self) -> None:
        """Send the status after a short pause, unless a full redraw has been requested by then."""
        self._due.wait(_STATUS_SECONDS)
        with self.workspace.lock:
            self._status_due.clear()
            if not self._due.is_set():
                self._send_changed({"status": Screen(self.workspace, self.view).status()})

    def _send_changed(self, regions: Mapping[str, str], **state: Any) -> None:
        changed = {name: html for name, html in regions.items() if self._sent.get(name) != html}
        self._sent |= changed
        if changed or state:
            self.send({"regions": changed, **state})

    def _hello(self, change: Change, message: _Message) -> None:
        """Register a new or reloaded page, which remembers only its view."""
        self._sent, self._downloads, self._upload = {}, [], None
        self._unapplied.clear()
        self.view = {str(name): str(value) for name, value in message["view"].items()}
        if self not in self.workspace.viewers:
            self.workspace.viewers.append(self)

    def _go(self, change: Change, message: _Message) -> None:
        self.view = self.view | {str(name): str(x) for name, x in message["view"].items()}

    def _enter(self, change: Change, message: _Message) -> Future[None]:
        return self.workspace.change(change, self._history)

    def _dismiss(self, change: Change, message: _Message) -> None:
        self.workspace.say(change, None)

    def _undo(self, change: Change, message: _Message) -> Future[None] | None:
        """The text is the number of steps to undo."""
        return self.workspace.undo(self._steps[-1], int(change.text)) if self._steps else None

    def _redo(self, change: Change, message: _Message) -> Future[None] | None:
        return self.workspace.redo(self._steps[-1]) if self._steps else None

    def _pin(self, change: Change, message: _Message) -> Future[None] | None:
        steps = self._steps[int(change.text) :]
        return self.workspace.pin(steps[0]) if steps else None

    def _open(self, change: Change, message: _Message) -> Future[None]:
        if not (text := message["form"]["path"].strip().strip('"')):
            raise InputError("Enter the path of a file.")
        return self._opening(expanded(text).absolute())

    def _open_demo(self, change: Change, message: _Message) -> Future[None]:
        return self._opening(samples.DEMO)

    def _opening(self, file: Path) -> Future[None]:
        self.view = {"screen": "data"}
        return self.workspace.open(file)

    def _recover(self, change: Change, message: _Message) -> Future[None] | None:
        """The key names a journal."""
        act = self.workspace.restore if change.text == "restore" else self.workspace.discard
        journal = next((x for x in self.workspace.offers if x.path.stem == change.key), None)
        return act(journal) if journal else None

    def _export(self, change: Change, message: _Message) -> Future[None]:
        """Queue an export. A file that this workbench did not save is replaced only on request."""
        check_choice("export", kind := change.field, [*SAVED, *DOWNLOADED])
        form = message.get("form", {})
        path = target_of(kind, form["path"]) if kind in SAVED else None
        is_others = path and path.exists() and path != self.workspace.saved_paths.get(kind)
        if is_others and "replace" not in form:
            raise InputError(f"{path} already exists. Choose another name, or tick Replace.")
        refits = self.view.get("refits") != "no"
        return self.workspace.export(Export(kind, path, refits, self._offer_download))

    def _offer_download(self, name: str, content: bytes) -> bool:
        if self not in self.workspace.viewers:
            return False
        self._downloads.append((name, content))
        if len(self._downloads) == 1:
            self._send_chunk(0)
        return True

    def _download(self, change: Change, message: _Message) -> None:
        """Send the next chunk. The text is the number of bytes that the browser has received."""
        start = int(change.text)
        if self._downloads and start >= len(self._downloads[0][1]):
            start, self._downloads = 0, self._downloads[1:]
        if self._downloads:
            self._send_chunk(start)

    def _send_chunk(self, start: int) -> None:
        name, content = self._downloads[0]
        data = base64.b64encode(content[start : start + _CHUNK]).decode()
        self.send({"download": {"name": name, "size": len(content), "data": data}})

    def _begin_upload(self, change: Change, message: _Message) -> None:
        name = str(message["name"])
        _check_size(name, int(message["size"]))
        if name.lower().endswith(".toml"):
            raise InputError(
                f"{name} cannot be uploaded, because a TOML file refers to other files. Enter its "
                "path instead."
            )
        self._upload = _Upload(recovery.new_upload(name), change, dict(message.get("form", {})))
        self.workspace.uploads.append(self._upload.path)

    def _add_to_upload(self, change: Change, message: _Message) -> None:
        if upload := self._upload:
            data = base64.b64decode(message["data"])
            with explaining_write_errors(upload.path), upload.path.open("ab") as file:
                _check_size(upload.path.name, file.tell() + len(data))
                file.write(data)

    def _fail_upload(self, change: Change, message: _Message) -> None:
        raise InputError(f"The browser cannot read the file. {change.text}")

    def _end_upload(self, change: Change, message: _Message) -> Future[None] | None:
        upload, self._upload = self._upload, None
        if upload is None:
            return None
        if upload.change.field == OPEN.field:
            return self._opening(upload.path)
        text = json.dumps(upload.form | {"file": str(upload.path)})
        return self._enter(upload.change._replace(text=text), message)


def _check_size(name: str, size: int) -> None:
    way_out = "Split the file, or aggregate the transactions first."
    limits.check_size(name, size, limits.FILE_BYTES, "bytes", way_out)


_ACTIONS: dict[str, Callable[[Connection, Change, _Message], Future[None] | None]] = {
    name: getattr(Connection, f"_{name}")
    for name in (
        *("hello", "go", "enter", "dismiss", "undo", "redo", "pin", "open", "open_demo"),
        "recover",
        *("export", "download", "begin_upload", "add_to_upload", "fail_upload", "end_upload"),
    )
}
