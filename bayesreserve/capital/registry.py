"""Each system of margins, worked out for the lines of a book and for their total."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.capital.basis import CapitalBasis
from bayesreserve.capital.coupled_lines import TOTAL, Book, Payments, coupled_total
from bayesreserve.capital.figures import capital_and_margins
from bayesreserve.capital.margin_basis import Market
from bayesreserve.capital.margins import insureware, wacek
from bayesreserve.capital.margins.ifrs17 import tvar_margin
from bayesreserve.capital.margins.methods_i_to_iv import cost_of_capital_margin, quantile_margin
from bayesreserve.capital.margins.meyers import meyers_capital, meyers_margins
from bayesreserve.capital.margins.posthuma import risk_adjusted_value
from bayesreserve.capital.market import Needs
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.capital.standard_formula import (
    standard_formula_scr,
    standard_sigma,
    undertaking_specific_sigma,
)
from bayesreserve.choices import REGIMES
from bayesreserve.copulas.correlation import SEGMENTS, segment_number
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.errors import InputError, listed
from bayesreserve.runoff.case_reserves import lacks_paid
from bayesreserve.runoff.outcomes import Outcomes
from bayesreserve.runtime.arrays import FloatArray
from bayesreserve.runtime.disk_arrays import Shelf


@dataclass(frozen=True, eq=False)
class System:
    """What one system adds. ``margins`` and ``by_year`` are by line, and then by name."""

    margins: Mapping[str, Mapping[str, float | None]] = field(default_factory=dict)
    by_year: Mapping[str, Mapping[str, FloatArray]] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


def core(book: Book) -> System:
    """Methods I to IV on the portfolio's basis, and method II under each regime."""
    margins, by_year, rows = {}, {}, {}
    for name, outcomes in book.outcomes.items():
        capital, margins[name], _ = capital_and_margins(outcomes, book.capital)
        expected = outcomes.expected_remaining
        ratio = capital / np.where(expected > 0, expected, np.nan)
        by_year[name] = {"best_estimate": expected, "scr": capital, "scr_ratio": ratio}
        for regime in REGIMES:
            basis = CapitalBasis.of_regime(regime, future_capital=book.capital.future_capital)
            capital, own, _ = capital_and_margins(outcomes, basis)
            margins[name][regime] = own["II"]
            rows[name, regime] = {"scr": capital[0], "margin": own["II"]}
    return System(margins, by_year, {"regimes": _table(rows, "line", "regime")})


def ifrs17(book: Book) -> System:
    """The risk adjustment covers the whole run-off, so its capital is on the ultimate horizon."""
    rate = book.basis.ifrs17_cost_of_capital or book.capital.cost_of_capital
    margins = {
        name: {
            "ifrs17_confidence_level": quantile_margin(own.remaining[0], book.basis.ifrs17_level),
            "ifrs17_tvar": tvar_margin(own.remaining[0], book.basis.ifrs17_tvar_level),
            "ifrs17_cost_of_capital": cost_of_capital_margin(
                _ultimate(own, book.capital), book.curve, rate
            ),
        }
        for name, own in book.outcomes.items()
    }
    return System(margins)


def meyers(book: Book) -> System:
    """Held to maturity, and as an exit value."""
    margins: dict[str, dict[str, float]] = {name: {} for name in book.outcomes}
    by_year: dict[str, dict[str, FloatArray]] = {name: {} for name in book.outcomes}
    for key, payments in (("meyers", book.payments), ("meyers_exit", book.without_process_risk())):
        for name, after in _after_each_year(payments, book.coupling):
            tvar = [solvency_capital(year, book.basis.meyers_level, "tvar") for year in after]
            expected = -np.diff(after.mean(axis=1), append=0)
            capital = by_year[name][f"{key}_capital"] = meyers_capital(
                expected, tvar, book.curve, book.timing
            )
            own = meyers_margins(capital, book.curve, book.spread)
            margins[name] |= {
                f"{key}_{version}": amount for version, amount in own._asdict().items()
            }
    return System(margins, by_year)


