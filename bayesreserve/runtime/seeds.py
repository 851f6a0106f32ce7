"""Independent random streams from one seed.

A stream is named by its stage and line, never by its position, so the figures do not depend
on the order in which lines are given or worked on.
"""

import hashlib
import secrets
from enum import StrEnum

import numpy as np

from bayesreserve.errors import check_count


class Stage(StrEnum):
    """The key of each stage's stream. Saved analyses replay by these, so none may ever change."""

    FIT = "fit"
    PRIOR = "prior"
    REPLICATES = "replicates"
    PILOT = "measuring"
    TRAINING = "learning to re-reserve"
    TAIL = "finding the tail"
    REPORTED = "simulating"
    MORE_PATHS = "simulating more paths"
    PLOTS = "plotting"
    BRIDGE = "looking back"
    BACKTEST = "back-testing"
    COPULA = "copula"
    GOODNESS_OF_FIT = "goodness of fit"
    FAMILY_AVERAGE = "average"
    COUPLING = "coupling"
    SHARED_CHANGE = "shared change"
    DISTRESS = "distress"


def resolve_seed(seed: int | None) -> int:
    """The seed as given, or a fresh one to record when there is none."""
    if seed is None:
        return secrets.randbelow(2**31)
    check_count("seed", seed, 0, 2**63 - 1)
    return int(seed)


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """The generator that belongs to these names under this seed."""
    digest = hashlib.sha256(repr([str(name) for name in names]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest, "big")])
