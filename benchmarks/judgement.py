"""The effect of tails and inflation with open case reserves, and of the trend in ``ptf``."""

import pandas as pd

import bayesreserve as br
from bayesreserve.models import PTF, Hierarchical, Inflation, Mack, PaidIncurred, Tail
from benchmarks.real_books import WORLD
from benchmarks.squares import squares

OPTIONS = {
    "tail=1.03": {"tail": 1.03},
    'Tail(1.03, on="incurred")': {"tail": Tail(1.03, on="incurred")},
    'tail="curve"': {"tail": "curve"},
    "Inflation(0.05, past=0.05)": {"inflation": Inflation(0.05, past=0.05)},
    "Inflation(0.1, past=0.1)": {"inflation": Inflation(0.1, past=0.1)},
}


def figures(book: br.Triangle, model: br.models.Model) -> pd.Series:
    """The undiscounted reserve and SCR."""
    total = br.analyse(book, model, seed=1, progress=False).total
    return pd.Series({"reserve": total.reserve_mean, "SCR": total.scr})


def beside_case_reserves() -> pd.DataFrame:
    """The results under each option, divided by the results with no judgement."""
    book, rows = squares("meyers_200")["wkcomp / 7080"].as_at(1997), {}
    for kind in (Hierarchical, PaidIncurred, Mack):
        plain = figures(book, kind())
        for label, options in OPTIONS.items():
            if kind is not Mack or "incurred" not in label:
                rows[kind.name, label] = figures(book, kind(**options)) / plain
    return pd.DataFrame(rows).T


def calendar_trend() -> pd.DataFrame:
    """The trend model on a reinsurer's liability line, with estimated and fixed future trends."""
    cells = pd.read_csv(WORLD / "books.csv").query("book == 'swissre_liability_re'")
    columns = ["origin", "development", "paid", "incurred", "premium"]
    (book,) = br.read_triangles(cells[columns], cumulative=True).values()
    fit = br.fit(book, "ptf", seed=1, progress=False)
    print(*fit.warnings, f"The chain ladder gives {br.chain_ladder(book).reserve:,.0f}.", sep="\n")
    trends = {"as fitted": None, "20% ± 7%": [(0.2, 0.07)], "20%": 0.2, "5%": 0.05}
    return pd.DataFrame({name: figures(book, PTF(inflation=x)) for name, x in trends.items()}).T


if __name__ == "__main__":
    print(beside_case_reserves().round(3).to_string())
    print(calendar_trend().round().to_string())
