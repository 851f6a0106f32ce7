"""Each model's record on real outcomes. ``benchmarks.outcomes`` writes ``validation.json``."""

import json
from functools import cache
from importlib import resources
from typing import Any

from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.analysis.report.common import fits_of
from bayesreserve.models.blend import member_fits
from bayesreserve.models.fitted_model import FittedModel, line_of
from bayesreserve.models.judged import given_priors, is_todays
from bayesreserve.models.line_model import HasLearntPriors
from bayesreserve.models.registry import is_built_in

# For the other models: the percentage of ultimates inside the 90% interval, in the triangles of
# 1988-97 and of 1998-2007. A test checks these figures against docs/validation.md.
RUN_OFF = {
    "mack": (65.3, 75.7),
    "csr": (87.5, 90.8),
    "odp": (65.8, 73.7),
    "ptf": (75.0, 82.2),
    "paid_incurred": (66.0, 61.8),
}
_NARROW = 87  # per cent inside the 90% interval


@cache
def validation_record() -> dict[str, Any]:
    """The default model's cross-validated scores, with the digest of the model that was tested."""
    return json.loads(resources.files(__package__).joinpath("validation.json").read_text("utf-8"))


def public_validation(analysis: Portfolio) -> list[str]:
    """A sentence or two for each model in use."""
    fits = [member for fit in fits_of(analysis).values() for member in member_fits(fit)]
    return list(dict.fromkeys(sentence for fit in fits for sentence in _of_model(fit)))


def _of_model(fit: FittedModel) -> list[str]:
    name = fit.model.name
    if is_built_in(fit.model) and name in RUN_OFF:
        first, second = RUN_OFF[name]
        verdict = " Its intervals are therefore too narrow." if max(first, second) < 85 else ""
        return [
            f"The {name} model was back-tested on US insurers' triangles from two decades. Its 90% "
            f"interval contained {first:.0f}% of the paid ultimates in the first decade and "
            f"{second:.0f}% in the second.{verdict}"
        ]
    if not isinstance(line := line_of(fit), HasLearntPriors):
        return [f"This {name} model has no published test on real outcomes."]
    sentences, (systemic, _) = _of_default_model(fit), line.systemic_limits()
    if systemic != 1:
        sentences.append(
            f"These results are for systemic=1. This analysis uses {systemic:g}, which was not "
            "tested."
        )
    if not is_todays(fit.model):
        sentences.append(
            "These results are for the current model. This fit was made by an earlier version."
        )
    if given_priors(fit.model):
        sentences.append("These results are for the default priors. This analysis sets its own.")
    return sentences


def _of_default_model(fit: FittedModel) -> list[str]:
    if fit.triangle.measure == "incurred":
        part, data = "incurred", "incurred claims"
    elif line_of(fit).uses_case_reserves:
        part, data = "default", "paid claims and case reserves"
    else:
        part, data = "paid_only", "paid claims alone"
    scores = validation_record()["scores"][part]["one year"]
    us, beyond = scores["both"], scores["both"]["above"] / scores["both"]["trials"]
    sentences = [
        f"The default model was back-tested on {us['trials']} US insurers' triangles, using "
        f"{data}, with priors estimated from other portfolios. In these tests, "
        f"{us['inside_90']:.0f}% of the one-year losses fell inside the 90% interval. The loss "
        f"exceeded the SCR in {us['above']} of the tests ({beyond:.1%}), against an expected 0.5%"
        + (", so the SCR may be somewhat low." if beyond > 0.005 else ".")
    ]
    if others := scores.get("other markets"):
        sentences.append(
            f"In {others['trials']} back-tests from other markets, {others['inside_90']:.0f}% of "
            f"the losses fell inside the interval, {others['above_95']:.0f}% above it and "
            f"{others['below_5']:.0f}% below it. The loss exceeded the SCR in {others['above']} of "
            "these tests."
            + (" The interval is a little narrow there." if others["inside_90"] < _NARROW else "")
        )
    return sentences
