"""Sensitivity of the total to the copula, confidence level, cost of capital, curve and stresses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesreserve.analysis.portfolio import (
    Portfolio,
    amounts_in,
    assumed,
    coupled_lines,
    curves_of,
    thin_tail,
)
from bayesreserve.analysis.provisions.with_provisions import WithProvisions, terms_of
from bayesreserve.analysis.report.dependence import as_simulated
from bayesreserve.analysis.report.risk import reverse_stress
from bayesreserve.analysis.stages.audit_trail import copula_settings
from bayesreserve.capital.stresses import return_period
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.copulas.dependence import (
    Dependence,
    describe,
    evidence_tables,
    expert_tables,
    shares_change,
)
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.copulas.resolving import CopulaLike
from bayesreserve.currencies.conversion import conversion_of
from bayesreserve.currencies.curves import CurveOption, curves_record
from bayesreserve.display.plots import copulas as copula_plots
from bayesreserve.display.plots import style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    merged_remarks,
    plain_numbers,
    warnings_and_notices,
)
from bayesreserve.errors import InputError, check_choice, check_type
from bayesreserve.reporting import results_json
from bayesreserve.reporting.capital_tables import discounting, risk_measure
from bayesreserve.reporting.document import Document, Part, Picture, Section, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.checks.curve import curve_warnings, short_curve
from bayesreserve.runoff.forecast import run_of
from bayesreserve.runoff.line_run import LineRun
from bayesreserve.runtime import progress as steps
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.batches import half_sample_error
from bayesreserve.runtime.progress import working
from bayesreserve.runtime.seeds import resolve_seed
from bayesreserve.runtime.versions import versions
from bayesreserve.studies import sensitivity_tables
from bayesreserve.studies.sensitivity_cases import Case, SensitivityOptions
from bayesreserve.studies.sensitivity_errors import FIGURES, BatchedLines, standard_errors

_TITLES = {"scr": "Total SCR", "diversification": "Diversification benefit"} | {
    name: f"Risk margin {name.rpartition('_')[2]}" for name in FIGURES[3:]
}


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Displayed, Reported):
    """The total's SCR, margins and diversification under other assumptions.

    ``sensitivity`` returns this object. Print it to see the cases, or call ``summary`` for one
    table.

    Attributes
    ----------
    dependence
        The fitted copula used in the reference cases, or None if there is none.
    warnings
        Reasons to doubt the results, as sentences.
    notices
        What was assumed or left out, as sentences.
    settings
        The audit trail: the cases that were asked for, the seed, the settings of the analysis and
        the versions of the packages.
    """

    dependence: Dependence | None
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _table: pd.DataFrame
    _basis: str
    _unit: str | None
    _amounts_in: str
    _scenarios: int
    _stresses: Page = ()
    _simulated: Sequence[Part] = ()

    def summary(self) -> pd.DataFrame:
        """Tabulate the total's figures in every case.

        Returns
        -------
        pandas.DataFrame
            A row for each case. The first is the unchanged analysis, which is called
            ``"fitted posterior"`` if it uses the fitted copula's posterior, and otherwise
            ``"as analysed"``. The columns are:

            - ``varied``: the kind of case, which is ``"reference"``, ``"copula"``, ``"fitted"``,
              ``"family"``, ``"level"``, ``"cost_of_capital"``, ``"curve"`` or ``"stress"``.
            - ``case``: the name of the case.
            - ``family``, ``tau``, ``level``, ``cost_of_capital`` and ``curve``: its assumptions.
            - ``best_estimate``, ``scr``, ``diversification`` and ``risk_margin_I`` to
              ``risk_margin_IV``: the total's figures, in the unit of the triangles.
            - ``scr_change``, ``best_estimate_change`` and ``risk_margin_II_change``: the change
              from the first row.
            - ``rank_correlation``: Spearman's correlation between the lines' simulated one-year
              losses, averaged over all pairs of lines.
            - ``shared_systemic``: whether the lines share systemic change.
            - ``return_period``: for a stress, the mean number of years between one-year losses of
              at least ``best_estimate_change``. It is infinite if no scenario loses that much.

            Each amount has a column for its Monte Carlo standard error, such as ``scr_mc_error``.

            These figures describe only the claims in the triangles. If the analysis has
            ``Provisions``, the net provisions are in ``net_best_estimate``, ``net_scr``,
            ``net_scr_mc_error``, ``net_scr_change``, ``net_scr_change_mc_error`` and
            ``net_risk_margin_II``.
        """
        return plain_numbers(self._table)

    def plot(self, ax: Axes | None = None, *, figure: str = "scr") -> Axes:
        """Plot one of the total's figures against Kendall's tau, for each copula family.

        A study of one line has no copula, and raises ``InputError``.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        figure
            What to plot: ``"scr"`` (the default), ``"diversification"``, or a margin from
            ``"risk_margin_I"`` to ``"risk_margin_IV"``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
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
        """Return the study as plain Python values, as written to ``sensitivity.json``.

        Returns
        -------
        dict
            The rows of ``summary`` as a list under ``cases``; the fitted copula under
            ``dependence``; and ``format``, ``warnings``, ``notices`` and ``settings``.
        """
        tables = {
            "cases": self._table.to_dict("records"),
            "dependence": results_json.dependence_json(self.dependence),
        }
        return results_json.study_json(self, tables)

    def _page(self) -> Page:
        return [*sensitivity_page(self), *warnings_and_notices(self)]

    def _document(self) -> Document:
        pictures = [Picture(self.plot, wide=True)] if self._table["tau"].notna().any() else []
        cases = self._table.set_index(["varied", "case"]).replace(np.inf, np.nan)
        cases["shared_systemic"] = cases["shared_systemic"].map({True: "yes", False: "no"})
        formats = {
            **dict.fromkeys(["family", "curve", "shared_systemic"], "s"),
            **dict.fromkeys(["tau", "rank_correlation"], "z.2f"),
            **dict.fromkeys(["level", "cost_of_capital"], ".2%"),
            "return_period": ",.1f",
        }
        verdict, tables = sensitivity_tables.verdict(self._table), self._cases()
        subtitle = f"Amounts in {self._amounts_in}"
        workings = [Table("Every case", cases, formats)]
        plain = study("Sensitivity study", subtitle, [*verdict, *pictures, *tables], self, workings)
        further = {
            "Stress tests": self._stresses,
            "The analysis's own dependence": self._simulated,
            "The fitted copula": _evidence(self.dependence),
        }
        results, *rest = plain.sections
        sections = [Section(title, parts) for title, parts in further.items() if parts]
        return replace(plain, sections=[results, *sections, *rest])

    def _cases(self) -> Page:
        return [
            *sensitivity_tables.page(self._table, self._basis),
            f"{self._scenarios:,} scenarios, seed {self.settings['seed']}.",
        ]


