"""How the total's best estimate and SCR move under other assumptions, one at a time.

Each case is set against a base with the same short chains and the same seed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.fitting.joint_fits import fit_lines, fitted_with
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.refits.findings import (
    Findings,
    few_scenarios,
    short_chains,
    why_not_refitted,
)
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.copulas.dependence import Dependence
from bayesreserve.curve import NO_DISCOUNTING, Curve
from bayesreserve.errors import InputError
from bayesreserve.judgement.tail import Tail
from bayesreserve.models.base import FittedModel, Model
from bayesreserve.models.blend import Blend
from bayesreserve.models.hierarchical.model import Hierarchical
from bayesreserve.models.judged import JudgedModel
from bayesreserve.runoff.forecast import Forecast, tail_factor
from bayesreserve.runoff.one_year.loss import FirstYear
from bayesreserve.runtime import progress
from bayesreserve.runtime.arrays import FloatArray

_POINT = 0.01
_Change = Callable[[Model, Forecast], Model]
_Figures = tuple[float, float]


def tornado(portfolio: Portfolio) -> Findings:
    """A row for each case that changes anything, with its relative changes."""
    rows, notices = [], [*why_not_refitted(portfolio)]
    for assumption, case, figures in [] if notices else _cases(portfolio):
        progress.report("Trying other assumptions", f"{assumption}, {case}")
        try:
            with progress.hidden():
                base, changed = figures()
        except Exception as error:  # a model may be the user's own, and fail in any way
            reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            notices.append(f"The case of {assumption}, {case}, cannot be worked out. {reason}")
        else:
            ratios = (
                new / old if old > 0 else np.nan for old, new in zip(base, changed, strict=True)
            )
            rows.append([assumption, case, *(ratio - 1 for ratio in ratios)])
    table = pd.DataFrame(rows, columns=["assumption", "case", "best_estimate", "scr"])
    return Findings(table.set_index(["assumption", "case"]).astype(float), tuple(notices))


def _cases(
    portfolio: Portfolio,
) -> Iterator[tuple[str, str, Callable[[], tuple[_Figures, _Figures]]]]:
    trials = _Trials(portfolio)
    changes: dict[tuple[str, str], tuple[_Change, _Change]] = {
        ("systemic risk", "halved"): (_as_it_is, partial(_with_systemic, 0.5)),
        ("systemic risk", "doubled"): (_as_it_is, partial(_with_systemic, 2.0)),
        ("tail", "none"): (_as_it_is, _without_tail),
        ("tail", "factor 0.01 higher"): (_with_tail_as_a_factor, _with_more_tail),
    }
    for (assumption, case), (base, change) in changes.items():
        if any(_is_changed(change, forecast) for forecast in portfolio.forecasts.values()):
            yield assumption, case, partial(trials.compared, base, change, 0.0)
    if portfolio.dependence:
        for case, family in {"none": "independence", "full": "full"}.items():
            yield "dependence", case, partial(_coupled_by, family, portfolio)
    for case, shift in {"1 point lower": -_POINT, "1 point higher": _POINT}.items():
        yield "interest rates", case, partial(trials.compared, _as_it_is, _as_it_is, shift)


@dataclass(frozen=True, eq=False)
class _Trials:
    """The fits and scenarios so far, of which a case reuses those that it does not change."""

    portfolio: Portfolio
    fits: dict[Any, Mapping[str, FittedModel]] = field(default_factory=dict)
    years: dict[Any, FirstYear] = field(default_factory=dict)

    def compared(self, base: _Change, change: _Change, shift: float) -> tuple[_Figures, _Figures]:
        return self._total(base, 0.0), self._total(change, shift)

    def _total(self, change: _Change, shift: float) -> _Figures:
        whole, count = self.portfolio, few_scenarios(self.portfolio)
        years = {name: self._first_year(name, change, shift) for name in sorted(whole.forecasts)}
        lines = {name: forecast._line for name, forecast in whole.forecasts.items()}
        coupling = coupling_of(whole.dependence, lines, whole.seed, count)
        losses = coupling.added({name: year.losses for name, year in years.items()})
        return sum(year.best_estimate for year in years.values()), _scr(losses, whole)

    def _first_year(self, name: str, change: _Change, shift: float) -> FirstYear:
        whole, forecasts = self.portfolio, self.portfolio.forecasts
        group = fitted_with(name, {line: f.fit.model for line, f in forecasts.items()})
        if not any(_is_changed(change, forecasts[line]) for line in group):
            change = _as_it_is
        if (group, change) not in self.fits:
            models = {n: change(forecasts[n].fit.model, forecasts[n]) for n in group}
            lines = {n: forecasts[n].fit.triangle for n in group}
            self.fits[group, change] = fit_lines(models, lines, short_chains(whole), whole.seed)
        if (name, change, shift) not in self.years:
            curve, fit = whole._curve or NO_DISCOUNTING, self.fits[group, change][name]
            shifted = Curve(curve.maturities, np.add(curve.rates, shift))
            given = few_scenarios(whole), shifted, forecasts[name].runoff, whole.seed
            self.years[name, change, shift] = FirstYear.of(fit, *given)
        return self.years[name, change, shift]


def _coupled_by(family: str, portfolio: Portfolio) -> tuple[_Figures, _Figures]:
    """On the portfolio's own scenarios."""
    lines = {name: forecast._line for name, forecast in portfolio.forecasts.items()}
    coupling = coupling_of(Dependence(family), lines, portfolio.seed)
    losses = coupling.added({name: line.outcomes.losses[0] for name, line in lines.items()})
    estimate = portfolio.total.best_estimate
    return (estimate, portfolio.total.scr), (estimate, _scr(losses, portfolio))


