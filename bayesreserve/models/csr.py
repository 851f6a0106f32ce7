"""The changing settlement rate model of Meyers (2015; 2019), Stochastic Loss Reserving.

    log C(w, d) ~ Normal(log premium[w] + logelr + alpha[w] + beta[d] (1 - gamma)^w, sigma[d])
    logelr ~ Normal(-0.4, sqrt 10),  alpha, beta ~ Normal(0, sqrt 10),  gamma ~ Normal(0, 0.05)
    sigma[d]² = a[d] + a[d + 1] + ...,  a ~ Uniform(0, 1)

The first alpha and the last beta are 0, and w counts years from the first origin.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesreserve.errors import InputError, check_between, listed
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.options import EXCLUSIONS
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.models.base import Posterior, Sampling, develop, labelled
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.line_model import LineModel
from bayesreserve.models.sampling import nuts
from bayesreserve.models.stated_priors import StatedPrior
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import Triangle, step_labels

_VAGUE = math.sqrt(10)
_LOGELR = -0.4
_GAMMA_SD = 0.05
_RELATIVE_FLOOR = 0.001
_DIMENSIONS = {"factor": "development", "alpha": "origin", "beta": "column", "sigma": "column"}


@dataclass(frozen=True, kw_only=True, repr=False)
class CSR(JudgedModel):
    """Meyers' changing settlement rate model, also available as ``model="csr"``.

    Cumulative amounts are lognormal, and settlement speeds up or slows down from one origin year to
    the next. The model describes cumulative amounts rather than increments, so its cash flows and
    one-year figures are noisy.

    Parameters
    ----------
    floor
        The minimum amount, in the triangle's unit. Smaller amounts are raised to it before taking
        logarithms. The default is a thousandth of the average of the origins' largest amounts.
        Meyers uses 1, in thousands of dollars.
    tail, selected, inflation
        Your judgement on the future, as for ``Hierarchical``. By default there is none.
    loss_ratio, exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        These do not apply to a model of cumulative amounts, and raise an error.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.models.CSR(floor=1)
    CSR(floor=1)
    """

    name: ClassVar[str] = "csr"
    _refuses: ClassVar[Mapping[str, str]] = {
        "loss_ratio": "simulates each ultimate directly and not as a paid and an unpaid share",
        **dict.fromkeys(
            EXCLUSIONS,
            "fits cumulative amounts, so later amounts would still include an excluded increment",
        ),
    }
    floor: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.floor is not None:
            check_between("floor", self.floor, 0, math.inf)

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior by NUTS, given the logarithms of the cumulative amounts.

        The posterior holds Meyers' ``logelr``, ``alpha``, ``beta``, ``gamma`` and ``sigma``, and
        ``factor``, the newest origin's development factors.
        """
        given, triangle = triangle, self._in_todays_prices(triangle)
        logs = np.log(self._floored(triangle))
        data, (origins, columns) = _sampler_data(triangle, logs), logs.shape
        start: dict[str, Any] = {"gamma": 0.0, "by_origin": np.zeros(origins)}
        start |= dict.fromkeys(["by_column", "a"], np.zeros(columns))
        raw, statistics = nuts.sample(_equations, data, start, sampling, rng)
        raw = {name: np.moveaxis(x, (0, 1), (-2, -1)) for name, x in raw.items()}
        by_draw = {n: x[:, None, None] if x.dtype.kind == "f" else x for n, x in data.items()}
        raw |= _effects(np, by_draw | raw)
        draws = _parameters(triangle, raw)
        mean = {name: values.mean(axis=(-2, -1))[..., None] for name, values in draws.items()}
        levels = (logs - _log_means(triangle, mean)[..., 0]) / mean["sigma"][:, 0]
        coordinates = {
            "development": step_labels(triangle),
            "origin": triangle.origins,
            "column": range(1, columns + 1),
        }
        draws = {name: np.moveaxis(x, (-2, -1), (0, 1)) for name, x in draws.items()}
        posterior = Posterior(
            labelled(draws, _DIMENSIONS, coordinates),
            levels[:, 1:],
            statistics,
            self._notices(triangle),
        )
        return self._with_judgement(given, posterior, rng)

    def sample_prior(self, triangle: Triangle, count: int, rng: np.random.Generator) -> Draws:
        """Draw the parameters from Meyers' vague priors."""
        origins, columns = triangle.cumulative.shape
        raw = {
            "logelr": rng.normal(_LOGELR, _VAGUE, count),
            "alpha": rng.normal(0, _VAGUE, (origins, count)),
            "beta": rng.normal(0, _VAGUE, (columns, count)),
            "gamma": rng.normal(0, _GAMMA_SD, count),
            "a": rng.random((columns, count)),
        }
        return _parameters(triangle, raw)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        """Draw each future cumulative amount independently of the one before it."""
        means = _log_means(triangle, draws)

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            sigma = draws["sigma"][step + 1]
            noise = sigma * rng.standard_normal(amounts.shape) if process_risk else sigma**2 / 2
            return np.exp(means[origins, step + 1] + noise)

        return Futures.of(develop(triangle, len(draws["gamma"]), advance).cumulative)

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate each cumulative amount, and subtract the observed amount before it."""
        means = _log_means(triangle, draws)
        levels = np.exp(means + draws["sigma"] * rng.standard_normal(means.shape))
        known = triangle.cumulative[..., None]
        return np.where(np.isnan(known[:, 1:]), np.nan, levels[:, 1:] - known[:, :-1])

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Return the log density of each known cumulative amount.

        It is NaN for an amount that was raised to the floor.
        """
        real = self._in_todays_prices(triangle)
        unfloored = self._floored(real) == real.cumulative
        logs = np.log(np.where(unfloored, real.cumulative, np.nan))[..., None]
        z = (logs - _log_means(real, draws)) / draws["sigma"]
        stretch = np.log(self._uplift(triangle))[..., None] - logs
        return -z * z / 2 - np.log(np.sqrt(2 * np.pi) * draws["sigma"]) + stretch

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_SettlementLine, triangle, fills_empty_origins=True)

    def _floor(self, triangle: Triangle) -> float:
        return self.floor or _RELATIVE_FLOOR * _average_amount(triangle)

    def _floored(self, triangle: Triangle) -> FloatArray:
        if not (triangle.cumulative > 0).any():
            raise InputError(
                f"{triangle.name}: no amount is above zero, and the csr model takes logarithms. "
                "Leave the line out."
            )
        unseen = np.isnan(triangle.cumulative).all(axis=0)
        if unseen.any():
            raise InputError(
                f"{triangle.name}, development {listed(np.flatnonzero(unseen) + 1)}: no amount is "
                "known, and the csr model's prior is too vague to fill the gap. Use the "
                "hierarchical model."
            )
        return np.maximum(triangle.cumulative, self._floor(triangle))

    def _notices(self, triangle: Triangle) -> list[str]:
        notices = [
            "The csr model simulates each cumulative amount independently. Its yearly payments are "
            "therefore noisier than real ones, which affects the SCR and the margins."
        ]
        floor = self._floor(triangle)
        if low := [
            f"{triangle.origins[i]} at {j + 1}" for i, j in np.argwhere(triangle.cumulative < floor)
        ]:
            notices.append(f"Amounts below {floor:.4g} are raised to that floor: {listed(low)}.")
        if not _has_premium(triangle):
            notices.append("Not every origin has premium, so the average amount is used instead.")
        return notices


