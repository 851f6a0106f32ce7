"""The base class that gives the built-in models their judgement options.

Past inflation and exclusions affect the fit. Judgement on the future is a later stage, in
``judgement.stage``. An analysis therefore samples each model ``without_future``. A model's public
methods still apply all of its judgement when they are called directly.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from inspect import get_annotations
from typing import Any, ClassVar, Literal, TypeVar

import numpy as np

from bayesreserve.errors import InputError
from bayesreserve.judgement.future import Futures, with_known_amounts
from bayesreserve.judgement.inflation import (
    Inflation,
    in_todays_prices,
    past_inflation_notices,
    past_only,
    price_uplift,
)
from bayesreserve.judgement.options import (
    JUDGEMENT_KINDS,
    OPTIONS,
    JudgementOptions,
    excluded_steps,
)
from bayesreserve.judgement.prior_ultimates import PriorUltimates
from bayesreserve.judgement.selected import as_fitted
from bayesreserve.models.base import Cells, Model, Posterior
from bayesreserve.models.inputs import empty_origin_notices, is_empty
from bayesreserve.models.line_model import LineModel
from bayesreserve.runtime.arrays import BoolArray, Draws, FloatArray
from bayesreserve.triangle import Triangle

_PACKAGE = "bayesreserve."
NO_JUDGEMENT = JudgementOptions()
_Line = TypeVar("_Line", bound=LineModel)
FittedTogether = Literal["pooled", "composite"] | None


@dataclass(frozen=True, kw_only=True, repr=False)
class JudgedModel(JudgementOptions):
    """A model that accepts judgement.

    A subclass's ``sample`` fits ``_in_todays_prices`` without the ``_excluded`` cells, and passes
    the posterior to ``_with_judgement``. It implements ``_project`` and ``_replicate`` instead of
    ``simulate`` and ``replicate``. Those two receive the triangle and the factors as fitted.
    """

    name: ClassVar[str]
    _refuses: ClassVar[Mapping[str, str]] = {}  # options with no meaning here, and why
    _always_recorded: ClassVar[Collection[str]] = ()  # listed in the settings even when unset

    def __post_init__(self) -> None:
        unset = {name: getattr(JudgementOptions, name) for name in self._redefined}
        theirs = {name: x for name in unset if (x := getattr(self, name)) is not unset[name]}
        vars(self).update(unset)
        super().__post_init__()
        vars(self).update({n: theirs.get(n, getattr(type(self), n, None)) for n in unset})
        for option in given_judgement(self).keys() & self._refuses.keys():
            raise InputError(
                f"{option}: this has no meaning for the {self.name} model, which "
                f"{self._refuses[option]}. Remove the option, or use the hierarchical, mack or odp "
                "model."
            )

    def __repr__(self) -> str:
        unset = self._unset
        shown = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.name not in unset)
        return f"{type(self).__qualname__}({', '.join(shown)})"

    def simulate(
        self, triangle: Triangle, draws: Draws, rng: np.random.Generator, *, process_risk: bool
    ) -> list[Cells]:
        """Complete the triangle once for each draw, applying any judgement.

        Parameters
        ----------
        triangle, draws, rng, process_risk
            As in ``Model.simulate``.

        Returns
        -------
        list of Cells
            An entry for each measure that is modelled, with paid claims first. The triangle's own
            measure is always included. Any development periods beyond those of the triangle hold
            the tail.
        """
        line = self._on(triangle)
        line.check()
        future = line.simulate(draws, rng, process_risk=process_risk)
        is_past = np.arange(triangle.cumulative.shape[1]) < triangle.ages[:, None]
        cells = [Cells(triangle.name, triangle.measure, future.amounts)]
        for name, measure in future.gaps:
            amounts, known = future.other_measure((name, measure)), getattr(triangle, measure)
            if name == triangle.name and known is not None:
                with_known_amounts(amounts, np.where(is_past, known, np.nan))
            cells.append(Cells(name, measure, amounts))
        return sorted(cells, key=lambda measure: measure.measure != "paid")

    def replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        """Simulate each fitted increment, for predictive checks.

        Parameters
        ----------
        triangle, draws, rng
            As in the notes of ``Model``.

        Returns
        -------
        numpy.ndarray
            Increments in the triangle's unit, of shape (origin, step, draw). Those that are not
            fitted are NaN.
        """
        real = self._in_todays_prices(triangle)
        moves = self._replicate(real, as_fitted(draws), rng) / self._uplift(triangle)[:, 1:, None]
        return np.where(self._excluded(real)[0][..., None], np.nan, moves)

    def _project(
        self,
        triangle: Triangle,
        draws: Draws,
        prior: PriorUltimates,
        rng: np.random.Generator,
        process_risk: bool,
    ) -> Futures:
        raise NotImplementedError

    def _replicate(self, triangle: Triangle, draws: Draws, rng: np.random.Generator) -> FloatArray:
        raise NotImplementedError

    def _on(self, triangle: Triangle) -> LineModel:
        """Bind the model to a triangle. Override this to return a subclass of ``LineModel``."""
        return self._line(LineModel, triangle)

    def _line(self, kind: type[_Line], triangle: Triangle, **further: Any) -> _Line:
        is_own = type(self).simulate is not JudgedModel.simulate
        return kind(self, triangle, self._judgement, self._project, judges_itself=is_own, **further)  # type: ignore[arg-type]

    @property
    def _fitted_together(self) -> FittedTogether:
        return None

    @property
    def _given_priors(self) -> Collection[str]:
        """The parameters whose default priors the user has replaced."""
        return ()

    def _without_future(self) -> Model:
        given = given_judgement(self)
        future: dict[str, Any] = dict.fromkeys(given.keys() & JUDGEMENT_KINDS.keys())
        if isinstance(inflation := given.get("inflation"), Inflation):
            future["inflation"] = past_only(inflation)
        return with_options(self, future)  # type: ignore[arg-type]

    def _as_today(self) -> Model:
        """The model under the current version. Only a loaded model can be of an earlier one."""
        return self  # type: ignore[return-value]

    def _in_this_version(self, other: Model) -> Model:
        return other

    @property
    def _redefined(self) -> set[str]:
        """The option names that a user's subclass defines for itself, as version 0.1.0 allowed."""
        theirs = [kind for kind in type(self).__mro__ if not kind.__module__.startswith(_PACKAGE)]
        declared = {name for kind in theirs for name in (*vars(kind), *get_annotations(kind))}
        return declared.intersection(OPTIONS).difference(self._always_recorded)

    @property
    def _judgement(self) -> JudgementOptions:
        if not (redefined := self._redefined):
            return self
        return JudgementOptions(**{n: getattr(self, n) for n in OPTIONS if n not in redefined})

    @property
    def _unset(self) -> set[str]:
        return set(OPTIONS) - given_judgement(self).keys() - self._redefined

    def _excluded(self, triangle: Triangle) -> tuple[BoolArray, list[str]]:
        return excluded_steps(self._judgement, triangle)

    def _in_todays_prices(self, triangle: Triangle) -> Triangle:
        inflation = self._judgement.inflation
        return (
            in_todays_prices(inflation, triangle) if isinstance(inflation, Inflation) else triangle
        )

    def _uplift(self, triangle: Triangle) -> FloatArray:
        if isinstance(self._judgement.inflation, Inflation):
            return price_uplift(self._judgement.inflation, triangle)
        return np.ones(triangle.cumulative.shape)

    def _with_judgement(
        self, triangle: Triangle, posterior: Posterior, rng: np.random.Generator
    ) -> Posterior:
        """The posterior as ``sample`` gives it, with what the options add to the model's own."""
        return finished_posterior(self._on(triangle), posterior, rng)


