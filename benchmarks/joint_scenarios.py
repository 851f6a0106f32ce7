"""How closely one set of joint scenarios reproduces the total's one-year and ultimate results.

    python -m benchmarks.joint_scenarios

Each portfolio is aggregated with the default copula, with each family at two values of τ, and with
groups of lines. The table shows the lowest and highest percentage gap over these copulas.
"""

import pandas as pd

import bayesreserve as br
from bayesreserve.copulas.families.registry import FAMILIES
from benchmarks.real_books import WORLD, working_book


def copulas(lines: list[str]) -> list[br.Copula]:
    """The copulas to test. Groups need more than two lines."""
    stated = [br.Copula(family, tau=tau) for family in FAMILIES for tau in (0.1, 0.5)]
    group = {"First": br.Copula("gumbel", tau=0.6, lines=lines[: max(len(lines) // 2, 2)])}
    grouped = [br.Copula(family, tau=0.15, groups=group) for family in ("gumbel", "gaussian")]
    return [br.Copula(), *stated, *(grouped if len(lines) > 2 else [])]


def gaps(analysis: br.Analysis) -> "pd.Series[str]":
    """The range of each figure's gap."""
    rows = []
    for copula in copulas(list(analysis.lines)):
        found = analysis.revise(copula=copula, progress=False).scenarios("both").attrs["gaps"]
        rows.append({figure: 100 * row["gap"] for figure, row in found.items()})
    return pd.DataFrame(rows).apply(lambda x: f"{x.min():+.1f} to {x.max():+.1f}")


def main() -> None:
    """Print the gaps for the default model and for Mack's, which has more risk in later years."""
    books = {"motor": br.load_sample("motor")}
    books |= {"Swiss Re": working_book()} if WORLD.exists() else {}
    books["invented"] = br.read_triangles("data/invented_lines.csv")
    options = {"curve": br.Curve.flat(0.03), "seed": 1, "executor": 1, "progress": False}
    table = {
        (f"{name}, {len(lines)} lines", model): gaps(br.analyse(lines, model, **options))
        for name, lines in books.items()
        for model in ("hierarchical", "mack")
    }
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main()
