"""The dependence that was simulated, in tables and sentences."""

from functools import partial

import pandas as pd

from bayesreserve.capital.simulated_dependence import BAD_YEAR
from bayesreserve.copulas.joint.measures import JointRanks, between_pairs
from bayesreserve.display.plots import copulas as copula_plots
from bayesreserve.display.tables import Table, amount_format, square_table
from bayesreserve.reporting.document import Part, Picture

_ONE_IN = f"{1 / (1 - BAD_YEAR):.0f}"
_HEADINGS = {
    "rank_correlation": "rank correlation",
    "joint_bad_year": "joint bad year",
    "scr": "SCR",
}


def in_a_sentence(correlations: pd.DataFrame) -> str:
    """The whole dependence between next year's losses."""
    if (pairs := between_pairs(correlations)).empty:
        return "No two of the lines have a risk, so no dependence shows."
    low, mean, high = (f"{value:z.2f}" for value in (pairs.min(), pairs.mean(), pairs.max()))
    by_pair = " in every pair" if low == high else f" on average, and of {low} to {high} by pair"
    start = f"Next year's simulated losses have a rank correlation of {mean}"
    return f"{start}." if len(pairs) == 1 else f"{start}{by_pair} of lines."


def simulated(one_year: JointRanks, ultimate: JointRanks) -> list[Part]:
    """The correlations, their heat map, and each pair's chance of a joint bad year."""
    chances = one_year.joint_chances(BAD_YEAR)
    bad_years = (
        f"A bad year is a line's worst in {_ONE_IN}. Two lines have theirs together with a chance "
        f"of {between_pairs(chances).mean():.1%}{' on average' if len(chances) > 2 else ''}. That "
        f"would be {(1 - BAD_YEAR) ** 2:.0%} if they were independent, and {1 - BAD_YEAR:.0%} if "
        "they were fully dependent."
    )
    title = "Rank correlations of next year's simulated losses"
    heat_map = partial(copula_plots.heat_map, one_year.correlations, title)
    return [
        f"{in_a_sentence(one_year.correlations)} {bad_years}",
        Picture(heat_map, rows=int(1.6 * len(chances)), wide=True),
        square_table(f"{title} (Spearman's)", one_year.correlations, "z.2f", "Rank correlations"),
        square_table(
            "The same of the present values of all future payments",
            ultimate.correlations,
            "z.2f",
            "Rank correlations, ultimate",
        ),
        square_table(
            f"The chance that two lines have their worst year in {_ONE_IN} together",
            chances,
            ".1%",
            "Joint bad years",
        ),
    ]


def sources(table: pd.DataFrame) -> list[Part]:
    """How much is the copula, and how much what the lines share."""
    spec, extra = amount_format(table["scr"]), table["scr"] - table["scr"].iloc[0]
    words = f"Dependence changes the SCR by {extra.iloc[-1]:+{spec}} from that of independent lines"
    if alone := [f"{source} by {amount:+{spec}}" for source, amount in extra.iloc[1:-1].items()]:
        words += f": {', '.join(alone[:-1])} and {alone[-1]}. These do not add up exactly."
    else:
        words += ". All of that comes from the copula, as the lines share no change on top of it."
    formats = {"rank correlation": "z.2f", "joint bad year": ".1%"}
    title = "Where the dependence comes from; the first two columns are means over the pairs"
    return [words, Table(title, table.rename(columns=_HEADINGS), formats, name="Dependence")]
