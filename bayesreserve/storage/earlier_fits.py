"""Fits of formats 1 and 2, which stored their judgement inside the posterior."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import TypeVar

import xarray as xr

from bayesreserve.judgement.inflation import past_inflation_notices
from bayesreserve.judgement.recentring import SCALE, SHIFT
from bayesreserve.models.base import Model, Posterior, constants, flattened, with_variables
from bayesreserve.models.blend import member_fits, members_of, with_factor
from bayesreserve.models.fitted_model import FittedModel, line_of, with_posteriors
from bayesreserve.models.judged import given_judgement
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.storage.format2 import rule_notices
from bayesreserve.triangle import Triangle

_OF_JUDGEMENT = re.compile(
    r"(In [^:]+: )*(A tail of|The tail is 1|A prior loss ratio|Selected factors have|The pattern "
    r"stops|The selection goes on|Future payments grow|The case reserves are modelled|The reserve "
    r"runs to settlement|Origin .* so the bootstrap gives)"
)
_Fit = TypeVar("_Fit", bound=FittedModel)
_GIVEN_TREND = " The inflation that was given takes the place of that trend."
_INTERPOLATED = "The last diagonal covers"


def is_interpolated(notices: Iterable[str]) -> bool:
    """Whether a triangle's last diagonal was interpolated. Old formats say so only in a notice."""
    return any(notice.startswith(_INTERPOLATED) for notice in notices)


def separated(fit: _Fit, version: int) -> _Fit:
    """Recover the posterior before judgement, and attach it alongside the stored posterior."""
    stored, line = fit.posterior, line_of(fit)
    draws, notices = stored.draws, [*stored.notices]
    if line.version and "selected" in line.options and not constants(draws):
        tables = line.recentring(flattened(draws), stream(fit.seed, Stage.PILOT))
        draws = with_variables(draws, tables, fit.triangle.origins)
    judged = [notice for notice in notices if _OF_JUDGEMENT.match(notice)]
    own = [notice for notice in notices if notice not in judged]
    # In old formats, the notice about future inflation also described the past rates.
    rates = (given_judgement(member.model).get("inflation") for member in member_fits(fit))
    restated = dict.fromkeys(text for past in rates for text in past_inflation_notices(past))
    sampled = replace(
        stored,
        draws=_as_sampled(fit.model, fit.triangle, draws),
        notices=[*(notice.removesuffix(_GIVEN_TREND) for notice in own), *restated],
    )
    changes = rule_notices(fit) if version == 2 else []
    posterior = replace(stored, draws=draws, notices=(*own, *judged, *changes))
    return with_posteriors(fit, posterior, sampled)


def _as_sampled(model: Model, triangle: Triangle, draws: xr.Dataset) -> xr.Dataset:
    if members := members_of(model):
        parts = [_as_sampled(m.model, triangle, m.posterior(draws)) for m in members]
        mixed = draws[["member"]]
        for member, part in zip(members, parts, strict=True):
            mixed = mixed.merge(member.prefixed(part), compat="override", join="override")
        return with_factor(mixed, [Posterior(part) for part in parts], triangle)
    given = given_judgement(model)
    if "selected" in given:
        draws = draws.assign(factor=draws["factor"] - draws["selection"]).drop_vars("selection")
    if "tail" in given:
        draws = draws.drop_vars(["tail", "tail_decay", "tail_sigma"], errors="ignore")
        if (pattern := draws.get(f"{triangle.measure}_pattern")) is not None:  # it has its own
            draws = draws.assign(tail=1 / pattern[..., :-1].sum("column"))
    return draws.drop_vars([SCALE, SHIFT], errors="ignore") if given else draws
