"""The standard reserving methods by origin, on paid and on incurred claims."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.fitting.retry import fit_model
from bayesreserve.choices import TOTAL
from bayesreserve.classical.base import expected_cells
from bayesreserve.classical.bornhuetter_ferguson import bornhuetter_ferguson, cape_cod
from bayesreserve.classical.chain_ladder import chain_ladder
from bayesreserve.errors import InputError, listed
from bayesreserve.judgement.options import PatternJudgement
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.judged import given_judgement
from bayesreserve.models.odp import ODP
from bayesreserve.runoff.case_reserves import as_paid, case_reserves, has_case_reserves, is_ibnr
from bayesreserve.runoff.simulation.scenarios import Scenarios
from bayesreserve.runoff.unpaid import Unpaid
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.seeds import Stage
from bayesreserve.triangle import MEASURES, Triangle

HEADINGS = {"chain_ladder": "CL", "bornhuetter_ferguson": "BF", "cape_cod": "CC", "odp": "ODP"}
KEY = (
    "CL is the chain ladder, BF Bornhuetter-Ferguson, CC Cape Cod and ODP the bootstrap mean. The "
    "figures on incurred claims include the case reserves wherever paid amounts are known."
)


def market_methods(
    triangle: Triangle, model: Model, loss_ratio: Any, seed: int
) -> tuple[pd.DataFrame, list[str]]:
    """The unpaid amount under each method, by origin and in total, and any notices.

    On the measure that the model fits, the methods use its tail, selected factors and exclusions. A
    tail on incurred claims applies to the methods on incurred claims.
    """
    given = given_judgement(model)
    judgement = {f.name: given[f.name] for f in fields(PatternJudgement) if f.name in given}
    tail = given.get("tail")
    if on_other_measure := bool(tail and tail.on not in (None, triangle.measure)):
        del judgement["tail"]
    if loss_ratio is None and "loss_ratio" in given:
        loss_ratio = replace(given["loss_ratio"], weight=1.0)
    methods: dict[str, Callable[..., FloatArray]] = {
        "chain_ladder": lambda t, **options: expected_cells(chain_ladder(t, **options)),
        "bornhuetter_ferguson": lambda t, **o: expected_cells(
            bornhuetter_ferguson(t, loss_ratio, **o)
        ),
        "cape_cod": lambda t, **options: expected_cells(cape_cod(t, **options)),
        "odp": lambda t, **options: _bootstrap_mean(t, ODP(**options), seed),
    }
    columns, notices = dict[str, FloatArray](), []
    if triangle.premium is None:
        del methods["bornhuetter_ferguson"], methods["cape_cod"]
        notices.append("Bornhuetter-Ferguson and Cape Cod need premium, and are not shown.")
    elif loss_ratio is None:
        del methods["bornhuetter_ferguson"]
        notices.append("To see Bornhuetter-Ferguson, give a loss ratio (option loss_ratio).")
    if judgement:
        notices.append(
            f"The methods on {triangle.measure} claims use the first model's {listed(judgement)}."
        )
    if on_other_measure:
        notices.append("The methods on incurred claims use the first model's tail.")
    if "inflation" in given:
        notices.append("The standard methods do not use the first model's inflation.")
    if not is_ibnr(triangle):
        columns["paid"] = as_paid(triangle).latest
    for measure in (measure for measure in MEASURES if getattr(triangle, measure) is not None):
        options = judgement if measure == triangle.measure else {}
        if on_other_measure:
            options = options | ({"tail": tail} if measure == "incurred" else {})
        for name, method in methods.items():
            try:
                view = triangle.with_measure(measure)
                if has_case_reserves(view):
                    columns["case_reserve"] = case_reserves(view)
                columns[f"{name}_{measure}"] = Unpaid.of(view, method(view, **options)).reserves
            except InputError as reason:
                notices.append(f"There is no {HEADINGS[name]} on {measure} claims. {reason}")
    table = pd.DataFrame(
        {name: np.append(amounts, amounts.sum()) for name, amounts in columns.items()},
        pd.Index([*triangle.origins, TOTAL], name="origin"),
    )
    return table[sorted(table, key=lambda name: name not in ("paid", "case_reserve"))], notices


def _bootstrap_mean(triangle: Triangle, model: ODP, seed: int) -> FloatArray:
    fit = fit_model(model, triangle, Sampling(retry=False), seed)
    count = fit.diagnostics.draws
    futures = Scenarios.of(fit, seed, count, Stage.REPORTED, process_risk=False)
    return futures.mean_cells(count, Stage.REPORTED)
