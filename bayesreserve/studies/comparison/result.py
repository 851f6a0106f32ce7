"""The result of a comparison, and its page."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from bayesreserve.choices import TOTAL
from bayesreserve.curve import Curve
from bayesreserve.display.plots import amounts, distributions, style
from bayesreserve.display.plots.style import Axes
from bayesreserve.display.tables import (
    Displayed,
    Page,
    Table,
    plain_numbers,
    remarks,
    warnings_and_notices,
    without_repeated_total,
)
from bayesreserve.errors import InputError, check_choice, listed
from bayesreserve.reporting import capital_tables, results_json
from bayesreserve.reporting.document import Document, Part, Picture, Points, study
from bayesreserve.reporting.reported import Reported
from bayesreserve.runoff.headings import ReserveHeadings
from bayesreserve.runoff.scores import limit_of_distance
from bayesreserve.studies.backtest import Backtest
from bayesreserve.studies.comparison import paired_scores, tables
from bayesreserve.studies.comparison.blending import blend_findings
from bayesreserve.studies.comparison.by_line import line_findings
from bayesreserve.studies.comparison.entries import BLEND, ModelEntry
from bayesreserve.studies.comparison.like_for_like import LikeForLike


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed, Reported):
    """Several models on the same triangles: their figures, and how well they forecast.

    ``compare`` returns this object. Forecasts are scored by the continuous ranked probability score
    (CRPS), which is lower for a better forecast. ``verdict`` states whether the differences are
    significant.

    Attributes
    ----------
    figures
        A table with a row for each ``line`` and ``model``, including the total, and the columns of
        ``Analysis.summary``.
    held_out
        A table of scores, with a row for each model. The models forecast one diagonal ahead, and
        are scored on the hidden cells that all of them forecast. The columns are:

        - ``cells``: the number of those cells.
        - ``crps`` and ``gap``: the model's score, and its excess over the best model's score, as
          percentages of the claims in those cells.
        - ``crps_se`` and ``gap_se``: their standard errors, in the same unit.
        - ``inside_90``: the percentage of cells that fell within the central 90% of their forecast.
    by_line
        The same scores with a row for each ``line`` and ``model``, including the total. Each line
        is scored on its own cells, against its own best model. The column ``data`` lists the data
        that the model used, as in ``"paid, incurred, premium"``. Any ``paid_only`` form also has
        rows here, with a negative ``gap`` where it beats all the other models.
    paid_only
        The figures of the default model fitted to paid claims only, in the layout of
        ``Analysis.summary``. This paid-only form is added if the default model scores best and used
        case reserves that another model did not. Otherwise this is None.
    loo
        Leave-one-out cross-validation, which compares models that have the same ``likelihood``.
        There is a row for each such model, so the table can be empty. ``elpd`` is the log
        predictive density of the ``cells`` (higher is better), and ``gap`` is its shortfall from
        the best model with that likelihood. Their standard errors are ``elpd_se`` and ``gap_se``.
        ``unreliable`` counts the cells for which the approximation is poor.
    methods
        The undiscounted unpaid amount under each method, with a row for each ``line`` and
        ``origin`` and for each line's total. The first columns are ``paid`` and any
        ``case_reserve``. They are followed by ``chain_ladder_paid``, ``bornhuetter_ferguson_paid``,
        ``cape_cod_paid`` and ``odp_paid``, the same methods on incurred claims, and each model's
        mean under its label. A method that cannot be applied to the data has no column.
    weights
        The proposed weights for a ``Blend``, by model label. They follow the held-out scores, and
        are shrunk towards equal weights. A model that is significantly worse than the best has a
        weight of 0. The mapping is empty unless at least two models have scores.
    blend
        The figures of that blend, in the layout of ``Analysis.summary``, or None if there is none.
    backtests
        The ``Backtest`` of each model, by its label. A model that could not be tested has none.
    warnings
        Reasons to doubt the results, as sentences.
    notices
        What was assumed or left out, as sentences.
    settings
        The audit trail: the ``seed``, the ``diagonals``, the settings of each model's analysis
        under ``analyses``, and those of the ``blend`` and of the ``paid_only`` form.
    """

    figures: pd.DataFrame
    held_out: pd.DataFrame
    by_line: pd.DataFrame
    paid_only: pd.DataFrame | None
    loo: pd.DataFrame
    methods: pd.DataFrame
    weights: Mapping[str, float]
    blend: pd.DataFrame | None
    backtests: Mapping[str, Backtest]
    warnings: tuple[str, ...]
    notices: tuple[str, ...]
    settings: Mapping[str, Any]
    _unit: str | None
    _terms: ReserveHeadings
    _judged: tuple[str, ...]
    _like_for_like: LikeForLike | None

    @property
    def verdict(self) -> str:
        """A statement of whether the models' scores differ significantly.

        It also reports whether the best model's advantage depends on its use of case reserves.
        """
        findings = self._like_for_like.findings if self._like_for_like else []
        return " ".join([paired_scores.verdict(self.held_out), *findings])

    def summary(self) -> pd.DataFrame:
        """Tabulate each model's figures for the total, with its scores on the hidden cells.

        Returns
        -------
        pandas.DataFrame
            A row for each model. The columns are the total's ``reserve_mean``, ``reserve_sd``,
            ``best_estimate``, ``scr`` and ``risk_margin_I`` to ``risk_margin_IV``, and then those
            of ``held_out``.
        """
        total = self.figures.loc[TOTAL].reindex(self.held_out.index)
        return plain_numbers(pd.concat([total[list(tables.FIGURES)], self.held_out], axis=1))

    def plot(self, ax: Axes | None = None, *, line: str = TOTAL) -> Axes:
        """Plot each model's reserve with its standard error, and its best estimate plus the SCR.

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
        check_choice("line", line, list(self.figures.index.unique("line")))
        figures = self._figures_shown(line)
        columns = {
            "reserve ± std error": figures["reserve_mean"],
            "error": figures["reserve_sd"],
            "best estimate + SCR": figures["best_estimate"] + figures["scr"],
        }
        return amounts.intervals(
            pd.DataFrame(columns).rename(columns=self._terms),
            f"{line}: the models side by side",
            style.in_unit("Amount", self._unit),
            ax,
        )

    def plot_calibration(self, ax: Axes | None = None) -> Axes:
        """Plot the percentiles of the hidden cells in each model's forecast of the next diagonal.

        The points of a well calibrated model lie along the plot's diagonal.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.
        """
        cells = {
            n: test.cells["percentile"].to_numpy()
            for n, test in self._backtests_shown.items()
            if len(test.cells)
        }
        if not cells:
            raise InputError("plot: no trial gave a score. See the comparison's warnings.")
        limit = limit_of_distance(min(map(len, cells.values())))
        return distributions.percentiles(cells, limit, "Where the held-out cells fell", ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as plain Python values, as written to ``comparison.json``.

        Returns
        -------
        dict
            ``figures``, ``by_line`` and ``methods`` as lists of rows; ``held_out``, ``loo``,
            ``weights`` and ``backtests`` by model; ``blend`` and ``paid_only`` by line; the
            ``verdict``; and ``format``, ``warnings``, ``notices`` and ``settings``.
        """
        contents = {
            "figures": self.figures.reset_index().to_dict("records"),
            "held_out": self.held_out.to_dict("index"),
            "by_line": self.by_line.reset_index().to_dict("records"),
            "paid_only": None if self.paid_only is None else self.paid_only.to_dict("index"),
            "loo": self.loo.to_dict("index"),
            "methods": self.methods.reset_index().to_dict("records"),
            "weights": self.weights,
            "blend": None if self.blend is None else self.blend.to_dict("index"),
            "verdict": self.verdict,
            "backtests": {name: test.to_dict() for name, test in self.backtests.items()},
        }
        return results_json.study_json(self, contents)

    @property
    def _added(self) -> dict[str, ModelEntry]:
        return self._like_for_like.added if self._like_for_like else {}

    @property
    def _backtests_shown(self) -> dict[str, Backtest]:
        added = {label: entry.backtest for label, entry in self._added.items() if entry.backtest}
        return {**self.backtests, **added}

    def _figures_shown(self, line: str) -> pd.DataFrame:
        """The models' figures for one line, with rows for any paid-only form and the blend."""
        further = dict.fromkeys(self._added, self.paid_only) | {BLEND: self.blend}
        rows = [x.loc[[line]].set_axis([label]) for label, x in further.items() if x is not None]
        return pd.concat([pd.DataFrame(self.figures.xs(line)), *rows]).rename_axis("model")

    @property
    def _conclusions(self) -> list[str]:
        """Paragraphs on the pooled scores, paid-only form, lines, judgement and blend."""
        is_uneven = 0 < len(self._judged) < len(self.held_out)
        paragraphs = [
            [paired_scores.verdict(self.held_out)],
            self._like_for_like.findings if self._like_for_like else [],
            line_findings(self.by_line, self.held_out.index),
            [f"Your judgement applies only to {listed(self._judged)}."] if is_uneven else [],
            blend_findings(self.figures, self.blend, self.weights),
        ]
        return [" ".join(sentences) for sentences in paragraphs if sentences]

    def _figure_tables(self) -> list[Table]:
        curve = next(iter(self.settings["analyses"].values()))["curve"]
        basis = capital_tables.discounting(curve and Curve(**curve))
        return [
            tables.figures_table(f"{line}, {basis}", self._figures_shown(line), self._terms)
            for line in without_repeated_total(self.figures.index.unique("line"))
        ]

    def _score_tables(self) -> list[Table]:
        title = "Held-out cells, one diagonal ahead: CRPS in % of their amounts (lower is better)"
        scores = {
            line: pd.DataFrame(self.by_line.xs(line)) for line in self.by_line.index.unique(0)
        }
        page = [tables.data_table(self.by_line), tables.scores_table(title, scores.pop(TOTAL))]
        if self._like_for_like:
            title = "Like for like: the paid-only form against the models that lacked case reserves"
            page.append(tables.scores_table(title, self._like_for_like.scores, "Like for like"))
        if len(scores) > 1:
            page += [
                tables.scores_table(f"{line}: held-out cells of this line", table, f"Scores {line}")
                for line, table in scores.items()
            ]
        years = tables.one_year_table(self._backtests_shown)
        return [*page, *years, *tables.leave_one_out_table(self.loo)]

    def _results_page(self) -> Page:
        return [
            *tables.methods_tables(self.methods, self._terms),
            *self._figure_tables(),
            *self._score_tables(),
            *remarks("Conclusion", self._conclusions),
            f"Seed {self.settings['seed']}.",
        ]

    def _page(self) -> Page:
        return [*self._results_page(), *warnings_and_notices(self)]

    def _document(self) -> Document:
        lines = without_repeated_total(self.figures.index.unique("line"))
        pictures = [Picture(partial(self.plot, line=line)) for line in lines]
        if any(len(test.cells) for test in self.backtests.values()):
            pictures.append(Picture(self.plot_calibration))
        unit = self._unit or "the unit of the triangles"
        subtitle = f"{listed(self.held_out.index)} · amounts in {unit}"
        workings = [Table("Every figure by line and model", self.figures)]
        parts: list[Part] = [
            Points("Conclusion", self._conclusions),
            *self._score_tables(),
            *self._figure_tables(),
            *pictures,
            *tables.methods_tables(self.methods, self._terms),
        ]
        return study("Comparison of models", subtitle, parts, self, workings)


def comparison_page(comparison: Comparison) -> Page:
    """Everything that a comparison prints, except its warnings and notices."""
    return comparison._results_page()  # noqa: SLF001
