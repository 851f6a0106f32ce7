"""The copula options that a user specifies, and their validation."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from bayesreserve.choices import (
    AVERAGE_COST,
    COMPOSITE,
    COPULAS,
    OVER_FAMILIES,
    SOLVENCY_II,
    WITHOUT_PARAMETER,
)
from bayesreserve.copulas import copulae_objects, correlation
from bayesreserve.copulas.expert_view import ExpertView, checked_views
from bayesreserve.copulas.families.base import MOST_TAU
from bayesreserve.copulas.families.elliptical import ELLIPTICAL
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.tau_prior import UNIFORM
from bayesreserve.display.tables import format_beside_limit
from bayesreserve.errors import (
    InputError,
    as_tuple,
    check_between,
    check_choice,
    check_type,
    listed,
    options_from_table,
)

FIXING = ("tau", "theta", "matrix")
FITTING = ("quantile", "tau_prior", "likelihood", "candidates", "views", "matrix_prior")
SERIES = ("statistic", "detrend")


@dataclass(frozen=True, eq=False)
class Copula:
    """How to join lines of business into a total.

    By default the copula is fitted to the models' residuals, and each scenario draws its own
    parameter from the posterior. To fix the dependence by judgement instead, give one of ``tau``,
    ``theta`` and ``matrix``. These three cannot be combined with the options that control a fit.

    Parameters
    ----------
    family
        ``"gumbel"``, ``"clayton"``, ``"frank"``, ``"survival_clayton"``, ``"gaussian"`` or
        ``"student"``; or ``"independence"`` or ``"full"`` dependence, which have no parameter.

        The default, ``"best"``, selects the family with the highest posterior probability. With the
        uniform prior and the canonical likelihood it selects by likelihood, as Forte, Ialenti and
        Pirra do. With a fixed ``tau`` it selects Gumbel, and with a ``matrix`` it selects Gaussian.

        ``"average"`` mixes the families by their posterior probability. ``"composite"`` keeps the
        jointly simulated scenarios of a composite model, and is the default for its lines.
        ``"solvency_ii"`` is short for a Gaussian copula with ``matrix="solvency_ii"``.
    tau
        Fixes Kendall's τ for all pairs of lines, at no more than 0.95. It can be negative, down to
        -0.95, only for two lines under ``"frank"``, ``"gaussian"`` or ``"student"``. By default it
        is fitted.
    theta
        Fixes the family's parameter θ for all pairs of lines, instead of ``tau``. You must name the
        family. By default it is fitted.
    matrix
        Fixes the correlations of a Gaussian or Student copula. Give a table that names the lines,
        rows of numbers in the order of ``lines``, or ``"solvency_ii"`` for the standard formula's
        correlations. By default they are fitted.
    segments
        Each line's segment for the matrix ``"solvency_ii"``, as in ``{"Motor": 1}``. Give a
        non-life segment by name or by number from 1 to 12, and a health segment by name. A line
        that is named after its segment needs no entry.
    degrees
        The degrees of freedom of a Student copula, at least 1. By default they are fitted, or are 4
        if the copula is fixed.
    quantile
        Makes all scenarios use this quantile of τ's posterior, between 0 and 1. Forte, Ialenti and
        Pirra use 0.975. It does not apply within ``groups``, each of which can set its own
        ``quantile``. By default each scenario draws its own value.
    tau_prior
        The mean and the standard deviation of a normal prior on τ, or ``"uniform"``. For the
        models' residuals, the default is a prior estimated from real pairs of lines. For a
        ``statistic``, the default is uniform.
    likelihood
        The default, ``"calibrated"``, allows for the uncertainty of the ranks. ``"canonical"``,
        which Forte, Ialenti and Pirra use, treats the ranks as exact and gives too narrow an
        interval for τ.
    candidates
        The families that ``"best"`` and ``"average"`` consider. By default they consider all six.
    statistic
        Series to fit the copula to, as a table with a column for each line and the oldest row
        first. ``"average_cost"`` uses each origin's ultimate amount divided by its number of
        claims, and needs triangles with claim counts. By default the copula is fitted to the
        models' residuals.
    detrend
        Whether to remove an exponential trend from each series of ``statistic``. A linear trend is
        removed instead if the values are not all positive. The default is False.
    groups
        Groups of lines that are aggregated first, as a mapping from names to groups. A group is a
        ``Copula`` with ``lines``, or a list of lines. The outer copula then joins the group totals
        and the other lines. By default there are no groups.
    lines
        The lines of a group, or the row order of an unlabelled matrix. By default an unlabelled
        matrix follows the order of the lines that are joined.
    shared_systemic
        Whether lines that use the default model share systemic change (calendar-period effects), in
        addition to the copula. The default is True if the copula is fitted to the models'
        residuals, and False if it is fixed or fitted to a ``statistic``. A group inherits this
        option from the outer copula unless it sets its own.
    views
        A list of ``ExpertView``, which are combined with the prior and the data. All pairs of lines
        then have the same τ. By default there are none.
    matrix_prior
        An expert's correlation matrix and its weight in data points, as in ``(frame, 20)``. It
        replaces the prior on τ of a Gaussian or Student copula. The matrix can take any form that
        ``matrix`` accepts. It describes the overall dependence, including shared systemic change.
        By default there is none.

    Examples
    --------
    A Gumbel copula by judgement, and the standard formula's correlations:

    >>> import bayesreserve as br
    >>> by_judgement = br.Copula("gumbel", tau=0.25)
    >>> standard = br.Copula(matrix="solvency_ii", segments={"Motor": 1, "Property": 4})

    Two strongly dependent motor lines, whose total is independent of the other lines:

    >>> motor = br.Copula("gumbel", tau=0.5, lines=["Motor liability", "Motor damage"])
    >>> copula = br.Copula("independence", groups={"Motor": motor})
    >>> copula.groups["Motor"].lines
    ('Motor liability', 'Motor damage')
    """

    family: str = "best"
    _: KW_ONLY
    tau: float | None = None
    theta: float | None = None
    matrix: Any = None
    segments: Mapping[str, int | str] | None = None
    degrees: float | None = None
    quantile: float | None = None
    tau_prior: tuple[float, float] | Literal["uniform"] | None = None
    likelihood: Literal["calibrated", "canonical"] = "calibrated"
    candidates: Sequence[str] | None = None
    statistic: pd.DataFrame | Literal["average_cost"] | None = field(default=None, repr=False)
    detrend: bool = False
    groups: Mapping[str, Any] | None = None
    lines: Sequence[str] | None = None
    shared_systemic: bool | None = None
    views: Sequence[ExpertView] | None = None
    matrix_prior: tuple[Any, float] | None = None

    def __post_init__(self) -> None:
        check_choice("copula", self.family, COPULAS)
        if self.family == SOLVENCY_II:
            if self.matrix is not None:
                raise InputError('copula: "solvency_ii" has its own matrix. Leave out matrix.')
            object.__setattr__(self, "family", "gaussian")
            object.__setattr__(self, "matrix", SOLVENCY_II)
        tidy = {
            "matrix": _matrix,
            "statistic": _statistic,
            "tau_prior": _tau_prior,
            "candidates": _candidates,
            "groups": _groups,
            "lines": _lines,
            "views": checked_views,
            "matrix_prior": _matrix_prior,
        }
        for option, checked in tidy.items():
            if (value := getattr(self, option)) is not None:
                object.__setattr__(self, option, checked(value))
        self._check_values()
        self._check_conflicts()
        self._check_range()

    @classmethod
    def from_copulae(cls, copula: Any, lines: Sequence[str] | None = None) -> Self:
        """Make a fixed copula from an object of the copulae package.

        Parameters
        ----------
        copula
            A Gumbel, Clayton, Frank, Gaussian, Student or independence copula from the ``copulae``
            package. Its parameters must have been set or fitted.
        lines
            The names of the rows of its matrix. By default the rows are in the order of the lines
            that are joined.

        Returns
        -------
        Copula
            The same family, with its parameters fixed at those values.
        """
        return cls(**copulae_objects.from_copulae(copula), lines=lines)

    def _check_values(self) -> None:
        check_choice("copula likelihood", self.likelihood, ("calibrated", "canonical"))
        check_type("detrend", self.detrend, bool, "Write true or false.")
        if self.shared_systemic is not None:
            check_type("shared_systemic", self.shared_systemic, bool, "Write true or false.")
        if isinstance(self.statistic, str):
            check_choice("copula statistic", self.statistic, [AVERAGE_COST])
        elif self.statistic is not None:
            check_type("statistic", self.statistic, pd.DataFrame, "Give one column for each line.")
        if self.quantile is not None:
            check_between("copula quantile", self.quantile, 0, 1, "Write 97.5% as 0.975.")
        if self.degrees is not None:
            check_between("copula degrees", self.degrees, 0.99, np.inf)
        if self.segments is not None:
            check_type("copula segments", self.segments, Mapping, 'Write {"Motor": 1}.')
            for line, segment in self.segments.items():
                correlation.segment_number(line, segment)

    def _check_conflicts(self) -> None:
        given = given_options(self)
        fixing = [name for name in FIXING if name in given]
        # Groups may need the series where their parent does not.
        fitting = [name for name in (*FITTING, *(() if self.groups else SERIES)) if name in given]
        if self.family in WITHOUT_PARAMETER and (idle := fixing + fitting):
            raise InputError(f'copula: "{self.family}" has no parameter. Leave out {listed(idle)}.')
        if fixing and (idle := fixing[1:] + fitting):
            raise InputError(f"copula: {fixing[0]} fixes the parameter. Leave out {listed(idle)}.")
        several = self.family in OVER_FAMILIES
        rules = {
            "theta has a different meaning in each family. Name the family.": (
                "theta" in given and several
            ),
            '"average" weights the families by their fit to the data, so nothing can be fixed.': (
                fixing and self.family == "average"
            ),
            'a matrix is for the families "gaussian" and "student".': (
                "matrix" in given and self.family not in ("best", *ELLIPTICAL)
            ),
            'segments are for matrix = "solvency_ii".': (
                "segments" in given and not isinstance(stated_matrix(self), str)
            ),
            'matrix_prior is for the families "gaussian" and "student".': (
                "matrix_prior" in given and not set(families_to_try(self)) <= set(ELLIPTICAL)
            ),
            "matrix_prior takes the place of tau_prior and views. Leave those out.": (
                "matrix_prior" in given and {"tau_prior", "views"} & set(given)
            ),
            "a composite's lines are already simulated jointly. Leave out shared_systemic.": (
                self.shared_systemic and self.family == COMPOSITE
            ),
            'degrees are for the family "student".': (
                "degrees" in given and self.family != "student" and (fixing or not several)
            ),
            'candidates are for "best" and "average".': "candidates" in given and not several,
            "detrend needs a statistic, because the residuals have no trend.": (
                self.detrend and self.statistic is None
            ),
        }
        for message, broken in rules.items():
            if broken:
                raise InputError(f"copula: {message}")

    def _check_range(self) -> None:
        option, value = ("tau", self.tau) if self.theta is None else ("theta", self.theta)
        if value is None:
            return
        check_between(f"copula {option}", value, -np.inf, np.inf)
        family = FAMILIES[fixed_family(self)]
        bounds = np.array([family.least_tau(lines=2), MOST_TAU])
        low, high = bounds if option == "tau" else family.theta(bounds)
        if not low - 1e-9 <= value <= high + 1e-9:
            span = " to ".join(format_beside_limit(bound, value, 6, "g") for bound in (low, high))
            raise InputError(
                f"copula {option}: {value} is outside {span}, the range of the "
                f'{family.title} family. Only "frank", "gaussian" and "student" can be negative, '
                'and tau = 1 is the copula "full".'
            )


def given_options(copula: Copula) -> list[str]:
    """The options that are not at their defaults."""
    values = ((option, getattr(copula, option.name)) for option in fields(copula))
    return [
        option.name
        for option, value in values
        if (value is not None if option.default is None else value != option.default)
    ]


def with_segments(copula: Copula, segments: Mapping[str, int | str] | None) -> Copula:
    """Give these segments to a Solvency II matrix that has no segments or groups of its own."""
    is_lacking = isinstance(stated_matrix(copula), str) and not (copula.segments or copula.groups)
    return replace(copula, segments=segments) if is_lacking else copula


def by_default_shared(copula: Copula, *, shared: bool) -> Copula:
    """Set ``shared_systemic`` on the copula and each group that has a parameter and no setting."""
    own = copula.shared_systemic
    shared = shared if own is None else own
    groups = {
        name: by_default_shared(x, shared=shared) for name, x in (copula.groups or {}).items()
    }
    asked = own if copula.family in WITHOUT_PARAMETER else shared
    return replace(copula, shared_systemic=asked, groups=groups or None)


def stated_matrix(copula: Copula) -> str | pd.DataFrame | None:
    """The expert's prior matrix if there is one, and otherwise the fixed matrix."""
    matrix: str | pd.DataFrame | None = copula.matrix
    return copula.matrix_prior[0] if copula.matrix_prior else matrix


