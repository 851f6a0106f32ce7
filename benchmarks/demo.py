"""Time and peak memory of the demo, beside chainladder's bootstrap of the same two lines."""

import pandas as pd

from benchmarks.process import measure

BOOTSTRAP = """
import bayesreserve as br, chainladder as cl
for triangle in br.load_sample("motor").values():
    bootstrap = cl.BootstrapODPSample(n_sims=100_000, random_state=1)
    cl.Chainladder().fit(bootstrap.fit_transform(triangle.to_chainladder())).ibnr_.sum("origin")
"""
PEER = "ODP bootstrap, 100,000 scenarios, ultimate only"
WORK = {
    "bayesreserve demo, 100,000 scenarios": ("-m", "bayesreserve", "demo"),
    PEER: ("-c", BOOTSTRAP),
    "import pymc": ("-c", "import pymc"),
}


def main() -> None:
    """Print each, and its ratio to the bootstrap."""
    runs = {name: measure(*arguments) for name, arguments in WORK.items()}
    for name, run in runs.items():
        if run.status:
            raise SystemExit(f"{name} failed: {run.last_line}")
    table = pd.DataFrame(
        {name: {"seconds": r.seconds, "MB": r.megabytes} for name, r in runs.items()}
    ).T
    print(table.join(table / table.loc[PEER], rsuffix=" / peer").round(2).to_string())


if __name__ == "__main__":
    main()
