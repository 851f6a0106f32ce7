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
    """A sentence on the overall rank correlation between the lines' one-year losses."""
    if (pairs := between_pairs(correlations)).empty:
        return "Fewer than two lines carry any risk, so no dependence can be measured."
    low, mean, high = (f"{value:z.2f}" for value in (pairs.min(), pairs.mean(), pairs.max()))
    by_pair = " for every pair" if low == high else f" on average, and {low} to {high} across pairs"
    start = f"The simulated one-year losses have a rank correlation of {mean}"
    return f"{start}." if len(pairs) == 1 else f"{start}{by_pair} of lines."


def simulated(one_year: JointRanks, ultimate: JointRanks) -> list[Part]:
    """The correlations, their heat map, and each pair's probability of a joint bad year."""
    chances = one_year.joint_chances(BAD_YEAR)
    bad_years = (
        f"A bad year is defined as a line's worst year in {_ONE_IN}. The probability that two "
        "lines have a bad year together is "
        f"{between_pairs(chances).mean():.1%}{' on average' if len(chances) > 2 else ''}. It would "
        f"be {(1 - BAD_YEAR) ** 2:.0%} if the lines were independent, and {1 - BAD_YEAR:.0%} if "
        "they were fully dependent."
    )
    title = "Rank correlations of the simulated one-year losses"
    heat_map = partial(copula_plots.heat_map, one_year.correlations, title)
    return [
        f"{in_a_sentence(one_year.correlations)} {bad_years}",
        Picture(heat_map, rows=int(1.6 * len(chances)), wide=True),
        square_table(f"{title} (Spearman's)", one_year.correlations, "z.2f", "Rank correlations"),
        square_table(
            "Rank correlations of the present values of all future payments",
            ultimate.correlations,
            "z.2f",
            "Rank correlations, ultimate",
        ),
        square_table(
            f"The probability that two lines have their worst year in {_ONE_IN} together",
            chances,
            ".1%",
            "Joint bad years",
        ),
    ]


def sources(table: pd.DataFrame) -> list[Part]:
    """How much of the dependence is due to the copula, and how much to shared effects."""
    spec, extra = amount_format(table["scr"]), table["scr"] - table["scr"].iloc[0]
    words = f"Relative to independent lines, dependence changes the SCR by {extra.iloc[-1]:+{spec}}"
    if alone := [f"{amount:+{spec}} for {source}" for source, amount in extra.iloc[1:-1].items()]:
        words += (
            f". The separate effects are {', '.join(alone[:-1])} and {alone[-1]}. These do not add "
            "up exactly."
        )
    else:
        words += ". The whole change comes from the copula, as the lines share no systemic change."
    formats = {"rank correlation": "z.2f", "joint bad year": ".1%"}
    title = "Sources of the dependence; the first two columns are means over all pairs of lines"
    return [words, Table(title, table.rename(columns=_HEADINGS), formats, name="Dependence")]
