"""Turn the user's copula options into a ``Dependence`` that is ready for coupling."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.choices import COMPOSITE, OVER_FAMILIES, WITHOUT_PARAMETER
from bayesreserve.copulas import correlation
from bayesreserve.copulas.average_cost import average_costs
from bayesreserve.copulas.copulae_objects import is_copulae
from bayesreserve.copulas.dependence import Dependence, components, shared_change, without_quantile
from bayesreserve.copulas.families.elliptical import DEGREES
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.fit_dependence import fit_dependence, under_shared_change
from bayesreserve.copulas.inference.experts import Experts
from bayesreserve.copulas.options import (
    Copula,
    fixed_family,
    given_options,
    has_experts,
    is_fixed,
    stated_matrix,
)
from bayesreserve.copulas.residuals import RESIDUALS, matching_residuals
from bayesreserve.copulas.statistic import Statistic, given_series
from bayesreserve.copulas.systemic import (
    SharedChange,
    can_share_change,
    group_spread,
    shared_correlation,
    spreads_of,
)
from bayesreserve.errors import InputError, check_choice, check_type, listed, options_from_table
from bayesreserve.models.fitted_model import FittedModel
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import resolve_seed

CopulaLike = str | Copula | Dependence
"""A family's name, a ``Copula`` or a fitted copula. An object of copulae is also accepted."""
# The notice is recognised by these words, since saved analyses may continue it differently.
_IS_NEGATIVE = "The fitted dependence is negative"
_NEGATIVE = (
    f"{_IS_NEGATIVE}, so it requires less capital than independence. Consider setting tau by "
    "judgement."
)
_LEFT_OUT = (
    "This copula is treated as the only dependence, so the lines do not share systemic change as "
    "they do under the default copula. It can therefore require less capital, even with a higher "
    "tau. To keep the shared systemic change, set shared_systemic to true (--shared-systemic)."
)
_NONE_TO_SHARE = (
    "shared_systemic has no effect unless at least two of the lines use the default model. Only "
    "that model has systemic change to share."
)


