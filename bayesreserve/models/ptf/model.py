"""The trend model behind the Insureware memo, after Barnett and Zehnwirth (2000)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from bayesreserve.errors import InputError, as_tuple, check_between, check_not_negative, check_type
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.inflation import Inflation
from bayesreserve.judgement.options import excluded_increments
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.models.base import Model, Posterior, Sampling, develop
from bayesreserve.models.inputs import empty_origin_warnings
from bayesreserve.models.judged import FittedTogether, JudgedModel, finished_posterior, line_model
from bayesreserve.models.line_model import LineModel
from bayesreserve.models.ptf import trends
from bayesreserve.models.ptf.gibbs import pick
from bayesreserve.models.ptf.inference import HAS_BUSINESS, posteriors
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.runtime.notices import Notice, as_warnings
from bayesreserve.runtime.seeds import stream_for
from bayesreserve.triangle import Triangle

_MOST_DOUBT_OF_TREND = 0.6  # limit on the trend's standard deviation in the last log payment


@dataclass(frozen=True, kw_only=True, repr=False)
class PTF(JudgedModel):
    """Barnett and Zehnwirth's probabilistic trend family, also available as ``model="ptf"``.

    Increments are lognormal, with a level for each origin and with trends by development period and
    by calendar period.

    Parameters
    ----------
    inflation
        The future calendar trend, as an annual rate such as 0.05, or as a list with one entry for
        each future year. An entry is a rate, or a pair of a rate and its standard deviation. The
        last entry applies to all later years, so ``[(0.10, 0.02), (0.05, 0.01)]`` is 10% ± 2%, then
        5% ± 1%. By default the latest fitted trend continues, and changes as often as in the past.
        An ``Inflation`` object works as for ``Hierarchical``, and is added to the fitted trend.
    composite
        If true, the lines that have this option are fitted jointly, with correlated errors in
        matching cells. They are also simulated jointly, and need no copula. The default is False.
    tail, selected, loss_ratio
        Your judgement on the future, as for ``Hierarchical``. By default there is none.
    exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        Data to exclude from the fit, as for ``Hierarchical``. By default all are used.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.models.PTF(inflation=[(0.10, 0.02), 0.05]).inflation
    ((0.1, 0.02), (0.05, 0.0))
    """

    inflation: float | Sequence[float | Sequence[float]] | Inflation | None = None  # type: ignore[assignment]
    composite: bool = False
    name: ClassVar[str] = "ptf"
    _always_recorded: ClassVar[Collection[str]] = ("inflation",)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type("composite", self.composite, bool, "Write true or false.")

    def _in_full(self, option: str) -> Any:
        if option == "inflation" and not isinstance(self.inflation, Inflation | Mapping | None):
            return _scenario(self.inflation)
        return super()._in_full(option)

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior of one line by Gibbs sampling.

        The posterior holds ``level``, ``development_trend``, ``calendar_trend`` and ``sigma``, all
        on the log scale, among others. ``factor`` holds a new origin's development factors if the
        latest calendar trend continues.
        """
        return sample_composite([self], [triangle], sampling, rng)[0]

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        """A composite's lines get generators with the same seed, which correlates their errors."""
        scenarios = draws["level"].shape[-1]
        loading = draws.get("loading", np.ones((1, scenarios)))
        # The last non-zero entry in this row of the Cholesky factor gives the line's index.
        shared, scenario, *by_line = rng.spawn(2 + len(loading))
        line_rng = by_line[np.flatnonzero(loading.any(axis=1))[-1]]
        periods = trends.periods_of(triangle)
        ahead = max(periods.max() - len(draws["calendar_trend"]), 0)
        future = (
            _assumed_trend(
                triangle,
                np.array(self.inflation),
                (ahead, scenarios),
                stream_for("systemic", scenario),
            )
            if not isinstance(self.inflation, Inflation | None)
            else _random_walk_trend(triangle, draws, ahead, stream_for("systemic", line_rng))
        )
        calendar = trends.running(np.vstack([draws["calendar_trend"], future]))
        development, unit = trends.running(draws["development_trend"]), trends.unit(triangle)
        levels = _levels(triangle, draws, prior)
        if HAS_BUSINESS in draws:
            levels = np.where(draws[HAS_BUSINESS] > 0, levels, -np.inf)

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            mean = levels[origins] + development[step + 1] + calendar[periods[origins, step + 1]]
            sigma, positive = draws["sigma"][step + 1], draws["positive"][step + 1]
            if not process_risk:
                return amounts + unit * positive * np.exp(mean + sigma**2 / 2)
            noise = sum(weight * shared.standard_normal(amounts.shape) for weight in loading)
            paid = 1 if (positive == 1).all() else line_rng.random(amounts.shape) < positive
            return amounts + unit * paid * np.exp(mean + sigma * noise)

        return Futures.of(develop(triangle, scenarios, advance).cumulative)

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate each known increment."""
        means = log_means(triangle, draws)
        amounts = np.exp(means + draws["sigma"] * rng.standard_normal(means.shape))
        amounts *= trends.unit(triangle) * (rng.random(means.shape) < draws["positive"])
        unfitted = np.isnan(trends.increments(triangle))[..., None]
        if HAS_BUSINESS in draws:
            unfitted |= draws[HAS_BUSINESS][..., None] == 0
        return np.where(unfitted, np.nan, amounts)[:, 1:]

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(_TrendLine, triangle)

    @property
    def _fitted_together(self) -> FittedTogether:
        return "composite" if self.composite else None


class _TrendLine(LineModel):
    @property
    def has_scenario(self) -> bool:
        """Whether the future trend is given."""
        return isinstance(self.judgement.inflation, tuple)

    @property
    def shares_cells(self) -> bool:
        return super().shares_cells and not self.has_scenario

    def notices(self, draws: xr.Dataset) -> list[str]:
        if not self.has_scenario:
            return []
        return ["The given inflation replaces the latest calendar trend."]

    def warnings(self, draws: xr.Dataset) -> list[Notice]:
        """Nothing damps the calendar trend, so its error compounds over a long run-off."""
        triangle, warnings = self.triangle, super().warnings(draws)
        if HAS_BUSINESS not in draws.coords:  # a saved fit may lack it, and keeps its scenarios
            empty = empty_origin_warnings(triangle, self.name)
            warnings += as_warnings("empty_origin", triangle.name, empty)
        latest = draws["calendar_trend"].to_numpy()[..., -1]
        periods = trends.periods_of(triangle).max() - trends.latest_period(triangle)
        if not self.has_scenario and periods * latest.std() > _MOST_DOUBT_OF_TREND:
            yearly = np.expm1(latest * 12 / triangle.development_months)
            text = (
                f"The latest calendar trend of {yearly.mean():z.0%} ± {yearly.std():.0%} a year is "
                f"extrapolated for {periods * triangle.development_months / 12:.3g} years. Its "
                "error compounds, and determines much of the reserve and most of the SCR. Set the "
                "future trend with the option inflation."
            )
            warnings.append(Notice("calendar_trend", "warning", triangle.name, text))
        return warnings


def _levels(triangle: Triangle, draws: Draws, prior: PriorUltimates) -> FloatArray:
    """Each origin's level, blended towards the level that a prior loss ratio implies."""
    if not prior.weights.any():
        return draws["level"]
    means = draws["positive"] * np.exp(log_means(triangle, draws) + draws["sigma"] ** 2 / 2)
    reached = trends.unit(triangle) * means.sum(axis=1)
    blended = prior.blended(reached, np.arange(len(reached)), means.shape[1] - 1)
    return np.asarray(draws["level"] + np.log(blended / reached))


