"""The joint scenarios of a portfolio's lines: their correlations, and their export."""

import os
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING

import pandas as pd

from bayesreserve.capital.coupled_lines import CoupledLines
from bayesreserve.capital.margin_basis import MarginBasis
from bayesreserve.choices import HORIZONS, JOINED_BY
from bayesreserve.copulas.joint.measures import JointRanks
from bayesreserve.display.tables import plain_numbers
from bayesreserve.errors import check_choice
from bayesreserve.reporting import scenario_files
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runtime.progress import working


class Joined:
    """The methods of a ``Portfolio`` that give the joint scenarios of its lines."""

    if TYPE_CHECKING:
        _margin_basis: MarginBasis

        def _coupled(self, basis: MarginBasis) -> CoupledLines: ...

    def correlations(self, by: str = "one_year") -> pd.DataFrame:
        """Measure the rank correlations between the lines, in the scenarios behind the total.

        The correlations reflect all sources of dependence: the copula, any shared systemic change
        and any shared inflation.

        Parameters
        ----------
        by
            The quantity: ``"one_year"`` (the default) for the one-year loss, or ``"ultimate"`` for
            the present value of all future payments.

        Returns
        -------
        pandas.DataFrame
            Spearman's correlations, with a row and a column for each line. They are NaN for a line
            that has no risk.

        Examples
        --------
        >>> import bayesreserve as br
        >>> lines, copula = br.load_sample("motor"), br.Copula("gaussian", theta=0.5)
        >>> analysis = br.analyse(lines, "mack", copula=copula, seed=1, progress=False)
        >>> round(float(analysis.correlations().loc["Motor other", "Motor liability"]), 2)
        0.48
        """
        check_choice("by", by, HORIZONS)
        if by not in self._correlations:
            self._correlations[by] = self._ranks(by).correlations
        return plain_numbers(self._correlations[by])

    def scenarios(self, by: str = "one_year") -> pd.DataFrame:
        """Tabulate the joint scenarios of the lines, for use in a capital model.

        Each row is the complete run-off of one line in one scenario. The analysis applies the
        copula separately to each quantity, such as the one-year loss and the present value. As a
        result, no single set of scenarios reproduces all of its totals. Use ``by`` to choose which
        total is reproduced.

        Parameters
        ----------
        by
            The total to reproduce: ``"one_year"`` (the default) for the one-year loss exactly,
            ``"ultimate"`` for the present value of all future payments exactly, or ``"both"`` for
            both to within a few per cent.

        Returns
        -------
        pandas.DataFrame
            A row for each line and joint scenario. The columns are ``scenario`` (numbered from 0),
            ``line``, the undiscounted ``reserve``, its ``present_value``, and the loss of each
            future year as ``loss_1``, ``loss_2`` and so on. With ``"both"``, each year's
            undiscounted payments follow as ``payment_1``, ``payment_2`` and so on.

            ``attrs["gaps"]`` compares these scenarios with the analysis on ``scr``,
            ``present_value_sd``, ``present_value_capital``, ``risk_margin_I`` and
            ``risk_margin_II``. ``present_value_capital`` is the SCR's risk measure applied to the
            present value, minus the mean. Each entry gives the value in the ``analysis``, the value
            in the ``scenarios``, and the relative ``gap``.
        """
        check_choice("by", by, JOINED_BY)
        coupled, payments = self._coupled(self._margin_basis), {}
        with working(False):
            if by == "both":
                runs = {name: run_of(x).replayable() for name, x in coupled.forecasts.items()}
                payments = {name: run.sums(attrgetter("by_year")) for name, run in runs.items()}
                coupled = replace(coupled, forecasts={n: Forecast(run) for n, run in runs.items()})
            return scenario_files.table(coupled, by, payments)

    def export_scenarios(self, path: str | os.PathLike[str], by: str = "one_year") -> None:
        """Write the table of ``scenarios`` to a Parquet or CSV file.

        A Parquet file stores the table's ``attrs`` in its metadata, and pandas reads them back. For
        a CSV file with ``by="both"``, they are written to a second file, such as
        ``s.csv-metadata.json``.

        Parameters
        ----------
        path
            The file to write. Its name must end in .parquet or .csv.
        by
            The total to reproduce: ``"one_year"`` (the default), ``"ultimate"`` or ``"both"``, as
            in ``scenarios``.
        """
        scenario_files.check_targets(path, by)
        scenario_files.write(self.scenarios(by), path)

    @cached_property
    def _correlations(self) -> dict[str, pd.DataFrame]:
        return {}

    def _ranks(self, by: str) -> JointRanks:
        return JointRanks.of(self._coupled(self._margin_basis).placed(by))