def fit_copula(
    frame: pd.DataFrame,
    family: str = "best",
    *,
    seed: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Dependence:
    """Fit a copula to series of your own, such as each line's yearly loss ratios.

    Only the ranks of the series matter. The copula's parameter is estimated by maximum likelihood,
    and its posterior is sampled by Metropolis-Hastings, or drawn directly if it is a correlation
    matrix. To fit a copula to the models' residuals instead, give ``aggregate`` a family's name.

    Parameters
    ----------
    frame
        A column for each of at least two lines, and a row for each period, oldest first. Series may
        have gaps, but each must overlap with another in at least five rows.
    family
        ``"gumbel"``, ``"clayton"``, ``"frank"``, ``"survival_clayton"``, ``"gaussian"`` or
        ``"student"``. The default, ``"best"``, selects the most probable family, and ``"average"``
        mixes the families by their posterior probability. ``Copula`` gives the details.
    seed
        An integer that makes the result reproducible. By default a new seed is drawn, and recorded
        in the result.
    progress
        Whether to show progress. The default is True.
    **options
        Options of ``Copula``, with the same defaults: ``detrend``, ``tau_prior``, ``likelihood``,
        ``degrees``, ``candidates``, ``quantile``, ``groups``, ``views``, ``matrix_prior`` and
        ``shared_systemic``.

    Returns
    -------
    Dependence
        The fitted copula, which ``aggregate`` takes as its ``dependence``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> import pandas as pd
    >>> loss_ratios = pd.DataFrame(
    ...     {
    ...         "Motor": [62, 71, 66, 80, 75, 69, 84, 73, 64, 77],
    ...         "Liability": [55, 60, 63, 74, 66, 58, 70, 72, 59, 65],
    ...     }
    ... )
    >>> dependence = br.fit_copula(loss_ratios, "gumbel", seed=1, progress=False)
    >>> dependence.lines, dependence.points
    (('Liability', 'Motor'), 10)
    >>> dependence.summary()["estimate"].round(1).to_dict()
    {'theta': 2.6, 'tau': 0.6}
    """
    check_choice("family", family, (*OVER_FAMILIES, *FAMILIES))
    copula = options_from_table(
        Copula, options | {"family": family, "statistic": frame}, "fit_copula"
    )
    levels = (copula, *(copula.groups or {}).values())
    if has_experts(copula) and any(level.shared_systemic for level in levels):
        raise InputError(
            "fit_copula: expert opinion describes the overall dependence, including shared "
            "systemic change, which cannot be calculated without the lines' models. Give "
            "br.analyse a br.Copula with this statistic instead."
        )
    lines = given_series(frame, detrend=copula.detrend).frame.columns.tolist()
    check_copula_suits(copula, lines)
    with working(progress):
        return with_shared_correlation(_settled(copula, lines, {}, resolve_seed(seed)), {})


def resolve_copula(copula: CopulaLike) -> Copula | Dependence:
    """Convert a family name or a copulae object to a ``Copula``."""
    if isinstance(copula, Dependence):
        return copula
    if is_copulae(copula):
        return Copula.from_copulae(copula)
    chosen = Copula(copula) if isinstance(copula, str) else copula
    check_type("copula", chosen, Copula, "Give a family's name, a br.Copula or a fitted copula.")
    return chosen


def check_copula_suits(copula: Copula | Dependence, lines: Sequence[str]) -> None:
    """Raise an error, before any fitting, if the copula does not match these lines."""
    if len(lines) == 1:
        return
    if isinstance(copula, Copula):
        levels = [(copula, _members(copula, lines))]
        levels += [(group, list(group.lines or ())) for group in (copula.groups or {}).values()]
        for level, members in levels:
            if is_fixed(level):
                _fixed(level, members)
            else:
                _experts(level, members, 0.0)
    elif copula.groups:
        members = [n for name in copula.lines for n in _lines_of(name, copula)]
        if set(members) != set(lines):
            raise InputError(f"copula: its groups are for {listed(members)}, not for these lines.")
    elif copula.family not in WITHOUT_PARAMETER:
        components(copula, lines)


def resolve_dependence(
    copula: Copula | Dependence, fits: Mapping[str, FittedModel], seed: int
) -> Dependence | None:
    """The dependence between these lines, fitted if necessary, or None for a single line."""
    check_copula_suits(copula, list(fits))
    if len(fits) == 1:
        return None
    if isinstance(copula, Copula):
        is_default = set(given_options(copula)) <= {"shared_systemic"}
        chosen = _default(fits, copula) if is_default else copula
        return with_shared_correlation(_settled(chosen, list(fits), fits, seed), fits)
    if any(shared_change(x) == (True, 0.0) for x in (copula, *copula.groups.values())):
        copula = with_shared_correlation(copula, fits)  # it was fitted without the lines' models
    notice = f"The copula was fitted to {listed(copula.lines)}, which are not these lines."
    if copula.source and not copula.groups and set(copula.lines) != set(fits):
        return replace(copula, notices=tuple(dict.fromkeys([*copula.notices, notice])))
    return copula


def with_shared_correlation(dependence: Dependence, fits: Mapping[str, FittedModel]) -> Dependence:
    """Recalculate the shared systemic correlation from these fits, in the copula and its groups.

    Without expert opinion, this is the only part of the dependence that is affected by judgement
    about the future.
    """
    groups = {
        name: with_shared_correlation(group, {n: fits[n] for n in group.lines if n in fits})
        for name, group in dependence.groups.items()
    }
    asked = shared_change(dependence).asked
    systemic = _systemic(asked, dependence.source, groups, fits)
    dependence = under_shared_change(dependence, systemic)
    notices = [notice for notice in dependence.notices if not notice.startswith(_IS_NEGATIVE)]
    is_negative = (
        dependence.source and np.sin(np.pi / 2 * without_quantile(dependence).tau) < -systemic
    )
    if is_negative or any(_NEGATIVE in group.notices for group in groups.values()):
        notices.append(_NEGATIVE)
    shared = SharedChange(asked, systemic)
    return replace(dependence, groups=groups, notices=tuple(notices), _shared=shared)


def sharing_notices(dependence: Dependence, fits: Mapping[str, FittedModel]) -> list[str]:
    """Notices that shared systemic change is omitted by default, or requested but unavailable."""
    notices = []
    for level in (dependence, *dependence.groups.values()):
        own = fits.values() if level is dependence else [fits[name] for name in level.lines]
        asked, can_share = shared_change(level).asked, can_share_change(own)
        is_stated = level.source != RESIDUALS and level.family not in WITHOUT_PARAMETER
        if can_share and asked is None and is_stated:
            notices.append(_LEFT_OUT)
        elif asked and not can_share:
            notices.append(_NONE_TO_SHARE)
    return list(dict.fromkeys(notices))


def sharing(dependence: Dependence, fits: Mapping[str, FittedModel], *, asked: bool) -> Dependence:
    """The same copula and groups, with shared systemic change switched on or off.

    It stays off for the copulas that have no parameter, such as independence.
    """

    def told(level: Dependence) -> Dependence:
        groups = {name: told(group) for name, group in level.groups.items()}
        shared = SharedChange(asked and level.family not in WITHOUT_PARAMETER)
        return replace(level, groups=groups, _shared=shared)

    return with_shared_correlation(told(dependence), fits)


def _systemic(
    asked: bool | None,
    source: str | None,
    groups: Mapping[str, Dependence],
    fits: Mapping[str, FittedModel],
) -> float:
    """The correlation due to systemic change shared by these groups and the ungrouped lines."""
    spreads = spreads_of(fits) if (source == RESIDUALS if asked is None else asked) else {}
    grouped = [group.lines for group in groups.values()]
    members = [*grouped, *([line] for line in spreads if not any(line in x for x in grouped))]
    return shared_correlation([group_spread([spreads[n] for n in x]) for x in members if spreads])


def _default(fits: Mapping[str, FittedModel], copula: Copula) -> Copula:
    """The default copula, with the lines of each composite model as a group."""
    composites: dict[str, list[str]] = {}
    for name in sorted(fits):
        if joint := fits[name].posterior.joint:
            composites.setdefault(joint, []).append(name)
    groups = {
        " + ".join(lines): Copula(COMPOSITE, lines=lines)
        for lines in composites.values()
        if len(lines) > 1
    }
    return (
        Copula(COMPOSITE)
        if [len(fits)] == [*map(len, composites.values())]
        else replace(copula, groups=groups)
    )


def check_paths(dependence: Dependence | None, forecasts: Mapping[str, Forecast]) -> None:
    """Raise an error if the lines of a composite copula were not simulated jointly."""
    for level in (dependence, *dependence.groups.values()) if dependence else ():
        if level.family == COMPOSITE:
            lines = [forecasts.get(name) for name in level.lines or forecasts]
            kinds = {
                forecast
                and forecast.fit.posterior.joint
                and (forecast.fit.posterior.joint, forecast.seed, forecast.runoff)
                for forecast in lines
            }
            if len(kinds) > 1 or None in kinds:
                raise InputError(
                    f"{listed(level.lines)}: these are not the joint paths of one composite. Fit "
                    "them with br.models.PTF(composite=True), and simulate them with one seed "
                    "and the same options. Alternatively, name a copula."
                )


def _settled(
    copula: Copula,
    lines: Sequence[str],
    fits: Mapping[str, FittedModel],
    seed: int,
    parent: Copula | None = None,
) -> Dependence:
    """Fix or fit the copula. A group inherits its parent's statistic and ``shared_systemic``."""
    has_series = parent if parent and copula.statistic is None else copula
    asked = copula.shared_systemic
    if parent and asked is None and copula.family != COMPOSITE:
        asked = parent.shared_systemic
    members, groups = _members(copula, lines), {}
    for name, group in (copula.groups or {}).items():
        groups[name] = _settled(group, list(group.lines or ()), fits, seed, copula)
    if is_fixed(copula):
        top = _fixed(copula, members)
    else:
        statistic = _statistic(has_series, fits, lines)
        if groups:
            columns = {name: groups[name].lines if name in groups else [name] for name in members}
            statistic = statistic.of_groups(columns)
        systemic = _systemic(asked, statistic.source, groups, {n: fits[n] for n in lines if fits})
        top = fit_dependence(statistic, copula, seed, _experts(copula, members, systemic))
    notices = [notice for group in groups.values() for notice in group.notices]
    matrix = stated_matrix(copula)
    is_unnamed = isinstance(matrix, pd.DataFrame) and not correlation.is_named(matrix)
    if is_unnamed and len(members) > 2 and not copula.lines:
        rows = listed(members, 50)
        notices.append(f"The copula's matrix names no lines, so its rows are taken as {rows}.")
    unreached = [name for name, group in groups.items() if group.source and group.quantile is None]
    if copula.quantile is not None and unreached:
        notices.append(
            f"The copula's quantile does not apply within {listed(unreached, len(unreached))}, "
            "where each scenario still draws its own tau. Give each group a quantile of its own."
        )
    warnings = [
        f"{name}: {warning}" for name, group in groups.items() for warning in group.warnings
    ]
    return replace(
        top,
        groups=groups,
        notices=tuple(dict.fromkeys([*notices, *top.notices])),
        warnings=(*warnings, *top.warnings),
        _shared=SharedChange(asked),
    )


def _experts(copula: Copula, members: Sequence[str], systemic: float) -> Experts:
    for line in (line for view in copula.views or () for line in view.lines):
        if group := [name for name, x in (copula.groups or {}).items() if line in x.lines]:
            raise InputError(
                f'copula views: "{line}" is in the group "{group[0]}". Give the view to that '
                "group's own copula, or name the group."
            )
        check_choice("copula views, line", line, members)
    if copula.matrix_prior is None:
        return Experts(tuple(copula.views or ()), systemic=systemic)
    matrix = _matrix(copula, members).loc[sorted(members), sorted(members)]
    return Experts((), matrix.to_numpy(), copula.matrix_prior[1], systemic)


def _matrix(copula: Copula, members: Sequence[str]) -> pd.DataFrame:
    if isinstance(matrix := stated_matrix(copula), pd.DataFrame):
        return correlation.submatrix(matrix, members)
    return correlation.solvency_matrix(members, copula.segments or {})


def _statistic(copula: Copula, fits: Mapping[str, FittedModel], lines: Sequence[str]) -> Statistic:
    if copula.statistic is None:
        return matching_residuals({name: fits[name] for name in lines})
    if isinstance(copula.statistic, str):
        if not fits:
            raise InputError("fit_copula: average cost needs triangles. Give it to br.analyse.")
        return average_costs({name: fits[name].triangle for name in lines}, detrend=copula.detrend)
    series = copula.statistic.rename(columns=str)
    if missing := [name for name in lines if name not in series]:
        raise InputError(f"statistic: there is no column for {listed(missing)}.")
    return given_series(series[list(lines)], detrend=copula.detrend)


def _members(copula: Copula, lines: Sequence[str]) -> list[str]:
    """What the copula joins directly: its groups, followed by the ungrouped lines."""
    groups = copula.groups or {}
    for name, group in groups.items():
        if name in lines:
            raise InputError(f'copula group "{name}": a line has that name. Rename the group.')
        for line in group.lines or ():
            check_choice(f'copula group "{name}", line', line, lines)
    grouped = {line for group in groups.values() for line in group.lines or ()}
    members = [*groups, *(line for line in lines if line not in grouped)]
    if len(members) == 1:
        raise InputError("copula groups: one group holds all the lines. Leave out the groups.")
    if copula.lines and set(copula.lines) != set(members):
        raise InputError(f"copula lines: it joins {listed(members)}, not {listed(copula.lines)}.")
    return list(copula.lines or members)


def _lines_of(member: str, dependence: Dependence) -> Sequence[str]:
    return dependence.groups[member].lines if member in dependence.groups else [member]


def _fixed(copula: Copula, members: Sequence[str]) -> Dependence:
    family, theta, matrix = fixed_family(copula), copula.theta, None
    if copula.matrix is not None:
        matrix = _matrix(copula, members)
    elif copula.tau is not None:
        theta = float(FAMILIES[family].theta(np.array(copula.tau)))
    if theta is not None and theta < 0 and len(members) > 2:
        raise InputError(
            f"copula: one negative tau can join two lines only, not {len(members)}. Give a matrix."
        )
    degrees = float(copula.degrees or DEGREES) if family == "student" else None
    return Dependence(family, theta, matrix, degrees, lines=tuple(members))