class _SettlementLine(LineModel):
    def stated_priors(self) -> dict[str, StatedPrior]:
        return {
            "logelr": StatedPrior("Expected loss ratio of the first origin (log)", _LOGELR, _VAGUE),
            "gamma": StatedPrior("Yearly speeding-up of settlement", 0.0, _GAMMA_SD),
        }


def _sampler_data(triangle: Triangle, logs: FloatArray) -> dict[str, Any]:
    """The known cells, with separate entries for the oldest origin and the latest diagonal."""
    ratios, origins = logs - np.log(_premium(triangle))[:, None], len(logs)
    origin, column = np.nonzero(~np.isnan(logs))
    latest = ratios[np.arange(origins), triangle.ages - 1]
    has_alpha = np.arange(origins) > 0
    return {
        "origin": origin,
        "column": column,
        "log_loss_ratio": ratios[origin, column],
        "years": _years(triangle),
        "has_alpha": 1.0 * has_alpha,
        "oldest": np.where(np.isnan(ratios[0]), _LOGELR, ratios[0]),
        "has_oldest": 1.0 * np.isfinite(ratios[0]),
        "latest": np.nan_to_num(latest),
        "has_latest": 1.0 * (np.isfinite(latest) & has_alpha),
        "latest_column": triangle.ages - 1,
    }


