"""Invented claims, for tests and benchmarks that need more detail than the samples have."""

import numpy as np
import pandas as pd

import bayesreserve as br


def payments(count, seed, first_year=2016, years=10):
    """Payments on claims that happen evenly in time, known at the end of the last year."""
    rng = np.random.default_rng(seed)
    start, end = (np.datetime64(f"{year}-01-01") for year in (first_year, first_year + years))
    span = (end - start).astype(int)
    loss = rng.integers(0, span, 2 * count)
    paid = loss + (365 * rng.weibull(0.9, 2 * count) * 1.6).astype(int)
    known = np.flatnonzero(paid < span)[:count]
    return pd.DataFrame(
        {
            "Claim": np.char.add("C", known.astype(str)),
            "Date of loss": start + loss[known],
            "Payment date": start + paid[known],
            "Amount": rng.lognormal(7, 1.3, len(known)).round(2),
        }
    )


FACTORS = np.array([2.2, 1.35, 1.16, 1.08, 1.04, 1.02, 1.01])
KNOWN = np.add.outer(range(8), range(8)) < 8


def square(seed, noise=0.05, factors=FACTORS):
    """Eight origins that start at 1,000, with lognormal noise of mean 1 on each step's growth."""
    rng = np.random.default_rng(seed)
    ratios = 1 + (factors - 1) * rng.lognormal(-(noise**2) / 2, noise, (8, 7))
    return 1000 * np.cumprod(np.column_stack([np.ones(8), ratios]), axis=1)


def upper(amounts):
    return np.where(KNOWN, amounts, np.nan)


def inflated_lines(seed, common=0.0, own=0.0):
    """Two lines with 8% inflation, and calendar shocks that they share or have each to itself."""
    rng = np.random.default_rng(seed)
    calendar = np.add.outer(range(10), range(10))
    shared = 1000 * 0.6 ** np.arange(10) * 1.08**calendar * rng.lognormal(0, common, 19)[calendar]
    lines = {}
    for name in "AB":
        paid = shared * rng.lognormal(0, own, 19)[calendar] * rng.lognormal(0, 0.1, (10, 10))
        lines[name] = br.Triangle(np.where(calendar < 10, paid.cumsum(axis=1), np.nan), name=name)
    return lines


def with_dates(quarterly, date):
    """A long table of yearly origins, at each year-end and then at this date."""
    table = quarterly.as_at(date).to_frame()
    months = 12 * table["origin"] + 3 * table["development"] - 1
    ends = pd.to_datetime({"year": months // 12, "month": months % 12 + 1, "day": 1})
    dates = (ends + pd.offsets.MonthEnd(0)).dt.strftime("%Y-%m-%d")
    columns = {"Accident year": table["origin"], "Valuation date": dates, "Paid": table["paid"]}
    return pd.DataFrame(columns)[dates.str.endswith("12-31") | (dates == date)]


def part_year_book(seed, scale, shape, noise, months):
    """The true triangle so many months into 2026, and the one that is read from its year-ends.

    Claims occur evenly and are paid after a Weibull delay in months, with noise by quarter.
    """
    rng, occurred = np.random.default_rng(seed), (np.arange(120) + 0.5) / 10
    delays = np.maximum(3 * np.arange(45)[:, None] - occurred, 0)
    means = 40_000 * np.diff(-np.expm1(-((delays / scale) ** shape)).mean(axis=1))
    draws = {
        "gamma": rng.gamma(means / 25, 25, (11, 44)),
        "lognormal": means * rng.lognormal(-0.02, 0.2, (11, 44)),
    }
    paid = (rng.lognormal(0, 0.05, (11, 1)) * draws[noise]).cumsum(axis=1)
    diagonals = np.add.outer(range(11), range(11))
    true = np.where(diagonals < 11, paid[:, months // 3 - 1 :: 4], np.nan)
    kept = pd.DataFrame(np.where(diagonals < 10, paid[:, 3::4], true), range(2016, 2027))
    kept = kept.set_axis(range(12, 133, 12), axis=1).rename_axis("Accident year")
    (read,) = br.read_triangles(kept, last_diagonal=f"2026-{months:02d}").values()
    return br.Triangle(true, origins=range(2016, 2027), first_age=months), read
