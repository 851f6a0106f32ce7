"""What the prior, the data and the experts each contribute to a copula's posterior."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayesreserve.copulas.correlation import pairs
from bayesreserve.copulas.expert_view import ExpertView
from bayesreserve.copulas.families.registry import family_of
from bayesreserve.copulas.inference import matrices
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.maximum_likelihood import tau_grid
from bayesreserve.copulas.tau_prior import log_prior
from bayesreserve.display.tables import Table
from bayesreserve.errors import listed
from bayesreserve.runtime.arrays import FloatArray

_TOO_FAR = 0.05  # warn if an expert's correlation is missed by more than this


def source_tables(evidence: Evidence, name: str, lines: Sequence[str], place: str) -> list[Table]:
    """The tables for one family, or none without expert opinion. ``place`` names any group."""
    if evidence.experts.matrix is not None:
        degrees = evidence.estimates[name].degrees
        share = matrices.share_of_the_expert(evidence.ranks, degrees, evidence.experts)
        title = (
            f"Correlations{place} by source, with any shared systemic change. The expert's "
            f"matrix has {share:.0%} of the weight, and the data have {1 - share:.0%}"
        )
        table = by_pair(evidence, name, lines)
        return [Table(title, table, dict.fromkeys(table.columns, "z.2f"), name=f"Sources{place}")]
    if not evidence.experts.views:
        return []
    taus, views = by_source(evidence, name), by_view(evidence, name)
    titles = (
        f"The {family_of(name).title} copula's tau{place} by source, with its 90% interval",
        f"The views{place}: the probability that one line exceeds the level if the other does",
    )
    return [
        Table(titles[0], taus, dict.fromkeys(taus.columns, "z.2f"), name=f"Sources{place}"),
        Table(titles[1], views, dict.fromkeys(views.columns, ".1%"), name=f"Views{place}"),
    ]


def by_source(evidence: Evidence, name: str) -> pd.DataFrame:
    """The mean, standard deviation and interval of τ under each source, alone and combined."""
    grid, weights = _weights(evidence, name)
    rows = {}
    for source, weight in weights.items():
        mean, ends = weight @ grid, np.interp([0.05, 0.95], weight.cumsum(), grid)
        rows[source] = [mean, np.sqrt(weight @ (grid - mean) ** 2), *ends]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["tau", "sd", "from", "to"])
    return table.rename_axis("source")


def by_view(evidence: Evidence, name: str) -> pd.DataFrame:
    """Each view's stated probability, and its posterior mean without and with the views."""
    (grid, weights), views = _weights(evidence, name), evidence.experts.views
    values = evidence.experts.probabilities(evidence.family(name), grid)
    columns = {
        "level": [view.level for view in views],
        "stated": [view.probability for view in views],
        "its sd": [view.sd for view in views],
        "without the views": values @ weights["prior and data"],
        "with them": values @ weights["all three"],
    }
    labels = [f"{number} {_lines(view)}" for number, view in enumerate(views, start=1)]
    return pd.DataFrame(columns, pd.Index(labels, name="view"))


def by_pair(evidence: Evidence, name: str, lines: Sequence[str]) -> pd.DataFrame:
    """Each pair's correlation by the expert, by the data alone, and by both."""
    experts = evidence.experts
    assert experts.matrix is not None
    both = matrices.centre(evidence.ranks, evidence.estimates[name].degrees, None, experts)
    columns = {
        "expert": pairs(experts.matrix),
        "data alone": experts.whole(pairs(matrices.from_kendall(evidence.ranks))),
        "both": experts.whole(pairs(both)),
    }
    labels = [f"{a} and {b}" for a, b in combinations(lines, 2)]
    return pd.DataFrame(columns, pd.Index(labels, name="pair"))


def expert_warnings(evidence: Evidence, name: str) -> list[str]:
    """Warnings that the family cannot match the experts, or that the posterior is far from them."""
    experts, family = evidence.experts, evidence.family(name)
    shared = " with the lines' shared systemic change" if experts.systemic else ""
    if experts.matrix is not None:
        gap = np.abs(experts.whole(pairs(experts.copula_matrix)) - pairs(experts.matrix)).max()
        missed = (
            f"No copula gives the expert's matrix{shared}: one of its correlations is missed by "
            f"{gap:.2f}. To exclude the shared systemic change, set shared_systemic to false."
        )
        return [missed] if gap > _TOO_FAR else []
    if not experts.views:
        return []
    values = experts.probabilities(family, tau_grid(family.least_tau(evidence.ranks.lines)))
    stated, sd = np.array([(view.probability, view.sd) for view in experts.views]).T
    misses = np.abs(values - stated[:, None]) / sd[:, None]
    lowest, highest = values.min(axis=1), values.max(axis=1)
    beyond = [
        f"No {family.title} copula{shared} can meet the view of {_lines(view)}: at the level "
        f"{view.level:g} it gives probabilities from {low:.2f} to {high:.2f}, and the view is "
        f"{view.probability:g}. Consider another family, or revise the view."
        for view, low, high in zip(experts.views, lowest, highest, strict=True)
        if not low - view.sd <= view.probability <= high + view.sd
    ]
    if beyond:
        return beyond
    if len(stated) > 1 and misses.max(axis=0).min() > 1:
        return [
            f"No {family.title} copula{shared} can meet all the views at once, because every pair "
            "of lines has the same tau. Consider groups, another family, or a matrix_prior."
        ]
    fitted = by_view(evidence, name)["with them"].to_numpy()
    overruled = [
        f"{_lines(view)} ({value:.2f} against {view.probability:g})"
        for view, value in zip(experts.views, fitted, strict=True)
        if abs(value - view.probability) > 2 * view.sd
    ]
    conflict = (
        f"The prior and the data conflict with the view of {listed(overruled, 3)}. The posterior "
        "lies more than two of the view's standard deviations away. To give the view more weight, "
        'reduce its sd, or set tau_prior to "uniform".'
    )
    return [conflict] if overruled else []


def _weights(evidence: Evidence, name: str) -> tuple[FloatArray, dict[str, FloatArray]]:
    """A fine grid of τ, and its probabilities under each source. They come from quadrature."""
    family = evidence.family(name)
    grid = tau_grid(family.least_tau(evidence.ranks.lines))
    prior, views = (
        log_prior(evidence.tau_prior, grid),
        evidence.experts.log_likelihood(family, grid),
    )
    data = evidence.log_likelihood(name)(grid)
    logs = {
        "prior alone": prior,
        "data alone": data,
        "views alone": views,
        "prior and data": prior + data,
        "all three": prior + data + views,
    }
    return grid, {source: softmax(values) for source, values in logs.items()}


def _lines(view: ExpertView) -> str:
    return " and ".join(view.lines)
