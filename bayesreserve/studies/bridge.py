"""The bridge between two analyses: the analysis of change, and actual against expected claims."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.analyse import Analysis
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.analysis.portfolio import amounts_in, headings_of
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.currencies.conversion import conversion_of, converted, in_own_currency
from bayesreserve.currencies.curves import CurveOption
from bayesreserve.display.plots import amounts, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    merged_remarks,
    plain_numbers,
    remarks,
    warnings_and_notices,
    without_repeated_total,
)
from bayesreserve.errors import InputError, check_choice, check_type, listed
from bayesreserve.provisions.terms import Provisions
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document, Part, Picture, Points, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.reporting.reserving_table import with_total
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.progress import working
from bayesreserve.studies.bridge_warnings import doubts, earlier_warnings, restatement
from bayesreserve.studies.capital_movement import capital_steps, has_currencies
from bayesreserve.studies.carrying_forward import (
    analysed_alike,
    carried_over,
    check_same_currencies,
    matched,
    on_same_basis,
    shared_lines,
    under_old_models,
    without_booking,
    without_skipped,
)
from bayesreserve.studies.ledger import ledger_of, provision_steps, what_moved
from bayesreserve.studies.movement import Movement, movement_of
from bayesreserve.triangle import Triangle

_CAPITAL_STEPS = {
    "run_off": "expected run-off",
    "experience": "new origin, experience, curve",
    "exchange_rates": "exchange rates",
}
_STEPS = (
    "opening",
    "payments",
    "unwinding",
    "experience",
    "new_origin",
    "curve",
    "assumptions",
    "booked",
    "lines",
    "exchange_rates",
    "closing",
)


@dataclass(frozen=True, repr=False, eq=False)
class Bridge(Displayed, Reported):
    """The result of ``bridge``: the analysis of change between two valuation dates.

    ``ledger`` gives the steps of the movement in the best estimate, with all payments. ``summary``
    gives the same movement without the payments on new claims. Amounts are in the unit of the
    triangles, converted to any reporting currency at the earlier exchange rates. Percentiles run
    from 0 to 100.

    Attributes
    ----------
    year
        Actual against expected claims, with a row for each line that is in both analyses and a row
        for their total. The figures exclude development periods that the earlier model lacked. The
        columns are:

        - ``actual`` and ``expected``: the claims between the two dates, on the origins of the
          earlier analysis. They are paid or incurred claims, whichever the model was fitted to.
        - ``loss``: the loss on the reserve, valued at the earlier date.
        - ``payments_percentile`` and ``loss_percentile``: the percentiles of the actual claims and
          of the loss in the earlier forecast. Losses are simulated only for whole years, so
          ``loss_percentile`` is NaN for any other interval.
    origins
        A table of the same claims with a row for each line and origin, and the columns ``actual``,
        ``expected`` and ``percentile``.
    restated
        A table with a row for each cell of the earlier triangles that has since changed. It gives
        the ``line``, ``origin``, ``development`` and ``measure``. ``then`` and ``now`` are the
        earlier and later amounts, in the line's own currency.
    analysis
        The later ``Analysis``.
    months
        The number of months between the two valuation dates.
    dates
        The earlier and later valuation dates. Each is None if the origins have no dates.
    provisions
        The movement in the technical provisions, or None if neither analysis has ``Provisions``.
        There is a row for each line and the total. The columns between ``opening`` and ``closing``
        give the change in each step of ``Analysis.technical_provisions``, and in the risk margin.
    warnings
        Reasons to doubt the results, as sentences. They include the warnings of both analyses.
    notices
        What was assumed or left out, as sentences.
    settings
        The audit trails of the two analyses, under ``last_year`` and ``this_year``.
    """

    year: pd.DataFrame
    origins: pd.DataFrame
    restated: pd.DataFrame
    analysis: Analysis
    months: int
    dates: tuple[dt.date | None, dt.date | None]
    provisions: pd.DataFrame | None
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _steps: pd.DataFrame
    _capital: pd.DataFrame
    _ledger: pd.DataFrame
    _experience: pd.DataFrame

    def ledger(self) -> pd.DataFrame:
        """Tabulate the steps between the two best estimates, showing all payments.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. The other columns add up to ``closing``.
            They are the same as in ``summary``, except for these:

            - ``new_claims``: the paid and unpaid cost of claims that occurred between the dates.
              If the dates are less than a year apart, it includes any change in the current year's
              origins.
            - ``payments``: the increase in cumulative payments between the two triangles, as a
              deduction. Origins dropped from the later triangle are excluded.
            - ``paid_beyond``: the payments assumed after the last development period.
            - ``experience``: as in ``summary``, plus any restatement of past payments.
        """
        return plain_numbers(self._ledger)

    def experience(self) -> pd.DataFrame:
        """Split the ``experience`` step of ``ledger`` by origin.

        Returns
        -------
        pandas.DataFrame
            A row for each ``line`` and each ``origin`` of the earlier analysis. If the dates are
            less than a year apart, the current year's origins are excluded. ``opening``,
            ``payments``, ``unwinding`` and ``experience`` add up to ``closing``, which is the later
            estimate of the same claims under the earlier model and curve. Booked reserves are
            ignored. For each line, ``experience`` adds up to the figure in ``ledger``.
        """
        return plain_numbers(self._experience)

    def summary(self) -> pd.DataFrame:
        """Tabulate the steps from the earlier best estimate to the later one.

        If the dates are less than a year apart, the payments, unwinding and experience cover only
        prior years' origins. Four quarterly bridges therefore add up to the annual bridge.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. The other columns add up to ``closing``:

            - ``opening``: the earlier best estimate.
            - ``payments``: payments on the claims in the opening estimate, as a deduction.
            - ``unwinding``: the unwinding of the discount.
            - ``experience``: the change in the estimate of those claims, under the earlier model.
            - ``new_origin``: the best estimate of claims that occurred between the dates. If the
              dates are less than a year apart, it is the change in the best estimate of the current
              year's origins.
            - ``curve``: the effect of moving from the earlier forward rates to the later curve.
            - ``assumptions``: the effect of any change of model, judgement or payment timing.
            - ``booked``: the change in the excess of booked reserves over the model's estimate.
              This column appears only if either analysis has booked reserves.
            - ``lines``: the best estimate of lines that were added or removed.
            - ``exchange_rates``: the effect of the later rates on the later best estimate. This
              column appears only if a line is in a foreign currency.
            - ``closing``: the later best estimate.
        """
        return plain_numbers(self._steps)

    def capital(self) -> pd.DataFrame:
        """Tabulate the steps from the earlier SCR and cost-of-capital margin to the later ones.

        Returns
        -------
        pandas.DataFrame
            A row for each ``figure`` (``"scr"`` or ``"risk_margin_II"``) and each ``line``,
            including the total. The other columns add up to ``closing``:

            - ``opening``: the earlier figure.
            - ``run_off``: the change that the earlier analysis expected as its claims ran off.
            - ``experience``: the effect of new origins, claims experience and the later curve,
              under the earlier models and copula.
            - ``assumptions``: any change of model, judgement, re-reserving, booked reserves,
              copula, capital basis or lines.
            - ``exchange_rates``: as in ``summary``.
            - ``closing``: the later figure.
        """
        return plain_numbers(self._capital)

    def plot(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot the steps of ``ledger`` as a waterfall.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.
        line
            The name of the line to plot. The default is ``"Total"``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        check_choice("line", line, list(self._steps.index))
        steps = self._shown(self._ledger).T[line]
        return amounts.waterfall(
            steps,
            headings_of(self.analysis)(f"{line}: the best estimate over {self._interval}"),
            style.in_unit("Amount", self.analysis.unit),
            ax,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the bridge as plain Python values, as written to ``bridge.json``.

        Returns
        -------
        dict
            ``steps`` (the table of ``summary``), ``ledger``, ``provisions`` and ``year`` by line;
            ``capital``, ``experience``, ``origins`` and ``restated`` as lists of rows; and
            ``months``, ``dates``, ``format``, ``warnings``, ``notices`` and ``settings``.
        """
        tables = {
            "months": self.months,
            "dates": self.dates,
            "steps": self._steps.to_dict("index"),
            "ledger": self._ledger.to_dict("index"),
            "experience": self._experience.reset_index().to_dict("records"),
            "provisions": None if self.provisions is None else self.provisions.to_dict("index"),
            "capital": self._capital.reset_index().to_dict("records"),
            "year": self.year.to_dict("index"),
            "origins": self.origins.reset_index().to_dict("records"),
            "restated": self.restated.to_dict("records"),
        }
        return results_json.study_json(self, tables)

    @property
    def _interval(self) -> str:
        return {1: "a month", 3: "a quarter", 12: "a year"}.get(
            self.months, f"{self.months} months"
        )

    @property
    def _span(self) -> str:
        start, end = self.dates
        return f"from {start} to {end}" if start and end else f"over {self._interval}"

    def _shown(self, steps: pd.DataFrame) -> pd.DataFrame:
        rare = [key for key in ("lines", "paid_beyond") if key in steps and not steps[key].any()]
        headings = {key: key.replace("_", " ") for key in steps.columns}
        if self.months < 12:
            headings |= dict.fromkeys(["new_origin", "new_claims"], "current year")
        return steps.drop(columns=rare).rename(columns=headings)

    def _what_moved(self) -> list[str]:
        scrs, terms = self._capital.xs("scr").iloc[-1], headings_of(self.analysis)
        return [*what_moved(self._ledger, self._experience, self.provisions, scrs, terms)]

    def _page(self) -> Page:
        return [*bridge_page(self), *warnings_and_notices(self)]

    def _document(self) -> Document:
        by_origin = [
            Table(
                f"{line}: the claims of {self._interval}, by origin",
                origins.droplevel(0),
                {"percentile": ".1f"},
                name=f"Origins {line}",
            )
            for line, origins in self.origins.groupby("line", sort=False)
        ]
        experience = [
            Table(
                f"{line}: the experience by origin, under the earlier model and curve",
                with_total(origins.droplevel(0)).rename_axis("origin"),
                name=f"Experience {line}",
            )
            for line, origins in self._experience.groupby("line", sort=False)
        ]
        workings = [
            Table(
                "The steps of the best estimate, excluding payments on new claims",
                self._shown(self._steps).loc[without_repeated_total(self._steps.index)],
                name="Bridge",
            ),
            Table(
                "Restated cells",
                self.restated.set_index(["line", "origin", "development", "measure"]),
            ),
        ]
        first: list[Part] = [
            Points("What moved", self._what_moved()),
            Picture(self.plot, wide=True),
        ]
        parts = [*first, *_tables(self), *experience, *by_origin]
        subtitle = f"{self._span.capitalize()} · amounts in {amounts_in(self.analysis)}"
        title = "Year on year" if self.months == 12 else f"The bridge over {self._interval}"
        return study(title, subtitle, parts, self, headings_of(self.analysis).page(workings))


