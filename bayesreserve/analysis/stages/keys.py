"""The key of each stage: a digest of all that it depends on.

Revisions and the resume folder both use these keys to find completed work.
"""

import hashlib
import secrets
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

from bayesreserve import native
from bayesreserve.analysis.fitting.joint_fits import fitted_with
from bayesreserve.analysis.stages.audit_trail import copula_settings, input_digest
from bayesreserve.analysis.stages.options import AnalysisOptions
from bayesreserve.curve import curve_record
from bayesreserve.models.base import Model
from bayesreserve.models.fitted_model import FittedModel, sampled_of
from bayesreserve.models.judged import is_todays, without_future
from bayesreserve.models.own import own_model
from bayesreserve.models.registry import blended, is_built_in, model_settings
from bayesreserve.reporting.results_json import plain_json
from bayesreserve.runtime.versions import versions
from bayesreserve.storage import netcdf
from bayesreserve.triangle import Triangle

_THIS_PROCESS = secrets.token_hex()


@dataclass(frozen=True, eq=False)
class Keys:
    """The keys of an analysis's stages, excluding the ``failed`` lines."""

    options: AnalysisOptions
    failed: Collection[str]

    def group(self, line: str) -> tuple[str, ...]:
        """The lines that are fitted with this one, and itself."""
        return tuple(n for n in fitted_with(line, self.options.models) if n not in self.failed)

    def fit(self, line: str) -> str:
        """The key of the group's posteriors. Judgement about the future does not affect it."""
        options, group = self.options, self.group(line)
        models = {name: without_future(options.models[name]) for name in group}
        lines = {name: options.triangles[name] for name in group}
        return work_digest(lines, models, options.seed, asdict(options.samplings[group[0]]))

    def run(self, line: str, *, is_booked: bool) -> str:
        """The key of the line's run-off, with or without its booking."""
        options = self.options
        booked = options.booked.get(line) if is_booked else None
        return self._of_line(
            line, self.fit(line), curve_record(options.money.curve_of(line)), booked
        )

    def failure(self, line: str) -> str:
        """The key of everything that could have caused the line to fail."""
        return self._of_line(line, self.options.seed, asdict(self.options.samplings[line]))

    def dependence(self, lines: Iterable[str]) -> str:
        """The key of the copula fitted to these lines, excluding the shared systemic change."""
        fits = [(line, self.fit(line)) for line in lines]
        copula = self.options.joining
        # The order of the groups is that of the rows of a matrix.
        return input_digest({}, fits, copula_settings(copula), list(copula.groups or ()))

    def _of_line(self, line: str, *others: Any) -> str:
        options = self.options
        given = options.scenarios, asdict(options.runoff), *others
        return work_digest({line: options.triangles[line]}, options.models, *given)


def with_posterior(key: str, fit: FittedModel) -> str:
    """A run-off's key in the resume folder. It includes the draws, as a saved fit may differ."""
    return netcdf.checksum(key, {"posterior": sampled_of(fit).draws}, netcdf.FORMAT)


def work_digest(lines: Mapping[str, Triangle], models: Mapping[str, Model], *others: Any) -> str:
    """A hash of everything that a piece of work on these lines depends on."""
    settings = {name: model_settings(models[name]) | _state(models[name]) for name in lines}
    without = [] if native.is_on() else ["without machine code"]
    return input_digest(lines, *plain_json([settings, versions(), *others, *without]))


def _state(model: Model) -> dict[str, Any]:
    """What the settings omit: an earlier model version, or a user's class and attributes.

    Attributes that cannot be pickled are identified by their ``id``.
    """
    import cloudpickle

    kind = f"{type(own := own_model(model)).__module__}.{type(own).__qualname__}"
    if blended(model):
        members = [_state(member) for member, _ in blended(model)]
        return {"_members": members} if any(members) else {}
    if is_built_in(model):
        return {} if is_todays(model) else {"_class": kind}
    try:
        state = hashlib.sha256(cloudpickle.dumps(getattr(own, "__dict__", {}))).hexdigest()
    except Exception:
        state = f"{_THIS_PROCESS} {[*map(id, vars(own).values())]}"
    return {"_class": kind, "_state": state}
