"""How much of the capital is the choice of copula, level, cost of capital and curve."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from bayesreserve.analysis.audit import copula_settings
from bayesreserve.analysis.portfolio import Portfolio
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.copulas.dependence import Dependence, describe, evidence_tables
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.resolving import Joining
from bayesreserve.curve import Curve
from bayesreserve.display.plots import copulas as copula_plots
from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, told
from bayesreserve.errors import InputError, check_choice, check_type
from bayesreserve.reporting import results_json
from bayesreserve.reporting.capital_tables import discounting, risk_measure
from bayesreserve.reporting.document import Document, Part, Picture, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runtime import progress as steps
from bayesreserve.runtime.batches import half_sample_error
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import settle_seed
from bayesreserve.runtime.versions import versions
from bayesreserve.studies import sensitivity_tables as reporting
from bayesreserve.studies.sensitivity_cases import Case, SensitivityOptions
from bayesreserve.studies.sensitivity_errors import FIGURES, BatchedLines, errors

_TITLES = {"scr": "Total SCR", "diversification": "Diversification benefit"} | {
    name: f"Risk margin {name.rpartition('_')[2]}" for name in FIGURES[3:]
}


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Displayed, Reported):
    """The total's figures in many cases.

    Attributes
    ----------
    dependence
        The fitted copula behind the reference rows, if there is one.
    """

    dependence: Dependence | None
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _table: pd.DataFrame
    _basis: str
    _unit: str | None

    def summary(self) -> pd.DataFrame:
        """A row for each case, the analysis's own first.

        ``varied`` says what differs from that and ``case`` names it. Then come the ``family``,
        ``tau``, ``level``, ``cost_of_capital`` and ``curve`` in force, and the figures, each with
        its ``_mc_error``. ``scr_change`` is from the first row.
        """
        return self._table.copy()

    def plot(self, ax: Axes | None = None, *, figure: str = "scr") -> Axes:
        """The SCR, ``"diversification"`` or a margin such as ``"risk_margin_II"`` against τ."""
        check_choice("figure", figure, _TITLES)
        table, fitted = self._table, self.dependence
        others = table[table["varied"].isin(["reference", "copula"])].set_index("case")
        if others["tau"].isna().all():
            raise InputError("plot: one line has no copula, so there is no tau to plot against.")
        grid = table[table["varied"] == "family"].set_index("tau")
        return copula_plots.against_tau(
            {
                family.title: grid[grid["family"] == name][figure]
                for name, family in FAMILIES.items()
            },
            others[["tau", figure]],
            fitted.tau_interval if fitted and not fitted.groups else None,
            (f"{_TITLES[figure]} by copula", style.in_unit(_TITLES[figure], self._unit)),
            ax,
        )

    def to_dict(self) -> dict[str, Any]:
        """The contents of ``sensitivity.json``."""
        tables = {
            "cases": self._table.to_dict("records"),
            "dependence": results_json.of_dependence(self.dependence),
        }
        return results_json.of_study(self, tables)

    def _page(self) -> Page:
        return [*sensitivity_page(self), *told(self)]

    def _document(self) -> Document:
        pictures = [Picture(self.plot, wide=True)] if self._table["tau"].notna().any() else []
        cases = self._table.set_index(["varied", "case"])
        formats = {
            "family": "s",
            "curve": "s",
            "tau": ".2f",
            "level": ".2%",
            "cost_of_capital": ".2%",
        }
        verdict = reporting.verdict(self._table)
        rest = [x for x in sensitivity_page(self) if not (isinstance(x, str) and x in verdict)]
        parts: list[Part] = [*verdict, *pictures, *rest]
        subtitle = f"Amounts in {self._unit or 'the unit of the triangles'}"
        return study(
            "Sensitivity study", subtitle, parts, self, [Table("Every case", cases, formats)]
        )


def sensitivity_page(sensitivities: Sensitivity) -> Page:
    """Everything that a study prints, except its warnings and notices."""
    fitted = sensitivities.dependence
    evidence: Page = [describe(fitted), *evidence_tables(fitted)] if fitted else []
    return [
        *evidence,
        *reporting.page(sensitivities._table, sensitivities._basis),
        f"Seed {sensitivities.settings['seed']}.",
    ]


def sensitivity(
    analysis: Portfolio,
    families: Iterable[str] | None = None,
    taus: Iterable[float] | None = None,
    *,
    copulas: Mapping[str, Joining] | None = None,
    levels: Iterable[float] = (),
    costs_of_capital: Iterable[float] = (),
    curves: Mapping[str, Curve | float | None] | Iterable[Curve | float | None] = (),
    seed: int | None = None,
    progress: bool = True,
) -> Sensitivity:
    """The total's SCR, margins and diversification in other cases, with no model refitted.

    Each case differs from the analysis in one respect. The fitted posterior, its 97.5% quantile,
    independence and full dependence are always among them.

    Parameters
    ----------
    analysis
        The result of ``analyse`` or ``aggregate``.
    families, taus
        Each family at each τ: by default all six, at 0.1 to 0.9.
    copulas
        Any others, under your own labels.
    levels, costs_of_capital
        Other confidence levels of the SCR, and other rates.
    curves
        Other curves or flat rates, as a list or by label. None is no discounting.
    seed
        Of the coupling. With the analysis's own, which is the default, the first row is its total.
    """
    check_type("analysis", analysis, Portfolio, "Give the result of br.analyse or br.aggregate.")
    seed = analysis.seed if seed is None else settle_seed(seed)
    options = SensitivityOptions.checked(families, taus, copulas, levels, costs_of_capital, curves)
    with working(progress):
        fitted, cases, notices = options.cases(analysis, seed)
        table = _table(analysis, cases, seed)
    settings = vars(options) | {
        "copulas": {label: copula_settings(copula) for label, copula in options.copulas.items()},
        "curves": {label: curve and asdict(curve) for label, curve in options.curves.items()},
        "seed": seed,
        "analysis": getattr(analysis, "settings", None),
        "versions": versions(),
    }
    curve = next(iter(analysis.forecasts.values())).curve
    copula_warnings = [w for case in cases if case.dependence for w in case.dependence.warnings]
    return Sensitivity(
        dependence=fitted,
        warnings=tuple(dict.fromkeys([*analysis.warnings, *copula_warnings])),
        notices=(*analysis.notices, *notices),
        settings=results_json.plain_json(settings),
        _table=table,
        _unit=analysis.unit,
        _basis=f"{risk_measure(analysis.capital)}, {discounting(curve)}",
    )


def _table(analysis: Portfolio, cases: list[Case], seed: int) -> pd.DataFrame:
    line_outcomes = {name: forecast._line for name, forecast in analysis.forecasts.items()}
    base_lines = BatchedLines.of(line_outcomes, analysis.capital)
    case_figures, by_half, rows = [], [], []
    for number, case in enumerate(cases):
        steps.report("Measuring the cases", f"{number + 1} of {len(cases)}")
        lines = (
            base_lines
            if case.capital == analysis.capital
            else BatchedLines.of(line_outcomes, case.capital)
        )
        if case.varied == "curve":
            rediscounted = {
                n: f.with_curve(case.curve)._line for n, f in analysis.forecasts.items()
            }
            lines = BatchedLines.of(rediscounted, case.capital)
        coupling = coupling_of(case.dependence, line_outcomes, seed)
        figures = lines.figures(coupling)
        by_half.append(lines.scr_by_half(coupling))
        case_figures.append(pd.DataFrame(figures, columns=list(FIGURES)))
        case_figures[-1].insert(2, "scr_change", case_figures[-1]["scr"] - case_figures[0]["scr"])
        row = case.labels()
        for name, values in case_figures[-1].items():
            row[str(name)], row[f"{name}_mc_error"] = values[0], float(errors(values.to_numpy()))
        row["scr_change_mc_error"] = half_sample_error(by_half[-1] - by_half[0])
        rows.append(row)
    return pd.DataFrame(rows)