def bridge_page(bridged: Bridge) -> Page:
    """What a bridge prints, except its warnings and notices."""
    return [*remarks("What moved", bridged._what_moved()), *_tables(bridged)]


def _tables(bridged: Bridge) -> list[Table]:
    rows = slice(len(without_repeated_total(bridged._steps.index)))
    headings = {"payments_percentile": "percentile", "loss_percentile": "its percentile"}
    title = "Actual against expected: claims on the old origins, and the loss on the reserve"
    tables = [
        Table(
            f"The best estimate {bridged._span}, showing all payments",
            bridged._shown(bridged._ledger).iloc[rows],
            name="Ledger",
        ),
        Table(
            title,
            bridged.year.iloc[rows].rename(columns=headings),
            dict.fromkeys(headings.values(), ".1f"),
            name="Actual against expected",
        ),
        *(
            Table(
                f"The {heading}, from the earlier figure to the later",
                pd.DataFrame(bridged._capital.xs(figure)).iloc[rows].rename(columns=_CAPITAL_STEPS),
                name=f"Bridge of the {heading}",
            )
            for figure, heading in {"scr": "SCR", "risk_margin_II": "risk margin"}.items()
        ),
    ]
    if (provisions := bridged.provisions) is not None:
        changes = bridged._shown(provisions.loc[:, provisions.any()]).iloc[rows]
        title = f"The technical provisions {bridged._span}, with the change in each step"
        tables.insert(1, Table(title, changes, name="Technical provisions"))
    return headings_of(bridged.analysis).page(tables)


