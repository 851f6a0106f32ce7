"""Re-reserving under shared inflation, whose index is known at the end of each year."""

from dataclasses import dataclass

from bayesreserve.runoff.rereserving.base import Rereserving
from bayesreserve.runoff.simulation.scenarios import Block
from bayesreserve.runtime.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Indexed:
    """Re-reserves at the mean inflation rates, then multiplies by the realised price index."""

    at_mean_rates: Rereserving

    @property
    def needs_centring(self) -> bool:
        """Whether the re-reserving at the mean inflation rates needs centring."""
        return self.at_mean_rates.needs_centring

    @property
    def tail_scales(self) -> FloatArray:
        """The tail scales of the re-reserving at the mean inflation rates."""
        return self.at_mean_rates.tail_scales

    def values(self, block: Block, years: int) -> FloatArray:
        """The value today of the best estimate at the end of each year but the last."""
        plain, prices = _parts(block)
        values = self.at_mean_rates.values(plain, years)
        return values * prices[: len(values)]

    def by_origin(self, block: Block) -> FloatArray:
        """The estimates of ``values`` by origin, of shape (year, origin, scenario)."""
        plain, prices = _parts(block)
        values = self.at_mean_rates.by_origin(plain)
        return values * prices[: len(values), None]

    def after_a_year(self, block: Block) -> FloatArray:
        """The first year of ``by_origin``, of shape (origin, scenario)."""
        plain, prices = _parts(block)
        values: FloatArray = self.at_mean_rates.after_a_year(plain) * prices[0]
        return values


def _parts(block: Block) -> tuple[Block, FloatArray]:
    """The block at the mean rates, and its prices from the first year on."""
    assert block.before_surprises is not None
    future, prices = block.before_surprises
    return Block(block.scenarios, future), prices[1:]
