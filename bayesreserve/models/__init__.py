"""Reserving models. Give one by name, or configure it: ``Forte(precision="column")``."""

from bayesreserve.models.forte import Forte, FortePriors
from bayesreserve.models.hierarchical import Hierarchical
from bayesreserve.models.mack import Mack

__all__ = ["Forte", "FortePriors", "Hierarchical", "Mack"]
