"""The tasks that ``speed`` times. Most functions return the seconds taken for seeds 1, 2, ..."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest import mock

import numpy as np
import xarray as xr

import bayesreserve as br
from bayesreserve.copulas.dependence import evidence_tables
from bayesreserve.models import Selected, Tail
from bayesreserve.models.sampling import nuts
from bayesreserve.models.sampling.log_density import pymc_model
from bayesreserve.runtime import threads
from benchmarks.real_books import WORKING_LINE, working_book
from tests.books import payments

GENINS = br.load_sample("genins")["genins"]
QUIET = {"progress": False}
REVISIONS: dict[str, Callable[[int], dict[str, Any]]] = {
    "tail": lambda n: {"line": WORKING_LINE, "tail": Tail(1.03 + n / 100, on="incurred")},
    "selection": lambda n: {
        "line": WORKING_LINE,
        "selected": Selected({"4-5": 1.4 + n / 100}, weight=1),
    },
    "booking": lambda n: {"line": WORKING_LINE, "booked": 20_000 + 100 * n},
    "copula": lambda n: {"copula": ("gumbel", "clayton", "frank")[n % 3]},
    "curve": lambda n: {"curve": br.Curve.flat(0.02 - n / 1000)},
    "loss ratio": lambda n: {"line": WORKING_LINE, "loss_ratio": 0.7 + n / 100},
    "exclusion": lambda n: {"line": WORKING_LINE, "exclude": [(2004 + n, 2)]},
}
"""The arguments of ``revise`` for each repeat. Every repeat has different arguments."""


def _seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _warm(work: Callable[[int], object], seeds: int) -> list[float]:
    return [_seconds(lambda own=seed: work(own)) for seed in range(seeds + 1)][1:]


def _triangle(name: str) -> br.Triangle:
    return GENINS if name == "genins" else working_book()[name]


def draws(model: str, seeds: int) -> list[float]:
    """Seconds of ``fit`` per 1,000 effective draws, including its checks and any retry."""
    sizes = []
    times = _warm(
        lambda s: sizes.append(br.fit(GENINS, model, seed=s, **QUIET).diagnostics.ess), seeds
    )
    return [1000 * own / size for own, size in zip(times, sizes[1:], strict=True)]


def pymc_draws(model: str, seeds: int) -> list[float]:
    """The same model and parameters under ``pm.sample``. Only the sampling is timed."""
    import pymc

    times = []

    def plain(
        equations: Any, data: Any, start: Any, _: Any, rng: Any, **_options: Any
    ) -> tuple[Any, xr.Dataset]:
        with pymc_model(equations, {name: np.asarray(own) for name, own in data.items()}) as own:
            first = {
                name: np.asarray(start[name])
                for name in start
                if own.rvs_to_transforms[own[name]] is None
            }
            found = pymc.sample(
                chains=4,
                cores=threads.available_cores(),
                initvals=first,
                nuts_sampler="pymc",
                random_seed=rng,
                progressbar=False,
                compute_convergence_checks=False,
            )
        times.append(found.sample_stats.attrs["sampling_time"])
        return {name: found.posterior[name].to_numpy() for name in start}, xr.Dataset()

    once = br.Sampling(draws=1000, retry=False)
    with mock.patch.object(nuts, "sample", plain):
        fits = [br.fit(GENINS, model, seed=s + 1, sampling=once, **QUIET) for s in range(seeds)]
    return [1000 * own / fit.diagnostics.ess for own, fit in zip(times, fits, strict=True)]


def simulation(scenarios: int, seeds: int, line: str = "genins") -> list[float]:
    """Simulate the default model, including the training of its re-reserving."""
    fit = br.fit(_triangle(line), seed=1, **QUIET)
    return _warm(lambda seed: fit.simulate(scenarios, seed=seed, **QUIET), seeds)


def answer(scenarios: int, seeds: int, line: str = "genins") -> list[float]:
    """A fit, and then its scenarios."""
    triangle = _triangle(line)
    return _warm(lambda s: br.fit(triangle, seed=s, **QUIET).simulate(scenarios, **QUIET), seeds)


def bootstrap(scenarios: int, seeds: int, line: str = "genins") -> list[float]:
    """The ODP bootstrap of chainladder, as far as each scenario's reserve."""
    import chainladder as cl

    triangle = replace(_triangle(line), incurred=None, premium=None).to_chainladder()

    def reserves(seed: int) -> object:
        sample = cl.BootstrapODPSample(n_sims=scenarios if seed else 1000, random_state=seed)
        return cl.Chainladder().fit(sample.fit_transform(triangle)).ibnr_.sum("origin")

    return _warm(reserves, seeds)


def revisions(repeats: int) -> list[float]:
    """Seconds to analyse the working book, to get the SCR after each revision, and for margins."""
    answer(1000, 0, WORKING_LINE)
    start = time.perf_counter()
    analysis = br.analyse(working_book(), curve=br.Curve.flat(0.03), seed=1, **QUIET)
    times = [time.perf_counter() - start]
    for revision in REVISIONS.values():
        tries = [revision(n) | QUIET for n in range(repeats)]
        each = [_seconds(lambda x=x: analysis.revise(**x).total.scr) for x in tries]
        times.append(float(np.median(each)))
    return [*times, _seconds(lambda: analysis.total.risk_margin["II"])]


def report(seeds: int) -> list[float]:
    """The median times of a plain ``run --out``, of its explanations, and of its refits."""

    def timed(seed: int) -> list[float]:
        start = time.perf_counter()
        lines, curve = br.load_sample("motor"), br.load_sample_curve()
        analysis = br.analyse(lines, curve=curve, seed=seed, progress=False)
        analysis.margins(progress=False)
        evidence_tables(analysis.dependence)
        run = time.perf_counter() - start
        # The tables, and the Monte Carlo errors and text that the report derives from them.
        explanations = _seconds(lambda: (analysis.to_dict(), analysis._document(refits=False)))
        with tempfile.TemporaryDirectory() as folder:
            run += _seconds(lambda: analysis.to_excel(f"{folder}/a.xlsx", refits=False))
            run += _seconds(lambda: analysis.report(f"{folder}/a.html", refits=False))
        return [run, explanations, _seconds(analysis._every_refit)]

    return np.median([timed(seed) for seed in range(seeds + 1)][1:], axis=0).tolist()


def lines(count: int, scenarios: int) -> list[float]:
    """Analyse synthetic lines, each of which is genins with random noise on every payment."""
    rng, paid = np.random.default_rng(1), np.diff(GENINS.paid, prepend=0)
    books = {
        f"line {n}": replace(GENINS, paid=(paid * rng.lognormal(0, 0.1, paid.shape)).cumsum(axis=1))
        for n in range(count)
    }
    return _analysed(books, scenarios)


def monthly(months: int) -> list[float]:
    """Analyse the latest months of a synthetic portfolio, with the default number of scenarios."""
    (book,) = br.read_triangles(payments(500_000, seed=1), grain="month").values()
    latest = replace(
        book, paid=book.paid[-months:, :months], origins=book.origins[-months:], starts=None
    )
    return _analysed({"monthly": latest}, 100_000)


def _analysed(books: dict[str, br.Triangle], scenarios: int) -> list[float]:
    """Time the analysis as far as the contents of ``results.json``, which include every margin."""
    answer(1000, 0)
    return [_seconds(lambda: br.analyse(books, scenarios=scenarios, seed=1, **QUIET).to_dict())]
