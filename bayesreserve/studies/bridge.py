"""From last year's analysis to this year's: actual against expected, and the bridge."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bayesreserve.analysis.analyse import Analysis, analyse
from bayesreserve.analysis.joint_fits import fit_lines, is_pooled
from bayesreserve.analysis.lines import named_triangles
from bayesreserve.capital.margin_basis import for_lines
from bayesreserve.choices import COMPOSITE, TOTAL
from bayesreserve.copulas.coupling import coupling_of
from bayesreserve.copulas.resolving import CopulaLike
from bayesreserve.curve import Curve
from bayesreserve.display.plots import amounts, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import Displayed, Page, Table, merged_remarks, warnings_and_notices
from bayesreserve.errors import InputError, check_choice, check_type, listed
from bayesreserve.models.base import Model, Sampling
from bayesreserve.models.registry import is_built_in, model_settings
from bayesreserve.reporting import results_json
from bayesreserve.reporting.document import Document, Picture, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.case_reserves import has_every_case_reserve, is_ibnr
from bayesreserve.runoff.forecast import Forecast
from bayesreserve.runoff.scores import percentile
from bayesreserve.runtime.progress import working
from bayesreserve.studies.movement import Movement, check_a_year_on, movement_of, restatements
from bayesreserve.studies.valuation_dates import as_fitted_in, changes_of_model, for_next_year
from bayesreserve.triangle import Triangle

_STEPS = (
    "opening",
    "payments",
    "unwinding",
    "experience",
    "new_origin",
    "curve",
    "assumptions",
    "lines",
    "closing",
)


@dataclass(frozen=True, repr=False, eq=False)
class Bridge(Displayed, Reported):
    """A year's movement in the best estimate, and the year's claims against their forecast.

    ``bridge`` returns one, and ``summary`` gives the steps of the movement. Amounts are in the unit
    of the triangles, and percentiles run from 0 to 100.

    Attributes
    ----------
    year
        A table with a row for each line that both years have, and for their total. ``actual`` and
        ``expected`` are the year's claims on last year's origins, paid or incurred as the model was
        fitted. ``loss`` is the year's loss on the reserve, valued a year ago.
        ``payments_percentile`` and ``loss_percentile`` say where the claims and the loss fell among
        last year's scenarios.
    origins
        A table of the same claims with a row for each line and origin, and the columns ``actual``,
        ``expected`` and ``percentile``.
    restated
        A table with a row for each cell of last year's triangles that has changed since: its
        ``line``, ``origin``, ``development`` and ``measure``, and its amount ``then`` and ``now``.
    analysis
        This year's ``Analysis``.
    warnings
        Reasons not to trust the results, as sentences.
    notices
        What was assumed or left out, as sentences.
    settings
        The audit trails of the two analyses, under ``last_year`` and ``this_year``.
    """

    year: pd.DataFrame
    origins: pd.DataFrame
    restated: pd.DataFrame
    analysis: Analysis
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _steps: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Tabulate the steps from last year's best estimate to this year's.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. The columns before ``closing`` add up
            to it:

            - ``opening``: last year's best estimate.
            - ``payments``: the year's payments on the claims that it covered, as a deduction.
            - ``unwinding``: a year's interest, as the discount unwinds.
            - ``experience``: the change in the estimate of those claims, under last year's model.
            - ``new_origin``: the best estimate of the claims that have occurred since.
            - ``curve``: the effect of this year's curve, against last year's forward rates.
            - ``assumptions``: the effect of any change of model, judgement or payment timing.
            - ``lines``: the best estimate of lines that came or went.
            - ``closing``: this year's best estimate.
        """
        return self._steps.copy()

    def plot(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot the steps from last year's best estimate to this year's as a waterfall.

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
            self.analysis._terms(f"{line}: a year of the best estimate"),
            style.in_unit("Amount", self.analysis.unit),
            ax,
        )

    def to_dict(self) -> dict[str, Any]:
        """Give the bridge as plain Python values, which are the contents of ``bridge.json``.

        Returns
        -------
        dict
            ``steps`` (the table of ``summary``) and ``year`` by line; ``origins`` and ``restated``
            as lists of rows; and ``format``, ``warnings``, ``notices`` and ``settings``.
        """
        tables = {
            "steps": self._steps.to_dict("index"),
            "year": self.year.to_dict("index"),
            "origins": self.origins.reset_index().to_dict("records"),
            "restated": self.restated.to_dict("records"),
        }
        return results_json.study_json(self, tables)

    def _shown(self) -> pd.DataFrame:
        table = self._steps if self._steps["lines"].any() else self._steps.drop(columns="lines")
        return table.rename(columns={"new_origin": "new origin"})

    def _page(self) -> Page:
        return [*bridge_page(self), *warnings_and_notices(self)]

    def _document(self) -> Document:
        by_origin = [
            Table(
                f"{line}: the year's claims by origin",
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
        return study("Year on year", subtitle, parts, self, workings)


def bridge_page(year_on_year: Bridge) -> Page:
    """The tables of a bridge."""
    rows = slice(None if len(year_on_year._steps) > 2 else 1)
    headings = {"payments_percentile": "percentile", "loss_percentile": "its percentile"}
    title = "The old origins' claims, and the loss on the reserve, against last year's forecast"
    tables = [
        Table(
            "From last year's best estimate to this year's",
            year_on_year._shown().iloc[rows],
            name="Bridge",
        ),
        Table(
            title,
            year_on_year.year.iloc[rows].rename(columns=headings),
            dict.fromkeys(headings.values(), ".1f"),
            name="Actual against expected",
        ),
    ]
    return year_on_year.analysis._terms.page(tables)


def bridge(
    last_year: Analysis,
    this_year: Analysis | Triangle | Mapping[str, Triangle],
    *,
    curve: Curve | None = None,
    progress: bool = True,
) -> Bridge:
    """Compare a year's claims with last year's forecast, and explain the move in best estimate.

    Parameters
    ----------
    last_year
        Last year's ``Analysis``, as ``analyse`` or ``load`` gives it.
    this_year
        An ``Analysis`` twelve months later, with the lines named alike. Or give this year's
        triangles, and they are analysed with last year's models, copula and settings.
    curve
        This year's discount curve, which may be given only with triangles. By default last year's
        rates are used again, at the same maturities.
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
    if isinstance(this_year, Analysis) and curve is not None:
        raise InputError("bridge: this year's analysis has its own curve. Leave out curve.")
    notices = []
    with working(progress):
        if not isinstance(this_year, Analysis):
            lines = named_triangles(this_year)
            shared_lines(last_year, lines)
            this_year = _analysed_alike(last_year, lines, curve, progress)
            if last_year.dependence and last_year.dependence.source:
                notices.append(
                    "Last year's fitted copula is used again. To fit this year's, analyse the "
                    "triangles afresh."
                )
            if curve is None and last_year._curve:
                notices.append(
                    "No curve was given for this year, so last year's rates are used again."
                )
        shared = shared_lines(last_year, {n: fit.triangle for n, fit in this_year.fits.items()})
        alike = _under_old_models(last_year, this_year, shared, notices)
        opened = {n: _on_same_basis(last_year.forecasts[n], alike[n], notices) for n in shared}
        movements = {n: movement_of(*opened[n], this_year.forecasts[n]) for n in shared}
    changes = {
        n: restatements(last_year.fits[n].triangle, this_year.fits[n].triangle) for n in shared
    }
    restated = pd.DataFrame(
        [(name, *row) for name, cells in changes.items() for row in cells.itertuples(index=False)],
        columns=["line", *changes[shared[0]].columns],
    )
    warnings = [_restated(name, cells) for name, cells in changes.items() if len(cells)]
    notices += merged_remarks({name: movement.notices for name, movement in movements.items()})
    return Bridge(
        year=_against_expected(
            last_year, {n: forecast for n, (forecast, _) in opened.items()}, movements
        ),
        origins=pd.concat(
            {name: movement.origins for name, movement in movements.items()}, names=["line"]
        ),
        restated=restated,
        analysis=this_year,
        warnings=(*warnings, *this_year.warnings),
        notices=(*notices, *this_year.notices),
        settings={"last_year": last_year.settings, "this_year": this_year.settings},
        _steps=_steps(last_year, this_year, movements),
    )


def shared_lines(last_year: Analysis, lines: Mapping[str, Triangle]) -> list[str]:
    """The lines of both years, once they are found to be a year apart."""
    shared = [name for name in lines if name in last_year.fits]
    if not shared:
        raise InputError(
            f"bridge: last year's lines are {listed(last_year.fits)}, and this year's "
            f"{listed(lines)}. Name them alike; a lone line is named after its sheet or its file."
        )
    for name in shared:
        check_a_year_on(last_year.fits[name].triangle, lines[name])
    return shared


def _analysed_alike(
    old: Analysis, lines: Mapping[str, Triangle], curve: Curve | None, progress: bool
) -> Analysis:
    first = next(iter(old.forecasts.values()))
    if new := [name for name in lines if name not in old.fits]:
        raise InputError(
            f"bridge: {listed(new)} had no model last year. Analyse this year's triangles, and "
            "give that analysis."
        )
    lines = {n: replace(t, unit=t.unit or old.fits[n].triangle.unit) for n, t in lines.items()}
    given: CopulaLike = "best"  # which keeps a composite's paths
    if old.dependence and old.dependence.family != COMPOSITE:
        given = old.dependence
    if old.dependence and old.dependence.groups and lines.keys() != old.fits.keys():
        raise InputError(
            "bridge: last year's copula has groups, and some of their lines are gone. Analyse this "
            "year's triangles, and give that analysis."
        )
    return analyse(
        lines,
        {name: for_next_year(old.fits[name], lines[name]) for name in lines},
        curve=curve or first.curve,
        copula=given,
        scenarios=first.scenarios,
        seed=old.seed,
        capital=old.capital,
        margins=for_lines(old._margin_basis, list(lines)),
        runoff=first.runoff,
        sampling=Sampling(**old.settings["sampling"]),
        progress=progress,
    )


def _under_old_models(
    old: Analysis, new: Analysis, lines: list[str], notices: list[str]
) -> dict[str, Forecast]:
    """The new triangles under the old models and timing, refitted only if those differ."""

    def basis(model: Model, forecast: Forecast) -> Any:
        return results_json.plain_json(model_settings(model)), forecast.runoff.timing

    forecasts = {name: new.forecasts[name] for name in lines}
    carried = {name: for_next_year(old.fits[name], new.fits[name].triangle) for name in lines}
    if moved := [n for n in lines if is_built_in(carried[n]) and carried[n] != old.fits[n].model]:
        notices.append(
            f"{listed(moved)}: last year's judgement is carried forward a year. A tail is less the "
            "part that the triangle now shows, and each year keeps its rate of inflation."
        )
    carried = {name: as_fitted_in(old.fits[name], model) for name, model in carried.items()}
    current = {name: as_fitted_in(new.fits[name], new.fits[name].model) for name in lines}
    notices += merged_remarks({n: changes_of_model(old.fits[n], new.fits[n]) for n in lines})
    if changed := [
        n for n in lines if basis(carried[n], old.forecasts[n]) != basis(current[n], forecasts[n])
    ]:
        to_refit = [n for n in lines if n in changed or is_pooled(carried[n])]
        models = {n: carried[n] for n in to_refit}
        triangles = {n: new.fits[n].triangle for n in to_refit}
        try:
            fits = fit_lines(models, triangles, Sampling(**new.settings["sampling"]), new.seed)
        except InputError as reason:
            notices.append(
                "Last year's model does not take this year's data, so the change of model counts "
                f"as experience. {reason}"
            )
            return forecasts
        for name in changed:
            forecast = forecasts[name]
            forecasts[name] = Forecast(
                fits[name],
                forecast.scenarios,
                forecast.curve,
                old.forecasts[name].runoff,
                forecast.seed,
            )
    return forecasts


def _on_same_basis(old: Forecast, new: Forecast, notices: list[str]) -> tuple[Forecast, Forecast]:
    """Both years' forecasts of the same quantity, so that a change of basis is no experience."""
    name, triangles = old.fit.triangle.name, [old.fit.triangle, new.fit.triangle]
    if not (all(map(is_ibnr, triangles)) or all(map(has_every_case_reserve, triangles))):
        lacking = f"{name}: some case reserves are not known in one of the years"
        try:
            of_ibnr = _resimulated(old, paid=None), _resimulated(new, paid=None)
        except InputError:  # the model needs both measures
            notices.append(f"{lacking}, and any change in them counts as experience.")
        else:
            notices.append(
                f"{lacking}. The steps are of IBNR, and the change in the case reserves counts "
                "under assumptions."
            )
            return of_ibnr
    if old._is_misstated or new._is_misstated:
        notices.append(
            f"{name}: figures that an earlier version misstated are worked out again. The "
            "correction counts as a change of assumptions."
        )
    return _resimulated(old) if old._is_misstated else old, _resimulated(
        new
    ) if new._is_misstated else new


def _resimulated(forecast: Forecast, **changes: Any) -> Forecast:
    fit = replace(forecast.fit, triangle=replace(forecast.fit.triangle, **changes))
    return Forecast(fit, forecast.scenarios, forecast.curve, forecast.runoff, forecast.seed)


def _steps(old: Analysis, new: Analysis, movements: Mapping[str, Movement]) -> pd.DataFrame:
    rows = {}
    for name in dict.fromkeys([*new.lines, *old.lines]):
        opening, closing = (
            analysis.lines[name].best_estimate if name in analysis.lines else 0.0
            for analysis in (old, new)
        )
        rows[name] = {"opening": opening, "lines": closing - opening, "closing": closing}
        if name in movements:
            steps = movements[name].steps
            corrected = steps["assumptions"] + steps["opening"] - opening
            rows[name] = steps | {"opening": opening, "assumptions": corrected}
    table = pd.DataFrame.from_dict(rows, orient="index").reindex(columns=list(_STEPS)).fillna(0.0)
    table.loc[TOTAL] = table.sum()
    return table.rename_axis("line")


def _against_expected(
    old: Analysis, opened: Mapping[str, Forecast], movements: Mapping[str, Movement]
) -> pd.DataFrame:
    """The total's scenarios are coupled as last year's were."""
    line_outcomes = {name: forecast._line for name, forecast in {**old.forecasts, **opened}.items()}
    coupling = coupling_of(old.dependence, line_outcomes, old.seed)
    payments = {name: movement.expected for name, movement in movements.items()}
    losses = {name: line_outcomes[name].outcomes.losses[0] for name in movements}
    outcomes = pd.DataFrame(
        {
            name: [movement.origins["actual"].sum(), movement.loss]
            for name, movement in movements.items()
        }
    )
    outcomes[TOTAL] = outcomes.sum(axis=1)
    payments[TOTAL], losses[TOTAL] = coupling.added(payments), coupling.added(losses)
    rows = {
        name: {
            "actual": actual,
            "expected": payments[name].mean(),
            "payments_percentile": float(percentile(payments[name], actual)),
            "loss": loss,
            "loss_percentile": float(percentile(losses[name], loss)),
        }
        for name in payments
        for actual, loss in [outcomes[name]]
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("line")


def _restated(line: str, cells: pd.DataFrame) -> str:
    places = [
        f"{row.origin} at {row.development} ({row.then:,.12g} to {row.now:,.12g})"
        for row in cells.itertuples()
    ]
    return (
        f"{line}: history has been restated, at {listed(places, 3)}. What that does to the "
        "forecast counts as experience."
    )
