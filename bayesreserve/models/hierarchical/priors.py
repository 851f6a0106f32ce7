"""The default model's priors, read from the file that ``benchmarks.priors`` writes."""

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
"""The form of the model, which determines its equations and priors.

"rising" is the manual's paid form, whose amounts seldom fall. "falling" is its incurred form, whose
amounts often do. The third form models payments together with case reserves.
"""


@dataclass(frozen=True, eq=False)
class Priors:
    """A multivariate normal prior for the portfolio-level parameters, and the shared constants.

    Attributes
    ----------
    names
        The parameters' names, with the curve's coefficients first.
    root
        The Cholesky factor of their covariance.
    """

    names: tuple[str, ...]
    mean: FloatArray
    root: FloatArray
    constants: Mapping[str, float]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """Build the priors of one form of the model from its entry in the priors file."""
        mean, sd = np.array([*record["mean_and_sd"].values()]).T
        root = sd[:, None] * np.linalg.cholesky(record["correlation"])
        return cls(tuple(record["mean_and_sd"]), mean, root, record["constants"])

    @property
    def numbers(self) -> dict[str, Any]:
        """The fields as plain values, from which the priors can be rebuilt exactly."""
        arrays = {"mean": self.mean.tolist(), "root": self.root.tolist()}
        return {"names": [*self.names], **arrays, "constants": dict(self.constants)}

    @property
    def sd(self) -> FloatArray:
        """Each parameter's standard deviation."""
        return np.asarray(np.linalg.norm(self.root, axis=1))

    @property
    def marginals(self) -> dict[str, tuple[float, float]]:
        """Each parameter's mean and standard deviation."""
        moments = zip(self.mean.tolist(), self.sd.tolist(), strict=True)
        return dict(zip(self.names, moments, strict=True))

    def drawn(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Random draws, of shape (parameter, draw)."""
        return self.mean[:, None] + self.root @ rng.standard_normal((len(self.names), count))

    def with_marginals(self, marginals: Mapping[str, tuple[float, float]]) -> Self:
        """Replace some means and standard deviations, keeping all the correlations."""
        mean, sd = np.array([*(self.marginals | dict(marginals)).values()]).T
        return replace(self, mean=mean, root=self.root * (sd / self.sd)[:, None])

    def with_independent(self, names: Container[str]) -> Self:
        """Make these parameters independent of all others."""
        kept = np.array([name not in names for name in self.names])
        covariance = (
            self.root @ self.root.T * (np.outer(kept, kept) | np.eye(len(kept), dtype=bool))
        )
        return replace(self, root=np.linalg.cholesky(covariance))

    def curve(self, values: FloatArray) -> FloatArray:
        """The curve's standardised coefficients, from all the values: (parameter, draw)."""
        return np.linalg.solve(self.root, values - self.mean[:, None])[: len(CURVE_TERMS)]

    def with_curve(self, curve: CurvePrior) -> Self:
        """Replace the curve's prior, keeping the other parameters' conditional distribution."""
        terms, root = len(CURVE_TERMS), self.root.copy()
        root[:, :terms] = root[:, :terms] @ np.linalg.cholesky(curve.covariance)
        return replace(self, mean=self.mean + self.root[:, :terms] @ curve.mean, root=root)


@cache
def shipped_priors() -> Mapping[Form, Priors]:
    """The packaged priors, estimated from all the available triangles."""
    return priors_in(resources.files(__package__) / "priors.json")


def priors_in(file: Traversable) -> Mapping[Form, Priors]:
    """Read the priors from a file that ``benchmarks.priors`` wrote."""
    records = json.loads(file.read_text("utf-8"))
    return {form: Priors.of(record) for form, record in records.items()}
