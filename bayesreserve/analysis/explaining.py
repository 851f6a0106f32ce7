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
    """The part of a ``Portfolio`` that leads from its figures to their causes."""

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
            do not give is NaN, and so is any total of it. The columns are:

            - ``premium``, ``paid``, ``case_reserve`` and ``incurred``, from the triangle.
            - ``paid_beyond``: what old origins are taken to have paid beyond the last column.
            - ``ibnr`` and ``reserve``, undiscounted. The reserve is case reserve plus IBNR.
            - ``ultimate``, which is all that is paid plus the reserve, and its ``loss_ratio``. An
              origin period that is not over has no loss ratio.
            - ``best_estimate``: the reserve's value today, or without paid claims that of the IBNR.
            - ``chain_ladder``: the chain ladder's undiscounted figure for the same amount.
        """
        if line is None:
            return plain_numbers(reserving_table.of_lines(self.forecasts))
        discounts = self._if_known("discounts", line).get("discount", np.nan)
        return plain_numbers(reserving_table.of_line(self.forecasts[line], np.asarray(discounts)))

    def reconciliation(self, line: str) -> pd.DataFrame:
        """Lead from the chain ladder's reserve to a line's own, in steps that add up.

        Each step is the change in the undiscounted mean reserve when one more thing is allowed for,
        so its size depends on the steps before it. Nothing is fitted again.

        Parameters
        ----------
        line
            The name of the line.

        Returns
        -------
        pandas.DataFrame
            A row for each origin and a last row ``"Total"``. The last column is the sum of the
            others. Of the steps, only those that apply to the line are there.

            - ``chain_ladder``: its reserve, as in ``reserving_table``. Where a development step
              has no factor, it takes a factor of 1.
            - ``exclusions`` and ``past_inflation``: the effect on the chain ladder of the
              judgement that enters the fit.
            - ``smoothed_factors``, ``recent_level``, ``credibility``, ``case_reserves`` and
              ``ceiling``: the default model's reasons to differ. Any other model has one step,
              ``model``, and a blend has its models' steps, weighted.
            - ``simulation``: the mean of the scenarios less the projection without noise. It
              consists of non-linearity and Monte Carlo error.
            - ``tail``, ``selected``, ``loss_ratio`` and ``inflation``: each judgement on the
              future, in turn.
            - ``booking``: the booked reserve less the model's.
            - ``reserve``: as in ``reserving_table``, or without paid claims the IBNR.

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
        """Split the variance of next year's loss into process, parameter and systemic risk.

        Parameter risk is the doubt about the model's parameters, and systemic risk is future change
        that reaches all origins at once. Process risk is the rest. These are shares of variance,
        not of the SCR, and have a Monte Carlo error of a few points.

        Parameters
        ----------
        line
            The name of a line to show by origin. By default all the lines are shown.

        Returns
        -------
        pandas.DataFrame
            The columns ``process``, ``parameter`` and ``systemic``. By default there is a row for
            each line, which adds up to 1, and a last row ``"Total"``, in which the lines count by
            their allocated SCR. With ``line``, the origins' rows add up to that line's.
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
        """Show what happens in a year whose loss is the SCR: to each line, or to a line's origins.

        The year is the mean of the scenarios around the SCR, and its amounts are valued today.

        Parameters
        ----------
        line
            The name of a line, to show by origin the year whose loss is that line's own SCR. By
            default the year is that of the total's SCR, and is shown by line.

        Returns
        -------
        pandas.DataFrame
            A row for each line or origin, and a last row ``"Total"``. ``paid`` is what is paid in
            the year, and ``expected_paid`` its mean in all scenarios. The ``loss`` is the payments'
            excess plus ``rereserving``, the excess of the reserve at the end of the year.

            An origin also has ``link_ratio``, the growth of the fitted claims over the year, and
            its mean ``expected_link_ratio``. Those are the model's, whatever is booked.
        """
        if line is None:
            table = adverse_year(self._coupled(self._margin_basis))
        else:
            table = self._by_origin("adverse_year", line)
        total = table[["expected_paid", "paid", "rereserving", "loss"]].sum().to_frame(TOTAL).T
        axis = "line" if line is None else "origin"
        return plain_numbers(pd.concat([table, total]).rename_axis(axis))

    def reverse_stress(self, stress: str) -> float:
        """Find the size of a stress that would cost the total's SCR.

        The stress acts on all the lines, on top of any judgement and booking, as it does in
        ``sensitivity``. Its cost is the rise in the best estimate. If no size within the stress's
        range costs as much, an ``InputError`` is raised.

        Parameters
        ----------
        stress
            ``"extra_inflation"`` for a further yearly growth of all future payments,
            ``"rate_shift"`` for a shift of all interest rates, or ``"extra_tail"`` for a further
            share of the ultimate claims.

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
        """Tabulate percentiles of the undiscounted reserve and of next year's loss.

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
        """Tabulate Merz and Wüthrich's SCR and the standard formula's, to hold the SCR against.

        Returns
        -------
        pandas.DataFrame
            A row for each line and a last row ``"Total"``. A figure that is not available is NaN.

            - ``chain_ladder`` and ``merz_wuthrich_se`` are the chain ladder's reserve and its
              one-year standard error, undiscounted and without judgement.
            - ``merz_wuthrich_scr`` is the 99.5% quantile less the mean of a lognormal with those
              two. The total joins the lines by the correlations of the copula.
            - ``standard_formula_scr`` is 3 σ V, which needs the line's segment (see
              ``MarginBasis``) and its paid claims.
            - ``standard_formula_lowest`` and ``standard_formula_highest`` are the same if every
              line without a segment is in that of the lowest σ, or of the highest.
        """
        return plain_numbers(self._yardsticks)

    @cached_property
    def _yardsticks(self) -> pd.DataFrame:
        return yardsticks(self._coupled(self._margin_basis))

    def _if_known(self, kind: str, line: str) -> pd.DataFrame:
        """With no columns, if it is not in a saved file whose scenarios cannot be replayed."""
        check_choice("line", line, self.forecasts)
        with suppress(InputError):
            return self._by_origin(kind, line)
        return pd.DataFrame(index=list(self.forecasts[line].fit.triangle.origins))
