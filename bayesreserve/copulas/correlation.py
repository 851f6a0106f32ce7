"""Correlation matrices: validation, the nearest valid matrix, and the Solvency II matrix."""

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
_IN_HEALTH = 0.5  # Annex XV. The health and non-life modules are uncorrelated.
_EVERY_SEGMENT = (*SEGMENTS, *HEALTH_SEGMENTS)
_HEALTH_BY_NAME = f"Health segments are given by name only: {'; '.join(HEALTH_SEGMENTS)}."
_ROUNDING = 1e-8


def nearest_correlation(matrix: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """Find the valid correlation matrix that is nearest to a given matrix.

    Correlations that are chosen pair by pair can be inconsistent, and ``Copula`` rejects such a
    matrix. This function finds the correlation matrix that minimises the sum of squared
    differences from it, using the alternating projections of Higham (2002).

    Parameters
    ----------
    matrix
        A square table or a list of rows, with a row and a column for each of at least two lines.
        If both the rows and the columns are labelled, they must name the same lines.

    Returns
    -------
    pandas.DataFrame
        A symmetric, positive semi-definite matrix with ones on its diagonal. Its labels are the
        given names in the order of the rows, or numbers from 0 if no names were given.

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
    """The nearest correlation matrix whose eigenvalues are at least about ``least``."""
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
    """Convert a covariance matrix, or a stack of them, to correlations."""
    scales = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    scaled = (covariances + covariances.mT) / 2 / (scales[..., None] * scales[..., None, :])
    return np.where(np.eye(scales.shape[-1]), 1.0, scaled)


def pairs(matrices: FloatArray) -> FloatArray:
    """The entries above the diagonal, along the last axis."""
    rows, columns = np.triu_indices(matrices.shape[-1], 1)
    return matrices[..., rows, columns]


def checked_matrix(matrix: Any) -> pd.DataFrame:
    """The matrix as a DataFrame. Raises an error if it is not a correlation matrix."""
    frame = _square(matrix)
    if fault := _fault(frame):
        # The floor on the eigenvalues keeps the suggested matrix valid after rounding.
        offer = nearest(frame.to_numpy(), least=1e-4 * len(frame)).round(4)
        raise InputError(
            f"copula matrix: {fault}, so this is not a correlation matrix. The nearest valid one, "
            f"which you can also find with br.nearest_correlation, is {offer.tolist()}."
        )
    return frame


def submatrix(matrix: pd.DataFrame, lines: Sequence[str]) -> pd.DataFrame:
    """The rows and columns for these lines. An unlabelled matrix is assumed to be in order."""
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
            f"segments: give the Solvency II segment of {listed(unknown)}, as in "
            f'segments = {{"{unknown[0]}": 1}} or --segment "{unknown[0]}=1". Non-life segments '
            f"are given by name or by number from 1 to 12. {_HEALTH_BY_NAME}"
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
    """Whether this is the name of a Solvency II segment."""
    return _spelt(name) in _EVERY_SEGMENT


def segment_name(line: str | None, segment: Any) -> str:
    """The name of a segment that is given by name or by number."""
    return _EVERY_SEGMENT[segment_number(line, segment) - 1]


def segment_number(line: str | None, segment: Any) -> int:
    """The number of a segment that is given by name or by number. Health segments are 13 to 16.

    ``line`` is the line to name in an error, if there is one.
    """
    place = "segment" if line is None else f'segments, "{line}"'
    if isinstance(segment, Integral):
        try:
            check_count(place, segment, 1, len(SEGMENTS))
        except InputError as error:
            raise InputError(f"{error} {_HEALTH_BY_NAME}") from None
        return int(segment)
    if not is_segment(str(segment)):
        known = "; ".join(f"{number} {name}" for number, name in enumerate(SEGMENTS, start=1))
        raise InputError(
            f'{place}: "{segment}" is not known. Give a non-life segment by number or name: '
            f"{known}. {_HEALTH_BY_NAME}"
        )
    return _EVERY_SEGMENT.index(_spelt(segment)) + 1


def _spelt(name: str) -> str:
    """The name in lower case, with a curly or missing apostrophe in "workers'" corrected."""
    return re.sub("^workers[\N{RIGHT SINGLE QUOTATION MARK}']? ", "workers' ", name.lower())


def _square(matrix: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(matrix).astype(float)
    except (TypeError, ValueError):
        raise InputError("copula matrix: give rows of numbers, one row for each line.") from None
    if frame.shape[0] != frame.shape[1] or len(frame) < 2:
        raise InputError(
            f"copula matrix: it has {frame.shape[0]} rows and {frame.shape[1]} columns. Give a "
            "row and a column for each line, and at least two lines."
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
        "unlike the entry across the diagonal": np.abs(values - values.T),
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
