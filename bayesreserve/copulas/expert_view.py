"""An expert's view of how often two lines have a bad year together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesreserve.errors import InputError, as_tuple, check_between, check_type, options_from_table


@dataclass(frozen=True)
class ExpertView:
    """An expert's view of two lines' joint bad years, for the ``views`` of a ``Copula``.

    It says that when one line's loss is beyond its quantile of this ``level``, the other's is too
    with this ``probability``. Independent lines have a probability of ``1 - level``, and fully
    dependent ones of 1. The view is about the whole dependence, shared systemic change included.
    It is weighed against the prior and the data, after Arbenz and Canestraro (2012).

    Parameters
    ----------
    lines
        The names of two lines, or of groups, that the copula joins.
    level
        The level of the quantile, such as 0.9 for the worst year in ten.
    probability
        The chance that the second line is beyond that quantile, given that the first is.
    sd
        The standard deviation of the expert's error in that chance. The smaller it is, the more
        the view counts. Its square must be less than ``probability * (1 - probability)``.

    Examples
    --------
    In three of Motor's ten worst years in a century, Liability has one of its ten worst too:

    >>> import bayesreserve as br
    >>> view = br.ExpertView(["Motor", "Liability"], level=0.9, probability=0.3, sd=0.1)
    >>> br.Copula("gumbel", views=[view]).views[0].lines
    ('Motor', 'Liability')
    """

    lines: Sequence[str]
    level: float
    probability: float
    sd: float

    def __post_init__(self) -> None:
        names = tuple(map(str, as_tuple("view, lines", self.lines)))
        if len(names) != 2 or names[0] == names[1]:
            raise InputError(f"view, lines: name two different lines, not {list(names)}.")
        object.__setattr__(self, "lines", names)
        place = f"view of {names[0]} and {names[1]}"
        check_between(f"{place}, level", self.level, 0, 1, "Write 90% as 0.9.")
        check_between(f"{place}, probability", self.probability, 0, 1, "Write 30% as 0.3.")
        widest = (self.probability * (1 - self.probability)) ** 0.5
        hint = f"No chance of {self.probability:g} can be more uncertain than that."
        check_between(f"{place}, sd", self.sd, 0, widest, hint)


def checked_views(views: Any) -> tuple[ExpertView, ...] | None:
    """A table in TOML gives the fields of one."""
    checked = tuple(
        options_from_table(ExpertView, view, "copula views") if isinstance(view, Mapping) else view
        for view in as_tuple("copula views", views)
    )
    for view in checked:
        check_type("copula views", view, ExpertView, "Make one with br.ExpertView(...).")
    return checked or None
