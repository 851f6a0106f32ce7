"""The reverse of a stress test, in a table and sentences."""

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
    """The total's, by line."""
    total, lines, spec = table.iloc[-1], table.iloc[:-1], amount_format(table[["paid", "loss"]])
    worst = lines.iloc[int(lines["loss"].argmax())]
    story = (
        f"In a year as bad as the total's SCR, the loss is {total['loss']:{spec}}. Payments differ "
        f"from those expected by {total['paid'] - total['expected_paid']:+{spec}}, and "
        f"re-reserving makes up the other {total['rereserving']:{spec}}. {worst.name} loses most, "
        f"with {worst['loss'] / total['loss']:z.0%} of the whole."
    )
    title = "The mean of the scenarios around the total's SCR, valued today"
    return [story, Table(title, table.rename(columns=ADVERSE), name="Adverse year")]


def inflation_that_costs_the_scr(reverse_stress: Callable[[str], float]) -> list[str]:
    """No sentence if no inflation would."""
    with suppress(InputError):
        return [
            f"Extra inflation of {reverse_stress('extra_inflation'):.1%} a year, on all lines and "
            "for the whole run-off, would raise the best estimate by as much as the SCR."
        ]
    return []