def has_experts(copula: Copula) -> bool:
    """Whether it, or any of its groups, has views or an expert's matrix."""
    return any(x.views or x.matrix_prior for x in (copula, *(copula.groups or {}).values()))


def families_to_try(copula: Copula) -> Sequence[str]:
    """The candidate families of a copula that is to be fitted."""
    if copula.family not in OVER_FAMILIES:
        return [copula.family]
    return copula.candidates or (ELLIPTICAL if copula.matrix_prior else list(FAMILIES))


def is_fixed(copula: Copula) -> bool:
    """Whether the copula needs no fit. Its groups are not considered."""
    return copula.family in WITHOUT_PARAMETER or bool(set(FIXING) & set(given_options(copula)))


def fixed_family(copula: Copula) -> str:
    """The family of a fixed copula."""
    if copula.family != "best":
        return copula.family
    return "gumbel" if copula.matrix is None else "gaussian"


def _matrix(matrix: Any) -> str | pd.DataFrame:
    if isinstance(matrix, str):
        check_choice("copula matrix", matrix, [SOLVENCY_II])
        return matrix
    return correlation.checked_matrix(matrix)


def _matrix_prior(prior: Any) -> tuple[str | pd.DataFrame, float]:
    is_pair = isinstance(prior, list | tuple) and len(prior) == 2 and np.isscalar(prior[1])
    if not is_pair:
        raise InputError(
            "copula matrix_prior: give the matrix and its weight as a number of points of data, "
            "as in (frame, 20)."
        )
    check_between("copula matrix_prior, points", prior[1], 0, np.inf)
    return _matrix(prior[0]), float(prior[1])


