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
    """The Panel component. It has no state, so a saved notebook contains no data of the user's."""

    identifier = param.String(doc="The key under which the browser stores the user's view.")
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
        """Route a message. A replaced page is told to reconnect, in case its tab was duplicated."""
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        if (earlier := data.get("replaces")) in self._connections:
            self._connections.pop(earlier).close()
            self._send(earlier, {"is_unknown": True})
        if (page := data["page"]) not in self._connections:
            self._connections[page] = Connection(self._workspace, partial(self._send, page))
        self._connections[page].receive(data)

    def _send(self, page: str, message: Mapping[str, Any]) -> None:
        """Send on the receiving thread, as Panel loses messages sent while it is handling one."""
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
    """The component with Panel's scripts inline. By default they would load from the internet."""
    panel.extension(inline=True)
    return WorkbenchComponent(workspace, in_notebook=True)
