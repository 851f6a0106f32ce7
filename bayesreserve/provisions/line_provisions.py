"""The stage that adjusts a line: its expected cash flows, and its gross and net run-off."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np
import pandas as pd

from bayesreserve.curve import Curve
from bayesreserve.provisions.adjusted_valuation import AdjustedValuation
from bayesreserve.provisions.expected_flows import GROSS, KINDS, expected_flows
from bayesreserve.provisions.reinsurance.registry import REINSURANCE
from bayesreserve.provisions.steps import Steps, remarks_on
from bayesreserve.provisions.terms import Provisions
from bayesreserve.runoff.case_reserves import as_paid
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runoff.outcomes import LineOutcomes
from bayesreserve.runoff.simulation.kept import keeping
from bayesreserve.runoff.summary import ForecastSummary, reserves_by_origin
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.notices import Notice
from bayesreserve.runtime.workers import MANY_SCENARIOS
from bayesreserve.triangle import Triangle

Basis = Literal["gross", "net"]
BASES: tuple[Basis, ...] = ("gross", "net")


@dataclass(frozen=True, eq=False)
class LineProvisions:
    """A line's run-off under its terms, in its own currency. Slow results are calculated lazily.

    Attributes
    ----------
    saved_flows, saved_outcomes
        The results loaded from a saved analysis, if any.
    """

    run: LineRun
    terms: Provisions
    steps: Steps
    saved_flows: pd.DataFrame | None = None
    saved_outcomes: Mapping[Basis, LineOutcomes] = field(default_factory=dict)

    @classmethod
    def of(cls, run: LineRun, terms: Provisions) -> Self:
        """Apply the terms to the run-off, and raise an error at once if they do not suit it."""
        provisions = cls(run, terms, Steps.of(terms, run))
        if terms.default_probability * (run.outcomes.years + 2) > 1:
            _ = provisions.flows  # raises if the default adjustment exceeds the recoverables
        return provisions

    @property
    def remarks(self) -> list[Notice]:
        """The warnings and notices about the terms."""
        return remarks_on(self.terms, self.steps, self.run)

    @property
    def flows(self) -> pd.DataFrame:
        """The expected cash flows of each step."""
        return self._replayed[1]

    @cached_property
    def gross(self) -> LineRun:
        """Before reinsurance."""
        steps = self.steps
        is_unchanged = (steps.claims_scales == 1).all() and not steps.handling
        return self._replayed[0] if is_unchanged else self._adjusted("gross", 0.0)

    @cached_property
    def net(self) -> LineRun:
        """After reinsurance, and after the reinsurers' default."""
        if not self.terms.reinsurance:
            return self.gross
        values = self.flows.groupby("kind")["discounted"].sum().reindex(KINDS, fill_value=0.0)
        recoverables = -values[list(REINSURANCE)].sum()
        return self._adjusted("net", 1 - values["default"] / (recoverables or 1))

    @cached_property
    def _replayed(self) -> tuple[LineRun, pd.DataFrame]:
        """The run and its cash flows. The run is new if saved scenarios cannot be reproduced."""
        if self.saved_flows is not None:
            return self.run, self.saved_flows
        given = self.steps, self.terms.default_probability
        return self.run.replayed(lambda run: (run, expected_flows(run, *given)))

    def _adjusted(self, basis: Basis, received: float) -> LineRun:
        valuation = AdjustedValuation.of(self._replayed[0].valuation, self.steps, received)
        if (line := self.saved_outcomes.get(basis)) is None:
            with keeping(is_kept := valuation.count <= MANY_SCENARIOS):
                line, _ = valuation.outcomes(every_year=not is_kept)
        summarise = partial(self._summary, basis, line)
        return AdjustedRun(valuation, line, summarise, provisions=self, basis=basis)

    def claims(self, basis: Basis) -> Triangle:
        """The claims to date. Premium is omitted, since it is earned and ceded differently."""
        if basis == "gross":
            return replace(self.run.claims, premium=None)
        return replace(self.steps.programme.net, premium=None, _basis="net")

    def _summary(self, basis: Basis, line: LineOutcomes) -> ForecastSummary:
        retention = self.steps.programme.retention() if basis == "net" else 1.0
        table = reserves_by_origin(self.claims(basis), line, retention * self.run.paid_beyond)
        return replace(self.run.summary, summary=table)


@dataclass(frozen=True, eq=False, kw_only=True)
class AdjustedRun(LineRun):
    """A line's gross or net run-off."""

    provisions: LineProvisions
    basis: Basis

    @cached_property
    def claims(self) -> Triangle:
        """The claims to date, on this run's gross or net basis."""
        return self.provisions.claims(self.basis)

    @property
    def source(self) -> LineRun:
        """The run-off of the claims."""
        return self.provisions.run

    @property
    def adjustments(self) -> dict[str, FloatArray]:
        """The undiscounted effect of each step by origin, omitting steps with no effect."""
        kinds, count = GROSS if self.basis == "gross" else KINDS, len(self.claims.origins)
        by_kind = dict(iter(self.provisions.flows.groupby("kind")))
        return {
            kind: np.bincount(by_kind[kind]["origin"], by_kind[kind]["amount"], count).astype(float)
            for kind in kinds[1:]
            if kind in by_kind
        }

    @property
    def standard_formula_basis(self) -> tuple[float, Triangle]:
        """The volume and the paid triangle, both on this run's gross or net basis."""
        return float(self.outcomes.present.mean()), as_paid(self.claims)

    def with_curve(self, curve: Curve | None) -> LineRun:
        """The run under another curve, with the default adjustment recalculated."""
        return self._after(self.source.with_curve(curve))

    def without_booking(self) -> LineRun:
        """The run-off with the same provision steps, but without any booked reserves."""
        return self._after(self.source.without_booking()) if self.booking else self

    def _after(self, claims: LineRun) -> LineRun:
        provisions = LineProvisions.of(claims, self.provisions.terms)
        return provisions.gross if self.basis == "gross" else provisions.net
