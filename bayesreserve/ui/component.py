"""Panel carries the messages between Python and the browser, in a notebook or for a page."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress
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
        self._connection = Connection(workspace, self._send)
        self._loop: asyncio.AbstractEventLoop | None = None

    def _handle_msg(self, data: Mapping[str, Any]) -> None:
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()
        self._connection.receive(data)

    def _send(self, message: Mapping[str, Any]) -> None:
        """On the thread that receives. Panel loses a message that is sent while it handles one."""
        if self._loop is None:
            self._send_msg(message)
        elif not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._send_msg, message)

    def _cleanup(self, root: Any) -> None:
        super()._cleanup(root)
        self._connection.close()


def in_notebook(workspace: Workspace) -> WorkbenchComponent:
    """With Panel's scripts in the cell's output. By default they would come from the internet."""
    panel.extension(inline=True)
    return WorkbenchComponent(workspace, in_notebook=True)
