"""Adapt a copula after some of its lines have been removed or renamed."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesreserve.copulas import correlation
from bayesreserve.copulas.dependence import Dependence, evidence_of
from bayesreserve.copulas.options import Copula, stated_matrix
from bayesreserve.errors import InputError, listed


def without_lines(
    copula: Copula | Dependence, lines: Collection[str], gone: Collection[str]
) -> Copula | Dependence:
    """The copula for ``lines`` without those in ``gone``. A fitted copula needs no change."""
    if gone and copula.groups:
        raise InputError(
            f"copula: {listed(gone)} failed, and the copula has groups. Remove the line from the "
            "triangles and from the groups."
        )
    if not gone or isinstance(copula, Dependence) or len(lines) - len(gone) < 2:
        return copula
    if named := [line for view in copula.views or () for line in view.lines if line in gone]:
        raise InputError(
            f"copula: {listed(dict.fromkeys(named))} failed, and a view names it. Remove the line "
            "from the triangles and from the views."
        )
    left = [line for line in copula.lines or lines if line not in gone]
    matrix, segments = stated_matrix(copula), copula.segments
    if isinstance(matrix, pd.DataFrame):
        matrix = correlation.submatrix(matrix, list(copula.lines or lines)).loc[left, left]
    segments = segments and {line: segments[line] for line in left if line in segments}
    prior = copula.matrix_prior
    stated: dict[str, Any] = {"matrix_prior": (matrix, prior[1])} if prior else {"matrix": matrix}
    return replace(copula, **stated, segments=segments, lines=copula.lines and left)


def with_names(dependence: Dependence, names: Mapping[str, str]) -> Dependence:
    """The dependence with its lines renamed. ``names`` maps old names to new ones."""
    matrix, evidence = dependence.matrix, evidence_of(dependence)
    if evidence:
        views = evidence.experts.views
        views = tuple(replace(x, lines=[names.get(n, n) for n in x.lines]) for x in views)
        evidence = replace(evidence, experts=replace(evidence.experts, views=views))
    return replace(
        dependence,
        lines=tuple(names.get(line, line) for line in dependence.lines),
        matrix=None if matrix is None else matrix.rename(index=names, columns=names),
        groups={name: with_names(group, names) for name, group in dependence.groups.items()},
        _evidence=evidence,
    )
