"""Compiling LLVM assembly to callable functions, through the on-disk cache."""

import ctypes
import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from bayesreserve.native import cache as store

_lock = threading.RLock()  # LLVM is not thread-safe


@dataclass(frozen=True)
class CFunction:
    """A C function of integers and addresses, valid for as long as its ``engine`` lives."""

    address: int
    engine: object

    def __call__(self, *arguments: int) -> int:
        """Call the function without holding the GIL, and return its status."""
        return _prototype(len(arguments))(self.address)(*arguments)


def function(
    name: str,
    identity: str | None,
    assembly: Callable[[], str],
    check: Callable[[CFunction], None] = lambda _: None,
) -> CFunction:
    """Load the function with this ``identity`` from the cache, or else compile ``assembly()``.

    New code is cached only if ``identity`` is not None and ``check`` does not raise.
    """
    from llvmlite import binding

    with _lock:
        machine, description = _machine()
        key = f"{name}-{hashlib.sha256(f'{description} {identity}'.encode()).hexdigest()[:32]}"
        if identity is not None and (content := store.read(key)) is not None:
            return _loaded(content)
        module = binding.parse_assembly(assembly())
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        module.verify()
        check(compiled := _loaded(content := machine.emit_object(module)))
        if identity is not None:
            store.write(key, content)
        return compiled


def _loaded(content: bytes) -> CFunction:
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine()[0])
    engine.add_object_file(binding.ObjectFileRef.from_data(content))
    engine.finalize_object()
    return CFunction(engine.get_function_address("entry"), engine)


def _machine() -> tuple[Any, str]:
    """The host's target machine, and its description for cache keys (a cache may be shared)."""
    import llvmlite
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, cpu = binding.get_process_triple(), binding.get_host_cpu_name()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # not every system reports its processor's features
        features = ""
    relocation = "static" if triple.startswith("x86") else "default"  # as in numba
    machine = binding.Target.from_triple(triple).create_target_machine(
        cpu, features, reloc=relocation, jit=True
    )
    return machine, f"{llvmlite.__version__} {triple} {cpu} {features}"


@cache
def _prototype(arguments: int) -> Any:
    return ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * arguments)
