"""What is known of a book before its triangle is seen. ``benchmarks.priors`` writes the file."""

import json
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from typing import Any, Literal, Self

import numpy as np

from bayesreserve.models.hierarchical.pooling import CURVE_TERMS, CurvePrior
from bayesreserve.runtime.arrays import FloatArray

Form = Literal["rising", "falling", "with_case_reserves"]
"""Which equations and priors a triangle takes.

"rising" is the manual's paid form, whose amounts seldom fall. "falling" is its incurred form, whose
amounts often do. The third is the form for payments beside their case reserves.
"""


@dataclass(frozen=True, eq=False)
class Priors:
    """One normal law for the parameters that describe a whole book, and what all books share.

    Attributes
    ----------
    names
        Of those parameters, with the curve's terms first.
    root
        The Cholesky factor of their covariance.
    """

    names: tuple[str, ...]
    mean: FloatArray
    root: FloatArray
    constants: Mapping[str, float]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """From one form's entry in the file."""
        mean, sd = np.array([*record["mean_and_sd"].values()]).T
        root = sd[:, None] * np.linalg.cholesky(record["correlation"])
        return cls(tuple(record["mean_and_sd"]), mean, root, record["constants"])

    @property
    def numbers(self) -> dict[str, Any]:
        """Its fields as plain values, which give it back exactly."""
        arrays = {"mean": self.mean.tolist(), "root": self.root.tolist()}
        return {"names": [*self.names], **arrays, "constants": dict(self.constants)}

    @property
    def sd(self) -> FloatArray:
        """Each parameter's."""
        return np.asarray(np.linalg.norm(self.root, axis=1))

    @property
    def marginals(self) -> dict[str, tuple[float, float]]:
        """Each parameter's mean and standard deviation."""
        moments = zip(self.mean.tolist(), self.sd.tolist(), strict=True)
        return dict(zip(self.names, moments, strict=True))

    def drawn(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Of shape (parameter, draw)."""
        return self.mean[:, None] + self.root @ rng.standard_normal((len(self.names), count))

    def with_marginals(self, marginals: Mapping[str, tuple[float, float]]) -> Self:
        """Some parameters take other means and deviations, and all keep their correlations."""
        mean, sd = np.array([*(self.marginals | dict(marginals)).values()]).T
        return replace(self, mean=mean, root=self.root * (sd / self.sd)[:, None])

    def with_independent(self, names: Container[str]) -> Self:
        """These parameters lose their correlations."""
        kept = np.array([name not in names for name in self.names])
        covariance = (
            self.root @ self.root.T * (np.outer(kept, kept) | np.eye(len(kept), dtype=bool))
        )
        return replace(self, root=np.linalg.cholesky(covariance))

    def curve(self, values: FloatArray) -> FloatArray:
        """The curve's terms in units of their prior's spread, from all (parameter, draw)."""
        return np.linalg.solve(self.root, values - self.mean[:, None])[: len(CURVE_TERMS)]

    def with_curve(self, curve: CurvePrior) -> Self:
        """Those terms take another law, and the other parameters follow them as before."""
        terms, root = len(CURVE_TERMS), self.root.copy()
        root[:, :terms] = root[:, :terms] @ np.linalg.cholesky(curve.covariance)
        return replace(self, mean=self.mean + self.root[:, :terms] @ curve.mean, root=root)


@cache
def shipped_priors() -> Mapping[Form, Priors]:
    """Those learnt from all the books."""
    return priors_in(resources.files(__package__) / "priors.json")


def priors_in(file: Traversable) -> Mapping[Form, Priors]:
    """Those of a file that ``benchmarks.priors`` wrote."""
    records = json.loads(file.read_text("utf-8"))
    return {form: Priors.of(record) for form, record in records.items()}