def finished_posterior(
    line: LineModel, posterior: Posterior, rng: np.random.Generator
) -> Posterior:
    """Add notices of what the fit excluded, and then apply any judgement on the future."""
    left_out, notices = excluded_steps(line.judgement, line.real)
    if not line.fills_empty_origins:
        notices += empty_origin_notices(line.real, is_empty(line.real))
    notices += [*posterior.notices, *past_inflation_notices(line.judgement.inflation)]
    residuals = np.where(left_out, np.nan, np.asarray(posterior.residuals))
    sampled = replace(posterior, residuals=residuals, notices=notices)
    return line.judged(sampled, lambda _: rng, whole=True)


def with_options(model: Model, options: Mapping[str, Any]) -> Model:
    """The model with these options changed, or itself if there are none."""
    return replace(model, **options) if options else model  # type: ignore[type-var]


# A model's public members are a contract. Other packages reach private ones through these.


def line_model(model: Model, triangle: Triangle) -> LineModel:
    """Bind any model, including a user's own, to a triangle."""
    if isinstance(model, JudgedModel):
        return model._on(triangle)
    return LineModel(model, triangle, NO_JUDGEMENT, _no_projection, judges_itself=True)


def takes_judgement(model: Model, option: str) -> bool:
    """Whether this option of judgement has its usual meaning for the model."""
    if isinstance(model, JudgedModel):
        return option not in model._redefined
    return option in JUDGEMENT_KINDS and not hasattr(model, option)


def given_judgement(model: object) -> dict[str, Any]:
    """The options by which an actuary's view enters a model's forecast."""
    if not isinstance(model, JudgedModel):
        return {}
    judgement = model._judgement
    return {name: value for name in OPTIONS if (value := getattr(judgement, name))}


def given_priors(model: Model) -> Collection[str]:
    """The parameters whose default priors the user has replaced."""
    return model._given_priors if isinstance(model, JudgedModel) else ()


def unrecorded_options(model: Model) -> set[str]:
    """The unset options that are omitted from the recorded settings."""
    return (
        model._unset.difference(model._always_recorded) if isinstance(model, JudgedModel) else set()
    )


def fitted_together(model: Model) -> FittedTogether:
    """Whether the model is pooled or part of a composite; None if it is fitted alone."""
    return model._fitted_together if isinstance(model, JudgedModel) else None


def without_future(model: Model) -> Model:
    """The model with only those options that bear on its posterior."""
    return model._without_future() if isinstance(model, JudgedModel) else model


def as_today(model: Model) -> Model:
    """The model with the same options and the current version's equations."""
    return model._as_today() if isinstance(model, JudgedModel) else model


def is_todays(model: Model) -> bool:
    """False if the model has the equations or priors of an earlier version that saved it."""
    return as_today(model) is model


def in_version_of(fitted: Model, model: Model) -> Model:
    """The options of ``model`` on the equations that ``fitted`` has."""
    return fitted._in_this_version(model) if isinstance(fitted, JudgedModel) else model


def _no_projection(*_: Any) -> Futures:
    raise NotImplementedError
