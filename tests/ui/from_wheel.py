"""Run by `make wheel-test`, with only the wheel installed: the workbench has all its files."""

import http.client
import os
import re
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from bayesreserve import samples
from bayesreserve.ui.screens.screen import Screen
from bayesreserve.ui.workspace import Workspace

assert samples.DEMO.is_relative_to(sys.prefix)
os.environ["XDG_STATE_HOME"] = str(Path("state").absolute())

with closing(Workspace(samples.DEMO)) as workspace:
    assert workspace.analysis().total.scr > 0
    with workspace.lock:
        for screen in ("data", "line", "dependence", "results", "record"):
            assert "<h1>" in Screen(workspace, {"screen": screen}).regions()["main"]

command = [Path(sys.executable).with_name("bayesreserve"), "workbench", "--no-browser"]
with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
    try:
        address = urlsplit(server.stdout.readline().strip())
        connection = http.client.HTTPConnection(address.netloc, timeout=60)
        connection.request("GET", address.path)
        scripts = re.findall('src="(static/[^"]+)"', connection.getresponse().read().decode())
        assert scripts
        for script in scripts:
            connection.request("GET", address.path + script)
            with connection.getresponse() as response:
                assert (response.status, bool(response.read())) == (200, True), script
    finally:
        server.terminate()