def _statistic(given: Any) -> Any:
    """Convert a TOML table, which has a list of numbers for each line, to a DataFrame."""
    try:
        return pd.DataFrame(given, dtype=float) if isinstance(given, Mapping) else given
    except (TypeError, ValueError):
        raise InputError(
            "copula statistic: give each line a list of numbers, all of one length. Write nan for "
            "an unknown value."
        ) from None


def _tau_prior(prior: Any) -> tuple[float, float] | str:
    if isinstance(prior, str):
        check_choice("copula tau_prior", prior, [UNIFORM])
        return prior
    values = as_tuple("copula tau_prior", prior)
    if len(values) != 2:
        raise InputError(
            "copula tau_prior: give its mean and its standard deviation, as in [0.25, 0.1]."
        )
    check_between("copula tau_prior, mean", values[0], -MOST_TAU, MOST_TAU)
    check_between("copula tau_prior, standard deviation", values[1], 0.001, np.inf, "Or fix tau.")
    return float(values[0]), float(values[1])


def _candidates(candidates: Any) -> tuple[str, ...]:
    names = as_tuple("copula candidates", candidates)
    for name in names or [""]:
        check_choice("copula candidates", name, FAMILIES)
    return tuple(name for name in FAMILIES if name in names)


def _lines(lines: Any) -> tuple[str, ...]:
    names = tuple(map(str, as_tuple("copula lines", lines)))
    if len(set(names)) < max(len(names), 2):
        raise InputError(f"copula lines: name two lines or more, each once, not {list(names)}.")
    return names


def _groups(groups: Any) -> dict[str, Copula] | None:
    check_type("copula groups", groups, Mapping, 'Write {"Motor": ["Liability", "Damage"]}.')
    copulas: dict[str, Copula] = {}
    for name, group in groups.items():
        place = f'copula group "{name}"'
        try:
            if not isinstance(group, Copula):
                group = options_from_table(
                    Copula, group if isinstance(group, Mapping) else {"lines": group}, "copula"
                )
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if group.lines is None or group.groups:
            raise InputError(f"{place}: give its lines, and no groups within it.")
        for other, earlier in copulas.items():
            if twice := [line for line in group.lines if line in (earlier.lines or ())]:
                raise InputError(f'{place}: {listed(twice)} is in the group "{other}" too.')
        copulas[str(name)] = group
    return copulas or None