def posthuma(book: Book) -> System:
    """The margin is the value less that at no spread, as the payments flow evenly in both."""
    margins, by_year, rows = {}, {}, {}
    for name, after in _after_each_year(book.payments, book.coupling):
        expected = -np.diff(after.mean(axis=1), append=0)
        quantiles = np.quantile(after, book.capital.level, axis=1)
        value, free = (
            risk_adjusted_value(expected, quantiles, book.curve, s) for s in (book.spread, 0)
        )
        margins[name], rows[name] = (
            {"posthuma": value - free},
            {"value": value, "risk_free_value": free},
        )
        by_year[name] = {"payments": expected, "posthuma_quantile": quantiles}
    return System(margins, by_year, {"posthuma": _table(rows, "line")})


def market_consistent(book: Book) -> System:
    """Wacek's. An origin follows the market only through its line."""
    level, market = book.capital.level, book.basis.market
    together = Needs.of(book.coupling, book.lines, level)
    needs = together.in_market(market, book.lines) if isinstance(market, Market) else together
    funding = needs.funding | {TOTAL: np.sum(list(needs.funding.values()), axis=0)}
    rows, origins = {}, {}
    for name, own in funding.items():
        found = wacek.wacek_margins(own, needs.adverse, book.curve, book.spread)
        alone = together if name == TOTAL else _alone(name, book.lines[name], level)
        own_funding = sum(each[0] for each in alone.funding.values())
        solvency = wacek.wacek_solvency(
            found, own_funding, alone.adverse[0], book.curve, book.spread
        )
        rows[name] = {
            "margin": found.margin[0],
            "market_clearing_capital": found.capital[0],
            "solvency_capital": solvency.capital,
            "return_on_solvency_capital": solvency.expected_return,
        }
    for name, shares in book.origin_shares.items():
        found = wacek.wacek_margins(shares * funding[name], needs.adverse, book.curve, book.spread)
        for row, origin in enumerate(book.forecasts[name].fit.triangle.origins):
            origins[name, origin] = {
                "margin": found.margin[row, 0],
                "market_clearing_capital": found.capital[row, 0],
            }
    notice = "For Wacek's margins the portfolio stands for the market, as none was given."
    return System(
        margins={name: {"wacek": row["margin"]} for name, row in rows.items()},
        by_year={name: {"wacek_funding": own} for name, own in funding.items()},
        tables={"wacek": _table(rows, "line"), "wacek_origins": _table(origins, "line", "origin")},
        notices=() if market else (notice,),
    )


def distress(book: Book) -> System:
    """Insureware's, on one year and on the ultimate horizon."""
    basis, by_option = book.basis, _distressed_years(book)
    rows, by_year, correlations = {}, {}, {}
    for name, own in by_option[basis.fungible_lines, basis.fungible_years].items():
        apart = name == TOTAL and not basis.fungible_lines
        parts = book.lines.values() if apart else [book.outcomes[name]]
        each = [_ultimate(part, book.capital) for part in parts]
        ultimate = np.sum([np.pad(x, (0, len(own.margins) - len(x))) for x in each], axis=0)
        years = np.arange(len(ultimate)) + 1
        cost = book.spread + (0 if basis.invested else book.curve.forward_rates(len(years)))
        rows[name] = {
            "first_year": own.risk_capital[0],
            "upgrade": own.upgrade.sum(),
            "scr": own.scr,
            "mvm": own.mvm,
            "technical_provisions": book.outcomes[name].expected_remaining[0] + own.mvm,
            "ultimate_scr": ultimate[0],
            "ultimate_mvm": cost * ultimate @ book.curve.discount(years),
        }
        by_year[name] = {
            "insureware_capital": own.risk_capital,
            "insureware_upgrade": own.upgrade,
            "ultimate_capital": ultimate,
        }
        for i, j in np.ndindex((len(book.outcomes[name].losses),) * 2):
            correlations[name, i + 1, j + 1] = {"correlation": own.correlations[i, j]}
    options = {
        key: {"scr": own[TOTAL].scr, "mvm": own[TOTAL].mvm} for key, own in by_option.items()
    }
    tables = {
        "insureware": _table(rows, "line"),
        "fungibility": _table(options, "fungible_lines", "fungible_years"),
        "correlations": _table(correlations, "line", "year", "other_year"),
    }
    margins = {
        n: {"insureware": r["mvm"], "insureware_ultimate": r["ultimate_mvm"]}
        for n, r in rows.items()
    }
    return System(margins, by_year, tables)