def bridge(
    last_year: Analysis,
    this_year: Analysis | Triangle | Mapping[str, Triangle],
    *,
    curve: CurveOption = None,
    exchange_rates: Mapping[str, float] | None = None,
    booked: Any = None,
    provisions: Mapping[str, Provisions] | None = None,
    rename: Mapping[str, str] | None = None,
    progress: bool = True,
) -> Bridge:
    """Explain the movement since an earlier analysis, and compare actual with expected claims.

    The two valuation dates can be a year, a quarter or any other number of months apart.

    Parameters
    ----------
    last_year
        The earlier ``Analysis``, from ``analyse`` or ``load``.
    this_year
        A later ``Analysis``, or the later triangles. Triangles are analysed with the earlier
        models, copula, provisions and settings. In that case, a line excluded by ``skip_failed``
        stays excluded, and a default capital basis follows the later valuation date.
    curve
        The later discount curve, or one for each currency. Allowed only with triangles. By default
        the earlier rates are reused, at the same maturities.
    exchange_rates
        The later exchange rates by currency, as in ``analyse``. Allowed only with triangles. By
        default the earlier rates are reused.
    booked
        The reserves booked at the later date, as in ``analyse``. Allowed only with triangles. By
        default nothing is booked.
    provisions
        The later ``Provisions`` of any lines whose terms have changed, such as their earned shares.
        Allowed only with triangles. The other lines' terms are carried forward.
    rename
        A mapping from the earlier names of lines to their later names. By default lines are matched
        by name. If each date has only one line, the names need not match.
    progress
        Whether to show progress while it runs. The default is True.

    Returns
    -------
    Bridge
        The steps from one best estimate to the next, actual against expected claims, and any cells
        that were restated.

    Examples
    --------
    >>> import bayesreserve as br
    >>> triangle = br.load_sample("mw2008")["mw2008"]
    >>> earlier = triangle.as_at(2008)  # without the latest diagonal
    >>> last_year = br.analyse(earlier, model="mack", scenarios=2000, seed=1, progress=False)
    >>> steps = br.bridge(last_year, triangle, progress=False).summary().loc["Total"]
    >>> round(steps["payments"])
    -1460226
    >>> round(float(steps.drop("closing").sum() / steps["closing"]), 6)  # the steps add up
    1.0
    """
    check_type("last_year", last_year, Analysis, "Open a saved one with br.load(path).")
    is_analysed, notices = isinstance(this_year, Analysis), list[str]()
    options = {"curve": curve, "exchange_rates": exchange_rates, "booked": booked}
    options["provisions"] = provisions
    if is_analysed and (given := [name for name, value in options.items() if value is not None]):
        raise InputError(
            "bridge: the later analysis has its own curve, exchange rates, booked reserves and "
            f"provisions. Leave out {listed(given)}."
        )
    rates = {} if exchange_rates is None else exchange_rates
    check_type("exchange_rates", rates, Mapping, 'Give them by currency: {"USD": 0.92}.')
    lines = named_triangles(
        {name: fit.triangle for name, fit in this_year.fits.items()}
        if isinstance(this_year, Analysis)
        else this_year
    )
    kept, names, skipped = without_skipped(last_year, lines, rename)
    as_saved, last_year = last_year, matched(last_year, kept, names, notices)
    dates = shared_lines(last_year, kept)
    months = next(iter(dates.values())).months
    with working(progress):
        if not isinstance(this_year, Analysis):
            this_year = analysed_alike(last_year, lines, skipped, curve, rates, booked, provisions)
            notices += carried_over(last_year, curve, rates, months)
        check_same_currencies(last_year, this_year)
        old, new = without_booking(last_year), without_booking(this_year)
        refitted = under_old_models(old, new, list(dates), notices)
        forecasts, movements = {}, {}
        for name in dates:
            given_forecasts = old.forecasts[name], refitted[name], new.forecasts[name]
            forecasts[name], movements[name] = _moved(*given_forecasts, notices)
        later_names = dict(zip(as_saved.lines, last_year.lines, strict=True))
        moved = provision_steps(as_saved, this_year, later_names)
    changes = {name: line.restatements() for name, line in dates.items()}
    restated = pd.DataFrame(
        [(name, *row) for name, cells in changes.items() for row in cells.itertuples(index=False)],
        columns=["line", *next(iter(changes.values())).columns],
    )
    warnings = [restatement(name, cells) for name, cells in changes.items() if len(cells)]
    notices += merged_remarks({name: movement.notices for name, movement in movements.items()})
    if months % 12:
        notices.append(
            "Losses are simulated only for whole years, so the loss over this interval has no "
            "percentile."
        )
    steps, first = _steps((last_year, this_year), (old, new), movements), next(iter(dates.values()))
    origins = pd.concat({n: movement.origins for n, movement in movements.items()}, names=["line"])
    against_expected = _against_expected(old, forecasts, movements, months)
    warnings += doubts(last_year, this_year, against_expected)
    return Bridge(
        year=plain_numbers(against_expected),
        origins=plain_numbers(origins),
        restated=plain_numbers(restated),
        analysis=this_year,
        months=months,
        dates=(first.old.valuation, first.new.valuation),
        provisions=None if moved is None else plain_numbers(moved),
        warnings=(
            *warnings,
            *this_year.warnings,
            *earlier_warnings(last_year, this_year, refitted),
        ),
        notices=(*notices, *this_year.notices),
        settings={"last_year": last_year.settings, "this_year": this_year.settings},
        _steps=steps,
        _ledger=ledger_of(steps, movements),
        _experience=pd.concat({n: x.experience for n, x in movements.items()}, names=["line"]),
        _capital=capital_steps((last_year, this_year), old, refitted, months),
    )


