"""What every way of re-reserving offers."""

from typing import Protocol

from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runtime.arrays import FloatArray


class Rereserving(Protocol):
    """A way to set the reserve afresh each year."""

    @property
    def needs_centring(self) -> bool:
        """Whether each year's losses are to be shifted to a mean of zero."""

    @property
    def tail_scales(self) -> FloatArray:
        """How next year's adverse losses would scale without each batch of the training."""

    def values(self, block: Block, years: int) -> FloatArray:
        """The value today of the cells left after each of so many years, but not after the last."""

    def by_origin(self, block: Block) -> FloatArray:
        """The same for every year, of shape (year, origin, scenario)."""

    def after_a_year(self, block: Block) -> FloatArray:
        """The same for the first year alone, of shape (origin, scenario)."""
