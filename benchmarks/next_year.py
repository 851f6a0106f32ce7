"""Whether the default model's one-year loss matches the loss from an ordinary refit a year later.

For each triangle, the model is refitted to 100 simulated next diagonals, with short chains and no
special options. Of these, 60 are spread evenly over the loss distribution, and 40 over its worst
5%. "slope" is from a regression of the refitted losses on the reported losses, over the first 60.
"""

import numpy as np
import pandas as pd

import bayesreserve as br
from benchmarks.squares import SHORTER, workers
from tests.refits import against_refits

EVEN, WORST = (np.arange(60) + 0.5) / 60, 0.95 + 0.05 * (np.arange(40) + 0.5) / 40
LINES = {"abc": "abc", "mw2008": "mw2008", "genins": "genins", "usaa": "usaa"}
LINES |= {"Motor liability": "motor"}


def compared(line: str) -> dict[str, float]:
    """One triangle's row."""
    forecast = br.fit(br.load_sample(LINES[line])[line], seed=1, progress=False).simulate(
        progress=False
    )
    table = against_refits(forecast, [*EVEN, *WORST], SHORTER)
    reported, refitted = table["loss"].to_numpy(), (table["loss"] - table["gap"]).to_numpy()
    even, worst = slice(len(EVEN)), slice(len(EVEN), None)
    return {
        "slope": np.polyfit(reported[even], refitted[even], 1)[0],
        "correlation": np.corrcoef(reported[even], refitted[even])[0, 1],
        "worst 5%, refits over reported": refitted[worst].mean() / reported[worst].mean(),
    }


def main() -> None:
    """Print a row for each triangle."""
    with workers() as pool:
        print(pd.DataFrame(pool.map(compared, LINES), list(LINES)).round(3).to_string())


if __name__ == "__main__":
    main()
