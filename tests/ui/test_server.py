"""Who may talk to the page's server. Every request goes to the test's own."""

import http.client
import re
import socket
from urllib.parse import urlsplit

import psutil
import pytest

from tests.ui.driving import served


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with served(tmp_path_factory.mktemp("server")) as (process, address):
        yield process, urlsplit(address)


def response(address, path, **headers):
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=60)
    connection.request("GET", path, headers={k.replace("_", "-"): x for k, x in headers.items()})
    return connection.getresponse()


def socket_status(address, path, **headers):
    """That of a WebSocket's handshake, with the session of a page that was loaded rightly."""
    session = re.search(r'"token":"(.*?)"', response(address, address.path).read().decode())[1]
    handshake = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec_WebSocket_Version": "13",
        "Sec_WebSocket_Key": "dGhlIHNhbXBsZSBub25jZQ==",
        "Sec_WebSocket_Protocol": f"bokeh, {session}",
    }
    return response(address, path, **handshake, **headers).status


def test_it_listens_on_loopback_alone(server):
    process, address = server
    sockets = psutil.Process(process.pid).net_connections()
    assert [tuple(x.laddr) for x in sockets if x.status == "LISTEN"] == [
        ("127.0.0.1", address.port)
    ]


def test_the_printed_address_gives_a_page_that_loads_nothing_from_elsewhere(server):
    _, address = server
    assert re.fullmatch("/[0-9a-f]{48}/", address.path)
    page = response(address, address.path)
    assert page.status == 200
    assert "default-src 'self'" in page.getheader("Content-Security-Policy")
    assert not re.search('(src|href)="(https?:)?//', page.read().decode())
    assert socket_status(address, f"{address.path}ws", Origin=f"http://{address.netloc}") == 101


@pytest.mark.parametrize("rest", ["", "ws", "static/js/bokeh.min.js", "autoload.js", "metadata"])
def test_a_request_without_the_token_is_refused(server, rest):
    _, address = server
    for start in ("/", f"/{'0' * 48}/", f"{address.path[:-2]}/", "/%C3%A9/"):
        assert response(address, start + rest).status == 403
    assert socket_status(address, "/ws", Origin=f"http://{address.netloc}") == 403


@pytest.mark.parametrize("origin", ["http://example.test", "http://127.0.0.1:1", "null"])
def test_a_request_from_another_origin_is_refused(server, origin):
    _, address = server
    assert response(address, address.path, Origin=origin).status == 403
    assert socket_status(address, f"{address.path}ws", Origin=origin) == 403


def test_a_request_under_another_name_for_the_computer_is_refused(server):
    _, address = server
    assert response(address, address.path, Host=f"example.test:{address.port}").status == 403


def test_a_port_that_is_taken_is_an_error(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, error = command("workbench", "--no-browser", "--port", taken.getsockname()[1])
    assert (status, error.startswith("Error: --port")) == (2, True)
