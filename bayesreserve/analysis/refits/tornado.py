"""How the total's best estimate and SCR move under other assumptions, one at a time.

Each case is set against a base with the same short chains and the same seed.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.fitting.joint_fits import fit_lines, fitted_with
from bayesreserve.analysis.fitting.retry import gross_faults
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
from bayesreserve.display.tables import merged_remarks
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


class _Compared(NamedTuple):
    """The total's best estimate and SCR without a change and with it, and any failed chains."""

    base: _Figures
    changed: _Figures
    faults: list[str]


def tornado(portfolio: Portfolio) -> Findings:
    """A row for each case that changes anything, with its relative changes."""
    if reasons := why_not_refitted(portfolio):
        return Findings(_table([]), reasons)
    rows, notices = [], []
    for assumption, case, compare in _cases(portfolio):
        progress.report("Trying other assumptions", f"{assumption}, {case}")
        try:
            with progress.hidden():
                base, changed, faults = compare()
        except Exception as error:  # a model may be the user's own, and fail in any way
            reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            notices.append(f"The case of {assumption}, {case}, cannot be worked out. {reason}")
            continue
        ratios = (new / old if old > 0 else np.nan for old, new in zip(base, changed, strict=True))
        rows.append([assumption, case, *(ratio - 1 for ratio in ratios)])
        if faults:
            notices.append(f"The case of {assumption}, {case}, is in doubt. {'; '.join(faults)}.")
    return Findings(_table(rows), tuple(notices))


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["assumption", "case", "best_estimate", "scr"])
    return table.set_index(["assumption", "case"]).astype(float)


def _cases(portfolio: Portfolio) -> Iterator[tuple[str, str, Callable[[], _Compared]]]:
    refits = _Refits(portfolio)
    changes: dict[tuple[str, str], tuple[_Change, _Change]] = {
        ("systemic risk", "halved"): (_as_it_is, partial(_with_systemic, 0.5)),
        ("systemic risk", "doubled"): (_as_it_is, partial(_with_systemic, 2.0)),
        ("tail", "none"): (_as_it_is, _without_tail),
        ("tail", "factor 0.01 higher"): (_with_tail_as_a_factor, _with_more_tail),
    }
    for (assumption, case), (base, change) in changes.items():
        if any(_is_changed(change, forecast) for forecast in portfolio.forecasts.values()):
            yield assumption, case, partial(refits.compared, base, change, 0.0)
    if portfolio.dependence:
        for case, family in {"none": "independence", "full": "full"}.items():
            yield "dependence", case, partial(_coupled_by, family, portfolio)
    for case, shift in {"1 point lower": -_POINT, "1 point higher": _POINT}.items():
        yield "interest rates", case, partial(refits.compared, _as_it_is, _as_it_is, shift)


@dataclass(frozen=True, eq=False)
class _Refits:
    """The fits and scenarios so far, of which a case reuses those that it does not change."""

    portfolio: Portfolio
    fits: dict[Any, Mapping[str, FittedModel]] = field(default_factory=dict)
    years: dict[Any, FirstYear] = field(default_factory=dict)

    def compared(self, base: _Change, change: _Change, shift: float) -> _Compared:
        faults = {name: self._faults(name, base, change) for name in self.portfolio.forecasts}
        return _Compared(self._total(base, 0.0), self._total(change, shift), merged_remarks(faults))

    def _faults(self, name: str, *changes: _Change) -> tuple[str, ...]:
        fits = (self._fit(name, change) for change in changes)
        return tuple(dict.fromkeys(x for fit in fits for x in gross_faults(fit.diagnostics)))

    def _total(self, change: _Change, shift: float) -> _Figures:
        portfolio, count = self.portfolio, few_scenarios(self.portfolio)
        years = {n: self._first_year(n, change, shift) for n in sorted(portfolio.forecasts)}
        coupling = coupling_of(portfolio.dependence, portfolio.forecasts, portfolio.seed, count)
        losses = coupling.added({name: year.losses for name, year in years.items()})
        return sum(year.best_estimate for year in years.values()), _scr(losses, portfolio)

    def _fit(self, name: str, change: _Change) -> FittedModel:
        portfolio, forecasts = self.portfolio, self.portfolio.forecasts
        group = fitted_with(name, {line: f.fit.model for line, f in forecasts.items()})
        if not any(_is_changed(change, forecasts[line]) for line in group):
            change = _as_it_is
        if (group, change) not in self.fits:
            models = {n: change(forecasts[n].fit.model, forecasts[n]) for n in group}
            lines = {n: forecasts[n].fit.triangle for n in group}
            sampling = short_chains(portfolio)
            self.fits[group, change] = fit_lines(models, lines, sampling, portfolio.seed)
        return self.fits[group, change][name]

    def _first_year(self, name: str, change: _Change, shift: float) -> FirstYear:
        portfolio, fit = self.portfolio, self._fit(name, change)
        if (fit, shift) not in self.years:
            curve, runoff = portfolio._curve or NO_DISCOUNTING, portfolio.forecasts[name].runoff
            shifted = Curve(curve.maturities, np.add(curve.rates, shift))
            count = few_scenarios(portfolio)
            self.years[fit, shift] = FirstYear.of(fit, count, shifted, runoff, portfolio.seed)
        return self.years[fit, shift]


def _coupled_by(family: str, portfolio: Portfolio) -> _Compared:
    """On the portfolio's own scenarios."""
    coupling = coupling_of(Dependence(family), portfolio.forecasts, portfolio.seed)
    losses = coupling.added({n: f._line.outcomes.losses[0] for n, f in portfolio.forecasts.items()})
    estimate = portfolio.total.best_estimate
    return _Compared((estimate, portfolio.total.scr), (estimate, _scr(losses, portfolio)), [])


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
    if isinstance(model, Blend) and any(_given_tail(member.model) for member in model._members):
        return model._of([_with_tail_as_a_factor(m.model, forecast) for m in model._members])
    if _given_tail(model) or tail_factor(forecast) == 1:
        return model
    return _with_tail(model, Tail(tail_factor(forecast), 0.0))


def _with_more_tail(model: Model, forecast: Forecast) -> Model:
    """The deviation grows by half as much as the factor, as the default one does."""
    if isinstance(model, Blend):
        return model._of([_with_more_tail(member.model, forecast) for member in model._members])
    tail = _given_tail(model) or Tail(tail_factor(forecast), 0.0)
    factor, deviation = (tail.factor or 1) + _POINT, (tail.sd or 0) + _POINT / 2
    return _with_tail(model, replace(tail, factor=factor, sd=deviation))


def _given_tail(model: Model) -> Tail | None:
    tail = model._judgement.tail if isinstance(model, JudgedModel) else None
    return tail if isinstance(tail, Tail) and tail.factor else None


def _with_tail(model: Any, tail: Tail) -> Any:
    if isinstance(model, Blend):
        return model._of([_with_tail(member.model, tail) for member in model._members])
    takes_one = isinstance(model, JudgedModel) and "tail" not in model._redefined
    return replace(model, tail=tail) if takes_one else model
