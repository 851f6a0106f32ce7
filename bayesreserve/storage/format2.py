"""The rules of version 0.2.0 that have since changed, for the analyses that it saved.

They are used only to replay detail that such an analysis does not store. New scenarios from its
fits follow the current rules.
"""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from bayesreserve.capital.capital_basis import CapitalBasis, regime_in_force
from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.tail import Tail
from bayesreserve.judgement.tail_payments import pays_case_reserves
from bayesreserve.models.base import Model
from bayesreserve.models.blend import Blend, member_fits
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.judged import JudgedModel, given_judgement
from bayesreserve.runoff.checks.models import model_remarks
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.valuation import Valuation
from bayesreserve.runtime.notices import Notice
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import Triangle


class _TailInPlaceOfCaseReserves(Tail):
    """In 0.2.0 an extrapolated tail replaced the open case reserves, as a given factor does."""

    @property
    def _keeps_case_reserves(self) -> bool:
        return False


class _InflationOnCaseReserves(Inflation):
    """In 0.2.0 future inflation applied in full to case reserves open at the last period."""

    @property
    def _in_case_reserves(self) -> float:
        return 0.0


class Format2Valuation(Valuation):
    """Replays the detail of the saved figures, and warns if they are known to be wrong."""

    rules = 2

    @cached_property
    def scenarios(self) -> Scenarios:
        """The scenarios under the rules of 0.2.0, including those since corrected."""
        fit = (
            replace(self.fit, model=_as_it_was(self.fit.model))
            if _misstated(self.fit)
            else self.fit
        )
        process_risk = self.runoff.process_risk
        return Scenarios.of(fit, self.seed, self.count, Stage.REPORTED, process_risk=process_risk)

    def misstatements(self, columns: int) -> list[str]:
        """A warning for each known error. None depends on ``columns``."""
        return [
            f"Version 0.2.0 saved these figures, and they are wrong: {x}. Run the analysis again."
            for x in _misstated(self.fit)
        ]

    def further_remarks(self) -> list[Notice]:
        """Warnings that 0.2.0 did not store, such as a tail smaller than the case reserves."""
        remarks = [] if self.fit.triangle.incurred is None else model_remarks(self.scenarios)
        return [remark for remark in remarks if remark.severity == "warning"]


def _as_it_was(model: Model) -> Model:
    if not isinstance(model, JudgedModel):
        return model
    given, changes = given_judgement(model), dict[str, Any]()
    for name, kind, earlier in (
        ("tail", Tail, _TailInPlaceOfCaseReserves),
        ("inflation", Inflation, _InflationOnCaseReserves),
    ):
        if isinstance(option := given.get(name), kind):
            changes[name] = earlier(**{f.name: getattr(option, f.name) for f in fields(kind)})
    if isinstance(model, Blend):
        changes["models"] = [(_as_it_was(member), weight) for member, weight in model.models]
    return cast(Model, replace(model, **changes))


def _misstated(fit: FittedModel) -> list[str]:
    faults = []
    for member in member_fits(fit):
        if not pays_case_reserves(line := line_of(member)):
            continue
        inflation = line.options.get("inflation")
        if "tail" in line.options:
            faults.append("the extrapolated tail took the place of the open case reserves")
        elif isinstance(inflation, Inflation) and np.any(inflation.past):
            faults.append("the open case reserves were inflated, though they allow for inflation")
    return [*dict.fromkeys(faults)]


def rule_notices(fit: FittedModel) -> list[str]:
    """Notices of how new scenarios from a saved fit differ from those that 0.2.0 gave."""
    return [
        f"In version 0.2.0, which saved this fit, {fault}. That is corrected in any new scenarios "
        "from it."
        for fault in _misstated(fit)
    ]


def has_adjusted_curve_alone(settings: Mapping[str, Any]) -> bool:
    """Whether an analysis has the volatility adjustment, and was saved with no basic curve."""
    is_adjusted = settings.get("reading", {}).get("curve", {}).get("volatility_adjustment")
    return bool(is_adjusted) and "default_capital" not in settings


def margin_warnings(record: Mapping[str, Any], triangles: Iterable[Triangle]) -> list[str]:
    """Warnings about the errors of earlier versions in a saved analysis's risk margins."""
    settings, faults = record["settings"], []
    if "default_capital" in settings:  # present from format 3 onwards
        return []
    if has_adjusted_curve_alone(settings):
        faults.append("they were discounted with the volatility adjustment")
    basis = CapitalBasis(**record["capital"])
    if basis == CapitalBasis() and regime_in_force(triangles) != "solvency_ii":
        faults.append("they have the cost of capital that applied before 30 January 2027")
    return [
        f"An earlier version saved margins II and IV, and for Solvency II they are wrong: {fault}. "
        "Run the analysis again."
        for fault in faults
    ]