def _moved(
    old: Forecast, same_model: Forecast, new: Forecast, notices: list[str]
) -> tuple[Forecast, Movement]:
    """The earlier forecast on a basis common to both dates, and the movement.

    Both are converted at the earlier exchange rate.
    """
    own = {
        forecast: Forecast(in_own_currency(run_of(forecast))) for forecast in (old, same_model, new)
    }
    opening, later = on_same_basis(own[old], own[same_model], notices)
    movement = movement_of(opening, later, own[new]).converted(run_of(old).exchange_rate)
    return Forecast(converted(run_of(opening), conversion_of(run_of(old)))), movement


def _steps(
    analyses: tuple[Analysis, Analysis],
    unbooked: tuple[Analysis, Analysis],
    movements: Mapping[str, Movement],
) -> pd.DataFrame:
    def estimate(analysis: Analysis, name: str) -> float:
        forecast = analysis.forecasts.get(name)
        return float(run_of(forecast).outcomes.expected_remaining[0]) if forecast else 0.0

    rows = {}
    for name in dict.fromkeys([*analyses[1].lines, *analyses[0].lines]):
        opening, closing = (estimate(analysis, name) for analysis in analyses)
        rows[name] = {"opening": opening, "lines": closing - opening, "closing": closing}
        if name in movements:
            steps, (first, last) = movements[name].steps, (estimate(a, name) for a in unbooked)
            then, now = (run_of(analysis.forecasts[name]).exchange_rate for analysis in analyses)
            rows[name] = steps | {
                "opening": opening,
                "assumptions": steps["assumptions"] + steps["opening"] - first,
                "booked": (closing - last) * then / now - (opening - first),
                "exchange_rates": closing * (1 - then / now),
                "closing": closing,
            }
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=list(_STEPS)).fillna(0.0)
    table.loc[TOTAL] = table.sum()
    is_booked = any(run_of(f).booking for analysis in analyses for f in analysis.forecasts.values())
    applies = {"booked": is_booked, "exchange_rates": has_currencies(*analyses)}
    return table.drop(columns=[step for step in applies if not applies[step]]).rename_axis("line")


