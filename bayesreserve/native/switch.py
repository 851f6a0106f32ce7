"""Deciding whether to use compiled code, and kernels that run with or without it."""

import logging
import os
import platform
import sys
import threading
from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.errors import InputError
from bayesreserve.native.kernels import CompiledKernel, in_rows
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.workers import IN_A_WORKER

VARIABLE = "BAYESRESERVE_NATIVE"
_KNOWN_PROCESSORS = ("x86_64", "amd64", "arm64", "aarch64")
_KNOWN_NUTPIE = "0.16."

_lock = threading.Lock()


class Kernel:
    """A decorator for an elementwise function that returns a tuple of results.

    The arguments are broadcast to (row, scenario). ``formula`` is the undecorated function.
    """

    def __init__(self, formula: Callable[..., Sequence[Any]]) -> None:
        self.formula, self.__doc__ = formula, formula.__doc__
        self._compiled = CompiledKernel(formula)

    def __call__(
        self, *arguments: ArrayLike, out: Sequence[FloatArray] | None = None
    ) -> Sequence[FloatArray]:
        """The results, in new arrays or in ``out``."""
        if is_on():
            return self._compiled(*arguments, out=out)
        arrays = [in_rows(values) for values in arguments]
        with np.errstate(all="ignore"):  # np.where evaluates both branches
            results = self.formula(*arrays)
        if out is None:
            shape = np.broadcast_shapes(*(array.shape for array in arrays))
            out = [np.empty(shape) for _ in results]
        for target, result in zip(out, results, strict=True):
            np.copyto(target, result)
        return out


def is_on() -> bool:
    """Whether compiled code is used. If it is not, the first call logs the reason."""
    with _lock:
        return _decided()


@cache
def allows_generated_code() -> bool:
    """Whether this process may run generated code. Running it without permission would crash."""
    try:
        from llvmlite import binding

        binding.check_jit_execution()
    except (ImportError, OSError):
        return False
    return True


# Where generated code is forbidden, importing numba raises an error that ArviZ and Dask do not
# handle. This makes it raise ImportError instead.
if not allows_generated_code():
    sys.modules.setdefault("numba", None)  # type: ignore[arg-type]


@cache
def _decided() -> bool:
    reason = _obstacle()
    if reason and IN_A_WORKER not in os.environ:  # for a worker, the parent process logs it
        logging.getLogger("bayesreserve").warning(
            "bayesreserve is running without its own compiled code, because %s. It is slower, and "
            "its results differ only by Monte Carlo error.",
            reason,
        )
    return reason is None


def _obstacle() -> str | None:
    setting = os.environ.get(VARIABLE, "").strip()
    if setting not in ("", "0", "1"):
        raise InputError(f'{VARIABLE}: "{setting}" is not known. Give 0 for off, or 1 for on.')
    if setting == "0":
        return f"{VARIABLE} is 0"
    if platform.machine().lower() not in _KNOWN_PROCESSORS or sys.maxsize < 2**32:
        return f'it does not support the processor "{platform.machine()}"'
    if not (version := metadata.version("nutpie")).startswith(_KNOWN_NUTPIE):
        return f"that code needs nutpie {_KNOWN_NUTPIE}x, but {version} is installed"
    if not allows_generated_code():
        return "this computer does not allow programs to run generated code"
    try:
        is_right = _passes_self_check()
    except Exception as error:  # LLVM raises many types of exception
        return f"that code could not be built ({error})"
    return None if is_right else "that code failed its self-check"


def _passes_self_check() -> bool:
    """Compare with NumPy on the functions that models use. The length leaves a partial vector."""

    def self_check(x: Any, y: Any) -> tuple[Any, ...]:
        return np.where(x > y, np.exp(x), np.log(abs(x)) * y), np.sqrt(x * x + 1) ** y + np.tanh(x)

    x, y = np.linspace(-3.1, 3, 21)[None], np.array([[-0.5], [0.7]])
    return np.allclose(CompiledKernel(self_check)(x, y), self_check(x, y), rtol=1e-12, atol=0)
