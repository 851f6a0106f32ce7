"""Independent random streams from one seed.

A stream is named by its stage and line, never by its position, so the figures do not depend
on the order in which lines are given or worked on.
"""

import hashlib
import secrets

import numpy as np

from bayesreserve.errors import check_count


def settle_seed(seed: int | None) -> int:
    """The seed as given, or a fresh one to record when there is none."""
    if seed is None:
        return secrets.randbelow(2**31)
    check_count("seed", seed, 0, 2**63 - 1)
    return int(seed)


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """The generator that belongs to these names under this seed."""
    digest = hashlib.sha256(repr([str(name) for name in names]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest, "big")])
