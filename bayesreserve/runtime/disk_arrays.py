"""Large arrays stored in temporary files, so that only those in use take up memory."""

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import IO, Any

import numpy as np

from bayesreserve.runtime.arrays import FloatArray

_LARGE = 16_000_000  # bytes
_MOST_FILES = 96  # a memory map needs a second file handle, and macOS allows a process 256
_open: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()


class DiskArrays(Mapping[str, FloatArray]):
    """Arrays by name. A large one is memory-mapped on each access, and unmapped after use.

    If no file can be written, the array stays in memory.
    """

    def __init__(self, arrays: Iterable[tuple[str, FloatArray]]) -> None:
        self._stored = {name: self._store(array) for name, array in arrays}

    def __getitem__(self, name: str) -> FloatArray:
        stored = self._stored[name]
        if isinstance(stored, np.ndarray):
            return stored
        file, shape = stored
        return np.asarray(np.memmap(file, float, "r", shape=shape))

    def __iter__(self) -> Iterator[str]:
        return iter(self._stored)

    def __len__(self) -> int:
        return len(self._stored)

    def __reduce__(self) -> tuple[Any, ...]:
        return DiskArrays, (list(self.items()),)

    def _store(self, array: FloatArray) -> FloatArray | tuple[IO[bytes], tuple[int, ...]]:
        if array.nbytes < _LARGE or len(_open) >= _MOST_FILES:
            return array
        with suppress(OSError), ExitStack() as unless_written:
            file = unless_written.enter_context(tempfile.TemporaryFile(buffering=0))
            _write(file, np.ascontiguousarray(array, float))
            weakref.finalize(self, unless_written.pop_all().close)
            _open.add(file)
            return file, array.shape
        return array


class ArrayFile:
    """A temporary file of many arrays. It is deleted once no reading function refers to it."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(buffering=0), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, array: FloatArray) -> Callable[[], FloatArray]:
        """Write a contiguous array, and return a function that reads a copy of it."""
        shape, kind = array.shape, array.dtype
        with self._lock:
            start = self._file.seek(0, os.SEEK_END)
            _write(self._file, array)

        def read() -> FloatArray:
            copy = np.empty(shape, kind)
            with self._lock:
                self._file.seek(start)
                if self._file.readinto(copy.data) != copy.nbytes:
                    raise OSError("a temporary file has been truncated")
            return copy

        return read


def _write(file: IO[bytes], array: FloatArray) -> None:
    left = array.reshape(-1).data.cast("B")
    while left:
        left = left[file.write(left) :]
