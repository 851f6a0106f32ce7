"""Reserving models. Give one by name, or configure it: ``Hierarchical(tail=Tail(1.05, sd=0.02))``.

To write your own, follow the ``Model`` protocol. ``sample_pymc`` and ``develop`` do most of the
work.
"""

from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.loss_ratio import LossRatio
from bayesreserve.judgement.selected import Selected
from bayesreserve.judgement.tail import Tail
from bayesreserve.models.base import Cells, Model, Posterior, develop
from bayesreserve.models.blend import Blend
from bayesreserve.models.csr import CSR
from bayesreserve.models.forte import Forte, FortePriors
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.models.mack import Mack
from bayesreserve.models.odp import ODP
from bayesreserve.models.paid_incurred.model import PaidIncurred
from bayesreserve.models.ptf.model import PTF
from bayesreserve.models.sampling.nuts import sample_pymc

__all__ = [
    "CSR",
    "ODP",
    "PTF",
    "Blend",
    "Cells",
    "Forte",
    "FortePriors",
    "Hierarchical",
    "Inflation",
    "LossRatio",
    "Mack",
    "Model",
    "PaidIncurred",
    "Posterior",
    "Selected",
    "Tail",
    "develop",
    "sample_pymc",
]
