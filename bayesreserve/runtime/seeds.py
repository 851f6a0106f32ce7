"""Independent random streams from one seed.

A stream is named by its stage and line, never by its position, so the figures do not depend
on the order in which lines are given or worked on.
"""

import hashlib
import secrets
from enum import StrEnum
from typing import Literal

import numpy as np

from bayesreserve.errors import check_count


class Stage(StrEnum):
    """The key of each stage's stream. Saved analyses are replayed from these: never change one."""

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
    VARIANCE = "splitting the variance"
    STRATA = "strata"
    CANDIDATES = "candidates"
    ADVERSE = "adverse years"
    JUDGEMENT = "judgement"
    INFLATION = "shared inflation"
    LATER_YEARS = "coupling the later years"


def resolve_seed(seed: int | None) -> int:
    """The given seed after validation, or a new random seed if it is None."""
    if seed is None:
        return secrets.randbelow(2**31)
    check_count("seed", seed, 0, 2**63 - 1)
    return int(seed)


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """The generator that belongs to these names under this seed."""
    digest = hashlib.sha256(repr([str(name) for name in names]).encode()).digest()
    return np.random.default_rng([seed, int.from_bytes(digest, "big")])


class SplitGenerator(np.random.Generator):
    """A generator for process risk, with separate streams for systemic and parameter risk.

    The separation lets each source of risk be held fixed while the others vary.
    """

    def __init__(
        self,
        noise: np.random.Generator,
        systemic: np.random.Generator,
        parameter: np.random.Generator,
    ) -> None:
        super().__init__(noise.bit_generator)
        self.streams = {"process": noise, "systemic": systemic, "parameter": parameter}

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """Children that are split in the same way."""
        children = (each.spawn(n_children) for each in self.streams.values())
        return [SplitGenerator(*streams) for streams in zip(*children, strict=True)]


def stream_for(
    risk: Literal["systemic", "parameter"], rng: np.random.Generator
) -> np.random.Generator:
    """The generator for systemic or parameter risk. It is ``rng`` itself unless that is split."""
    return rng.streams[risk] if isinstance(rng, SplitGenerator) else rng


def branch(rng: np.random.Generator, *names: str) -> np.random.Generator:
    """A generator for these names alone, which is split if ``rng`` is."""
    if isinstance(rng, SplitGenerator):
        return SplitGenerator(*(branch(each, *names) for each in rng.streams.values()))
    return stream(int(rng.integers(2**63)), *names)
