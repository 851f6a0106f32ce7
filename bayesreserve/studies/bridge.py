"""From an earlier analysis to a later one: actual against expected, and the bridge."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesreserve.analysis.analyse import Analysis
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.analysis.portfolio import headings_of
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.curve import Curve
from bayesreserve.display.plots import amounts, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    merged_remarks,
    plain_numbers,
    warnings_and_notices,
    without_repeated_total,
)
from bayesreserve.errors import InputError, check_choice, check_type, listed
from bayesreserve.models.judged import given_judgement
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document, Picture, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.progress import working
from bayesreserve.studies.capital_movement import capital_steps
from bayesreserve.studies.carrying_forward import (
    analysed_alike,
    carried_over,
    matched,
    on_same_basis,
    shared_lines,
    under_old_models,
    without_booking,
    without_skipped,
)
from bayesreserve.studies.movement import Movement, movement_of
from bayesreserve.triangle import Triangle

_CAPITAL_STEPS = {"run_off": "expected run-off", "experience": "new origin, experience, curve"}
_IMPLAUSIBLE = 0.01  # per cent, on each side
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
    "closing",
)


@dataclass(frozen=True, repr=False, eq=False)
class Bridge(Displayed, Reported):
    """The movement in the best estimate between two dates, and the claims against their forecast.

    ``bridge`` returns one, and ``summary`` gives the steps of the movement. Amounts are in the unit
    of the triangles, and percentiles run from 0 to 100.

    Attributes
    ----------
    year
        A table with a row for each line that both analyses have, and for their total. ``actual``
        and ``expected`` are the claims between the dates on the earlier origins, paid or incurred
        as the model was fitted. ``loss`` is the loss on the reserve, valued at the earlier date.
        ``payments_percentile`` and ``loss_percentile`` say where the claims and the loss fell among
        the earlier scenarios. Those hold the losses of whole years, so for any other interval the
        last is NaN.
    origins
        A table of the same claims with a row for each line and origin, and the columns ``actual``,
        ``expected`` and ``percentile``.
    restated
        A table with a row for each cell of the earlier triangles that has changed since: its
        ``line``, ``origin``, ``development`` and ``measure``, and its amount ``then`` and ``now``.
    analysis
        The later ``Analysis``.
    months
        The time between the two valuation dates.
    warnings
        Reasons not to trust the results, as sentences. They include those of both analyses.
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
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _steps: pd.DataFrame
    _capital: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Tabulate the steps from the earlier best estimate to the later one.

        Over less than a year, the payments, the unwinding and the experience are those of prior
        years' origins. So the bridges of a year's quarters add up to the year's.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. The columns before ``closing`` add up
            to it:

            - ``opening``: the earlier best estimate.
            - ``payments``: what was paid since on the claims that it covered, as a deduction.
            - ``unwinding``: the interest, as the discount unwinds.
            - ``experience``: the change in the estimate of those claims, under the earlier model.
            - ``new_origin``: the best estimate of the claims that have occurred since. Over less
              than a year it is the change in that of the current year's origins.
            - ``curve``: the effect of the later curve, against the earlier forward rates.
            - ``assumptions``: the effect of any change of model, judgement or payment timing.
            - ``booked``: the change in what is booked above the model. It is there only if either
              analysis has booked reserves.
            - ``lines``: the best estimate of lines that came or went.
            - ``closing``: the later best estimate.
        """
        return plain_numbers(self._steps)

    def capital(self) -> pd.DataFrame:
        """Tabulate the steps from the earlier SCR and cost-of-capital margin to the later ones.

        Returns
        -------
        pandas.DataFrame
            A row for each ``figure``, which is ``"scr"`` or ``"risk_margin_II"``, and each ``line``
            and the total. The columns before ``closing`` add up to it:

            - ``opening``: the earlier figure.
            - ``run_off``: the change that the earlier analysis expected as its claims ran off.
            - ``experience``: the new origins, what the new claims have shown and the later curve,
              under the earlier models and copula.
            - ``assumptions``: any change of model, judgement, re-reserving, booked reserves,
              copula, capital basis or lines.
            - ``closing``: the later figure.
        """
        return plain_numbers(self._capital)

    def plot(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot the steps from the earlier best estimate to the later one as a waterfall.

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
        steps = self._shown().T[line]
        return amounts.waterfall(
            steps,
            headings_of(self.analysis)(f"{line}: the best estimate over {self._interval}"),
            style.in_unit("Amount", self.analysis.unit),
            ax,
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the bridge as plain Python values, which are the contents of ``bridge.json``.

        Returns
        -------
        dict
            ``steps`` (the table of ``summary``) and ``year`` by line; ``capital``, ``origins`` and
            ``restated`` as lists of rows; and ``months``, ``format``, ``warnings``, ``notices`` and
            ``settings``.
        """
        tables = {
            "months": self.months,
            "steps": self._steps.to_dict("index"),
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

    def _shown(self) -> pd.DataFrame:
        table = self._steps if self._steps["lines"].any() else self._steps.drop(columns="lines")
        return table.rename(
            columns={"new_origin": "new origin" if self.months >= 12 else "current year"}
        )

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
        workings = [
            Table(
                "Restated cells",
                self.restated.set_index(["line", "origin", "development", "measure"]),
            )
        ]
        parts = [Picture(self.plot, wide=True), *bridge_page(self), *by_origin]
        subtitle = f"Amounts in {self.analysis.unit or 'the unit of the triangles'}"
        title = "Year on year" if self.months == 12 else f"The bridge over {self._interval}"
        return study(title, subtitle, parts, self, workings)


def bridge_page(bridged: Bridge) -> Page:
    """The tables of a bridge."""
    rows = slice(len(without_repeated_total(bridged._steps.index)))
    headings = {"payments_percentile": "percentile", "loss_percentile": "its percentile"}
    title = "The old origins' claims, and the loss on the reserve, against the earlier forecast"
    tables = [
        Table(
            f"From the earlier best estimate to that of {bridged._interval} later",
            bridged._shown().iloc[rows],
            name="Bridge",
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
    return headings_of(bridged.analysis).page(tables)


def bridge(
    last_year: Analysis,
    this_year: Analysis | Triangle | Mapping[str, Triangle],
    *,
    curve: Curve | None = None,
    booked: Any = None,
    rename: Mapping[str, str] | None = None,
    progress: bool = True,
) -> Bridge:
    """Compare the claims since an analysis with its forecast, and explain the best estimate's move.

    The two dates may lie a year apart, or a quarter, or any other number of months.

    Parameters
    ----------
    last_year
        The earlier ``Analysis``, as ``analyse`` or ``load`` gives it.
    this_year
        A later ``Analysis``. Or give the later triangles, and they are analysed with the earlier
        models, copula and settings. A line that ``skip_failed`` left out then stays out, and a
        default capital basis follows the later valuation date.
    curve
        The later discount curve, which may be given only with triangles. By default the earlier
        rates are used again, at the same maturities.
    booked
        The reserves that you book at the later date, as in ``analyse``. They too may be given only
        with triangles. By default nothing is booked.
    rename
        A mapping from the earlier names of lines to their later ones. By default lines are matched
        by name, and a lone line needs no match.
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
    if is_analysed and (curve is not None or booked is not None):
        raise InputError(
            "bridge: the later analysis has its own curve and booked reserves. Leave out "
            f"{'booked' if curve is None else 'curve'}."
        )
    lines = named_triangles(
        {name: fit.triangle for name, fit in this_year.fits.items()}
        if isinstance(this_year, Analysis)
        else this_year
    )
    kept, names, skipped = without_skipped(last_year, lines, rename)
    last_year = matched(last_year, kept, names, notices)
    dates = shared_lines(last_year, kept)
    months = next(iter(dates.values())).months
    with working(progress):
        if not isinstance(this_year, Analysis):
            this_year = analysed_alike(last_year, lines, skipped, curve, booked)
            notices += carried_over(last_year, curve, months)
        old, new = without_booking(last_year), without_booking(this_year)
        refitted = under_old_models(old, new, list(dates), notices)
        opened = {n: on_same_basis(old.forecasts[n], refitted[n], notices) for n in dates}
        movements = {n: movement_of(*opened[n], new.forecasts[n]) for n in dates}
    changes = {name: line.restatements() for name, line in dates.items()}
    restated = pd.DataFrame(
        [(name, *row) for name, cells in changes.items() for row in cells.itertuples(index=False)],
        columns=["line", *next(iter(changes.values())).columns],
    )
    warnings = [_restated(name, cells) for name, cells in changes.items() if len(cells)]
    notices += merged_remarks({name: movement.notices for name, movement in movements.items()})
    if months % 12:
        notices.append(
            "The scenarios hold the losses of whole years, so this one has no percentile."
        )
    forecasts = {name: forecast for name, (forecast, _) in opened.items()}
    origins = pd.concat({n: movement.origins for n, movement in movements.items()}, names=["line"])
    against_expected = _against_expected(old, forecasts, movements, months)
    warnings += _doubts(last_year, this_year, against_expected)
    return Bridge(
        year=plain_numbers(against_expected),
        origins=plain_numbers(origins),
        restated=plain_numbers(restated),
        analysis=this_year,
        months=months,
        warnings=(
            *warnings,
            *this_year.warnings,
            *_earlier_warnings(last_year, this_year, refitted),
        ),
        notices=(*notices, *this_year.notices),
        settings={"last_year": last_year.settings, "this_year": this_year.settings},
        _steps=_steps((last_year, this_year), (old, new), movements),
        _capital=capital_steps((last_year, this_year), old, refitted, months),
    )


def _earlier_warnings(old: Analysis, new: Analysis, refitted: Mapping[str, Forecast]) -> list[str]:
    """Those of the earlier analysis, and of its models on the later data, that the later lacks."""
    later = new.warnings
    by_line = {
        name: tuple(w for w in forecast.fit.warnings if w not in new.fits[name].warnings)
        for name, forecast in refitted.items()
    }
    return [
        *(f"At the earlier date: {warning}" for warning in old.warnings if warning not in later),
        *(f"Under the earlier model: {warning}" for warning in merged_remarks(by_line)),
    ]


def _doubts(old: Analysis, new: Analysis, against_expected: pd.DataFrame) -> list[str]:
    """Signs that the later analysis is not the one that was meant."""
    by_line = {}
    for name in (name for name in new.forecasts if name in old.forecasts):
        first, last = old.forecasts[name], new.forecasts[name]
        booked = [(x := run_of(forecast).booking) and x.amounts for forecast in (first, last)]
        selected = [
            given_judgement(forecast.fit.model).get("selected") for forecast in (first, last)
        ]
        ages = [forecast.fit.triangle.first_age for forecast in (first, last)]
        signs = {
            "the opening reserve is as booked, and the closing one is the model's. Give what you "
            "book now with the option booked.": run_of(first).booking and not run_of(last).booking,
            "the same amounts are booked at both dates.": run_of(first).booking
            and booked[0] == booked[1],
            f"the same factors are selected, though 1-2 now starts at {ages[1]} months and not at "
            f"{ages[0]}. Select new ones, or give the bridge the triangles alone.": (
                selected[0] and selected[0] == selected[1] and ages[0] != ages[1]
            ),
            "the claims since lie outside nearly all of the earlier scenarios. Check the unit, and "
            "the date of the last diagonal.": (
                abs(against_expected["payments_percentile"][name] - 50) > 50 - _IMPLAUSIBLE
            ),
        }
        by_line[name] = tuple(warning for warning, holds in signs.items() if holds)
    gone, come = (
        [name for name in a.lines if name not in b.lines] for a, b in [(old, new), (new, old)]
    )
    renamed = f"{listed(gone)} went and {listed(come)} came. If a name has changed, give rename."
    return merged_remarks(by_line) + [renamed] * bool(gone and come)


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
            rows[name] = steps | {
                "opening": opening,
                "assumptions": steps["assumptions"] + steps["opening"] - first,
                "booked": (closing - last) - (opening - first),
                "closing": closing,
            }
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=list(_STEPS)).fillna(0.0)
    table.loc[TOTAL] = table.sum()
    is_booked = any(run_of(f).booking for analysis in analyses for f in analysis.forecasts.values())
    return (table if is_booked else table.drop(columns="booked")).rename_axis("line")


def _against_expected(
    old: Analysis, opened: Mapping[str, Forecast], movements: Mapping[str, Movement], months: int
) -> pd.DataFrame:
    """The total's scenarios are coupled as the earlier ones were."""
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


def _restated(line: str, cells: pd.DataFrame) -> str:
    def shown(amount: Any) -> str:
        return "unknown" if np.isnan(amount) else f"{amount:,.12g}"

    places = [
        f"{row.origin} at {row.development} ({shown(row.then)} to {shown(row.now)})"
        for row in cells.itertuples()
    ]
    return (
        f"{line}: history has been restated, at {listed(places, 3)}. What that does to the "
        "forecast counts as experience."
    )
