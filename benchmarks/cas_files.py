"""Prepare the squares from the public files of the CAS Loss Reserving Database.

    python -m benchmarks.cas_files DOWNLOADS

``DOWNLOADS`` is a folder with the Casualty Actuarial Society's CSV files under their original
names, such as ``comauto_pos.csv`` for 1988-97 and ``comauto_pos_98-07.csv`` for 1998-2007. The
squares are written to the folder named by ``CAS_SQUARES``. ``cas_companies.json`` lists the
companies in the sets "meyers_200" and "later".
"""

import json
import sys
from pathlib import Path

import pandas as pd

from benchmarks.squares import FOLDER

COMPANIES = Path(__file__).with_name("cas_companies.json")
_KEYS = ["line", "company", "origin", "development"]
_LAST_EARLY_ORIGIN = 1997
# The start of each heading. The endings differ by line and by edition.
_HEADINGS = {
    "company": "GRCODE",
    "origin": "AccidentYear",
    "development": "DevelopmentLag",
    "paid": "CumPaidLoss",
    "incurred": "Incur",
    "bulk": "BulkLoss",
    "premium": "EarnedPremNet",
}


def cells_of(path: Path) -> pd.DataFrame:
    """The cells of one file. Incurred claims exclude the bulk reserves, which contain the IBNR."""
    table, columns = pd.read_csv(path), {}
    for name, start in _HEADINGS.items():
        found = [heading for heading in table if heading.startswith(start)]
        if len(found) != 1:
            raise SystemExit(f"{path}: {len(found)} headings begin with {start}; expected one.")
        columns[name] = table[found[0]]
    columns["incurred"] = columns["incurred"] - columns.pop("bulk")
    return pd.DataFrame({"line": path.name.partition("_")[0]} | columns)


def prepared(downloads: Path) -> dict[str, pd.DataFrame]:
    """The cells of each set. Every square that a set lists must be present and complete."""
    if not (paths := sorted(downloads.glob("*_pos*.csv"))):
        raise SystemExit(f"{downloads} has no file with a name such as comauto_pos.csv.")
    cells = pd.concat(map(cells_of, paths)).sort_values(_KEYS, ignore_index=True)
    is_early, squares = cells["origin"] <= _LAST_EARLY_ORIGIN, cells.set_index(_KEYS[:2]).index
    companies, masks = json.loads(COMPANIES.read_text(encoding="utf-8")), {}
    for name, decade in {"meyers_200": is_early, "later": ~is_early}.items():
        listed = [(line, code) for line, codes in companies[name].items() for code in codes]
        masks[name] = decade & squares.isin(listed)
        counts = cells[masks[name]].groupby(_KEYS[:2]).size().reindex(listed, fill_value=0)
        for (line, code), count in counts[counts != 100].items():
            raise SystemExit(f"{downloads}: {line} {code} of {name} has {count} cells, not 100.")
    masks["early_rest"] = is_early & ~masks["meyers_200"]
    return {name: cells[mask] for name, mask in masks.items()}


def main() -> None:
    """Write the three sets."""
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    sets = prepared(Path(sys.argv[1]))
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name, cells in sets.items():
        cells.to_csv(FOLDER / f"{name}.csv", index=False)
        print(f"Wrote {len(cells) // 100} squares to {FOLDER / name}.csv.")


if __name__ == "__main__":
    main()
