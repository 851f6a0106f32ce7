"""The hierarchical normal model of Forte, Ialenti and Pirra, equations (3) to (7).

    F(i, j) ~ Normal(factor[j], 1 / (precision * weight[i, j]))
    factor[j] ~ Normal(mean_factor, 1 / factor_precision)
    precision ~ Gamma(a, b),  mean_factor ~ Normal(c, d),  factor_precision ~ Gamma(e, f)

Second arguments of the normals are variances, and of the gammas rates.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import xarray as xr

from bayesreserve.errors import InputError, check_between, check_choice, listed, options_from_table
from bayesreserve.judgement.future import Futures
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import as_fitted
from bayesreserve.models.base import Posterior, Sampling, develop, labelled
from bayesreserve.models.inputs import is_empty, step_starts, unused_ratios
from bayesreserve.models.judged import JudgedModel
from bayesreserve.models.line_model import LineModel
from bayesreserve.models.sampling import nuts
from bayesreserve.models.sampling.normal_gibbs import NormalHierarchy, gibbs
from bayesreserve.runtime.arrays import Draws, FloatArray, IntArray
from bayesreserve.triangle import BY_ORIGIN, Triangle, step_labels

# With shape 3, a step's variance has a finite mean and standard deviation even without data.
_MATCHED_SHAPE = 3.0


@dataclass(frozen=True, kw_only=True)
class FortePriors:
    """The constants a to f of the priors of Forte, Ialenti and Pirra, for ``Forte(priors=...)``.

    The defaults are vague. A precision is an inverse variance. All but ``c`` must be positive.

    Parameters
    ----------
    a, b
        The shape and the rate of the gamma prior on ``precision``, the precision of the link ratios
        around their factors. Both are 0.001 by default.
    c, d
        The mean and the variance of the normal prior on ``mean_factor``, the mean of the factors.
        The defaults are 0 and 1,000,000.
    e, f
        The shape and the rate of the gamma prior on ``factor_precision``, the precision of the
        factors around their mean. Both are 0.001 by default.

    Examples
    --------
    >>> import bayesreserve as br
    >>> br.models.Forte(priors=br.models.FortePriors(c=1.0, d=4.0)).priors
    FortePriors(a=0.001, b=0.001, c=1.0, d=4.0, e=0.001, f=0.001)
    """

    a: float = 0.001
    b: float = 0.001
    c: float = 0.0
    d: float = 1e6
    e: float = 0.001
    f: float = 0.001

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            check_between(f"prior {name}", value, -math.inf if name == "c" else 0, math.inf)


@dataclass(frozen=True, kw_only=True, repr=False)
class Forte(JudgedModel):
    """The model of Forte, Ialenti and Pirra, also available as ``model="forte"``.

    Link ratios are normal around their step's factor, and the factors share a normal prior.

    Parameters
    ----------
    precision
        How the precision (inverse variance) varies between link ratios. The default, ``"common"``,
        is one precision for all. With ``"premium"``, ``"exposure"`` or ``"counts"``, it is
        proportional to that quantity for the origin. With ``"amount"``, it is proportional to the
        opening cumulative amount. ``"column"`` gives each development step its own precision.
    priors
        The default is ``"vague"``. ``"moments"`` matches the priors to the triangle's moments, and
        a ``FortePriors`` specifies their constants. With ``precision="column"``, the precisions are
        pooled around a log-linear trend unless you specify the constants.
    sampler
        The default, ``"nuts"``, samples the PyMC model. ``"gibbs"`` is the paper's conjugate
        sampler, which compiles nothing.
    tail, selected, loss_ratio, inflation
        Your judgement on the future, as for ``Hierarchical``. By default there is none.
    exclude, exclude_diagonals, latest_diagonals, drop_high, drop_low
        Data to exclude from the fit, as for ``Hierarchical``. By default all are used.

    Examples
    --------
    >>> import bayesreserve as br
    >>> model = br.models.Forte(precision="amount", sampler="gibbs")
    >>> fit = br.fit(br.load_sample("genins"), model, seed=1, progress=False)
    >>> list(fit.posterior.draws)
    ['factor', 'precision', 'mean_factor', 'factor_precision']
    """

    name: ClassVar[str] = "forte"
    precision: Literal["common", "premium", "exposure", "counts", "amount", "column"] = "common"
    priors: Literal["vague", "moments"] | FortePriors = "vague"
    sampler: Literal["nuts", "gibbs"] = "nuts"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("precision", self.precision, ("common", *BY_ORIGIN, "amount", "column"))
        check_choice("sampler", self.sampler, ("nuts", "gibbs"))
        if isinstance(self.priors, Mapping):
            object.__setattr__(
                self, "priors", options_from_table(FortePriors, self.priors, "priors")
            )
        if not isinstance(self.priors, FortePriors):
            check_choice("priors", self.priors, ("vague", "moments"))

    def sample(self, triangle: Triangle, sampling: Sampling, rng: np.random.Generator) -> Posterior:
        """Draw from the posterior by the chosen sampler, given the link ratios.

        The posterior holds ``factor``, ``precision``, ``mean_factor`` and ``factor_precision``.
        """
        given, triangle = triangle, self._in_todays_prices(triangle)
        problem = self._problem(triangle)
        if self.sampler == "gibbs":
            draws, statistics = gibbs(problem, sampling, rng), xr.Dataset()
        else:
            data, start = _data(problem), _start(problem)
            draws, statistics = nuts.sample(_equations, data, start, sampling, rng)
        if self.precision != "column":
            draws["precision"] = draws["precision"][..., 0]
        factor, precision = (draws[name].mean(axis=(0, 1)) for name in ("factor", "precision"))
        ratios = triangle.link_ratios
        dimensions = dict.fromkeys(["factor", "precision"], "development")
        posterior = Posterior(
            labelled(
                {"factor": draws["factor"]} | draws,
                dimensions,
                {"development": step_labels(triangle)},
            ),
            residuals=(ratios - factor) * np.sqrt(precision * self._known_weights(triangle)),
            statistics=statistics,
            notices=[*unused_ratios(triangle, ratios), *self._vague_prior_notices(problem, factor)],
        )
        return self._with_judgement(given, posterior, rng)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        """Each future link ratio is normal."""
        precisions = np.broadcast_to(draws["precision"], draws["factor"].shape)

        def advance(amounts: FloatArray, origins: IntArray, step: int) -> FloatArray:
            ratios = draws["factor"][step]
            if process_risk:
                precision = precisions[step] * self._weights(triangle, amounts, origins)
                precision = np.where(precision > 0, precision, np.inf)  # an empty origin has none
                ratios = ratios + rng.standard_normal(amounts.shape) / np.sqrt(precision)
            return np.asarray(amounts * ratios)

        return Futures.of(
            develop(triangle, precisions.shape[-1], prior.growing(advance)).cumulative
        )

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Each increment starts from the amount before it."""
        sigma = self._sigmas(triangle, draws)
        ratios = draws["factor"] + sigma * rng.standard_normal(sigma.shape)
        return step_starts(triangle) * (ratios - 1)

    def log_likelihood(self, triangle: Triangle, draws: Draws) -> FloatArray:
        """Return the log density of each increment that has a link ratio."""
        real = self._in_todays_prices(triangle)
        sigma = self._sigmas(real, draws)
        z = (self._fitted_ratios(real)[..., None] - as_fitted(draws)["factor"]) / sigma
        starts = step_starts(real) / self._uplift(triangle)[:, 1:, None]
        return -z * z / 2 - np.log(np.sqrt(2 * np.pi) * sigma * starts)

    def _on(self, triangle: Triangle) -> LineModel:
        return self._line(LineModel, triangle, needs_positive_latest=True)

    def _fitted_ratios(self, triangle: Triangle) -> FloatArray:
        return np.where(self._excluded(triangle)[0], np.nan, triangle.link_ratios)

    def _sigmas(self, triangle: Triangle, draws: Draws) -> FloatArray:
        weights = np.where(np.isnan(triangle.link_ratios), np.nan, self._known_weights(triangle))
        return (draws["precision"] * weights[..., None]) ** -0.5

    def _vague_prior_notices(self, problem: NormalHierarchy, factor: FloatArray) -> list[str]:
        squares = problem.weights @ (problem.values - factor[problem.step]) ** 2
        if (
            self.priors != "vague"
            or self.precision == "column"
            or 2 * problem.rate[0] < squares / 2
        ):
            return []
        return [
            "The link ratios vary so little that the vague prior on their precision determines "
            'much of the risk. Consider priors="moments".'
        ]

    def _weights(self, triangle: Triangle, amounts: FloatArray, origins: IntArray) -> FloatArray:
        """The weights of link ratios that start from these amounts, about 1 on average."""
        if self.precision == "amount":
            starts = triangle.cumulative[:, :-1][~np.isnan(triangle.link_ratios)]
            return np.asarray(np.abs(amounts) / starts.mean())
        if self.precision in ("common", "column"):
            return np.ones_like(amounts)
        given = getattr(triangle, self.precision)
        if given is None or not ((given > 0) | ((given == 0) & is_empty(triangle))).all():
            raise InputError(
                f'{triangle.name}: precision="{self.precision}" needs {self.precision} above zero '
                f"for each of its {len(triangle.origins)} origins."
            )
        return np.broadcast_to((given / given[given > 0].mean())[origins, None], amounts.shape)

    def _known_weights(self, triangle: Triangle) -> FloatArray:
        return self._weights(
            triangle, triangle.cumulative[:, :-1], np.arange(len(triangle.origins))
        )

    def _problem(self, triangle: Triangle) -> NormalHierarchy:
        ratios = self._fitted_ratios(triangle)
        known = ~np.isnan(ratios)
        counts = known.sum(axis=0)
        if not counts.all():
            steps = listed(np.array(step_labels(triangle))[counts == 0])
            raise InputError(
                f"{triangle.name}, development {steps}: there is no link ratio to fit, so the "
                "forte model could only use the mean of the other steps. Use the hierarchical "
                "model."
            )
        weights = np.where(known, self._known_weights(triangle), 0.0)
        means = np.nansum(weights * ratios, axis=0) / weights.sum(axis=0)
        squares = np.nansum(weights * (ratios - means) ** 2, axis=0)
        if len(means) < 3 or not (squares > 1e-20).any():
            raise InputError(
                f"{triangle.name}: the forte model needs three development steps or more, and link "
                "ratios that differ between origins. Use the hierarchical model."
            )
        if isinstance(self.priors, FortePriors):
            priors = self.priors
        elif self.priors == "moments":
            priors = _matched_priors(means, squares.sum() / (counts - 1).sum())
        else:
            priors = FortePriors()
        step = np.nonzero(known)[1]
        by_column = self.precision == "column"
        shape, rate = priors.a, np.full(len(means) if by_column else 1, priors.b)
        if by_column and isinstance(self.priors, str):
            shape, rate = _MATCHED_SHAPE, (_MATCHED_SHAPE - 1) * _variance_trend(squares, counts)
        return NormalHierarchy(
            values=ratios[known],
            weights=weights[known],
            step=step,
            group=step * by_column,
            shape=shape,
            rate=rate,
            centre=(priors.c, priors.d),
            spread=(priors.e, priors.f),
        )


