"""The tables and sentences of the reverse stress test."""

from collections.abc import Callable
from contextlib import suppress

import pandas as pd

from bayesreserve.display.tables import Table, amount_format
from bayesreserve.errors import InputError

ADVERSE = {
    "expected_link_ratio": "link ratio expected",
    "link_ratio": "link ratio",
    "expected_paid": "payments expected",
    "paid": "payments",
    "rereserving": "re-reserving",
}


def adverse_year(table: pd.DataFrame) -> list[Table | str]:
    """The year whose loss equals the total SCR, as a paragraph and a table by line."""
    total, lines, spec = table.iloc[-1], table.iloc[:-1], amount_format(table[["paid", "loss"]])
    worst = lines.iloc[int(lines["loss"].argmax())]
    story = (
        f"In a year whose loss equals the total SCR, the loss is {total['loss']:{spec}}. Payments "
        f"differ from their expected amount by {total['paid'] - total['expected_paid']:+{spec}}, "
        f"and re-reserving accounts for the other {total['rereserving']:{spec}}. {worst.name} has "
        f"the largest loss, at {worst['loss'] / total['loss']:z.0%} of the total."
    )
    title = "Mean of the scenarios around the total SCR, at present value"
    return [story, Table(title, table.rename(columns=ADVERSE), name="Adverse year")]


def inflation_that_costs_the_scr(reverse_stress: Callable[[str], float]) -> list[str]:
    """A sentence on the extra inflation that costs as much as the SCR, if there is such a rate."""
    with suppress(InputError):
        return [
            f"Extra inflation of {reverse_stress('extra_inflation'):.1%} a year, on all lines and "
            "for the whole run-off, would raise the best estimate by as much as the SCR."
        ]
    return []
