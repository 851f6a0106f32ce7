"""Conversion to and from objects of the optional package copulae. No other module imports it.

Sampling and fitting do not use copulae. Its version 0.8 takes a single θ for all draws, and its
Frank sampler is wrong in three or more dimensions.
"""

from typing import Any

import numpy as np

from bayesreserve.copulas.correlation import pairs
from bayesreserve.errors import InputError

_CLASSES = {
    "gumbel": "GumbelCopula",
    "clayton": "ClaytonCopula",
    "frank": "FrankCopula",
    "gaussian": "GaussianCopula",
    "student": "StudentCopula",
    "independence": "IndepCopula",
}


def to_copulae(family: str, lines: int, parameter: Any, degrees: float | None) -> Any:
    """A copulae object with this θ, or this matrix."""
    if family not in _CLASSES:
        raise InputError(f'copulae has no "{family}" copula. It has {", ".join(_CLASSES)}.')
    try:
        import copulae
    except ImportError:
        raise InputError(
            'to_copulae: the package copulae is not installed. Run "pip install copulae", which '
            "needs a C compiler where copulae has no wheel. Nothing else in bayesreserve needs it."
        ) from None
    copula = getattr(copulae, _CLASSES[family])(dim=lines)
    if family in ("gaussian", "student"):
        entries = pairs(np.broadcast_to(parameter, (lines, lines)))
        copula.params = np.append(degrees, entries) if degrees else entries
    elif family != "independence":
        copula.params = float(parameter)
    return copula


def is_copulae(candidate: object) -> bool:
    """Whether this is an object of the copulae package. The check does not import it."""
    return any(kind.__module__.startswith("copulae.") for kind in type(candidate).__mro__)


def from_copulae(copula: Any) -> dict[str, Any]:
    """The options of the equivalent ``Copula``."""
    kinds = {kind.__name__ for kind in type(copula).__mro__} if is_copulae(copula) else set()
    family = next((name for name, kind in _CLASSES.items() if kind in kinds), None)
    if family is None:
        raise InputError(
            f"copula: a {type(copula).__name__} cannot be used. The supported classes of copulae "
            f"are {', '.join(_CLASSES.values())}."
        )
    if family == "independence":
        return {"family": family}
    if family in ("gaussian", "student"):
        degrees = float(copula.params.df) if family == "student" else None
        return {"family": family, "matrix": np.asarray(copula.sigma), "degrees": degrees}
    if np.isnan(copula.params):
        raise InputError(
            f"copula: the {type(copula).__name__} has no theta yet. Fit it or set one."
        )
    return {"family": family, "theta": float(copula.params)}