def sensitivity_page(sensitivities: Sensitivity) -> Page:
    """Everything that a study prints, except its warnings and notices."""
    return [
        *sensitivity_tables.verdict(sensitivities._table),
        *sensitivities._cases(),
        *sensitivities._stresses,
        *_evidence(sensitivities.dependence),
    ]


def _evidence(fitted: Dependence | None) -> Page:
    return [describe(fitted), *expert_tables(fitted), *evidence_tables(fitted)] if fitted else []


def sensitivity(
    analysis: Portfolio,
    families: Iterable[str] | None = None,
    taus: Iterable[float] | None = None,
    *,
    copulas: Mapping[str, CopulaLike] | None = None,
    levels: Iterable[float] = (),
    costs_of_capital: Iterable[float] = (),
    curves: Mapping[str, CurveOption | float] | Iterable[CurveOption | float] = (),
    stresses: Mapping[str, Mapping[str, Any]] | None = None,
    shared_systemic: bool | None = None,
    seed: int | None = None,
    progress: bool = True,
) -> Sensitivity:
    """Calculate the total's SCR, margins and diversification under other assumptions.

    Each case changes one assumption, and no reserving model is refitted. With several lines, the
    cases always include independence and full dependence. If a copula can be fitted, one case uses
    its whole posterior and another uses the posterior's 97.5% quantile. The same two cases are
    given for the Gumbel, Clayton and Frank families. A single line has no copula, so you must give
    ``levels``, ``costs_of_capital``, ``curves`` or ``stresses``.

    Parameters
    ----------
    analysis
        The result of ``analyse`` or ``aggregate``, or an analysis's ``gross`` or ``net``.
    families
        The copula families to try, each at every value in ``taus``. The default is all six:
        ``"gumbel"``, ``"clayton"``, ``"frank"``, ``"survival_clayton"``, ``"gaussian"`` and
        ``"student"``.
    taus
        The values of Kendall's tau, the rank correlation between the lines. The default is 0.1 to
        0.9 in steps of 0.1.
    copulas
        Any further copulas, as a mapping from labels of your choice to copulas. By default there
        are none.
    levels
        Other confidence levels of the SCR, as fractions such as 0.99. By default there are none.
    costs_of_capital
        Other yearly rates for the cost of capital, as fractions such as 0.04. By default there are
        none.
    curves
        Other discount curves, as a list or by label. Each is a ``Curve``, a flat rate such as 0.03,
        or None for no discounting, and applies to every currency. Alternatively, each can be a
        mapping from currencies to curves. By default there are none.
    stresses
        Stress tests by label, applied on top of the analysis's assumptions and booked reserves.
        Each is a mapping of shocks, as fractions. ``extra_inflation`` is additional annual
        inflation of all future payments. ``rate_shift`` is added to every interest rate.
        ``extra_tail`` is an additional fraction of the ultimate claims, paid in the five years
        after the last development period. ``lines`` limits the stress to some lines, and is not
        allowed with ``rate_shift``. By default there are no stresses.
    shared_systemic
        Whether lines that use the default model share systemic change, in addition to each case's
        copula. The default is the analysis's setting. The independence and full dependence cases
        never share it. A ``Copula`` in ``copulas`` can override this setting.
    seed
        An integer that fixes the random numbers of the copulas. The default is the analysis's
        seed, with which the first case reproduces the analysis's total.
    progress
        Whether to show progress while it runs. The default is True.

    Returns
    -------
    Sensitivity
        The total's figures in each case, with their Monte Carlo errors.

    Examples
    --------
    >>> import bayesreserve as br
    >>> analysis = br.analyse(
    ...     br.load_sample("mw2008"), model="mack", scenarios=2000, seed=1, progress=False
    ... )
    >>> study = br.sensitivity(analysis, levels=[0.95], costs_of_capital=[0.03], progress=False)
    >>> cases = study.summary().set_index("case")
    >>> list(cases.index)
    ['as analysed', 'level 95%', 'cost of capital 3%']
    >>> margin = cases["risk_margin_II"]
    >>> round(float(margin["cost of capital 3%"] / margin["as analysed"]), 2)
    0.5
    >>> study = br.sensitivity(analysis, stresses={"Tail": {"extra_tail": 0.01}}, progress=False)
    >>> loss = study.summary().set_index("case").loc["Tail", "best_estimate_change"]
    >>> round(float(loss / analysis.summary().loc["Total", "ultimate"]), 4)
    0.01
    """
    check_type("analysis", analysis, Portfolio, "Give the result of br.analyse or br.aggregate.")
    seed = analysis.seed if seed is None else resolve_seed(seed)
    options = SensitivityOptions.checked(
        families, taus, copulas, levels, costs_of_capital, curves, stresses, shared_systemic
    )
    with working(progress):
        fitted, cases, notices = options.cases(analysis, seed)
        table, of_figures = _table(analysis, cases, seed)
        if isinstance(analysis, WithProvisions) and terms_of(analysis):
            net = _table(analysis.net, cases, seed)[0]
            table = table.join(net[list(sensitivity_tables.NET)].add_prefix("net_"))
        simulated = as_simulated(analysis) if analysis.dependence else []
        shocks = {label: str(stress) for label, stress in options.stresses.items()}
        stressed = [*sensitivity_tables.stresses(table, shocks, analysis.reserves.size)]
        stressed += reverse_stress(analysis) if stressed else []
    settings = vars(options) | {
        "copulas": {label: copula_settings(copula) for label, copula in options.copulas.items()},
        "curves": {label: curves_record(curve) for label, curve in options.curves.items()},
        "stresses": {label: asdict(stress) for label, stress in options.stresses.items()},
        "seed": seed,
        "analysis": getattr(analysis, "settings", None),
        "versions": versions(),
    }
    curve = curves_of(analysis)
    copula_warnings = [w for case in cases if case.dependence for w in case.dependence.warnings]
    by_level = [case for case in cases if case.varied == "level"]
    thin = {c.case: tuple(thin_tail(analysis.reserves.size, c.capital.level)) for c in by_level}
    warnings = [*analysis.warnings, *copula_warnings, *merged_remarks(thin)]
    warnings += merged_remarks(
        {c.case: _of_curve(c, analysis) for c in cases if c.varied == "curve"}
    )
    return Sensitivity(
        dependence=fitted,
        warnings=tuple(dict.fromkeys(warnings)),
        notices=(*analysis.notices, *_case_notices(analysis, cases, of_figures), *notices),
        settings=results_json.plain_json(settings),
        _table=table,
        _unit=analysis.unit,
        _amounts_in=amounts_in(analysis),
        _basis=f"{risk_measure(analysis.capital)}, {discounting(curve)}",
        _scenarios=analysis.reserves.size,
        _stresses=stressed,
        _simulated=simulated,
    )


