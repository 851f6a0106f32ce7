"""Conversion of a ``Dependence`` to and from a record of plain values and groups of arrays.

The names used here and the fields of ``Estimate``, ``Chains`` and ``Experts`` are the file format.
"""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesreserve.copulas.dependence import Dependence, chains_of, evidence_of, shared_change
from bayesreserve.copulas.expert_view import ExpertView
from bayesreserve.copulas.inference.evidence import Evidence
from bayesreserve.copulas.inference.experts import Experts
from bayesreserve.copulas.inference.maximum_likelihood import Estimate
from bayesreserve.copulas.inference.metropolis_hastings import Chains
from bayesreserve.copulas.inference.ranks import Ranks
from bayesreserve.copulas.systemic import SharedChange
from bayesreserve.copulas.tau_prior import TauPrior
from bayesreserve.diagnostics import Diagnostics
from bayesreserve.storage.netcdf import Groups

Record = dict[str, Any]
_PLAIN = ["family", "theta", "degrees", "quantile", "estimate", "points", "source"]
_PLAIN += ["acceptance_rate", "seed"]
_LISTS = ("lines", "notices", "warnings")
_AXES = ("chain", "draw", "row", "column")


def of_dependence(dependence: Dependence, prefix: str = "copula") -> tuple[Record, Groups]:
    """A copula with its ranks and chains, and its groups of lines by number."""
    record = {key: getattr(dependence, key) for key in (*_PLAIN, *_LISTS)}
    record["matrix"] = None if dependence.matrix is None else dependence.matrix.to_numpy()
    record["diagnostics"] = dependence.diagnostics and asdict(dependence.diagnostics)
    record["shared_systemic"], record["systemic_correlation"] = shared_change(dependence)
    record["evidence"], record["chains"], record["groups"] = None, {}, {}
    groups: dict[str, xr.Dataset] = {}
    if evidence := evidence_of(dependence):
        groups[prefix] = xr.Dataset({"u": (("point", "line"), evidence.ranks.u)})
        record["evidence"] = {
            "share": evidence.ranks.share,
            "estimates": {name: asdict(estimate) for name, estimate in evidence.estimates.items()},
            "experts": asdict(evidence.experts),
        } | {key: getattr(evidence, key) for key in ("likelihood", "tau_prior", "seed")}
    for name, chains in chains_of(dependence).items():
        arrays = {k: v for k, v in vars(chains).items() if isinstance(v, np.ndarray)}
        record["chains"][name] = {k: v for k, v in vars(chains).items() if k not in arrays}
        groups[f"{prefix}_{name}"] = xr.Dataset(
            {k: (_AXES[: v.ndim], v) for k, v in arrays.items()}
        )
    for index, (name, group) in enumerate(dependence.groups.items()):
        record["groups"][name], within = of_dependence(group, f"group{index}_copula")
        groups |= within
    return record, groups


def to_dependence(record: Record, groups: Groups, prefix: str = "copula") -> Dependence:
    """The inverse of ``of_dependence``."""
    lines, matrix = record["lines"], record["matrix"]
    arrays: dict[str, Record] = {
        name: {str(key): values.to_numpy() for key, values in groups[f"{prefix}_{name}"].items()}
        for name in record["chains"]
    }
    stored: Record = {key: record[key] for key in _PLAIN} | {k: tuple(record[k]) for k in _LISTS}
    return Dependence(
        **stored,
        matrix=matrix and pd.DataFrame(matrix, lines, lines),
        diagnostics=record["diagnostics"] and to_diagnostics(record["diagnostics"]),
        groups={
            name: to_dependence(group, groups, f"group{index}_copula")
            for index, (name, group) in enumerate(record["groups"].items())
        },
        _evidence=record["evidence"] and _evidence(record["evidence"], groups[prefix]),
        _chains={
            name: Chains(**chains, **arrays[name]) for name, chains in record["chains"].items()
        },
        # Format 1 has no shared systemic change, and format 2 has no option for it.
        _shared=SharedChange(
            record.get("shared_systemic"), record.get("systemic_correlation", 0.0)
        ),
    )


def to_diagnostics(record: Record) -> Diagnostics:
    """Restore each NaN that JSON stored as null, such as the R-hat of chains that never moved."""
    values: Record = {key: np.nan if value is None else value for key, value in record.items()}
    return Diagnostics(**values)


def _evidence(record: Record, ranks: xr.Dataset) -> Evidence:
    return Evidence(
        ranks=Ranks(ranks["u"].to_numpy(), record["share"]),
        estimates={
            name: Estimate(
                **estimate | {"matrix": estimate["matrix"] and np.array(estimate["matrix"])}
            )
            for name, estimate in record["estimates"].items()
        },
        likelihood=record["likelihood"],
        tau_prior=record["tau_prior"] and TauPrior(*record["tau_prior"]),
        seed=record["seed"],
        experts=_experts(record["experts"]) if "experts" in record else Experts(),
    )


def _experts(record: Record) -> Experts:
    views = tuple(ExpertView(**view) for view in record["views"])
    matrix = record["matrix"] and np.array(record["matrix"])
    return Experts(views, matrix, record["points"], record["systemic"])
