"""The blend that a comparison proposes, with its conclusions and warnings."""

from collections.abc import Mapping

import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import amount_format
from bayesreserve.errors import listed
from bayesreserve.models.blend import Blend
from bayesreserve.models.judged import fitted_together
from bayesreserve.studies.comparison import paired_scores
from bayesreserve.studies.comparison.entries import ModelEntry, Runner, analyses_of, cells_of

_FAR_ABOVE = 1.25


def blend_weights(entries: Mapping[str, ModelEntry]) -> dict[str, float]:
    """Weights for the models that have figures and that fit each line separately."""
    alone = {
        label: entries[label]
        for label in analyses_of(entries)
        if not any(map(fitted_together, entries[label].models.values()))
    }
    # Score them again, because each gap is measured from the best model in the table.
    return paired_scores.proposed_weights(paired_scores.held_out(cells_of(alone)))


def blend_of(
    entries: Mapping[str, ModelEntry], weights: Mapping[str, float], runner: Runner
) -> ModelEntry | None:
    """The blend's analysis. If one model has all the weight, it is that model's own entry."""
    members = [(entries[label], weight) for label, weight in weights.items() if weight]
    if len(members) < 2:
        return members[0][0] if members else None
    try:
        lines = runner.options.triangles
        models = {n: Blend([(entry.models[n], weight) for entry, weight in members]) for n in lines}
    except Exception as error:  # a model may be the user's own, and fail in any way
        return ModelEntry({}, errors={"figures": error})
    return runner.analysed(models)


def blend_findings(
    figures: pd.DataFrame, blend: pd.DataFrame | None, weights: Mapping[str, float]
) -> list[str]:
    """Describe the blend's weights, and compare its SCR with that of its leading model."""
    shares = [f"{weight:.0%} {label}" for label, weight in weights.items() if weight]
    sentences = []
    if len(shares) > 1:
        sentences.append(
            f"The proposed blend is {listed(shares, 20)}. The weights follow the scores, and are "
            "shrunk towards equal weights. The blend has no score, because the held-out cells "
            "determined its weights."
        )
    elif shares:
        sentences.append(f"The proposed blend is {shares[0]}.")
    if losers := [label for label, weight in weights.items() if not weight]:
        sentences.append(
            f"No weight goes to {listed(losers, 20)}, which scored significantly worse."
        )
    if blend is not None and len(shares) > 1:
        best = max(weights, key=lambda label: weights[label])
        scr, alone = blend["scr"][TOTAL], figures["scr"][TOTAL][best]
        spec = amount_format([scr, alone])
        change = f", a change of {scr / alone - 1:+z.0%}" if alone > 0 else ""
        sentences.append(
            f"The blend's SCR is {scr:{spec}}, against {alone:{spec}} for {best} alone{change}."
        )
    return sentences


def blend_warnings(
    figures: pd.DataFrame, blend: pd.DataFrame, weights: Mapping[str, float]
) -> list[str]:
    """A warning if the blend's SCR is far above the weighted mean of its models' SCRs."""
    scrs = {label: figures["scr"][TOTAL][label] for label, weight in weights.items() if weight}
    scr, mean = blend["scr"][TOTAL], sum(weights[label] * x for label, x in scrs.items())
    if not scr > _FAR_ABOVE * mean > 0:
        return []
    widest = max(scrs, key=lambda label: scrs[label])
    return [
        f"The proposed blend's SCR is {scr / mean:.1f} times the weighted mean of its models' "
        "SCRs. It is driven by the differences between the models or by the worst scenarios of "
        f"{widest}. The held-out scores give little evidence on either."
    ]
