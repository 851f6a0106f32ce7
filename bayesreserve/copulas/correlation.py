"""Given correlation matrices: their checks, the nearest valid one, and Solvency II's."""

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesreserve.choices import HEALTH_SEGMENTS, SEGMENTS
from bayesreserve.errors import InputError, check_choice, check_count, listed
from bayesreserve.runtime.arrays import FloatArray

# Delegated Regulation (EU) 2015/35, Annexes II and IV. Segments count from 1.
_AT_HALF = {
    1: (2, 3, 5, 7, 9),
    2: (7, 8, 9),
    3: (8, 9, 11),
    4: (8, 9, 11, 12),
    5: (6, 7, 9, 10),
    6: (7, 9, 10),
    7: (9, 10),
    8: (9, 12),
    9: (11,),
}
_IN_HEALTH = 0.5  # Annex XV. Between that module and non-life there is no correlation.
_EVERY_SEGMENT = (*SEGMENTS, *HEALTH_SEGMENTS)
_ROUNDING = 1e-8


def nearest_correlation(matrix: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """Find the valid correlation matrix that is nearest to a given matrix.

    Correlations that are chosen pair by pair can contradict each other, and ``Copula`` refuses
    such a matrix. This function finds the correlation matrix with the least sum of squared
    differences from it, by the alternating projections of Higham (2002).

    Parameters
    ----------
    matrix
        A square table or rows of numbers, with a row and a column for each of two lines or more.
        If both the rows and the columns have names, they must name the same lines.

    Returns
    -------
    pandas.DataFrame
        A symmetric, positive semi-definite matrix with ones on its diagonal. Its rows and columns
        are the given names, in the order of the rows, or else numbers from 0.

    Examples
    --------
    The first and the third line cannot be uncorrelated if each moves exactly with the second.

    >>> import bayesreserve as br
    >>> br.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).round(2)
          0     1     2
    0  1.00  0.76  0.16
    1  0.76  1.00  0.76
    2  0.16  0.76  1.00
    """
    frame = _square(matrix)
    return pd.DataFrame(nearest(frame.to_numpy()), frame.index, frame.columns)


def nearest(matrix: FloatArray, least: float = 0.0) -> FloatArray:
    """The nearest correlation matrix, with no eigenvalue much under ``least``."""
    current, correction = (matrix + matrix.T) / 2, np.zeros_like(matrix)
    for _ in range(10_000):
        values, vectors = np.linalg.eigh(current - correction)
        definite = vectors * np.maximum(values, least) @ vectors.T
        correction += definite - current
        current = definite.copy()
        np.fill_diagonal(current, 1)
        if np.abs(np.diag(definite) - 1).max() < 1e-12:
            break
    return correlations(definite)


def correlations(covariances: FloatArray) -> FloatArray:
    """Of one covariance matrix, or of a stack of them."""
    scales = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    scaled = (covariances + covariances.mT) / 2 / (scales[..., None] * scales[..., None, :])
    return np.where(np.eye(scales.shape[-1]), 1.0, scaled)


def pairs(matrices: FloatArray) -> FloatArray:
    """The entries above the diagonal, along the last axis."""
    rows, columns = np.triu_indices(matrices.shape[-1], 1)
    return matrices[..., rows, columns]


def checked_matrix(matrix: Any) -> pd.DataFrame:
    """A given matrix as a frame, unless it is no correlation matrix."""
    frame = _square(matrix)
    if fault := _fault(frame):
        # The margin keeps the offer valid once it is rounded.
        offer = nearest(frame.to_numpy(), least=1e-4 * len(frame)).round(4)
        raise InputError(
            f"copula matrix: {fault}, so this is not a correlation matrix. The nearest valid one, "
            f"which br.nearest_correlation gives too, is {offer.tolist()}."
        )
    return frame


def submatrix(matrix: pd.DataFrame, lines: Sequence[str]) -> pd.DataFrame:
    """The part of a matrix that concerns these lines. One without names is in their order."""
    if not is_named(matrix):
        if len(matrix) != len(lines):
            raise InputError(
                f"copula matrix: it has {len(matrix)} rows for {len(lines)} lines: {listed(lines)}."
            )
        return pd.DataFrame(matrix.to_numpy(), list(lines), list(lines))
    for line in lines:
        check_choice("copula matrix, line", line, list(matrix.index))
    return matrix.loc[list(lines), list(lines)]


def is_named(matrix: pd.DataFrame) -> bool:
    """Whether the rows carry the names of lines."""
    return not isinstance(matrix.index, pd.RangeIndex)


def solvency_matrix(lines: Sequence[str], segments: Mapping[str, int | str]) -> pd.DataFrame:
    """The standard formula's correlations. Lines of one segment are fully dependent."""
    for line in segments:
        check_choice("segments", line, lines)
    if unknown := [line for line in lines if line not in segments and not is_segment(line)]:
        raise InputError(
            f"segments: give the Solvency II segment of {listed(unknown)}, by its number "
            f'from 1 to 12 or its name, as in segments = {{"{unknown[0]}": 1}} or '
            f'--segment "{unknown[0]}=1".'
        )
    is_health = np.arange(len(_EVERY_SEGMENT)) >= len(SEGMENTS)
    table = 0.25 * np.outer(~is_health, ~is_health) + _IN_HEALTH * np.outer(is_health, is_health)
    for first, others in _AT_HALF.items():
        for other in others:
            table[first - 1, other - 1] = table[other - 1, first - 1] = 0.5
    np.fill_diagonal(table, 1)
    rows = [segment_number(line, segments.get(line, line)) - 1 for line in lines]
    return pd.DataFrame(table[np.ix_(rows, rows)], list(lines), list(lines))


def is_segment(name: str) -> bool:
    """Whether a line of this name is named after its segment."""
    return _spelt(name) in _EVERY_SEGMENT


def segment_name(line: str, segment: Any) -> str:
    """A segment's name, from that or from its number."""
    return _EVERY_SEGMENT[segment_number(line, segment) - 1]


def segment_number(line: str, segment: Any) -> int:
    """A segment's number, from that or from its name. Those of health follow the other twelve."""
    place = f'segments, "{line}"'
    health = f"A segment of health goes by its name alone: {'; '.join(HEALTH_SEGMENTS)}."
    if isinstance(segment, Integral):
        try:
            check_count(place, segment, 1, len(SEGMENTS))
        except InputError as error:
            raise InputError(f"{error} {health}") from None
        return int(segment)
    if not is_segment(str(segment)):
        known = "; ".join(f"{number} {name}" for number, name in enumerate(SEGMENTS, start=1))
        raise InputError(
            f'{place}: "{segment}" is not known. Give its number or name: {known}. {health}'
        )
    return _EVERY_SEGMENT.index(_spelt(segment)) + 1


def _spelt(name: str) -> str:
    """With the apostrophe that a word processor changes, and that many leave out."""
    return re.sub("^workers[\N{RIGHT SINGLE QUOTATION MARK}']? ", "workers' ", name.lower())


def _square(matrix: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(matrix).astype(float)
    except (TypeError, ValueError):
        raise InputError("copula matrix: give rows of numbers, one row for each line.") from None
    if frame.shape[0] != frame.shape[1] or len(frame) < 2:
        raise InputError(
            f"copula matrix: it has {frame.shape[0]} rows and {frame.shape[1]} columns. Give a "
            "row and a column for each of two lines or more."
        )
    labelled = [axis for axis in frame.axes if list(axis) != list(range(len(frame)))]
    names = [[str(name) for name in axis] for axis in labelled]
    if not names:
        frame = pd.DataFrame(frame.to_numpy())
    elif len(set(names[0])) < len(frame) or set(names[0]) != set(names[-1]):
        raise InputError("copula matrix: rows and columns must name the same lines, each once.")
    else:
        frame = pd.DataFrame(frame.to_numpy(), names[0], names[-1])[names[0]]
    for row, column in np.argwhere(~np.isfinite(frame.to_numpy())):
        raise InputError(f"copula matrix: {_entry(frame, row, column)} is not a number.")
    return frame


def _fault(frame: pd.DataFrame) -> str | None:
    values = frame.to_numpy()
    faults = {
        "not 1": np.diag(np.abs(np.diag(values) - 1)),
        "outside -1 to 1": np.abs(values) - 1,
        "unlike its mirror image": np.abs(values - values.T),
    }
    for words, excess in faults.items():
        for row, column in np.argwhere(excess > _ROUNDING):
            return f"{_entry(frame, row, column)} is {values[row, column]:.12g}, {words}"
    if (least := np.linalg.eigvalsh(values)[0]) < -_ROUNDING:
        return f"its entries contradict each other (an eigenvalue is {least:.3g})"
    return None


def _entry(frame: pd.DataFrame, row: int, column: int) -> str:
    if is_named(frame):
        return f'row "{frame.index[row]}", column "{frame.columns[column]}"'
    return f"row {row + 1}, column {column + 1}"
