"""Panel carries the messages between Python and the browser, in a notebook or for a page."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from importlib import resources
from typing import Any, ClassVar

import panel
import param
from panel.custom import JSComponent

from bayesreserve.ui.connection import Connection
from bayesreserve.ui.workspace import Workspace

_STATIC = resources.files(__package__) / "static"


class WorkbenchComponent(JSComponent):  # type: ignore[misc]
    """It has no state of its own, so a saved notebook holds none of the user's data."""

    identifier = param.String(doc="Under which the browser keeps the user's place.")
    in_notebook = param.Boolean()

    _esm = (_STATIC / "workbench.js").read_text(encoding="utf-8")
    _stylesheets: ClassVar[list[str]] = [(_STATIC / "workbench.css").read_text(encoding="utf-8")]

    def __init__(self, workspace: Workspace, **options: Any) -> None:
        super().__init__(
            identifier=workspace.identifier, sizing_mode="stretch_width", margin=0, **options
        )
        self._workspace, self._connections = workspace, dict[str, Connection]()
        self._loop: asyncio.AbstractEventLoop | None = None

    def _handle_msg(self, data: Mapping[str, Any]) -> None:
        """A page that seems to be reloaded may be a copy of the tab. It then greets again."""
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        if (earlier := data.get("replaces")) in self._connections:
            self._connections.pop(earlier).close()
            self._send(earlier, {"is_unknown": True})
        if (page := data["page"]) not in self._connections:
            self._connections[page] = Connection(self._workspace, partial(self._send, page))
        self._connections[page].receive(data)

    def _send(self, page: str, message: Mapping[str, Any]) -> None:
        """On the thread that receives. Panel loses a message that is sent while it handles one."""
        send = partial(self._send_msg, {"page": page, **message})
        if self._loop is None:
            send()
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(send)

    def _cleanup(self, root: Any) -> None:
        super()._cleanup(root)
        while self._connections:
            self._connections.popitem()[1].close()


def in_notebook(workspace: Workspace) -> WorkbenchComponent:
    """With Panel's scripts in the cell's output. By default they would come from the internet."""
    panel.extension(inline=True)
    return WorkbenchComponent(workspace, in_notebook=True)
