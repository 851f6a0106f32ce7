"""The total's figures under one copula and basis, with the samples for their Monte Carlo errors.

A study has dozens of cases, so the errors come from the spread between twenty batches of scenarios,
each aggregated separately. That costs one extra pass, where the jackknife would cost twenty. One
batch is too small to measure a change in the SCR, so the error of that change comes from sixteen
half-samples, each holding half of the batches.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.margins.methods_i_to_iv import METHODS, capital_and_margins
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.copulas.joint.measures import JointRanks, between_pairs
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import BATCHES, halves

FIGURES = ("best_estimate", "scr", "diversification", *(f"risk_margin_{m}" for m in METHODS))


@dataclass(frozen=True, eq=False)
class BatchedLines:
    """The lines' outcomes on one capital basis: for all scenarios, and then for each batch.

    Attributes
    ----------
    in_order
        The ``samples`` with each row sorted once, so that each copula need not sort them again.
    alone
        The sum of the lines' stand-alone SCRs in each sample.
    halves, halves_in_order
        The one-year losses in each half-sample, unsorted and sorted.
    """

    samples: list[dict[str, Outcomes]]
    in_order: list[dict[str, Outcomes]]
    basis: CapitalBasis
    alone: FloatArray
    halves: list[dict[str, FloatArray]]
    halves_in_order: list[dict[str, FloatArray]]

    @classmethod
    def of(cls, lines: Mapping[str, LineOutcomes], basis: CapitalBasis) -> Self:
        """Cut the lines into their batches."""
        samples = [{name: line.outcomes for name, line in lines.items()}]
        samples += [{name: line.batch(b) for name, line in lines.items()} for b in range(BATCHES)]
        in_order = [
            {name: _in_order(outcomes) for name, outcomes in sample.items()} for sample in samples
        ]
        alone = [
            sum(
                solvency_capital(outcomes.first_year, basis.level, basis.risk_measure)
                for outcomes in sample.values()
            )
            for sample in samples
        ]
        parts = [{name: line.first_year_of(h) for name, line in lines.items()} for h in halves()]
        parts_in_order = [
            {name: np.sort(losses) for name, losses in part.items()} for part in parts
        ]
        return cls(samples, in_order, basis, np.array(alone), parts, parts_in_order)

    def scr_by_half(self, coupling: Coupling) -> FloatArray:
        """The total's SCR in each half-sample."""
        parts = self.halves if coupling.has_paths else self.halves_in_order
        count, coupling = coupling.order.shape[1], coupling.of("losses")
        totals = (
            coupling.only(np.resize(h, count)).added(x)
            for h, x in zip(halves(), parts, strict=True)
        )
        return np.array(
            [solvency_capital(x, self.basis.level, self.basis.risk_measure) for x in totals]
        )

    def rank_correlation(self, coupling: Coupling) -> float:
        """Spearman's correlation between the one-year losses, averaged over the pairs of lines."""
        lines = (self.samples if coupling.has_paths else self.in_order)[0]
        placed = coupling.of("losses").placed({name: x.first_year for name, x in lines.items()})
        return float(between_pairs(JointRanks.of(placed).correlations).mean())

    def figures(self, coupling: Coupling) -> tuple[FloatArray, list[str]]:
        """A row of ``FIGURES`` for all scenarios and for each batch, and the first's notices."""
        rows, notices = [], []
        couplings = [coupling, *coupling.batches()]
        samples = self.samples if coupling.has_paths else self.in_order
        for sample_coupling, lines, alone in zip(couplings, samples, self.alone, strict=True):
            total = sample_coupling.total(lines)
            capital, margins, sample_notices = capital_and_margins(total, self.basis)
            notices.append(sample_notices)
            estimate = total.remaining[0].mean()
            rows.append([estimate, capital[0], alone - capital[0], *margins.values()])
        return np.array(rows, dtype=float), notices[0]


def _in_order(line: Outcomes) -> Outcomes:
    return line.with_arrays(*map(np.sort, (line.reserve, line.remaining, line.losses)))


def standard_errors(figures: FloatArray) -> FloatArray:
    """The standard errors of the first row, estimated from the batches in the other rows."""
    return np.asarray(figures[1:].std(axis=0, ddof=1) / np.sqrt(BATCHES))
