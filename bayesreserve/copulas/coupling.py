"""Aggregation of lines: scenarios are reordered to match a copula sample, and then added.

The lines within a group are aggregated first, and the group's total is then treated as a line
(Arbenz, Hummel and Mainik, 2012).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from bayesreserve.choices import COMPOSITE, WITHOUT_PARAMETER
from bayesreserve.copulas.dependence import Dependence, components, systemic_correlation
from bayesreserve.copulas.families.base import independent
from bayesreserve.copulas.mixture import mixture
from bayesreserve.copulas.systemic import with_shared_change
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.inflation_path import InflationPath, Quantity
from bayesreserve.runoff.outcomes import LineOutcomes, Outcomes
from bayesreserve.runtime.arrays import BoolArray, FloatArray, IntArray
from bayesreserve.runtime.batches import BATCHES, all_but_one_batch
from bayesreserve.runtime.disk_arrays import DiskArrays
from bayesreserve.runtime.seeds import Stage, stream
from bayesreserve.runtime.threads import check_cancelled

ByLine = Mapping[str, FloatArray]
_FIRST_ROWS: Mapping[str, Quantity] = {
    "reserve": "reserve",
    "present": "remaining",
    "first_year": "losses",
}


@dataclass(frozen=True, eq=False)
class Coupling:
    """``order[member, k]`` is the joint scenario that gets a member's k-th smallest value.

    A member is a line's name, or the coupling of a group. The lines of a composite are ``joint``:
    they were simulated together and are not reordered. If lines share ``inflation``, ``order``
    applies at the mean inflation rates, and ``of`` gives the final order for each quantity.
    """

    order: IntArray
    members: Sequence["str | Coupling"]
    joint: bool = False
    inflation: InflationPath | None = None

    @classmethod
    def sample(
        cls, dependence: Dependence, lines: Sequence[str], scenarios: int, seed: int, *place: str
    ) -> Self:
        """Draw the ranks. For one seed, the first of two lines has the same ranks in any family."""
        group_of = {line: name for name, group in dependence.groups.items() for line in group.lines}
        names = list(dict.fromkeys(group_of.get(line, line) for line in lines))
        if dependence.family == COMPOSITE:
            return cls(np.tile(np.arange(scenarios), (len(names), 1)), names, joint=True)
        rng = stream(seed, Stage.COUPLING, *place)
        if dependence.family in WITHOUT_PARAMETER:
            rng.integers(2**63)  # keeps the generator in step with Component.sample
            u = independent(scenarios, len(names), rng)
            u = u if dependence.family == "independence" else u[:, [0] * len(names)]
        else:
            u = mixture(components(dependence, names), scenarios, len(names), rng)
        if systemic_correlation(dependence):
            rng = stream(seed, Stage.SHARED_CHANGE, *place)
            u = with_shared_change(u, systemic_correlation(dependence), rng)
        groups = {
            name: cls.sample(group, [n for n in lines if n in group.lines], scenarios, seed, name)
            for name, group in dependence.groups.items()
        }
        return cls(np.argsort(u.T, axis=1), [groups.get(name, name) for name in names])

    def of(self, quantity: Quantity, year: int = 0) -> "Coupling":
        """The coupling of one quantity, after applying shared inflation to the joint scenarios."""
        if self.inflation is None:
            return self
        values, orders = self.inflation.at_mean_rates(quantity, year), {}
        for name, sources in self.sources(values).items():
            joint = self.inflation.inflated(name, quantity, year, sources)
            if joint is None:
                orders[name] = np.argsort(sources)[np.argsort(values[name])]
            else:
                orders[name] = np.argsort(joint)
        return Coupling(np.array([*orders.values()]), list(orders))

    def units(self) -> list[tuple[str, ...]]:
        """The sets of lines that are reordered together: a single line, or a whole composite."""
        units = [x for m in self.members for x in ([(m,)] if isinstance(m, str) else m.units())]
        return [sum(units, ())] if self.joint else units

    def placed(self, values: ByLine) -> dict[str, FloatArray]:
        """Each line's values by joint scenario. A line that has run off may be left out."""
        check_cancelled()
        if self.joint:
            return {
                name: line_values for name, line_values in values.items() if name in self.members
            }
        placed = {}
        for order, member in zip(self.order, self.members, strict=True):
            if isinstance(member, str):
                ranked = {member: _ascending(values[member])} if member in values else {}
            else:
                within = member.placed(values)
                ranks = np.argsort(sum(within.values(), np.zeros(len(order))))
                ranked = {name: line_values[ranks] for name, line_values in within.items()}
            for name, line_values in ranked.items():
                placed[name] = np.empty_like(line_values)
                placed[name][order] = line_values
        return placed

    def sources(self, values: ByLine) -> dict[str, IntArray]:
        """The index of each line's scenario in each joint scenario, as ``placed`` orders them."""
        sources = {}
        for order, member in zip(self.order, self.members, strict=True):
            within = (
                {member: np.arange(len(order))}
                if isinstance(member, str)
                else member.sources(values)
            )
            within = {name: indices for name, indices in within.items() if name in values}
            total = sum(
                (values[name][indices] for name, indices in within.items()), np.zeros(len(order))
            )
            ranks = order if self.joint else np.argsort(total)
            for name, indices in within.items():
                sources[name] = np.empty_like(indices)
                sources[name][order] = indices[ranks]
        return sources

    @property
    def has_paths(self) -> bool:
        """Whether any lines were simulated jointly, so that their scenario order matters."""
        return self.joint or any(m.joint for m in self.members if not isinstance(m, str))

    def added(self, values: ByLine) -> FloatArray:
        """The total of one quantity."""
        return sum(self.placed(values).values(), np.zeros(self.order.shape[1]))

    def total(self, lines: Mapping[str, Outcomes]) -> Outcomes:
        """The outcomes of the total, with each quantity coupled by its own ranks.

        Ranking whole paths by one quantity would weaken the dependence of all the others.
        """
        return _CoupledOutcomes(self, lines)

    def only(self, included: BoolArray) -> "Coupling":
        """The coupling of some of the joint scenarios."""
        order = (np.cumsum(included) - 1)[
            self.order[included[self.order]].reshape(len(self.order), -1)
        ]
        members = [m if isinstance(m, str) else m.only(included) for m in self.members]
        return Coupling(
            order, members, self.joint, self.inflation and self.inflation.only(included)
        )

    def batches(self) -> list["Coupling"]:
        """The coupling of each batch of scenarios alone."""
        inner = [[m] * BATCHES if isinstance(m, str) else m.batches() for m in self.members]
        batch = (self.order % BATCHES).astype(np.uint8)
        order = np.take_along_axis(self.order, batch.argsort(kind="stable"), axis=1) // BATCHES
        parts = np.split(order, np.bincount(batch[0]).cumsum()[:-1], axis=1)
        path = self.inflation
        paths = [path and path.only(slice(b, None, BATCHES)) for b in range(BATCHES)]
        return [
            Coupling(batch_order, [m[b] for m in inner], self.joint, paths[b])
            for b, batch_order in enumerate(parts)
        ]

    def without_each_batch(self, lines: Mapping[str, LineOutcomes]) -> Iterator[ByLine]:
        """Next year's losses by line, coupled again with each batch of scenarios left out."""
        coupling = self.of("losses")
        replicates = zip(*(line.without_each_batch() for line in lines.values()), strict=True)
        for included, losses in zip(
            all_but_one_batch(self.order.shape[1]), replicates, strict=True
        ):
            yield coupling.only(included).placed(dict(zip(lines, losses, strict=True)))


