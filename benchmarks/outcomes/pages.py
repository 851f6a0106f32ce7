"""The rows of the README's and the manual's tables that come from the record of the scores."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from benchmarks.outcomes.trials import ONE_YEAR, RUN_OFF

_ROOT = Path(__file__).parents[2]
_DECADES = ("Meyers", "later")
_LINES = ("comauto", "othliab", "ppauto", "wkcomp")
_SUFFIXES = {"default": "", "paid_only": ", paid only"}
_LESS_DATA = {
    "incurred": "incurred claims as the measure",
    "no_premium": "paid claims without premium",
}
_COVERAGE = (
    "{trials} | {ks:.1f} | {inside_50:.0f} | {inside_90:.0f} | {above_95:.1f} / {below_5:.1f} | "
    "{above} / {below}"
)
_CRPS = "{crps_mean:.2f} ± {crps_se:.2f} / {crps_median:.2f}"
_CAPITAL = "{capital:.1f} | {over_reserve:.2f}"
_TOTAL = "{inside_90:.0f} | {above} / {below} | {capital:.1f}"

Record = Mapping[str, Any]
Tables = dict[str, dict[str, str]]
"""By a table's first heading and a row's first cell, the row's other cells."""


def refreshed(record: Record) -> Iterator[tuple[Path, str]]:
    """Each page, and its text with the record's figures."""
    for name, tables in {"README.md": _readme, "docs/validation.md": _validation}.items():
        text = (_ROOT / name).read_text(encoding="utf-8")
        for heading, rows in tables(record).items():
            text = _with_rows(text, heading, rows)
        yield _ROOT / name, text


def refresh(record: Record) -> None:
    """Write the pages."""
    for path, text in refreshed(record):
        path.write_text(text, encoding="utf-8")


def _with_rows(text: str, heading: str, rows: Mapping[str, str]) -> str:
    """Replace a table's rows by label. Other rows are kept, and new ones are appended."""
    start = text.index(f"\n| {heading} |") + 1
    end = text.index("\n\n", start)
    lines = {line.split("|")[1].strip(): line for line in text[start:end].splitlines()}
    lines |= {label: f"| {label} | {cells} |" for label, cells in rows.items()}
    return text[:start] + "\n".join(lines.values()) + text[end:]


def _by_decade(scores: Record, form: str) -> str:
    return " / ".join(form.format(**scores[decade]) for decade in _DECADES)


def _readme(record: Record) -> Tables:
    scores = record["scores"]
    labels = {
        "default": "**bayesreserve**, paid and incurred",
        "paid_only": "bayesreserve, paid only",
    }
    run_off = "{inside_90:.0f}% | {crps_mean:.1f}"
    one_year = "{inside_90:.0f}% | {above} of {trials}"
    return {
        "ultimate paid claims": {
            label: run_off.format(**scores[part][RUN_OFF]["both"]) for part, label in labels.items()
        },
        "one-year loss": {
            label: one_year.format(**scores["default"][ONE_YEAR][group])
            for group, label in {"both": "US insurers", "other markets": "Other markets"}.items()
        },
    }


def _validation(record: Record) -> Tables:
    scores = record["scores"]

    def by_group(target: str, form: str) -> dict[str, str]:
        """For paid claims alone, the page shows only the main groups."""
        return {
            group + suffix: form.format(**figures)
            for part, suffix in _SUFFIXES.items()
            for group, figures in scores[part][target].items()
            if not suffix or group in (*_DECADES, "both, steady", "other markets")
        }

    def with_less_data(own: Record) -> str:
        columns = [(RUN_OFF, x) for x in ("{inside_90:.0f}", "{crps_mean:.2f}", "{capital:.1f}")]
        columns.append((ONE_YEAR, "{inside_90:.0f}"))
        return " | ".join(_by_decade(own[target], form) for target, form in columns)

    return {
        "run-off": by_group(RUN_OFF, f"{_COVERAGE} | {_CRPS} | {_CAPITAL}"),
        "one year, by true refit": by_group(ONE_YEAR, f"{_COVERAGE} | {_CAPITAL}"),
        "run-off, Meyers / later": {
            label: with_less_data(scores[part]) for part, label in _LESS_DATA.items()
        },
        "error of the ultimate": {
            f"The default model{suffix}": " | ".join(
                f"{record['ultimate_error'][part][line]:.3f}" for line in _LINES
            )
            for part, suffix in _SUFFIXES.items()
        },
        "copula": {
            copula: f"{own['tau']:.2f} | {own['shared']:.2f} | "
            + " | ".join(_TOTAL.format(**own[target]) for target in (RUN_OFF, ONE_YEAR))
            for copula, own in record["totals"].items()
        },
    }
