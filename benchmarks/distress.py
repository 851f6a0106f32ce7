"""Time and peak memory of the distressed year, with 12 million and with 1.2 million paths."""

import pandas as pd

from benchmarks.process import measure

PROGRAM = """
import bayesreserve as br
triangles, curve = br.load_sample("motor"), br.load_sample_curve()
analysis = br.analyse(triangles, br.models.PTF(composite=True), curve=curve, seed=1, progress=False)
print(round(analysis.margins(paths={}, progress=False).insureware.loc["Total", "scr"]))
"""


def main() -> None:
    """The composite trend model on the motor lines, with every margin."""
    rows = {paths: vars(measure("-c", PROGRAM.format(paths))) for paths in (1_200_000, 12_000_000)}
    table = pd.DataFrame.from_dict(rows, orient="index").rename(columns={"last_line": "SCR"})
    print(table.round().to_string())
    print(
        (table.iloc[1, :2] / table.iloc[0, :2]).rename("ratio").astype(float).round(2).to_string()
    )


if __name__ == "__main__":
    main()
