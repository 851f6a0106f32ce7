"""How the total's best estimate and SCR move under other assumptions, one at a time.

Each case is a revision, and is compared with a base that has the same chains and the same seed.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.fitting.retry import gross_faults
from bayesreserve.analysis.refits.findings import (
    Findings,
    few_scenarios,
    short_chains,
    why_not_refitted,
)
from bayesreserve.analysis.stages.running import Results
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.copulas.options import Copula
from bayesreserve.errors import InputError
from bayesreserve.judgement.tail import Tail
from bayesreserve.models.base import Model
from bayesreserve.models.blend import for_each_model
from bayesreserve.models.hierarchical.model import with_systemic_scaled
from bayesreserve.models.judged import given_judgement, line_model, takes_judgement
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.models.registry import revised_model
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.inflation_path import InflationPath
from bayesreserve.runoff.run_off_options import SCENARIOS
from bayesreserve.runtime import progress
from bayesreserve.runtime.notices import as_warnings, under_their_lines

_POINT = 0.01
_Change = Callable[[Model, Forecast], Model]
_Case = tuple[str, str, Callable[[], Results], Callable[[], Results]]  # its names, base and change


def tornado(results: Results) -> Findings:
    """A row for each case that changes anything, with its relative changes."""
    if reasons := why_not_refitted(results):
        return Findings(_table([]), reasons)
    rows, notices = [], []
    for assumption, case, *work in _cases(results):
        progress.report("Trying other assumptions", f"{assumption}, {case}")
        try:
            with progress.hidden():
                both = [each() for each in work]
                base, changed = (each.measured()["total"] for each in both)
        except Exception as error:  # a model may be the user's own, and fail in any way
            reason = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            notices.append(f"The case of {assumption}, {case}, cannot be calculated. {reason}")
            continue
        pairs = [(base.best_estimate, changed.best_estimate), (base.scr, changed.scr)]
        rows.append(
            [assumption, case, *(new / old - 1 if old > 0 else np.nan for old, new in pairs)]
        )
        faults = [
            fault
            for each in both
            for name, forecast in each.forecasts.items()
            for fault in as_warnings("poor_fit", name, gross_faults(forecast.fit.diagnostics))
        ]
        if faults:
            texts = "; ".join(under_their_lines(faults, "warning"))
            notices.append(f"The case of {assumption}, {case}, is unreliable. {texts}.")
    return Findings(_table(rows), tuple(notices))


def _table(rows: list[list[Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["assumption", "case", "best_estimate", "scr"])
    return table.set_index(["assumption", "case"]).astype(float)


def _cases(results: Results) -> Iterator[_Case]:
    options, lines = results.options, list(results.forecasts)

    @cache
    def as_booked() -> Results:
        """The base with its booking. A line that fails in a case must not drop out of the total."""
        return results.revised(
            triangles={name: options.triangles[name] for name in lines},
            provisions={},
            booked={name: x for name, x in options.booked.items() if name in lines},
            margins=MarginBasis(),
            copula=results.dependence or Copula(),
            scenarios=min(options.scenarios, SCENARIOS),
            skip_failed=False,
        )

    @cache
    def plain() -> Results:
        return as_booked().revised(booked={})

    @cache
    def short() -> Results:
        return plain().revised(sampling=short_chains(results), scenarios=few_scenarios(results))

    def under(base: Callable[[], Results], change: _Change) -> Results:
        models = {n: _changed(change, options.models[n], x) for n, x in results.forecasts.items()}
        return base().revised(models=models)

    def revised(base: Callable[[], Results], **changes: Any) -> Results:
        return base().revised(**changes)

    def with_rates_shifted(shift: float) -> Results:
        return revised(plain, curve=options.money.curves.shifted(shift).option)

    changes: dict[tuple[str, str], tuple[Callable[[], Results], _Change]] = {
        ("systemic risk", "halved"): (short, partial(_with_systemic, 0.5)),
        ("systemic risk", "doubled"): (short, partial(_with_systemic, 2.0)),
        ("tail", "none"): (plain, _without_tail),
        ("tail", "factor 0.01 higher"): (
            cache(partial(under, plain, _with_tail_as_a_factor)),
            _with_more_tail,
        ),
    }
    for (assumption, case), (base, change) in changes.items():
        if any(_is_changed(change, forecast) for forecast in results.forecasts.values()):
            yield assumption, case, base, partial(under, base, change)
    is_shared = InflationPath.of(results.forecasts, options.seed, 1)
    ends = {"shared inflation alone" if is_shared else "none": "independence", "full": "full"}
    for case, family in ends.items() if lines[1:] else ():
        yield "dependence", case, as_booked, partial(revised, as_booked, copula=Copula(family))
    for case, shift in {"1 point lower": -_POINT, "1 point higher": _POINT}.items():
        yield "interest rates", case, plain, partial(with_rates_shifted, shift)


def _changed(change: _Change, model: Model, forecast: Forecast) -> Model:
    return for_each_model(model, lambda member: change(member, forecast))


def _is_changed(change: _Change, forecast: Forecast) -> bool:
    try:
        return _changed(change, forecast.fit.model, forecast) is not forecast.fit.model
    except InputError:  # the case itself will say why
        return True


def _with_systemic(multiple: float, model: Model, forecast: Forecast) -> Model:
    line = line_model(model, forecast.fit.triangle)
    systemic = line.systemic_limits()[0] if isinstance(line, HasLearntPriors) else 0.0
    return with_systemic_scaled(model, multiple) if systemic else model


def _without_tail(model: Model, forecast: Forecast) -> Model:
    return model if run_of(forecast).tail_factor() == 1 else _with_tail(model, Tail(1.0))


def _with_tail_as_a_factor(model: Model, forecast: Forecast) -> Model:
    """Restate the base's tail as a factor, so that both cases have the same kind of tail risk."""
    if _given_tail(model) or (factor := run_of(forecast).tail_factor()) == 1:
        return model
    return _with_tail(model, Tail(factor, 0.0))


def _with_more_tail(model: Model, forecast: Forecast) -> Model:
    """The standard deviation rises by half as much as the factor, as it does by default."""
    tail = _given_tail(model) or Tail(run_of(forecast).tail_factor(), 0.0)
    factor, deviation = (tail.factor or 1) + _POINT, (tail.sd or 0) + _POINT / 2
    return _with_tail(model, replace(tail, factor=factor, sd=deviation))


def _given_tail(model: Model) -> Tail | None:
    tail: Tail | None = given_judgement(model).get("tail")
    return tail if tail and tail.factor else None


def _with_tail(model: Model, tail: Tail) -> Model:
    return revised_model(model, {"tail": tail}) if takes_judgement(model, "tail") else model