class _CoupledOutcomes(Outcomes):
    """The outcomes of a total. Each quantity is coupled on first use."""

    def __init__(self, coupling: Coupling, lines: Mapping[str, Outcomes]) -> None:
        self.curve = self.reporting_curve = next(iter(lines.values())).reporting_curve
        self._coupling, self._lines = coupling, lines
        self.years = max(line.years for line in lines.values())
        self._coupled: dict[str, DiskArrays] = {}

    @property
    def reserve(self) -> FloatArray:
        return self._of("reserve")

    @property
    def present(self) -> FloatArray:
        return self._of("present")

    @property
    def first_year(self) -> FloatArray:
        return self._of("first_year")

    @property
    def remaining(self) -> FloatArray:
        return self._of("remaining")

    @property
    def losses(self) -> FloatArray:
        return self._of("losses")

    def _of(self, quantity: Any) -> FloatArray:
        if quantity not in self._coupled:
            of, lines = self._coupling.of, self._lines
            if quantity in ("remaining", "losses"):
                years = enumerate(by_year(lines, quantity))
                total = np.array([of(quantity, year).added(values) for year, values in years])
            else:
                values = {name: getattr(line, quantity) for name, line in lines.items()}
                total = of(_FIRST_ROWS[quantity]).added(values)
            self._coupled[quantity] = DiskArrays([(quantity, total)])
        return self._coupled[quantity][quantity]


def coupling_of(
    dependence: Dependence | None,
    forecasts: Mapping[str, Forecast],
    seed: int,
    scenarios: int | None = None,
) -> Coupling:
    """The coupling of these lines, by default for as many scenarios as they have.

    The first line keeps its ranks when the copula changes, so the most variable line comes first.
    """
    reserves = {name: run_of(forecast).outcomes.reserve for name, forecast in forecasts.items()}
    widths = {name: float(f"{reserve.std():.9g}") for name, reserve in reserves.items()}
    names = sorted(forecasts, key=lambda name: (-widths[name], name))
    scenarios = scenarios or len(reserves[names[0]])
    dependence = dependence or Dependence(COMPOSITE)
    coupling = Coupling.sample(dependence, names, scenarios, seed)
    if dependence.family == "full" and not dependence.groups:  # inflation cannot add dependence
        return coupling
    return replace(coupling, inflation=InflationPath.of(forecasts, seed, scenarios))


def _ascending(values: FloatArray) -> FloatArray:
    """Skip the sort, which dominates the cost, if a study has already sorted the values."""
    return values if (values[1:] >= values[:-1]).all() else np.sort(values)


def by_year(
    lines: Mapping[str, Outcomes], quantity: Literal["remaining", "losses"]
) -> Iterator[dict[str, FloatArray]]:
    """Each year's rows of the lines that have not run off. Only that year is in memory."""
    years = {name: line.years for name, line in lines.items()}
    for year in range(max(years.values())):
        yield {n: getattr(line, quantity)[year] for n, line in lines.items() if year < years[n]}
