"""Size limits on input, which keep it from exhausting the computer's memory.

Each is well above realistic use: a monthly triangle of twenty years has 240 by 240 cells, and a
large portfolio has about five million transactions.
"""

from bayesreserve.errors import InputError

FILE_BYTES = 1_000_000_000
UNPACKED_BYTES = 1_000_000_000
TABLE_CELLS = 100_000_000
TABLE_COLUMNS = 16_384
SHEET_CELLS = 20_000_000
TRIANGLE_CELLS = 20_000_000
LINES = 10_000
PERIODS = 600
SCENARIOS = 10_000_000
SCENARIO_YEARS = 250_000_000


def check_size(place: str, size: int, most: int, what: str, way_out: str) -> None:
    """Refuse a size that exceeds its limit."""
    if size > most:
        raise InputError(f"{place}: {size:,} {what} are more than the limit of {most:,}. {way_out}")
