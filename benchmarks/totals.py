"""The coupled total of each company that has several lines, against its real outcome.

Each line has the default model, with shorter chains. CRPS and capital are in per cent of the
company's premium. "gap" is the mean CRPS less that under independence, beside its standard error.
"""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.runoff import scores
from bayesreserve.runoff.scenarios import Scenarios
from bayesreserve.seeds import Stage
from bayesreserve.triangle import without_diagonals
from bayesreserve.workflows.dependence import settle_dependence
from benchmarks.squares import SETS, SHORTER, squares, workers

SCENARIOS = 20_000
COPULAS = {
    "best": br.Copula("best"),
    "average": br.Copula("average"),
    "core paper": br.Copula(
        candidates=["gumbel", "clayton", "frank"], likelihood="canonical", quantile=0.975
    ),
    "gaussian, correlation 0.5": br.Copula("gaussian", theta=0.5),
    "independence": br.Copula("independence"),
    "full": br.Copula("full"),
}
_ORIGINS = np.arange(1, 10)
CELLS = {"ultimate": (_ORIGINS, 9), "next diagonal": (_ORIGINS, 10 - _ORIGINS)}


def company(lines: dict[str, br.Triangle]) -> list[dict]:
    """The scores of one company's total, under each copula."""
    fits = {
        name: br.fit(without_diagonals(square, 9), seed=1, sampling=SHORTER, progress=False)
        for name, square in lines.items()
    }
    simulated: dict[str, dict] = {target: {} for target in CELLS}
    for name, fit in fits.items():
        squares = Scenarios(fit, 1, True).gathered(
            lambda b: b.cumulative, SCENARIOS, Stage.BACKTEST
        )
        for target, cells in CELLS.items():
            simulated[target][name] = squares[cells].sum(axis=0)
    premium = sum(square.premium.sum() for square in lines.values()) / 100
    rows = []
    for label, copula in COPULAS.items():
        dependence = settle_dependence(copula, fits, 1)
        coupling = Coupling.sample(dependence, sorted(lines), SCENARIOS, 1)
        for target, cells in CELLS.items():
            total = coupling.added(simulated[target])
            outcome = sum(square.cumulative[cells].sum() for square in lines.values())
            rows.append(
                {
                    "target": target,
                    "copula": label,
                    "tau": dependence.tau,
                    "percentile": scores.percentile(total, outcome),
                    "crps": scores.crps(total, outcome) / premium,
                    "capital": (np.quantile(total, 0.995) - total.mean()) / premium,
                }
            )
    return rows


def summary(rows: pd.DataFrame, independent: pd.DataFrame) -> dict[str, float]:
    """One row of the table."""
    percentile, gap = rows["percentile"], rows["crps"].to_numpy() - independent["crps"].to_numpy()
    return {
        "mean tau": rows["tau"].mean(),
        "KS": 100 * stats.kstest(percentile / 100, "uniform").statistic,
        "inside 90%": 100 * percentile.between(5, 95).mean(),
        "inside 50%": 100 * percentile.between(25, 75).mean(),
        "above": (percentile > 99.5).sum(),
        "below": (percentile < 0.5).sum(),
        "CRPS": rows["crps"].mean(),
        "gap": gap.mean(),
        "its error": stats.sem(gap),
        "capital": rows["capital"].mean(),
    }


def main() -> None:
    """Print a row for each target and copula."""
    companies: dict[tuple[str, str], dict[str, br.Triangle]] = defaultdict(dict)
    for name in SETS:
        for label, square in squares(name).items():
            companies[name, label.partition(" / ")[2]][label] = square
    several = [lines for lines in companies.values() if len(lines) > 1]
    with workers() as pool:
        found = pd.DataFrame([row for rows in pool.map(company, several) for row in rows])
    parts = dict(list(found.groupby(["target", "copula"], sort=False)))
    table = {key: summary(rows, parts[key[0], "independence"]) for key, rows in parts.items()}
    print(f"{len(several)} companies with {sum(map(len, several))} lines")
    print(pd.DataFrame(table).T.sort_index(level=0, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()
