"""The booked reserves and their SCR, compared with the model's figures."""

from collections.abc import Mapping

import pandas as pd

from bayesreserve.capital.capital_basis import CapitalBasis
from bayesreserve.capital.scr import solvency_capital
from bayesreserve.choices import TOTAL
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.display.tables import amount_format
from bayesreserve.runoff.forecast import Forecast, run_of
from bayesreserve.runoff.scores import percentile

_NOTABLE_FALL = 0.005  # of the SCR; the re-reserving's own error is smaller


def booked_beside_model(
    forecasts: Mapping[str, Forecast],
    scrs: Mapping[str, float],
    coupling: Coupling,
    basis: CapitalBasis,
) -> pd.DataFrame:
    """A row for each line and the total. ``scrs`` gives their SCRs on the booked basis."""
    booked, reserves, losses = {}, {}, {}
    for name, forecast in forecasts.items():
        run = run_of(forecast)
        outcomes, booking, rate = run.outcomes, run.booking, run.exchange_rate
        booked[name] = outcomes.reserve.mean()
        reserves[name] = rate * booking.model_reserve if booking else outcomes.reserve
        losses[name] = rate * booking.model_losses if booking else outcomes.first_year
    booked[TOTAL] = sum(booked.values())
    reserves[TOTAL] = coupling.of("reserve").added(reserves)
    losses[TOTAL] = coupling.of("losses").added(losses)
    rows = {
        name: {
            "booked": amount,
            "model_reserve": reserves[name].mean(),
            "percentile": float(percentile(reserves[name], amount)),
            "scr": scrs[name],
            "model_scr": solvency_capital(losses[name], basis.level, basis.risk_measure),
        }
        for name, amount in booked.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("line")


def lower_scr_warnings(table: pd.DataFrame) -> list[str]:
    """A warning for each line whose booked reserve lowers its SCR."""
    lines, spec = table.drop(TOTAL), amount_format(table["model_scr"])
    lower = lines[lines["scr"] < (1 - _NOTABLE_FALL) * lines["model_scr"]]
    return [
        f"{name}: booking less than the model lowers the SCR from {row['model_scr']:{spec}} to "
        f'{row["scr"]:{spec}}, although the claims are no less uncertain. Use booking="shift" to '
        "keep the model's SCR."
        for name, row in lower.iterrows()
    ]
