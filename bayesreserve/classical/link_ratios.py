"""The link ratios and their usual averages, from which an actuary selects factors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.display.tables import plain_numbers
from bayesreserve.errors import check_type
from bayesreserve.judgement.exclusions import CellLabel
from bayesreserve.judgement.options import PatternJudgement, excluded_steps
from bayesreserve.triangle import Triangle, ratio_frame

_WEIGHTED: dict[str, dict[str, Any]] = {
    "volume-weighted": {},
    "latest 3": {"latest_diagonals": 3},
    "latest 5": {"latest_diagonals": 5},
    "without high and low": {"drop_high": 1, "drop_low": 1},
}


def link_ratios(triangle: Triangle, *, exclude: Sequence[CellLabel] = ()) -> pd.DataFrame:
    """Tabulate a triangle's link ratios, with their usual averages below them.

    A row of averages can be given to ``br.models.Selected`` as its factors.

    Parameters
    ----------
    triangle
        One line's triangle. Its ``measure`` determines whether paid or incurred amounts are used.
    exclude
        Link ratios to exclude from the averages, as pairs of origin and step: ``[(2019, "2-3")]``.
        By default none is excluded.

    Returns
    -------
    pandas.DataFrame
        A column for each development step, and a row for each origin that has a link ratio. Five
        rows of averages follow. ``"simple"`` is the arithmetic mean, and the others are
        volume-weighted as in ``chain_ladder``. ``"volume-weighted"`` uses all ratios.
        ``"latest 3"`` and ``"latest 5"`` use the latest three and five diagonals.
        ``"without high and low"`` omits the highest and lowest ratio of each step that has at
        least three.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.link_ratios(br.load_sample("raa")["raa"])["1-2"].tail(5).round(3).to_dict()
    {'simple': 8.206, 'volume-weighted': 2.999, 'latest 3': 3.246, 'latest 5': 4.234, \
'without high and low': 3.167}
    """
    check_type("triangle", triangle, Triangle, "Pick one line, as in triangles[name].")
    ratios, averages = ratio_frame(triangle), {}
    before, after = triangle.cumulative[:, :-1], triangle.cumulative[:, 1:]
    for name, options in _WEIGHTED.items():
        judgement = PatternJudgement(exclude=exclude, **options)
        paired = ~(np.isnan(before + after) | excluded_steps(judgement, triangle)[0])
        volumes, developed = (np.where(paired, x, 0).sum(axis=0) for x in (before, after))
        averages[name] = developed / np.where(volumes > 0, volumes, np.nan)
    simple = ratios.mask(excluded_steps(PatternJudgement(exclude=exclude), triangle)[0]).mean()
    below = pd.DataFrame({"simple": simple} | averages).T
    table = pd.concat([ratios[triangle.ages > 1], below])
    return plain_numbers(table.rename_axis(index="origin", columns="development"))
