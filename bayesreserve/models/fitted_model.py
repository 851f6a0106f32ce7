"""The record of the fit stage: a model with its posterior for one triangle."""

# A fit's public members are a contract. Other packages reach private ones through these functions.

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import xarray as xr

from bayesreserve.classical.incurred_checks import unit_warnings
from bayesreserve.classical.influence import influence_warnings
from bayesreserve.diagnostics import Diagnostics
from bayesreserve.judgement import recentring
from bayesreserve.judgement.stage import sets_the_mean
from bayesreserve.models.base import Model, Posterior, Sampling, flattened, with_variables
from bayesreserve.models.judged import in_version_of, line_model
from bayesreserve.models.line_model import LineModel
from bayesreserve.runtime.notices import Notice, as_notices, as_warnings, texts_of
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.triangle import Triangle


@dataclass(frozen=True, repr=False, eq=False)
class FittedModel:
    """A model with its posterior for one triangle.

    Attributes
    ----------
    posterior
        The model's posterior, including the variables and notices of any judgement.
    sampling
        The settings of the run that was kept.
    retried
        Whether a first run failed its diagnostics.
    """

    model: Model
    triangle: Triangle
    posterior: Posterior
    diagnostics: Diagnostics
    sampling: Sampling
    retried: bool
    seed: int
    _origin: tuple[Posterior, Posterior] | None = None  # with judgement, and as sampled
    _is_exact: bool = False  # set only by `load`, to simulate as the saving version did
    _is_earlier: bool = False  # set only by `load`, if an earlier version sampled the posterior

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit, as a tuple of sentences."""
        return texts_of(self._remarks, "warning")

    @property
    def notices(self) -> tuple[str, ...]:
        """What was assumed or excluded in reading and fitting, as a tuple of sentences."""
        return texts_of(self._remarks, "notice")

    @property
    def _sampled(self) -> Posterior:
        """The posterior before judgement. One that a caller has substituted is returned as is."""
        judged, sampled = self._origin or (None, self.posterior)
        return sampled if judged is self.posterior else self.posterior

    @cached_property
    def _line(self) -> LineModel:
        return line_model(self.model, self.triangle)

    @cached_property
    def _remarks(self) -> tuple[Notice, ...]:
        triangle, name, poor, mended = self.triangle, self.triangle.name, [], []
        if not self.diagnostics.passed:
            even = ", even with more careful settings" if self.retried else ""
            poor.append(
                f"The fit is poor{even}: {'; '.join(self.diagnostics.problems)}. Do not rely on "
                "its figures. Check the triangle for errors, run longer chains or try another "
                "model."
            )
        elif self.retried:
            mended.append(
                "The first fit failed its diagnostics; a longer, more careful one passed."
            )
        own, notices = self._sampled.notices, self.posterior.notices
        return (
            *as_warnings("poor_fit", name, poor),
            *as_warnings("reading", name, triangle.warnings),
            *as_warnings("unit", name, unit_warnings(triangle)),
            *as_warnings("influence", name, influence_warnings(triangle, self._line.left_out)),
            *self._line.warnings(self.posterior.draws),
            *as_notices("reading", name, triangle.notices),
            *as_notices("model", name, [text for text in notices if text in own]),
            *as_notices("judgement", name, [text for text in notices if text not in own]),
            *as_notices("second_fit", name, mended),
        )


_Fit = TypeVar("_Fit", bound=FittedModel)


def under_judgement(fit: _Fit, model: Model) -> _Fit:
    """The same fit for a model that differs only in its judgement on the future."""
    line_model(in_version_of(fit.model, model), fit.triangle).check()
    return with_judgement_of(fit, model)


def with_judgement_of(fit: _Fit, model: Model) -> _Fit:
    """As ``under_judgement``, but without checking that the judgement suits the triangle."""
    model = in_version_of(fit.model, model)
    line, sampled = line_model(model, fit.triangle), fit._sampled
    posterior = line.judged(sampled, partial(stream, fit.seed, Stage.JUDGEMENT, fit.triangle.name))
    if further := line.notices(posterior.draws):
        posterior = replace(posterior, notices=[*posterior.notices, *further])
    return with_posteriors(replace(fit, model=model), posterior, sampled)


def with_notices(fit: _Fit, *notices: str) -> _Fit:
    """Add notices to the fit's posterior, ahead of those that come from judgement."""
    sampled = replace(fit._sampled, notices=[*fit._sampled.notices, *notices])
    rest = fit.posterior.notices[len(fit._sampled.notices) :]
    posterior = replace(fit.posterior, notices=[*sampled.notices, *rest])
    return with_posteriors(fit, posterior, sampled)


def with_posteriors(fit: _Fit, judged: Posterior, sampled: Posterior) -> _Fit:
    """Replace the fit's posteriors with and without judgement."""
    return replace(fit, posterior=judged, _origin=(judged, sampled))


def with_constants(fit: FittedModel) -> xr.Dataset:
    """The fit's draws, plus any constants that ``simulate`` would otherwise calculate."""
    line, draws = fit._line, fit.posterior.draws
    if not sets_the_mean(line) or recentring.SHIFT in draws.coords:
        return draws
    rng = stream(fit.seed, Stage.JUDGEMENT, fit.triangle.name, "recentring")
    return with_variables(draws, line.recentring(flattened(draws), rng), fit.triangle.origins)


def line_of(fit: FittedModel) -> LineModel:
    """The fit's model, bound to its triangle."""
    return fit._line


def sampled_of(fit: FittedModel) -> Posterior:
    """The fit's posterior before judgement."""
    return fit._sampled


def remarks_of(fit: FittedModel) -> tuple[Notice, ...]:
    """The fit's warnings and notices."""
    return fit._remarks


def is_earlier(fit: FittedModel) -> bool:
    """Whether an earlier version sampled its posterior."""
    return fit._is_earlier


def is_exact(fit: FittedModel) -> bool:
    """Whether its scenarios have to be those of the version that saved it, to the last digit."""
    return fit._is_exact
