"""An optional speed-up: machine code for the formulas that take the time, and a shim for nutpie.

No formula lives here, and the rest of the package uses only the names below. Where ``is_on`` is
false a ``Kernel`` runs on NumPy, and ``models.sampling`` leaves the other two names alone.
"""

from bayesreserve.native.density import CompiledDensity, DensityGraphs
from bayesreserve.native.nutpie_shim import run_chains
from bayesreserve.native.switch import Kernel, allows_generated_code, is_on

__all__ = [
    "CompiledDensity",
    "DensityGraphs",
    "Kernel",
    "allows_generated_code",
    "is_on",
    "run_chains",
]