def _against_expected(
    old: Analysis, opened: Mapping[str, Forecast], movements: Mapping[str, Movement], months: int
) -> pd.DataFrame:
    """Actual against expected by line. The total's scenarios use the earlier copula."""
    coupling = coupling_of(old.dependence, {**old.forecasts, **opened}, old.seed)
    payments = {name: movement.expected for name, movement in movements.items()}
    losses: dict[str, Any] = {}
    for name in movements:
        years = run_of(opened[name]).outcomes.losses[: months // 12]
        losses[name] = (
            run_of(opened[name]).valuation.discounting.discount(np.arange(len(years))) @ years
        )
    outcomes = pd.DataFrame(
        {
            name: [movement.origins["actual"].sum(), movement.loss]
            for name, movement in movements.items()
        }
    )
    outcomes[TOTAL] = outcomes.sum(axis=1)
    payments[TOTAL] = coupling.of("payments").added(payments)
    losses[TOTAL] = coupling.of("losses").added(losses)
    rows = {
        name: {
            "actual": actual,
            "expected": payments[name].mean(),
            "payments_percentile": float(percentile(payments[name], actual)),
            "loss": loss,
            "loss_percentile": np.nan if months % 12 else float(percentile(losses[name], loss)),
        }
        for name in payments
        for actual, loss in [outcomes[name]]
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("line")