def _matched_priors(means: FloatArray, within: float) -> FortePriors:
    """Priors whose means are the triangle's own moments within and between columns."""
    between = max(float(means.var(ddof=1)), within)
    rate = _MATCHED_SHAPE - 1
    return FortePriors(
        a=_MATCHED_SHAPE,
        b=rate * within,
        c=float(means.mean()),
        d=between,
        e=_MATCHED_SHAPE,
        f=rate * between,
    )


def _variance_trend(squares: FloatArray, counts: IntArray) -> FloatArray:
    """Each step's variance on a log-linear trend through the steps with a positive variance."""
    columns = np.flatnonzero(squares > 1e-20)
    freedom = counts[columns] - 1
    logs = np.log(squares[columns] / freedom)
    line = np.polyfit(columns, logs, deg=min(1, len(columns) - 1), w=np.sqrt(freedom))
    return np.asarray(np.exp(np.polyval(line, np.arange(len(counts)))))


def _data(problem: NormalHierarchy) -> nuts.Data:
    cells = {name: getattr(problem, name) for name in ("values", "weights", "step", "group")}
    constants = np.array([problem.shape, *problem.centre, *problem.spread], float)
    priors = {"b": np.asarray(problem.rate, float), **dict(zip("acdef", constants, strict=True))}
    return cells | priors | {"steps": np.arange(problem.steps)}


def _start(problem: NormalHierarchy) -> nuts.Data:
    """The priors' means. Precisions are sampled as their logarithms."""
    return {
        "precision": np.log(problem.shape / problem.rate),
        "mean_factor": problem.centre[0],
        "factor_precision": np.log(problem.spread[0] / problem.spread[1]),
        "factor": np.full(problem.steps, problem.centre[0]),
    }


def _equations(pm: Any, data: Mapping[str, Any]) -> None:
    precision = pm.Gamma("precision", data["a"], data["b"], shape=data["b"].shape)
    mean_factor = pm.Normal("mean_factor", data["c"], pm.math.sqrt(data["d"]))
    factor_precision = pm.Gamma("factor_precision", data["e"], data["f"])
    factor = pm.Normal("factor", mean_factor, factor_precision**-0.5, shape=data["steps"].shape)
    sigma = (precision[data["group"]] * data["weights"]) ** -0.5
    pm.Normal("link", factor[data["step"]], sigma, observed=data["values"])
