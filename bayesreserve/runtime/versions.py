"""The versions that figures depend on."""

import platform
from functools import cache
from importlib import metadata

from bayesreserve import __version__

_PACKAGES = (
    "pymc",
    "pytensor",
    "nutpie",
    "llvmlite",
    "numba",
    "arviz",
    "copulae",
    "numpy",
    "scipy",
    "pandas",
)


def versions() -> dict[str, str | None]:
    """The versions of Python and of the packages that the figures depend on."""
    # An editable install's metadata lags behind its code.
    running = {"python": platform.python_version(), "bayesreserve": __version__}
    return running | {name: _installed(name) for name in _PACKAGES}


@cache
def _installed(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
