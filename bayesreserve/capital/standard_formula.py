"""Solvency II's standard formula for reserve risk, and the undertaking-specific σ.

Delegated Regulation (EU) 2015/35, as amended in 2019: Articles 115 and 117, Annexes II and XVII;
and for health, Articles 146 and 148 and Annex XIV.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import numbers
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margins.base import (
    MarginMethod,
    MarginTables,
    Workings,
    printed_table,
    table_of,
)
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.choices import HEALTH_SEGMENTS, TOTAL
from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.copulas.correlation import (
    is_segment,
    segment_name,
    segment_number,
    solvency_matrix,
)
from bayesreserve.display.tables import Page
from bayesreserve.errors import InputError, as_tuple, listed
from bayesreserve.runoff.case_reserves import lacks_paid
from bayesreserve.runoff.checks.yardstick import unpaid_and_errors
from bayesreserve.runoff.forecast import run_of
from bayesreserve.triangle import Triangle

_SIGMAS = (0.09, 0.08, 0.11, 0.10, 0.11, 0.172, 0.055, 0.22, 0.20, 0.20, 0.20, 0.20)
LOWEST_SEGMENT, HIGHEST_SEGMENT = (_SIGMAS.index(end(_SIGMAS)) + 1 for end in (min, max))
_HEALTH_SIGMAS = (0.057, 0.14, 0.11, 0.17)
_LEAST_YEARS = 5
_LONG_SEGMENTS = (1, 5, 6)
# Credibility factors by years of data, starting at _LEAST_YEARS. Beyond the table they are 1.
_LONG_CREDIBILITY = (0.34, 0.43, 0.51, 0.59, 0.67, 0.74, 0.81, 0.87, 0.92, 0.96)
_CREDIBILITY = (0.34, 0.51, 0.67, 0.81, 0.92)
_HEALTH = (
    "The standard formula treats its health and non-life modules as uncorrelated. The table shows "
    "the health segments as 13 to 16."
)


def standard_sigma(segment: int | str) -> float:
    """The standard formula's standard deviation for the reserve risk of a segment.

    The values are those of Annexes II and XIV of Delegated Regulation (EU) 2015/35, as amended in
    2019.

    Parameters
    ----------
    segment
        The Solvency II segment: its number from 1 to 12 in Annex II, or its name, such as
        ``"general liability"``. Health segments are given by name only: ``"medical expense"``,
        ``"income protection"``, ``"workers' compensation"`` and ``"non-proportional health"``.

    Returns
    -------
    float
        The segment's σ, as a fraction of the best estimate.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.capital.standard_sigma(1)
    0.09
    >>> br.capital.standard_sigma("general liability")
    0.11
    """
    return (*_SIGMAS, *_HEALTH_SIGMAS)[segment_number(None, segment) - 1]


def standard_formula_scr(
    best_estimates: ArrayLike, segments: Sequence[int | str], sigmas: ArrayLike | None = None
) -> float:
    """The standard formula's SCR for reserve risk, 3 σ V, over one line or several.

    A segment's volume V is the best estimate of its lines, floored at zero. Segments are aggregated
    with the regulation's correlations, without premium risk or geographical diversification. See
    Articles 115 and 117 of Delegated Regulation (EU) 2015/35. Health is a separate module, which is
    uncorrelated with non-life.

    Parameters
    ----------
    best_estimates
        One amount for each line.
    segments
        Each line's Solvency II segment, by number or by name, as for ``standard_sigma``. Several
        lines may have the same segment.
    sigmas
        Each line's σ, as a fraction of its best estimate. By default it is the ``standard_sigma``
        of the line's segment.

    Returns
    -------
    float
        The SCR, in the unit of the best estimates.

    Examples
    --------
    >>> import bayesreserve as br
    >>> round(br.capital.standard_formula_scr([1000], [1]), 2)
    270.0
    >>> round(br.capital.standard_formula_scr([1000, 500], [1, "other motor"]), 2)
    345.98
    """
    volumes, named = numbers("best_estimates", best_estimates), as_tuple("segments", segments)
    line_sigmas = numbers(
        "sigmas", [standard_sigma(segment) for segment in named] if sigmas is None else sigmas
    )
    if not len(volumes) == len(named) == len(line_sigmas):
        raise InputError(
            "standard formula: give one segment for each line, and one sigma for each line if you "
            "give sigmas."
        )
    names = np.array([segment_name(None, segment) for segment in named])
    present = np.unique(names).tolist()
    deviations = np.maximum([(line_sigmas * volumes)[names == name].sum() for name in present], 0)
    matrix = solvency_matrix(present, {}).to_numpy()
    return float(3 * np.sqrt(deviations @ matrix @ deviations))


def undertaking_specific_sigma(triangle: Triangle, segment: int | str) -> float:
    """The undertaking-specific σ for reserve risk, by method 2 of Solvency II.

    The line's own σ is the Merz-Wüthrich one-year standard error divided by the chain ladder
    reserve. It is blended with the segment's standard σ, using a credibility factor that grows with
    the number of origin years. See Annex XVII of Delegated Regulation (EU) 2015/35.

    Parameters
    ----------
    triangle
        A ``br.Triangle`` of paid claims, with at least five origin years and five development
        years. A triangle with shorter development periods is first converted to years.
    segment
        The Solvency II segment, by number or by name, as for ``standard_sigma``.

    Returns
    -------
    float
        The σ, as a fraction of the best estimate. You can pass it to ``standard_formula_scr``, in
        ``sigmas``.

    Examples
    --------
    >>> import bayesreserve as br
    >>> (triangle,) = br.load_sample("genins").values()
    >>> round(br.capital.undertaking_specific_sigma(triangle, "general liability"), 3)
    0.099
    """
    if triangle.measure != "paid":
        raise InputError(f"{triangle.name}: the undertaking-specific sigma needs paid claims.")
    yearly = triangle if triangle.development_months == 12 else triangle.with_grain("year")
    if min(yearly.cumulative.shape) < _LEAST_YEARS:
        raise InputError(
            f"{triangle.name}: the undertaking-specific sigma needs {_LEAST_YEARS} years of origin "
            "and of development."
        )
    classical = chain_ladder(yearly)
    reserves, (_, _, one_year) = unpaid_and_errors(classical)
    if not (reserves.sum() > 0 and np.isfinite(classical.one_year_se[0])):
        raise InputError(
            f"{triangle.name}: the undertaking-specific sigma needs a chain-ladder reserve above "
            "zero, and its one-year standard error."
        )
    table = _LONG_CREDIBILITY if segment_number(None, segment) in _LONG_SEGMENTS else _CREDIBILITY
    credibility = (*table, 1.0)[min(len(yearly.origins) - _LEAST_YEARS, len(table))]
    own_sigma = one_year / reserves.sum()
    return float(credibility * own_sigma + (1 - credibility) * standard_sigma(segment))


def known_segments(coupled: CoupledLines) -> dict[str, str]:
    """Each line's segment, if it was given or if the line is named after one."""
    given = coupled.margin_basis.segments or {}
    return {
        name: segment_name(name, given.get(name, name))
        for name in coupled.forecasts
        if name in given or is_segment(name)
    }