def _of_curve(case: Case, analysis: Portfolio) -> tuple[str, ...]:
    years, warnings = len(analysis.total.scr_by_year), []
    for forecast in analysis.forecasts.values():
        conversion = conversion_of(run_of(forecast))
        curve = case.curves.for_currency(conversion.currency if conversion else None)
        warnings += curve_warnings(curve, forecast.fit.triangle, years)
    return tuple(dict.fromkeys(warnings))


def _case_notices(analysis: Portfolio, cases: list[Case], of_figures: list[list[str]]) -> list[str]:
    """The notices that apply to each case, excluding those that the analysis already gives."""
    said, years = {notice.text for notice in assumed(analysis)}, len(analysis.total.scr_by_year)
    by_case: dict[str, dict[str, None]] = {}
    for case, notices in zip(cases, of_figures, strict=True):
        of_copula = case.dependence.notices if case.dependence else ()
        every = (*short_curve(case.curves.reporting, years), *of_copula, *notices)
        by_case.setdefault(case.case, {}).update(dict.fromkeys(x for x in every if x not in said))
    return merged_remarks({name: tuple(notices) for name, notices in by_case.items()})


class _Measured(NamedTuple):
    """A case's figures for all scenarios and then for each batch, and its SCR by half-sample."""

    figures: pd.DataFrame
    scr_by_half: FloatArray
    rank_correlation: float
    notices: list[str]


