"""Invented claims, for tests and benchmarks that need more detail than the samples have."""

import numpy as np
import pandas as pd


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
