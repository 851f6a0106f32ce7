"""Recognise from its shape that a row or column of amounts belongs to the adjacent triangle."""

import re

import numpy as np

from bayesreserve.reading.grid import Objects
from bayesreserve.reading.values.numbers import is_number
from bayesreserve.runtime.arrays import IntArray


def is_next_step(cells: Objects, nearest: Objects, second: Objects) -> bool:
    """Whether the cells continue the edge formed by a triangle's two outermost rows or columns."""
    ends = [_ends(strip) for strip in (cells, nearest, second)]
    if not all(map(len, ends)):
        return False
    step = ends[1] - ends[2]
    return bool(step.any() and (ends[0] == ends[1] + step).all())


def _ends(cells: Objects) -> IntArray:
    """The places of the first amount and the last. Zeros may only fill the future."""
    places = np.flatnonzero([is_number(v) and bool(re.search("[1-9]", str(v))) for v in cells])
    return places[[0, -1]] if len(places) else places
