"""Bayesian reserving and copulas for non-life actuaries.

The public names are those listed here, in ``bayesreserve.models`` and in ``bayesreserve.capital``.
Every other module is private and may change.
"""

import time

import lazy_loader

__version__ = "0.3.0"
_IMPORTED_AT = time.time()  # a source file changed after this may differ from the loaded code
# The public names are listed in __init__.pyi. Importing each on first use keeps --help fast.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
