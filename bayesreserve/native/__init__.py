"""An optional speed-up: compiled code for the slowest formulas, and a direct interface to nutpie.

This package contains no actuarial formulas, and other packages use only the names below. If
``is_on`` returns False, a ``Kernel`` runs on NumPy, and ``models.sampling`` uses neither
``CompiledDensity`` nor ``run_chains``.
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
