"""Capital from a distressed first year, as in the Insureware memo.

The memo simulates twelve million paths to obtain ten thousand distressed ones. To save memory,
paths are processed in blocks, and only their sums and upper tails are kept.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesreserve.capital.arguments import check_curve, check_spread, numbers
from bayesreserve.capital.coupled_lines import CoupledLines, coupled_total
from bayesreserve.capital.margins.base import (
    MarginMethod,
    MarginTables,
    Workings,
    printed_table,
    table_of,
)
from bayesreserve.capital.scr import RISK_MEASURES, RiskMeasure, solvency_capital, ultimate_capital
from bayesreserve.choices import TOTAL
from bayesreserve.curve import Curve, Timing, payment_times
from bayesreserve.display.tables import Page, Table
from bayesreserve.errors import InputError, check_between, check_choice
from bayesreserve.runtime.arrays import FloatArray

_IN_DISTRESS = 10, 10_000  # the minimum and maximum number of distressed paths
_FOR_A_QUANTILE = 2000  # the quantile of fewer paths is too low, on average


@dataclass(frozen=True, eq=False)
class DistressedYear:
    """The one-year figures of the Insureware memo, which ``distressed_year`` returns.

    Each array has one entry for each future year k, from the first.

    Attributes
    ----------
    best_estimate
        The value today of the expected payments.
    risk_capital
        The memo's VaR(k): the amount by which the VaR or TVaR of year k's payments exceeds their
        mean, without conditioning on the first year. It is undiscounted, and at least zero.
    upgrade
        The memo's ΔTP(k): the increase in year k's provision after a distressed first year, valued
        at the end of the first year. The first entry is zero.
    margins
        The memo's MVM(k): the cost of year k's capital, valued today. The first year's capital is
        the SCR.
    correlations
        The matrix of correlations between the years' payments. It has NaN for a year whose payments
        do not vary.
    """

    best_estimate: float
    risk_capital: FloatArray
    upgrade: FloatArray
    margins: FloatArray
    correlations: FloatArray

    @property
    def scr(self) -> float:
        """The solvency capital requirement: the first year's risk capital plus all the upgrades."""
        return float(self.risk_capital[0] + self.upgrade.sum())

    @property
    def mvm(self) -> float:
        """The market value margin, which is the sum of the yearly ``margins``."""
        return float(self.margins.sum())

    @property
    def technical_provisions(self) -> float:
        """The best estimate plus the market value margin."""
        return self.best_estimate + self.mvm


def distressed_year(
    payments: ArrayLike,
    curve: Curve,
    spread: float = 0.06,
    *,
    level: float = 0.995,
    risk_measure: RiskMeasure = "var",
    invested: bool = True,
    fungible_years: bool = False,
) -> DistressedYear:
    """The SCR, market value margin and technical provisions of the Insureware memo.

    The first year is distressed when its payments equal their quantile at ``level``. The SCR covers
    the excess of these payments over their mean, and the resulting increase in the later years'
    provisions. Payments are assumed to fall in the middle of each year.

    Parameters
    ----------
    payments
        Simulated amounts, undiscounted, with a row for each scenario and a column for each future
        year. At least 100 scenarios are needed.
    curve
        The risk-free rates, as a ``br.Curve``.
    spread
        The yearly return required over the risk-free rate, as a fraction. By default 0.06.
    level
        The confidence level, as a fraction above 0.5. By default 0.995.
    risk_measure
        ``"var"``, the default, or ``"tvar"``.
    invested
        Whether capital earns the risk-free rate. If False, the margin also pays for the lost
        interest. By default True.
    fungible_years
        Whether a year's surplus is carried forward to reduce the next year's capital. By default
        False.

    Returns
    -------
    DistressedYear
        The ``scr``, ``mvm`` and ``technical_provisions``, with their parts by year.

    Examples
    --------
    The first year pays between 0 and 200, and the second always pays half as much. Distress costs
    99 in the first year, and adds half of that to the second year's provision.

    >>> import bayesreserve as br
    >>> payments = [[amount, amount / 2] for amount in range(201)]
    >>> distressed = br.capital.distressed_year(payments, br.Curve.flat(0.0), spread=0)
    >>> round(float(distressed.risk_capital[0]), 1), round(float(distressed.upgrade[1]), 1)
    (99.0, 49.5)
    >>> round(distressed.scr, 1)
    148.5
    """
    check_curve(curve)
    check_between("level", level, 0.5, 1, "Write 99.5% as 0.995.")
    check_choice("risk_measure", risk_measure, RISK_MEASURES)
    by_year = numbers("payments", payments, (2,)).T
    if by_year.shape[1] < 100:
        raise InputError(
            f"payments: give a row for each of 100 paths or more, not {by_year.shape[1]}."
        )
    paths = PathSummary(by_year.shape[1], by_year.mean(axis=1), level, risk_measure)
    paths.add(by_year)
    return paths.distress(curve, "middle", spread, invested=invested, fungible_years=fungible_years)


