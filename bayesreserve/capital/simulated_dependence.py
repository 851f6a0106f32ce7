"""The dependence that was simulated, and how much of it comes from each source."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.copulas.coupling import Coupling, coupling_of
from bayesreserve.copulas.dependence import (
    Dependence,
    copula_alone,
    shared_change_alone,
    shares_change,
)
from bayesreserve.copulas.joint.measures import JointRanks, between_pairs

BAD_YEAR = 0.9  # the level beyond which a year counts as bad


def by_source(coupled: CoupledLines) -> pd.DataFrame:
    """The mean rank correlation, mean probability of a joint bad year and SCR, by source."""
    losses, basis, rows = {n: x.first_year for n, x in coupled.lines.items()}, coupled.capital, {}
    for source, coupling in _couplings(coupled):
        placed = coupling.of("losses").placed(losses)
        ranks, total = JointRanks.of(placed), sum(placed.values(), np.zeros(1))
        rows[source] = {
            "rank_correlation": between_pairs(ranks.correlations).mean(),
            "joint_bad_year": between_pairs(ranks.joint_chances(BAD_YEAR)).mean(),
            "scr": solvency_capital(total, basis.level, basis.risk_measure),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("source")


def _couplings(coupled: CoupledLines) -> Iterator[tuple[str, Coupling]]:
    """Independence, then each source alone if there are several, then the portfolio's coupling."""
    dependence, own = coupled.dependence, coupled.coupling
    assert dependence is not None

    def alone(part: Dependence) -> Coupling:
        return replace(coupling_of(part, coupled.forecasts, coupled.seed), inflation=None)

    yield "independence", (independent := alone(Dependence("independence")))
    if shares_change(dependence) or own.inflation:
        yield "the copula alone", alone(copula_alone(dependence))
    if shares_change(dependence):
        yield "shared systemic change alone", alone(shared_change_alone(dependence))
    if own.inflation:
        yield "shared inflation alone", replace(independent, inflation=own.inflation)
    yield "as simulated", own
