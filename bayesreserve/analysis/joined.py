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
    """The part of a ``Portfolio`` that shows its lines side by side, scenario by scenario."""

    if TYPE_CHECKING:
        _margin_basis: MarginBasis

        def _coupled(self, basis: MarginBasis) -> CoupledLines: ...

    def correlations(self, by: str = "one_year") -> pd.DataFrame:
        """Measure the rank correlations between the lines, in the scenarios behind the total.

        They show the whole dependence: that of the copula, of any systemic change that the lines
        share, and of any shared inflation.

        Parameters
        ----------
        by
            The quantity: ``"one_year"`` (the default) for next year's loss, or ``"ultimate"`` for
            the present value of all future payments.

        Returns
        -------
        pandas.DataFrame
            Spearman's correlations, with a row and a column for each line. Those of a line that
            has no risk are NaN.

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

        Each row is a whole path of one line. The total's own figures couple each quantity by its
        own ranks, which no one set of paths can do. So the lines add up to those figures exactly in
        one quantity, or closely in two.

        Parameters
        ----------
        by
            What the lines add up to: ``"one_year"`` (the default) for exactly the total's loss of
            next year, ``"ultimate"`` for exactly its present value of all future payments, or
            ``"both"`` for each of those within a few per cent.

        Returns
        -------
        pandas.DataFrame
            A row for each line and joint scenario. The columns are ``scenario`` (numbered from 0),
            ``line``, the undiscounted ``reserve``, its ``present_value``, and the loss of each
            future year as ``loss_1``, ``loss_2`` and so on. With ``"both"``, each year's
            undiscounted payments follow as ``payment_1``, ``payment_2`` and so on.

            ``attrs["gaps"]`` sets the total's figures beside those of these scenarios. It has the
            ``scr``, the ``present_value_sd``, the ``present_value_capital`` (the SCR's measure of
            the present value, less its mean), ``risk_margin_I`` and ``risk_margin_II``. Each has
            its value in the ``analysis`` and in the ``scenarios``, and their relative ``gap``.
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

        A Parquet file holds the table's ``attrs`` in its metadata, and pandas reads them back. With
        ``by="both"``, a CSV file gets them in a file beside it, such as ``s.csv-metadata.json``.

        Parameters
        ----------
        path
            The file to write. Its name must end in .parquet or .csv.
        by
            What the lines add up to: ``"one_year"`` (the default), ``"ultimate"`` or ``"both"``,
            as in ``scenarios``.
        """
        scenario_files.check_targets(path, by)
        scenario_files.write(self.scenarios(by), path)

    @cached_property
    def _correlations(self) -> dict[str, pd.DataFrame]:
        return {}

    def _ranks(self, by: str) -> JointRanks:
        return JointRanks.of(self._coupled(self._margin_basis).placed(by))
