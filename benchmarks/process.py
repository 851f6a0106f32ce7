"""Timing a fresh Python process. Measuring and limiting its memory require Linux."""

import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Measured:
    """The measurements of a finished process. ``busy`` is CPU seconds, including any workers."""

    seconds: float
    busy: float
    megabytes: float
    status: int
    last_line: str


def measure(
    *arguments: str, most_gigabytes: int | None = None, most_seconds: int = 1800
) -> Measured:
    """Run Python with these arguments, under a cap on its address space and its time."""

    def cap() -> None:
        if most_gigabytes:
            resource.setrlimit(resource.RLIMIT_AS, (most_gigabytes << 30,) * 2)

    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen(
            [sys.executable, *arguments], stdout=output, stderr=output, preexec_fn=cap
        )
        timer = threading.Timer(most_seconds, child.kill)
        timer.start()
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
        output.seek(0)
        last_line = "".join(output.read().splitlines()[-1:])
    busy, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    return Measured(seconds, busy, megabytes, os.waitstatus_to_exitcode(status), last_line)
