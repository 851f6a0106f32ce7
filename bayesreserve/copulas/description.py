"""A dependence in words and tables."""

from typing import TYPE_CHECKING

import pandas as pd

from bayesreserve.choices import COMPOSITE, WITHOUT_PARAMETER
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.display.tables import Table
from bayesreserve.errors import listed

if TYPE_CHECKING:
    from bayesreserve.copulas.dependence import Dependence

_CHOICE = {
    "estimate": "theta",
    "tau_mean": "tau",
    "tau_lower": "from",
    "tau_upper": "to",
    "lower_tail": "lower tail",
    "upper_tail": "upper tail",
    "aic": "AIC",
    "p_value": "p-value",
    "probability": "probability",
}


def evidence_tables(dependence: "Dependence") -> list[Table]:
    """The families side by side and any matrix, for the copula and each of its groups."""
    found = []
    levels = {"": dependence} | {f" in {name}": own for name, own in dependence.groups.items()}
    for place, own in levels.items():
        if own._evidence:
            title = (
                f"Copula families{place}: estimate of theta, posterior of tau with its 90% "
                "interval, tail dependence, and fit"
            )
            table = own.choice()[list(_CHOICE)].rename(columns=_CHOICE)
            formats = dict.fromkeys(table.columns, "z.2f")
            found.append(Table(title, table, formats, name=f"Copula families{place}"))
        if own.matrix is not None:
            numbers = [str(number + 1) for number in range(len(own.matrix))]
            rows = [f"{n:>2} {name}" for n, name in zip(numbers, own.matrix.index, strict=True)]
            table = pd.DataFrame(own.matrix.to_numpy(), rows, numbers)
            found.append(Table(f"Correlations{place}", table, dict.fromkeys(numbers, "z.2f")))
    return found


def describe(dependence: "Dependence") -> str:
    """The dependence in a few sentences."""
    within = [
        f"Within {name} ({listed(own.lines)}): {_sentences(own)}"
        for name, own in dependence.groups.items()
    ]
    between = f"Between {listed(dependence.lines)}: " if within else ""
    return "\n".join([*within, between + _sentences(dependence)])


def _sentences(dependence: "Dependence") -> str:
    if dependence.family == COMPOSITE:
        return "The lines were fitted as one composite, whose joint paths need no copula."
    if dependence.family in WITHOUT_PARAMETER:
        return f"The lines are taken as {'fully dependent' if dependence.tau else 'independent'}."
    name = f"Average of {len(dependence.log_likelihoods)} copulas"
    if dependence.family in FAMILIES:
        title = FAMILIES[dependence.family].title
        name = f"{title[0].upper()}{title[1:]} copula"
        name += f" of {dependence.degrees:g} degrees" if dependence.degrees else ""
    tau = "Kendall's tau" + " between pairs, on average," * (dependence.matrix is not None)
    if dependence._evidence is None:
        if dependence.matrix is not None:
            return f"{name} with a given matrix. {tau} is {dependence.tau:z.2f}."
        return f"{name} with {tau} fixed at {dependence.tau:z.2f} by judgement."
    chosen = dependence.family in FAMILIES and len(dependence.log_likelihoods) > 1
    source = dependence.source
    if (prior := dependence._evidence.tau_prior) and prior.degrees:
        source = f"{source}, with a prior on tau from real pairs of lines"
    elif prior:
        source = f"{source}, with a prior on tau of {prior.centre:g} (deviation {prior.scale:g})"
    used = (
        "Each scenario draws its own."
        if dependence.quantile is None
        else f"Scenarios use its {100 * dependence.quantile:g}% quantile, {dependence.tau:z.2f}."
    )
    if shared := dependence._systemic:
        used += (
            " On top of that the lines share systemic change, which alone gives their reserves a "
            f"correlation of {shared:.2f}."
        )
    low, high = dependence.tau_interval
    return (
        f"{name}{', the family that fits best,' * chosen} fitted to {dependence.points} points of "
        f"{source}. "
        f"{tau} is {dependence._pooled.taus.mean():z.2f} (90% interval {low:z.2f} to {high:z.2f}). "
        f"{used}"
    )