class PathSummary:
    """Running statistics of ``count`` paths, whose means are approximately ``expected``."""

    def __init__(
        self, count: int, expected: FloatArray, level: float, measure: RiskMeasure
    ) -> None:
        self._expected, self._level, self._measure = expected[:, None], level, measure
        self._separate_years = _Tails(count, level, measure)
        self._fungible_years = _Tails(count, level, measure)
        self._coupled_by_year = _Tails(count, level, measure)
        self._band = int(np.clip(count * (1 - level), *_IN_DISTRESS))
        self._worst = np.empty((len(expected), 0))
        self._paths_for_quantiles = max(self._band, min(_FOR_A_QUANTILE, count // 2))
        to_the_band = round(count * (1 - level) + self._band / 2)
        self._keep = min(max(to_the_band, self._paths_for_quantiles), count)
        self._count, self._sums = count, np.zeros((len(expected) + 1,) * 2)

    def add(self, paths: FloatArray, by_year: FloatArray | None = None) -> None:
        """Add a block (year, scenario). For a total, ``by_year`` has each year coupled alone."""
        excess = paths - self._expected
        self._separate_years.add(excess)
        self._fungible_years.add(_after_surplus(excess))
        if by_year is not None:
            self._coupled_by_year.add(by_year - self._expected)
        with_one = np.vstack([np.ones(paths.shape[1]), excess])
        self._sums += with_one @ with_one.T
        worst = np.hstack([self._worst, excess])
        first = max(worst.shape[1] - self._keep, 0)
        self._worst = worst[:, worst[0].argpartition(first)[first:]]

    def distress(
        self, curve: Curve, timing: Timing, spread: float, *, invested: bool, fungible_years: bool
    ) -> DistressedYear:
        """Calculate the memo's figures, once all the paths have been added."""
        check_spread(spread)
        mean = self._sums[0, 1:] / self._count
        covariance = self._sums[1:, 1:] / self._count - np.outer(mean, mean)
        years, band = len(mean), self._in_distress(self._band)
        var = (self._fungible_years if fungible_years else self._separate_years).risk() - mean
        # A total's paths understate its later years' dependence, so they give differences only.
        coupling_correction = (
            self._coupled_by_year.risk() - self._separate_years.risk()
            if self._coupled_by_year.is_filled
            else 0
        )
        capital = np.maximum(var + coupling_correction, 0)

        later = self._in_distress(self._paths_for_quantiles)[1:]
        later = later - later.mean(axis=1, keepdims=True)
        later = _after_surplus(later) if fungible_years else later
        var_in_distress = np.array([solvency_capital(x, self._level, self._measure) for x in later])
        ends = curve.discount(np.arange(years) + 1)
        paid = curve.discount(payment_times(years, 12, timing))
        cost = (spread + (0 if invested else curve.forward_rates(years))) * ends
        upgrade = (band.mean(axis=1) - mean) * paid / ends[0]
        more_capital = np.maximum(var_in_distress, 0) - np.maximum(var[1:], 0)
        upgrade[1:] += cost[1:] / ends[0] * more_capital
        upgrade[0] = 0
        held = np.append(max(capital[0] + upgrade.sum(), 0), capital[1:])
        scales = np.sqrt(np.where(np.diag(covariance) > 0, np.diag(covariance), np.nan))
        best_estimate = float((self._expected[:, 0] + mean) @ paid)
        correlations = covariance / np.outer(scales, scales)
        return DistressedYear(best_estimate, capital, upgrade, cost * held, correlations)

    def _in_distress(self, size: int) -> FloatArray:
        """The ``size`` paths around the first year's quantile, shifted onto it by regression.

        Without the shift, the band's mean would lie above the quantile and overstate the SCR.
        """
        stored, beyond = self._worst.shape[1], self._count * (1 - self._level)
        start = int(np.clip(round(stored - beyond - size / 2), 0, stored - size))
        band = self._worst[:, self._worst[0].argsort()[start : start + size]]
        first = band[0] - band[0].mean()
        slopes = band @ first / (first @ first) if np.ptp(band[0]) > 0 else np.zeros(len(band))
        return np.asarray(band + slopes[:, None] * (self._separate_years.quantiles()[0] - band[0]))


def _after_surplus(excess: FloatArray) -> FloatArray:
    """Each year's excess of payments over their mean, minus the surplus from earlier years."""
    shortfalls, surplus = np.empty_like(excess), np.zeros(excess.shape[1])
    for shortfall, year_excess in zip(shortfalls, excess, strict=True):
        shortfall[:] = year_excess - surplus
        surplus = np.maximum(-shortfall, 0)
    return shortfalls


class _Tails:
    """The largest of each row's ``count`` values, as many as its quantile and TVaR need."""

    def __init__(self, count: int, level: float, measure: RiskMeasure) -> None:
        self._place, self._beyond = (count - 1) * level, count * (1 - level)
        self._keep, self._measure = count - math.floor(self._place), measure
        self._rows: list[FloatArray] = []

    @property
    def is_filled(self) -> bool:
        return bool(self._rows)

    def add(self, rows: FloatArray) -> None:
        both = np.hstack([*self._rows, rows])
        first = max(both.shape[1] - self._keep, 0)
        self._rows = [np.partition(both, first)[:, first:].copy()]

    def quantiles(self) -> FloatArray:
        low, high = np.sort(self._rows[0])[:, :2].T
        return np.asarray(low + self._place % 1 * (high - low))

    def risk(self) -> FloatArray:
        quantiles = self.quantiles()
        if self._measure == "var":
            return quantiles
        return (
            quantiles + np.maximum(self._rows[0] - quantiles[:, None], 0).sum(axis=1) / self._beyond
        )


def _workings(coupled: CoupledLines) -> Workings:
    """Insureware's margins, on the one-year and the ultimate horizon."""
    basis, by_option = coupled.margin_basis, _distressed_years(coupled)
    rows, by_year, correlations = {}, {}, {}
    for name, distressed in by_option[basis.fungible_lines, basis.fungible_years].items():
        is_sum_of_lines = name == TOTAL and not basis.fungible_lines
        parts = coupled.lines.values() if is_sum_of_lines else [coupled.outcomes[name]]
        capital_by_part = [
            ultimate_capital(part.remaining, coupled.capital.level, coupled.capital.risk_measure)
            for part in parts
        ]
        ultimate = np.sum(
            [np.pad(x, (0, len(distressed.margins) - len(x))) for x in capital_by_part], axis=0
        )
        years = np.arange(len(ultimate)) + 1
        cost = coupled.spread + (0 if basis.invested else coupled.curve.forward_rates(len(years)))
        rows[name] = {
            "first_year": distressed.risk_capital[0],
            "upgrade": distressed.upgrade.sum(),
            "scr": distressed.scr,
            "mvm": distressed.mvm,
            "technical_provisions": coupled.outcomes[name].expected_remaining[0] + distressed.mvm,
            "ultimate_scr": ultimate[0],
            "ultimate_mvm": cost * ultimate @ coupled.curve.discount(years),
        }
        by_year[name] = {
            "insureware_capital": distressed.risk_capital,
            "insureware_upgrade": distressed.upgrade,
            "ultimate_capital": ultimate,
        }
        for i, j in np.ndindex((len(coupled.outcomes[name].losses),) * 2):
            correlations[name, i + 1, j + 1] = {"correlation": distressed.correlations[i, j]}
    options = {
        key: {"scr": by_line[TOTAL].scr, "mvm": by_line[TOTAL].mvm}
        for key, by_line in by_option.items()
    }
    tables = {
        "insureware": table_of(rows, "line"),
        "fungibility": table_of(options, "fungible_lines", "fungible_years"),
        "correlations": table_of(correlations, "line", "year", "other_year"),
    }
    margins = {
        n: {"insureware": r["mvm"], "insureware_ultimate": r["ultimate_mvm"]}
        for n, r in rows.items()
    }
    return Workings(margins, by_year, tables)


def _distressed_years(
    coupled: CoupledLines,
) -> dict[tuple[bool, bool], dict[str, DistressedYear]]:
    """The distressed year of each line and the total, for each choice of fungibility.

    The keys state whether lines and years are fungible. The total's scenarios are ranked by their
    first year's payments.
    """
    expected = {name: amounts.mean(axis=1) for name, amounts in coupled.payments.items()}
    expected[TOTAL] = np.sum(list(expected.values()), axis=0)
    count, capital = coupled.margin_basis.paths or len(coupled.total.reserve), coupled.capital
    paths = {
        n: PathSummary(count, x, capital.level, capital.risk_measure) for n, x in expected.items()
    }
    for payments, coupling in coupled.paths():
        for name, amounts in payments.items():
            paths[name].add(amounts)
        first_year = {name: amounts[0] for name, amounts in payments.items()}
        sources = coupling.of("payments").sources(first_year)
        joint = sum(
            (payments[name][:, scenarios] for name, scenarios in sources.items()), np.zeros(1)
        )
        paths[TOTAL].add(joint, coupled_total(payments, coupling, "payments"))
    by_option = {}
    for lines, years in product((True, False), (False, True)):
        options = {"invested": coupled.margin_basis.invested, "fungible_years": years}
        by_line = {
            n: x.distress(coupled.curve, coupled.timing, coupled.spread, **options)
            for n, x in paths.items()
        }
        if not lines:
            parts = ("risk_capital", "upgrade", "margins")
            sums: dict[str, Any] = {
                k: sum(getattr(by_line[n], k) for n in coupled.lines) for k in parts
            }
            by_line[TOTAL] = replace(by_line[TOTAL], **sums)
        by_option[lines, years] = by_line
    return by_option


def _page(tables: MarginTables) -> Page:
    whole, options = tables.lines[-1], tables.frames["fungibility"]
    labels = [
        f"lines {'fungible' if lines else 'apart'}, years {'fungible' if years else 'apart'}"
        for lines, years in options.index
    ]
    columns = ["best_estimate", "scr", "scr_ratio", "insureware_capital", "ultimate_capital"]
    correlations = tables.of_line("correlations", whole)["correlation"].unstack()
    correlations = correlations.iloc[:12, :12].rename(columns=str)
    return [
        printed_table(
            "Insureware: a distressed first year, and the ultimate horizon",
            "Insureware",
            tables.by_line("insureware"),
            first_year="VaR(1)",
            mvm="MVM",
            ultimate_scr="ultimate SCR",
            ultimate_mvm="its MVM",
        ),
        printed_table(
            f"{whole}: Insureware's fungibility options",
            "Insureware's fungibility options",
            options.set_axis(labels),
            mvm="MVM",
        ),
        printed_table(
            f"{whole}: capital by year, at its start",
            "Capital by year, at its start",
            tables.of_line("by_year", whole)[columns],
            fractions=["scr_ratio"],
            scr_ratio="SCR / best estimate",
            insureware_capital="VaR(k)",
        ),
        Table(
            f"{whole}: correlations between the years' payments",
            correlations,
            dict.fromkeys(correlations.columns, "z.2f"),
            name="Correlations between years",
        ),
    ]


METHOD = MarginMethod(
    _workings,
    titles={"insureware": "Insureware, one year", "insureware_ultimate": "Insureware, ultimate"},
    tables={
        "insureware": ["line"],
        "fungibility": ["fungible_lines", "fungible_years"],
        "correlations": ["line", "year", "other_year"],
    },
    page=_page,
    sheets={"correlations": "Correlations by line"},
)
