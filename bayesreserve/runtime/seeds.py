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
    VARIANCE = "splitting the variance"
    STRATA = "strata"
    CANDIDATES = "candidates"
    ADVERSE = "adverse years"
    JUDGEMENT = "judgement"
    INFLATION = "shared inflation"
    LATER_YEARS = "coupling the later years"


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


class SplitGenerator(np.random.Generator):
    """Process noise, with further streams for the other risks, so that each can be held fixed."""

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
    """Where a model draws a risk that is no process noise: by default from ``rng`` all the same."""
    return rng.streams[risk] if isinstance(rng, SplitGenerator) else rng


def branch(rng: np.random.Generator, *names: str) -> np.random.Generator:
    """A generator for these names alone, which is split if ``rng`` is."""
    if isinstance(rng, SplitGenerator):
        return SplitGenerator(*(branch(each, *names) for each in rng.streams.values()))
    return stream(int(rng.integers(2**63)), *names)
