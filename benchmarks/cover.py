"""An aggregate cover's one-year loss: regression against nested simulation, under Mack's model.

    python -m benchmarks.cover

Each cover is specified in standard deviations of the reserve, measured from its mean. "error" is
the root mean square difference over ordinary scenarios, as a percentage of the standard deviation
of the gross one-year loss. It includes the nested simulation's own Monte Carlo error. "gap" is the
percentage difference in the net SCR.
"""

import numpy as np
import pandas as pd

import bayesreserve as br
from tests.nested_cover import against_nested

SCENARIOS, WORST = 100_000, 2500
COVERS = {"-1 to 1": (-1, 2), "0 to 2": (0, 2), "1 to 4": (1, 3), "above 0.5": (0.5, None)}


def main() -> None:
    """Print a row for each cover on each of three triangles."""
    lines = {name: br.load_sample(name)[name] for name in ("mw2008", "genins")}
    lines["Motor liability"], rows = br.load_sample("motor")["Motor liability"], {}
    for name, triangle in lines.items():
        options = {"curve": br.Curve.flat(0.03), "scenarios": SCENARIOS, "seed": 1}
        analysis = br.analyse(triangle, "mack", progress=False, **options)
        total = analysis.total
        for label, (start, width) in COVERS.items():
            attachment = total.reserve_mean + start * total.reserve_sd
            cover = br.AggregateCover(attachment, width and width * total.reserve_sd)
            (ordinary, worst), net = against_nested(analysis, cover, 500, WORST, 4000)
            reported, nested = (np.sort(losses)[-SCENARIOS // 200] for losses in worst)
            rows[name, label] = {
                "net SCR / gross": 100 * net.total.scr / total.scr,
                "error": 100 * np.sqrt(np.mean(np.subtract(*ordinary) ** 2)) / total.one_year_sd,
                "gap": 100 * (reported / nested - 1),
            }
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main()
