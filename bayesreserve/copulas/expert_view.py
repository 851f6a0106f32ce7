"""An expert's view of how often two lines have a bad year together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayesreserve.errors import InputError, as_tuple, check_between, check_type, options_from_table


@dataclass(frozen=True)
class ExpertView:
    """An expert's view of how often two lines have a bad year together, for ``Copula(views=...)``.

    The view states the ``probability`` that one line's loss exceeds its quantile at ``level``,
    given that the other line's loss does. The probability is ``1 - level`` for independent lines,
    and 1 for fully dependent lines. The view describes the overall dependence, including shared
    systemic change. It is combined with the prior and the data as in Arbenz and Canestraro (2012).

    Parameters
    ----------
    lines
        The names of two lines, or of groups, that the copula joins.
    level
        The level of the quantile, such as 0.9 for the worst year in ten.
    probability
        The probability that the second line exceeds that quantile, given that the first does.
    sd
        The standard deviation of the expert's error in ``probability``. A smaller value gives the
        view more weight. Its square must be less than ``probability * (1 - probability)``.

    Examples
    --------
    When Motor has a one-in-ten bad year, Liability has one too with a probability of 30%:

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
        hint = f"A probability of {self.probability:g} cannot have a larger standard deviation."
        check_between(f"{place}, sd", self.sd, 0, widest, hint)


def checked_views(views: Any) -> tuple[ExpertView, ...] | None:
    """Validate the views. A TOML table is converted to an ``ExpertView``."""
    checked = tuple(
        options_from_table(ExpertView, view, "copula views") if isinstance(view, Mapping) else view
        for view in as_tuple("copula views", views)
    )
    for view in checked:
        check_type("copula views", view, ExpertView, "Make one with br.ExpertView(...).")
    return checked or None
