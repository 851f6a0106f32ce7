"""The error from a part-year last diagonal after year-end diagonals, on synthetic portfolios.

Each result is the chain ladder's value from such data, divided by its value from the true triangle
at the same date. The table shows the median over 100 portfolios.
"""

from itertools import product

import numpy as np
import pandas as pd

import bayesreserve as br
from bayesreserve.runoff.checks.yardstick import unpaid_and_errors
from tests.books import part_year_book

DELAYS = {"short": (8, 0.8), "medium": (24, 0.95), "long": (45, 1.4)}


def figures(triangle: br.Triangle) -> np.ndarray:
    """The reserve, and Merz and Wüthrich's error."""
    reserves, (_, _, one_year) = unpaid_and_errors(br.chain_ladder(triangle))
    return np.array([reserves.sum(), one_year])


def main() -> None:
    """Print a row for each kind of portfolio."""
    rows = {}
    for (name, delay), noise, months in product(DELAYS.items(), ("gamma", "lognormal"), (3, 6, 9)):
        books = (part_year_book(seed, *delay, noise, months) for seed in range(100))
        ratios = [figures(read) / figures(true) for true, read in books]
        rows[name, noise, months] = np.median(ratios, axis=0)
    table = pd.DataFrame(rows, ["reserve", "one-year error"]).T
    print(table.unstack().round(2).to_string())


if __name__ == "__main__":
    main()