def standard_formula(book: Book) -> System:
    """Beside the model's SCR on Solvency II's basis, where every line's segment is known."""
    given = book.basis.segments or {}
    if any(name not in given and name.lower() not in SEGMENTS for name in book.lines):
        return System(tables={"standard_formula": _table({}, "line")})
    triangles = {name: forecast.fit.triangle for name, forecast in book.forecasts.items()}
    if unknown := [name for name, own in triangles.items() if lacks_paid(own).any()]:
        reason = f"{listed(unknown)}: the standard formula needs the latest paid claims too."
        return System(tables={"standard_formula": _table({}, "line")}, notices=(reason,))
    rows, notices = {}, []
    for name, forecast in book.forecasts.items():
        segment = segment_number(name, given.get(name, name))
        volume, claims = forecast._standard_formula_basis
        rows[name] = {"segment": segment, "volume": volume}
        rows[name] |= {"sigma": standard_sigma(segment), "specific_sigma": np.nan}
        try:
            rows[name]["specific_sigma"] = undertaking_specific_sigma(claims, segment)
        except InputError as reason:
            notices.append(f"{reason} The standard sigma stands in.")
    table, found = _table(rows, "line"), {}
    for name, outcomes in book.outcomes.items():
        own = table if name == TOTAL else table.loc[[name]]
        segments, specific = (
            own["segment"].astype(int).tolist(),
            own["specific_sigma"].fillna(own["sigma"]),
        )
        found[name] = rows.get(name, {"volume": own["volume"].sum()}) | {
            "scr": standard_formula_scr(own["volume"], segments),
            "specific_scr": standard_formula_scr(own["volume"], segments, specific),
            "model_scr": solvency_capital(outcomes.losses[0]),
        }
    return System(tables={"standard_formula": _table(found, "line")}, notices=tuple(notices))


SYSTEMS = (core, ifrs17, meyers, market_consistent, posthuma, distress, standard_formula)


def _distressed_years(book: Book) -> dict[tuple[bool, bool], dict[str, insureware.DistressedYear]]:
    """By whether lines and years are fungible. The total's paths are ranked by their first year."""
    expected = {name: own.mean(axis=1) for name, own in book.payments.items()}
    expected[TOTAL] = np.sum(list(expected.values()), axis=0)
    count, capital = book.basis.paths or len(book.total.reserve), book.capital
    paths = {
        n: insureware.Paths(count, x, capital.level, capital.risk_measure)
        for n, x in expected.items()
    }
    for payments, coupling in book.paths():
        for name, own in payments.items():
            paths[name].add(own)
        sources = coupling.sources({name: own[0] for name, own in payments.items()})
        joint = sum((payments[name][:, own] for name, own in sources.items()), np.zeros(1))
        paths[TOTAL].add(joint, coupled_total(payments, coupling))
    found = {}
    for lines, years in product((True, False), (False, True)):
        options = {"invested": book.basis.invested, "fungible_years": years}
        each = {
            n: x.distress(book.curve, book.timing, book.spread, **options) for n, x in paths.items()
        }
        if not lines:
            parts = ("risk_capital", "upgrade", "margins")
            sums: dict[str, Any] = {k: sum(getattr(each[n], k) for n in book.lines) for k in parts}
            each[TOTAL] = replace(each[TOTAL], **sums)
        found[lines, years] = each
    return found


def _ultimate(outcomes: Outcomes, basis: CapitalBasis) -> FloatArray:
    """Each year's capital for all the payments from then on."""
    risks = [
        solvency_capital(x - x.mean(), basis.level, basis.risk_measure) for x in outcomes.remaining
    ]
    return np.maximum(risks, 0)


def _after_each_year(payments: Payments, coupling: Coupling) -> Iterator[tuple[str, FloatArray]]:
    """Of each line, and last of the total."""
    lines = Shelf((name, own[::-1].cumsum(axis=0)[::-1]) for name, own in payments.items())
    yield from lines.items()
    yield TOTAL, coupled_total(lines, coupling)


def _alone(name: str, line: Outcomes, level: float) -> Needs:
    return Needs.of(
        Coupling(np.arange(len(line.reserve))[None], [name], joint=True), {name: line}, level
    )


def _table(rows: Mapping[Any, Mapping[str, Any]], *index: str) -> pd.DataFrame:
    keys = (
        pd.MultiIndex.from_tuples(list(rows), names=index)
        if len(index) > 1
        else pd.Index(list(rows), name=index[0])
    )
    return pd.DataFrame(list(rows.values()), keys, dtype=float)
