"""The held-out scores of each line, with the data that each model used."""

from collections.abc import Collection, Mapping

import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.errors import listed
from bayesreserve.studies.comparison import paired_scores
from bayesreserve.studies.comparison.entries import ModelEntry, cells_of


def scores_by_line(
    entries: Mapping[str, ModelEntry], added: Mapping[str, ModelEntry], lines: Collection[str]
) -> pd.DataFrame:
    """The table of ``held_out`` for each line and for the total, with a column ``data``.

    An ``added`` model does not affect the other rows. Its gap is measured from the best of them.
    """
    every, tables = {**entries, **added}, {}
    for name, within in ({line: [line] for line in lines} | {TOTAL: [*lines]}).items():
        cells = {k: x[x["line"].isin(within)] if len(x) else x for k, x in cells_of(every).items()}
        table = paired_scores.held_out({label: cells[label] for label in entries})
        if added:
            best = table["crps"].idxmin() if table["crps"].notna().any() else None
            table = pd.concat([table, paired_scores.held_out(cells, best).loc[[*added]]])
        data = [", ".join(entry.data(*within)) or None for entry in every.values()]
        tables[name] = table.assign(data=pd.Series(data, table.index))
    return pd.concat(tables, names=["line"])


def line_findings(by_line: pd.DataFrame, models: Collection[str]) -> list[str]:
    """Name the best model in each line, and any line where the pooled winner is clearly worse."""
    tables = {
        line: scored
        for line, table in by_line.groupby("line", sort=False)
        if len(scored := table.droplevel("line").loc[[*models]].dropna(subset="crps")) > 1
    }
    pooled = tables.pop(TOTAL, None)
    if pooled is None or len(tables) < 2:
        return []
    won: dict[object, list[object]] = {}
    for line, table in tables.items():
        won.setdefault(table["crps"].idxmin(), []).append(line)
    leaders = "; ".join(f"{label} in {listed(lines)}" for label, lines in won.items())
    if len(won) == 1:
        leaders = f"{next(iter(won))} in each of the {len(tables)} lines"
    has_added = len(by_line.index.unique("model")) > len(models)
    among = ", and apart from the paid-only form" if has_added else ""
    sentences = [f"By line{among}, the best score is that of {leaders}."]
    winner = pooled["crps"].idxmin()
    if lost := [n for n, x in tables.items() if paired_scores.clearly_lost(x).get(winner, False)]:
        sentences.append(f"In {listed(lost)}, {winner} loses by more than two standard errors.")
    return sentences