def _equations(pm: Any, data: Mapping[str, Any]) -> None:
    """Meyers' model, reparametrised to avoid a funnel under NUTS. The posterior is unchanged."""
    origins, columns = data["years"].shape, data["oldest"].shape
    x = {
        **data,
        "a": pm.Uniform("a", 0, 1, shape=columns),
        "gamma": pm.Normal("gamma", 0, _GAMMA_SD),
        "by_column": pm.Flat("by_column", shape=columns),
        "by_origin": pm.Flat("by_origin", shape=origins),
    }
    x |= _effects(pm.math, x)
    squares = (x["logelr"] - _LOGELR) ** 2 + (x["beta"] ** 2).sum() + (x["alpha"] ** 2).sum()
    stretch = pm.math.log(x["column_stretch"]).sum() + pm.math.log(x["origin_stretch"]).sum()
    pm.Potential("priors", stretch - squares / (2 * _VAGUE**2))
    origin, column = data["origin"], data["column"]
    mean = (
        x["logelr"] + (x["alpha"] * x["has_alpha"])[origin] + x["beta"][column] * x["speed"][origin]
    )
    pm.Normal("level", mean, x["variance"][column] ** 0.5, observed=data["log_loss_ratio"])


def _effects(math: Any, x: Mapping[str, Any]) -> dict[str, Any]:
    """``logelr``, ``alpha`` and ``beta`` from the sampler's coordinates, and their Jacobian.

    A late cell determines an effect to within its period's sigma, which can be tiny. The sampler
    therefore uses standardised residuals: the oldest for each period, the latest for each origin.
    """
    variance, latest = math.cumsum(x["a"][::-1], axis=0)[::-1], x["latest_column"]
    column_stretch = (x["has_oldest"] * variance + (1 - x["has_oldest"])) ** 0.5
    origin_stretch = (x["has_latest"] * variance[latest] + (1 - x["has_latest"])) ** 0.5
    levels, speed = x["oldest"] + column_stretch * x["by_column"], (1 - x["gamma"]) ** x["years"]
    logelr, beta = levels[-1], levels - levels[-1]
    fitting = x["has_latest"] * (x["latest"] - logelr - beta[latest] * speed)
    return {
        "logelr": logelr,
        "alpha": fitting + origin_stretch * x["by_origin"],
        "beta": beta,
        "speed": speed,
        "variance": variance,
        "column_stretch": column_stretch,
        "origin_stretch": origin_stretch,
    }


def _parameters(triangle: Triangle, raw: Draws) -> dict[str, FloatArray]:
    """The sampler's variables, and the newest origin's factors."""
    alpha, beta = raw["alpha"].copy(), raw["beta"].copy()
    alpha[0] = beta[-1] = 0
    speed = (1 - raw["gamma"]) ** _years(triangle)[-1]
    return {
        "factor": np.exp(np.diff(beta, axis=0) * speed),
        "logelr": raw["logelr"],
        "alpha": alpha,
        "beta": beta,
        "gamma": raw["gamma"],
        "sigma": np.sqrt(np.cumsum(raw["a"][::-1], axis=0)[::-1]),
    }


def _log_means(triangle: Triangle, draws: Draws) -> FloatArray:
    """The mean of each log cumulative amount, of shape (origin, development, draw)."""
    level = np.log(_premium(triangle))[:, None] + draws["logelr"] + draws["alpha"]
    speed = (1 - draws["gamma"]) ** _years(triangle)[:, None]
    return level[:, None] + draws["beta"] * speed[:, None]


def _years(triangle: Triangle) -> FloatArray:
    return (triangle.starts - triangle.starts[0]) / 12


def _has_premium(triangle: Triangle) -> bool:
    return triangle.premium is not None and bool((triangle.premium > 0).all())


def _premium(triangle: Triangle) -> FloatArray:
    if triangle.premium is not None and _has_premium(triangle):
        return triangle.premium
    return np.full(len(triangle.origins), _average_amount(triangle))


def _average_amount(triangle: Triangle) -> float:
    return float(np.nanmax(np.abs(triangle.cumulative), axis=1).mean())
