"""The workbench as a page on this computer."""

import asyncio
import secrets
import signal
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel.io.server  # noqa: F401  (it gives Bokeh the handlers that Panel's pages need)
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from panel.io.application import build_applications
from tornado import httputil, netutil, routing, web
from tornado.httpserver import HTTPServer
from tornado.ioloop import IOLoop

from bayesreserve.errors import InputError
from bayesreserve.ui.component import WorkbenchComponent
from bayesreserve.ui.workspace import Workspace

_LOOPBACK = ("127.0.0.1", "localhost")
_LARGEST_REQUEST = 65_536  # bytes; uploads come over the WebSocket
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' 'unsafe-inline' 'unsafe-eval' blob: data:; "
    "frame-ancestors 'none'; form-action 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Refusal(web.RequestHandler):
    def prepare(self) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish("Open the full address that `bayesreserve workbench` printed.")


class _NoIcon(web.RequestHandler):
    def get(self) -> None:
        self.set_status(204)


class _Guard(routing.Router):
    """Checks every request's token, host and origin. The token is the first part of the path."""

    def __init__(self, application: web.Application, token: str) -> None:
        self._application, self._token = application, token
        self._refusing = web.Application([(".*", _Refusal)], log_function=lambda _: None)

    def find_handler(self, request: httputil.HTTPServerRequest, **options: Any) -> Any:
        given, own = request.path[1:].partition("/")[0], f"http://{request.host}"
        is_allowed = (
            secrets.compare_digest(given.encode(), self._token.encode())
            and request.host_name in _LOOPBACK  # guards against DNS rebinding
            and request.headers.get("Origin", own) == own
        )
        return (self._application if is_allowed else self._refusing).find_handler(
            request, **options
        )


class _WithHeaders(web.OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: httputil.HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, httputil.HTTPHeaders, bytes]:
        headers.update(_HEADERS)
        return status_code, headers, chunk


def listening(port: int) -> list[Any]:
    """Sockets on the loopback address. Port 0 is any free one."""
    try:
        return netutil.bind_sockets(port, _LOOPBACK[0])
    except OSError as error:
        raise InputError(
            f"--port: {port} cannot be used ({error.strerror}). Give another, or leave it out."
        ) from None


def serve(workspace: Workspace, sockets: list[Any], announce: Callable[[str], None]) -> None:
    """Serve the page until Ctrl-C. ``announce`` receives the address once the server is ready."""
    with suppress(KeyboardInterrupt):
        asyncio.run(_serving(workspace, sockets, announce))


async def _serving(
    workspace: Workspace, sockets: list[Any], announce: Callable[[str], None]
) -> None:
    token, stopped = secrets.token_hex(24), asyncio.Event()

    def page() -> WorkbenchComponent:
        return WorkbenchComponent(workspace)

    application = BokehTornado(
        build_applications({"/": page}, title="bayesreserve workbench", location=False),
        prefix=f"/{token}",
        extra_websocket_origins=[f"{name}:*" for name in _LOOPBACK],  # the guard is stricter
        extra_patterns=[("/favicon.ico", _NoIcon)],
        use_index=False,
    )
    application.add_transform(_WithHeaders)
    http = HTTPServer(_Guard(application, token), max_body_size=_LARGEST_REQUEST)
    http.add_sockets(sockets)
    BaseServer(IOLoop.current(), application, http).start()
    with suppress(NotImplementedError):  # as on Windows
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    announce(f"http://{_LOOPBACK[0]}:{sockets[0].getsockname()[1]}/{token}/")
    await stopped.wait()