def _workings(coupled: CoupledLines) -> Workings:
    """Compare the standard formula with the model's 99.5% VaR, if every segment is known."""
    known = known_segments(coupled)
    if lacking := [name for name in coupled.forecasts if name not in known]:
        asked = (
            f"The standard formula is left out, as no segment is given for {listed(lacking)}.",
        )
        return Workings(
            tables={"standard_formula": table_of({}, "line")},
            notices=asked if coupled.margin_basis.segments else (),
        )
    triangles = {name: forecast.fit.triangle for name, forecast in coupled.forecasts.items()}
    if unknown := [name for name, triangle in triangles.items() if lacks_paid(triangle).any()]:
        reason = f"{listed(unknown)}: the standard formula needs the latest paid claims too."
        return Workings(tables={"standard_formula": table_of({}, "line")}, notices=(reason,))
    rows, notices = {}, []
    for name, forecast in coupled.forecasts.items():
        segment = known[name]
        volume, claims = run_of(forecast).standard_formula_basis
        rows[name] = {"segment": segment_number(name, segment), "volume": volume}
        rows[name] |= {"sigma": standard_sigma(segment), "specific_sigma": np.nan}
        try:
            rows[name]["specific_sigma"] = undertaking_specific_sigma(claims, segment)
        except InputError as reason:
            notices.append(f"{reason} The standard sigma is used instead.")
    if not set(HEALTH_SEGMENTS).isdisjoint(known.values()):
        notices.append(_HEALTH)
    table, scr_rows = table_of(rows, "line"), {}
    for name, outcomes in coupled.outcomes.items():
        lines = table if name == TOTAL else table.loc[[name]]
        segments = [known[line] for line in lines.index]
        specific = lines["specific_sigma"].fillna(lines["sigma"])
        scr_rows[name] = rows.get(name, {"volume": lines["volume"].sum()}) | {
            "scr": standard_formula_scr(lines["volume"], segments),
            "specific_scr": standard_formula_scr(lines["volume"], segments, specific),
            "model_scr": solvency_capital(outcomes.first_year),
        }
    return Workings(tables={"standard_formula": table_of(scr_rows, "line")}, notices=tuple(notices))


def _page(tables: MarginTables) -> Page:
    if tables.frames["standard_formula"].empty:
        return [
            "The standard formula is not shown. It needs each line's segment, and its whole "
            "reserve including case reserves."
        ]
    table = printed_table(
        "The standard formula for reserve risk",
        "Standard formula for reserve risk",
        tables.by_line("standard_formula"),
        fractions=["sigma", "specific_sigma"],
        specific_sigma="own sigma",
        specific_scr="SCR with it",
        model_scr="model's SCR",
    )
    return [replace(table, formats={**table.formats, "segment": ".0f"})]


METHOD = MarginMethod(_workings, tables={"standard_formula": ["line"]}, page=_page)