def _table(
    analysis: Portfolio, cases: list[Case], seed: int
) -> tuple[pd.DataFrame, list[list[str]]]:
    """A row for each case, and the notices about each one's figures."""
    runs = {name: run_of(forecast) for name, forecast in analysis.forecasts.items()}
    base_lines = BatchedLines.of({name: run.line for name, run in runs.items()}, analysis.capital)

    def measured(case: Case, own_runs: Mapping[str, LineRun]) -> _Measured:
        lines, coupling = base_lines, coupling_of(case.dependence, analysis.forecasts, seed)
        if own_runs != runs or case.capital != analysis.capital:
            lines = BatchedLines.of({n: run.line for n, run in own_runs.items()}, case.capital)
        figures, notices = lines.figures(coupling)
        table = pd.DataFrame(figures, columns=list(FIGURES))
        return _Measured(
            table, lines.scr_by_half(coupling), lines.rank_correlation(coupling), notices
        )

    @cache
    def replayed() -> tuple[Mapping[str, LineRun], _Measured]:
        """If saved scenarios cannot be reproduced, stresses are measured against new scenarios."""
        again = {name: run.replayable() for name, run in runs.items()}
        return again, first if again == runs else measured(cases[0], again)

    first, losses = measured(cases[0], runs), coupled_lines(analysis).total.first_year
    rows, notices = [], []
    for number, case in enumerate(cases):
        steps.report("Measuring the cases", f"{number + 1} of {len(cases)}")
        base_runs, base = replayed() if case.stress else (runs, first)
        own = measured(case, case.runs(base_runs)) if number else first
        row = case.labels() | _figures(own, base)
        row["shared_systemic"] = bool(case.dependence and shares_change(case.dependence))
        loss = row["best_estimate_change"]
        row["return_period"] = return_period(losses, loss) if case.stress else np.nan
        rows.append(row)
        notices.append(own.notices)
    return pd.DataFrame(rows), notices


def _figures(own: _Measured, base: _Measured) -> dict[str, float]:
    """Each figure and change, with its Monte Carlo error."""
    table, changes, row = own.figures.copy(), own.figures - base.figures, {}
    table.insert(2, "scr_change", changes["scr"])
    table = table.join(changes[["best_estimate", "risk_margin_II"]].add_suffix("_change"))
    for column, values in table.items():
        row[str(column)] = values[0]
        row[f"{column}_mc_error"] = float(standard_errors(values.to_numpy()))
    row["scr_change_mc_error"] = half_sample_error(own.scr_by_half - base.scr_by_half)
    return row | {"rank_correlation": own.rank_correlation}
