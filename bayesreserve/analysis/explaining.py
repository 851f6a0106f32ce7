"""The tables that explain a portfolio's reserves and its SCR."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesreserve.capital.allocation import adverse_year
from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.figures import Figures
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.capital.stresses import SHOCKS, size_that_costs
from bayesreserve.capital.yardsticks import yardsticks
from bayesreserve.choices import TOTAL
from bayesreserve.display.tables import plain_numbers
from bayesreserve.errors import InputError, check_choice
from bayesreserve.reporting import reconciliation_tables, reserving_table
from bayesreserve.runoff.forecast import Forecast, reconciliation_of, run_of
from bayesreserve.runoff.rereserving.variance import RISKS
from bayesreserve.runtime.progress import working

PERCENTILES = ("50", "75", "90", "99.5")


class Explained:
    """The methods of a ``Portfolio`` that explain its figures."""

    if TYPE_CHECKING:
        forecasts: Mapping[str, Forecast]
        total: Figures
        _margin_basis: MarginBasis

        @cached_property
        def _allocation(self) -> pd.DataFrame: ...
        def _coupled(self, basis: MarginBasis) -> CoupledLines: ...
        def _by_origin(self, kind: str, line: str) -> pd.DataFrame: ...

    def reserving_table(self, line: str | None = None) -> pd.DataFrame:
        """Tabulate premium, paid claims, reserves and ultimates, by line or by origin.

        Parameters
        ----------
        line
            The name of a line to show by origin. By default all the lines are shown.

        Returns
        -------
        pandas.DataFrame
            A row for each line or origin, and a last row ``"Total"``. A figure that the triangles
            do not provide is NaN, as is any total that includes it. The columns are:

            - ``premium``, ``paid``, ``case_reserve`` and ``incurred``, from the triangle.
            - ``paid_beyond``: the payments that old origins are assumed to have made after the last
              development period of the triangle.
            - ``ibnr`` and ``reserve``, undiscounted. The reserve is case reserve plus IBNR.
            - ``ultimate`` and ``loss_ratio``: all payments to date plus the reserve, and its ratio
              to premium. An incomplete origin period has no loss ratio.
            - ``best_estimate``: the present value of the reserve. If there are no paid claims, it
              is the present value of the IBNR.
            - ``chain_ladder``: the undiscounted chain ladder estimate of the same amount.
        """
        if line is None:
            return plain_numbers(reserving_table.of_lines(self.forecasts))
        discounts = self._if_known("discounts", line).get("discount", np.nan)
        return plain_numbers(reserving_table.of_line(self.forecasts[line], np.asarray(discounts)))

    def reconciliation(self, line: str) -> pd.DataFrame:
        """Reconcile the chain ladder reserve with a line's reserve, in additive steps.

        Each step is the change in the undiscounted mean reserve when one more effect is allowed
        for. Its size therefore depends on the steps before it. The model is not refitted.

        Parameters
        ----------
        line
            The name of the line.

        Returns
        -------
        pandas.DataFrame
            A row for each origin and a last row ``"Total"``. The last column is the sum of the
            others. The table has only the steps that apply to the line.

            - ``chain_ladder``: the chain ladder reserve, as in ``reserving_table``. A missing
              development factor is set to 1.
            - ``exclusions`` and ``past_inflation``: the effect of these judgements on the chain
              ladder.
            - ``smoothed_factors``, ``recent_level``, ``credibility``, ``case_reserves`` and
              ``ceiling``: the ways in which the default model differs from the chain ladder. Other
              models have one step, ``model``. A blend has its models' steps, weighted.
            - ``simulation``: the mean of the scenarios minus the projection without process risk.
              It consists of non-linear effects and Monte Carlo error.
            - ``tail``, ``selected``, ``loss_ratio`` and ``inflation``: each judgement about the
              future, applied in turn.
            - ``booking``: the booked reserve minus the model's reserve.
            - ``reserve``: as in ``reserving_table``. If there are no paid claims, it is the IBNR.

        Examples
        --------
        >>> import bayesreserve as br
        >>> lines, model = br.load_sample("genins"), br.models.Mack(tail=1.05)
        >>> analysis = br.analyse(lines, model, scenarios=2000, seed=1, progress=False)
        >>> table = analysis.reconciliation("genins")
        >>> list(table)
        ['chain_ladder', 'simulation', 'tail', 'reserve']
        >>> round(table.loc["Total", "chain_ladder"])
        18680856
        """
        check_choice("line", line, self.forecasts)
        return plain_numbers(reconciliation_tables.steps(reconciliation_of(self.forecasts[line])))

    def one_year_variance(self, line: str | None = None) -> pd.DataFrame:
        """Split the variance of the one-year loss into process, parameter and systemic risk.

        Parameter risk is uncertainty about the model's parameters. Systemic risk is future change
        that affects all origins at once. Process risk is the remainder. The figures are shares of
        the variance, not of the SCR. Their Monte Carlo error is a few percentage points.

        Parameters
        ----------
        line
            The name of a line to show by origin. By default all the lines are shown.

        Returns
        -------
        pandas.DataFrame
            The columns are ``process``, ``parameter`` and ``systemic``. By default there is a row
            for each line, whose shares sum to 1. The last row, ``"Total"``, weights the lines by
            their allocated SCR. With ``line``, there is a row for each origin, and these rows sum
            to the line's shares.
        """
        if line is not None:
            shares = self._if_known("variance", line).reindex(columns=RISKS)
            total = shares.sum(skipna=False).to_frame(TOTAL).T
            return plain_numbers(pd.concat([shares, total]).rename_axis("origin"))
        names = sorted(self.forecasts)
        table = pd.DataFrame([self.one_year_variance(name).iloc[-1] for name in names], names)
        weights = self._allocation["scr"][names].clip(lower=0)
        counted = weights > 1e-9 * weights.sum()
        table.loc[TOTAL] = (
            (weights[counted] / weights[counted].sum()) @ table[counted]
            if counted.any()
            else np.nan
        )
        return plain_numbers(table.loc[[*self.forecasts, TOTAL]].rename_axis("line"))

    def adverse_year(self, line: str | None = None) -> pd.DataFrame:
        """Break down an adverse year, in which the loss equals the SCR, by line or by origin.

        The figures are means over the scenarios around the SCR, at present value.

        Parameters
        ----------
        line
            The name of a line to show by origin. The adverse year's loss is then that line's
            stand-alone SCR. By default all the lines are shown, and the loss is the total SCR.

        Returns
        -------
        pandas.DataFrame
            A row for each line or origin, and a last row ``"Total"``. The columns are:

            - ``paid`` and ``expected_paid``: the payments in the adverse year, and their mean over
              all scenarios.
            - ``rereserving``: the amount by which the year-end reserve exceeds its expected value.
            - ``loss``: ``paid`` minus ``expected_paid``, plus ``rereserving``.
            - ``link_ratio`` and ``expected_link_ratio``, by origin only: the growth factor of the
              fitted claims over the year, and its mean. Booking does not affect these.
        """
        if line is None:
            table = adverse_year(self._coupled(self._margin_basis))
        else:
            table = self._by_origin("adverse_year", line)
        total = table[["expected_paid", "paid", "rereserving", "loss"]].sum().to_frame(TOTAL).T
        axis = "line" if line is None else "origin"
        return plain_numbers(pd.concat([table, total]).rename_axis(axis))

    def reverse_stress(self, stress: str) -> float:
        """Find the size of a stress whose cost equals the total SCR.

        The stress applies to all lines, after any judgement and booking, as in ``sensitivity``. Its
        cost is the increase in the best estimate. ``InputError`` is raised if no size within the
        permitted range costs as much as the SCR.

        Parameters
        ----------
        stress
            ``"extra_inflation"`` for additional annual inflation of all future payments,
            ``"rate_shift"`` for a parallel shift of interest rates, or ``"extra_tail"`` for an
            additional share of the ultimate claims.

        Returns
        -------
        float
            The size, as a fraction: 0.04 is 4%. A shift of the rates is negative.

        Examples
        --------
        >>> import bayesreserve as br
        >>> analysis = br.analyse(br.load_sample("mw2008"), "mack", seed=1, progress=False)
        >>> round(analysis.reverse_stress("extra_inflation"), 2)
        0.05
        """
        check_choice("stress", stress, SHOCKS)
        lines = []
        for name in sorted(self.forecasts):
            pilot, mean = (
                self._by_origin(x, name).to_numpy() for x in ("pilot_cells", "mean_cells")
            )
            run = run_of(self.forecasts[name])
            valuation = run.valuation.with_mean(pilot)
            lines.append((valuation, valuation.cells_to_average(mean), run.exchange_rate))
        with working(False):
            return size_that_costs(self.total.scr, stress, lines)

    def percentiles(self) -> pd.DataFrame:
        """Tabulate percentiles of the undiscounted reserve and of the one-year loss.

        Returns
        -------
        pandas.DataFrame
            A row for each ``line`` and ``quantity``, which is ``"reserve"`` or ``"one_year"``. The
            last line is ``"Total"``. The columns are ``"50"``, ``"75"``, ``"90"`` and ``"99.5"``.
        """
        rows = {
            (name, quantity): np.percentile(values, [*map(float, PERCENTILES)])
            for name, line in self._coupled(self._margin_basis).outcomes.items()
            for quantity, values in {"reserve": line.reserve, "one_year": line.losses[0]}.items()
        }
        index = pd.MultiIndex.from_tuples(rows, names=["line", "quantity"])
        return plain_numbers(pd.DataFrame([*rows.values()], index, PERCENTILES))

    def yardsticks(self) -> pd.DataFrame:
        """Tabulate two benchmarks for the SCR: Merz and Wüthrich's, and the standard formula.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. A figure that is not available is NaN.

            - ``chain_ladder`` and ``merz_wuthrich_se`` are the chain ladder reserve and its
              one-year standard error, undiscounted and without judgement.
            - ``merz_wuthrich_scr`` assumes a lognormal distribution with that mean and standard
              deviation, and is its 99.5% quantile minus its mean. The total aggregates the lines
              with the correlations of the copula.
            - ``standard_formula_scr`` is 3 σ V. It needs the line's segment (see ``MarginBasis``)
              and its paid claims.
            - ``standard_formula_lowest`` and ``standard_formula_highest`` are the standard formula
              SCR if every line without a segment is assigned to the segment with the lowest σ, or
              with the highest σ.
        """
        return plain_numbers(self._yardsticks)

    @cached_property
    def _yardsticks(self) -> pd.DataFrame:
        return yardsticks(self._coupled(self._margin_basis))

    def _if_known(self, kind: str, line: str) -> pd.DataFrame:
        """The table, or one with no columns if a saved file lacks it and cannot be replayed."""
        check_choice("line", line, self.forecasts)
        with suppress(InputError):
            return self._by_origin(kind, line)
        return pd.DataFrame(index=list(self.forecasts[line].fit.triangle.origins))