def log_means(triangle: Triangle, draws: Draws) -> FloatArray:
    """Mean log increments in the model's unit under the latest trend: (origin, column, draw)."""
    periods, past = trends.periods_of(triangle), draws["calendar_trend"]
    calendar = trends.running(past[np.minimum(np.arange(periods.max()), len(past) - 1)])
    return draws["level"][:, None] + trends.running(draws["development_trend"]) + calendar[periods]


def sample_composite(
    models: Sequence[Model],
    triangles: Sequence[Triangle],
    sampling: Sampling,
    rng: np.random.Generator,
) -> list[Posterior]:
    """The posterior of each line of a composite, or of a single line."""
    for triangle in triangles[1:]:
        if _cells(triangle) != _cells(triangles[0]):
            raise InputError(
                f"{triangles[0].name}, {triangle.name}: the lines of a composite need the same "
                "origins, development periods and latest diagonal. Remove the option composite, "
                "so that a copula joins the lines."
            )
    lines = [line_model(model, t) for model, t in zip(models, triangles, strict=True)]
    left_out = [excluded_increments(line.judgement, line.real) for line in lines]
    sampled = posteriors([line.real for line in lines], left_out, sampling, rng)
    return [finished_posterior(*pair, rng) for pair in zip(lines, sampled, strict=True)]


def _cells(triangle: Triangle) -> tuple[Any, ...]:
    grain = triangle.development_months, triangle.first_age, triangle.cumulative.shape
    return *grain, triangle.starts.tolist(), triangle.ages.tolist()


def _random_walk_trend(
    triangle: Triangle, draws: Draws, ahead: int, rng: np.random.Generator
) -> FloatArray:
    """The latest trend, with the changes that a later fit would allow."""
    log_chances = np.log(draws["change_odds"].T)  # in spite of its name, it holds probabilities
    scales = trends.SCALES[pick(np.broadcast_to(log_chances, (ahead, *log_chances.shape)), rng)]
    changes = trends.least_calendar_change(triangle) * scales * rng.standard_normal(scales.shape)
    return np.asarray(draws["calendar_trend"][-1] + changes.cumsum(axis=0))


def _assumed_trend(
    triangle: Triangle, scenario: FloatArray, shape: tuple[int, int], rng: np.random.Generator
) -> FloatArray:
    """Each stated rate is drawn once, so the last one's error builds up over the years."""
    rate, deviation = scenario.T[..., None]
    logs = np.log1p(rate) + deviation / (1 + rate) * rng.standard_normal((len(rate), shape[1]))
    years = np.arange(shape[0]) * triangle.development_months // 12
    return np.asarray(logs[np.minimum(years, len(logs) - 1)] * triangle.development_months / 12)


def _scenario(given: Any) -> tuple[tuple[float, float], ...]:
    hint = "Write 10% ± 2% and then 5% as [[0.10, 0.02], 0.05]."
    years = [given] if isinstance(given, Real) else as_tuple("inflation", given)
    pairs = [
        (year, 0.0) if isinstance(year, Real) else as_tuple("inflation", year) for year in years
    ]
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"inflation: for each year, give a rate, or a rate and its standard deviation. {hint}"
        )
    for rate, deviation in pairs:
        check_between("inflation, rate", rate, -0.5, 1, hint)
        check_not_negative("inflation, standard deviation", deviation)
        check_between("inflation, standard deviation", deviation, -1, 0.5, hint)
    return tuple((float(rate), float(deviation)) for rate, deviation in pairs)
