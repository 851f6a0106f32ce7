"""The section on the dependence between the lines: first what was simulated, and then why."""

from collections.abc import Iterator

from bayesreserve.analysis.portfolio import Portfolio, coupled_lines, joint_ranks
from bayesreserve.analysis.refits.findings import Refits
from bayesreserve.capital.simulated_dependence import by_source
from bayesreserve.copulas.dependence import describe, expert_tables, shares_change
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.reporting import dependence_tables
from bayesreserve.reporting.document import Part, Section

_ONE_PARAMETER = (
    "This copula has a single parameter for all pairs of lines, so it cannot make some pairs more "
    "dependent than others. To allow for that, use groups, or a Gaussian or Student copula with a "
    "correlation matrix."
)
_SHARED_CHANGE = (
    "Shared systemic change is future change that affects all lines at once, such as inflation or "
    "a change in the law. Each line's own model determines the size of the change. The sharing "
    "between lines is an assumption, and is not estimated from the past dependence between these "
    "triangles."
)


def dependence(analysis: Portfolio, _refits: Refits) -> Iterator[Section]:
    """The section is omitted if there is only one line."""
    if joined := analysis.dependence:
        yield Section(
            "Dependence", [*as_simulated(analysis), describe(joined), *expert_tables(joined)]
        )


def as_simulated(analysis: Portfolio) -> list[Part]:
    """The overall dependence in the scenarios, and its sources."""
    ranks = (joint_ranks(analysis, by) for by in ("one_year", "ultimate"))
    sources = by_source(coupled_lines(analysis))
    joined, alike = analysis.dependence, []
    if joined and joined.family in FAMILIES and joined.matrix is None and len(analysis.lines) > 2:
        alike = [] if joined.groups else [_ONE_PARAMETER]
    shared = [_SHARED_CHANGE] if joined and shares_change(joined) else []
    parts = dependence_tables.simulated(*ranks), alike, dependence_tables.sources(sources), shared
    return [part for some in parts for part in some]
