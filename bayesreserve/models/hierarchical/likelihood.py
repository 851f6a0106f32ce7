"""The likelihood of the known development steps, given the amounts before them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesreserve.models.hierarchical import equations, parameters
from bayesreserve.models.hierarchical.data import ModelData
from bayesreserve.models.hierarchical.equations import Moments, Rates
from bayesreserve.models.hierarchical.increments import Increment
from bayesreserve.runtime.arrays import BoolArray


def cell_data(data: ModelData, cells: BoolArray) -> dict[str, Any]:
    """The observed data for these steps, with one vector for each quantity."""
    origins, steps = np.nonzero(cells)
    tables = {
        "own": data.known_starts.own[:, :-1],
        "usual": data.known_starts.usual[:, :-1],
        "prior_amount": data.prior_amounts[:, :-1],
        "increment": np.diff(data.amounts),
        "years": data.years,
    }
    if data.has_case_reserves:
        closing = data.case_reserves[:, 1:]
        tables |= {
            "case": np.maximum(data.case_reserves[:, :-1], 0),
            "large": data.known_large_parts[:, :-1],
            "next_case": np.nan_to_num(closing),
            "has_next_case": 1.0 * ~np.isnan(closing),
        }
    return {"origins": origins, "steps": steps} | {n: table[cells] for n, table in tables.items()}


def with_base(x: Mapping[str, Any]) -> dict[str, Any]:
    """The cells' data and the parameters, with each cell's base."""
    given = (x[name] for name in ("own", "usual", "prior_amount", "kappa"))
    return {**x, "base": equations.base(*given)}


def payment_rates(x: Mapping[str, Any]) -> Rates:
    """Each payment's rates. ``x`` holds the cells' data, the parameters and the constants."""
    rates = parameters.payment_rates(x, x["origins"], x["steps"], x["years"])
    if "case" not in x:
        return rates
    released = parameters.released(x, x["steps"])
    return rates._replace(on_case=equations.payout(rates.on_case, released, x["case"], x["large"]))


def payment_moments(math: Any, x: Mapping[str, Any]) -> Moments:
    """The mean and size of each increment."""
    return equations.moments(math, x["base"], x.get("case", 0.0), 1.0, payment_rates(x))


def payment_law(math: Any, x: Mapping[str, Any]) -> Increment:
    """The distribution of each increment."""
    rates = payment_rates(x)
    amount = payment_moments(math, x)
    return equations.law(math, amount, rates.noise, rates.claim_size, parameters.shape(x))


def case_moments(math: Any, x: Mapping[str, Any]) -> Moments:
    """The mean and size of each closing case reserve, given the step's payment."""
    rates, state = parameters.case_rates(x, x["steps"], x["years"]), (x["base"], x["case"])
    excess = x["increment"] - equations.usual_amount(*state, payment_rates(x))
    offset = equations.offset(math, excess, equations.usual_amount(*state, rates), x["offset"])
    return equations.moments(math, *state, offset, rates)


def case_law(math: Any, x: Mapping[str, Any]) -> Increment:
    """The distribution of each closing case reserve, given the step's payment."""
    rates, shape = parameters.case_rates(x, x["steps"], x["years"]), parameters.shape(x, "case_")
    return equations.law(math, case_moments(math, x), rates.noise, rates.claim_size, shape)


def log_density(math: Any, x: Mapping[str, Any]) -> Any:
    """The joint log density of each step's increment and closing case reserve."""
    density = payment_law(math, x).log_density(math, x["increment"], 1)
    if "case" in x:
        density = density + x["has_next_case"] * case_law(math, x).log_density(
            math, x["next_case"], 1
        )
    return density
