"""The interface that every re-reserving method implements."""

from typing import Protocol

from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runtime.arrays import FloatArray


class Rereserving(Protocol):
    """A method of recalculating the best estimate each year."""

    @property
    def needs_centring(self) -> bool:
        """Whether each year's losses are to be shifted to a mean of zero."""

    @property
    def tail_scales(self) -> FloatArray:
        """The factor by which next year's adverse losses change without each training batch."""

    def values(self, block: Block, years: int) -> FloatArray:
        """The estimated present value of the remaining cells at each of the next year-ends.

        There is a row for each of ``years`` years, but none for the last year of the run-off.
        """

    def by_origin(self, block: Block) -> FloatArray:
        """The estimates of ``values`` for every year, of shape (year, origin, scenario)."""

    def after_a_year(self, block: Block) -> FloatArray:
        """The first year of ``by_origin``, of shape (origin, scenario)."""