def _scr(losses: FloatArray, portfolio: Portfolio) -> float:
    return solvency_capital(losses, portfolio.capital.level, portfolio.capital.risk_measure)


def _is_changed(change: _Change, forecast: Forecast) -> bool:
    try:
        return change(forecast.fit.model, forecast) is not forecast.fit.model
    except InputError:  # the case itself will say why
        return True


def _as_it_is(model: Model, _forecast: Forecast) -> Model:
    return model


def _with_systemic(multiple: float, model: Model, forecast: Forecast) -> Model:
    if isinstance(model, Blend):
        return model._of([_with_systemic(multiple, m.model, forecast) for m in model._members])
    if isinstance(model, Hierarchical) and model.systemic:
        return replace(model, systemic=multiple * model.systemic)
    return model


def _without_tail(model: Model, forecast: Forecast) -> Model:
    return model if tail_factor(forecast) == 1 else _with_tail(model, Tail(1.0))


def _with_tail_as_a_factor(model: Model, forecast: Forecast) -> Model:
    """A factor has other risks than open case reserves or a curve, so both cases take one."""
    if _given_tail(model) or tail_factor(forecast) == 1:
        return model
    return _with_tail(model, Tail(tail_factor(forecast), 0.0))


def _with_more_tail(model: Model, forecast: Forecast) -> Model:
    """The deviation grows by half as much as the factor, as the default one does."""
    tail = _given_tail(model) or Tail(tail_factor(forecast), 0.0)
    factor, deviation = (tail.factor or 1) + _POINT, (tail.sd or 0) + _POINT / 2
    return _with_tail(model, Tail(factor, deviation, tail.years))


def _given_tail(model: Model) -> Tail | None:
    tail = model._judgement.tail if isinstance(model, JudgedModel) else None
    return tail if isinstance(tail, Tail) and tail.factor else None


def _with_tail(model: Any, tail: Tail) -> Any:
    if isinstance(model, Blend):
        return model._of([_with_tail(member.model, tail) for member in model._members])
    takes_one = isinstance(model, JudgedModel) and "tail" not in model._redefined
    return replace(model, tail=tail) if takes_one else model
