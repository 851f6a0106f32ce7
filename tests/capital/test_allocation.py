import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesreserve as br
from bayesreserve.capital.allocation import to_lines
from bayesreserve.capital.figures import measure
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.copulas.families.registry import FAMILIES
from bayesreserve.runoff.forecast import run_of
from tests.books import payments
from tests.conftest import BOX, CURVE, MOTOR, forecast, quick_analysis
from tests.copulas.test_coupling import line_of, portfolio


@pytest.mark.parametrize("copula", ["independence", "average", *FAMILIES])
def test_the_lines_shares_add_up_to_the_total(copula):
    joined = portfolio(copula)
    shares = joined.allocation()
    assert_allclose(shares.iloc[:-1].sum(), joined.summary().loc["Total", shares.columns])
    assert_allclose(shares["risk_margin_III"], joined.summary()["risk_margin_III"])


def test_fully_dependent_lines_get_their_own_tvar_and_its_cost():
    joined = portfolio("full", capital=br.CapitalBasis(risk_measure="tvar"))
    columns = ["scr", "risk_margin_II"]
    assert_allclose(joined.allocation()[columns], joined.summary()[columns], rtol=1e-6)


def test_normal_lines_share_by_their_covariance_with_the_total():
    rng, basis = np.random.default_rng(1), br.CapitalBasis()
    lines = {n: line_of(rng.normal(0, s, (1, 400_000))) for n, s in {"A": 1, "B": 2}.items()}
    coupling = Coupling.sample(br.Dependence("gaussian", theta=0.25), "AB", 400_000, 1)
    joint = coupling.total(lines)
    total = measure(joint, lambda: [joint.losses[0]], basis)
    shares = to_lines(coupling, lines, total, basis)
    assert shares["scr"].values / total.scr == pytest.approx([1.5 / 6, 4.5 / 6], abs=0.01)
    assert shares["risk_margin_I"].values / total.risk_margin["I"] == pytest.approx(
        [1.5 / 6, 4.5 / 6], abs=0.01
    )


def shares_of(coupling, losses, basis):
    lines = {name: line_of(values[None]) for name, values in losses.items()}
    total = measure(coupling.total(lines), list, basis)
    return to_lines(coupling, lines, total, basis)["scr"].to_numpy()


@pytest.mark.parametrize("degrees", [None, 4])
@pytest.mark.parametrize("risk_measure", ["var", "tvar"])
def test_elliptical_lines_get_the_shares_of_the_closed_form(degrees, risk_measure):
    """A line's is its covariance with the total, over the total's scale, times the unit measure."""
    law, count = stats.t(degrees) if degrees else stats.norm(), 1_000_000
    matrix = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])
    scales, names = np.array([1.0, 2.0, 3.0]), list("ABC")
    quantiles = law.ppf((np.arange(count) + 0.5) / count)
    family, frame = "student" if degrees else "gaussian", pd.DataFrame(matrix, names, names)
    coupling = Coupling.sample(br.Dependence(family, None, frame, degrees), names, count, 1)
    losses = dict(zip(names, np.outer(scales, quantiles), strict=True))
    unit = law.ppf(0.995)
    if risk_measure == "tvar":
        unit = law.expect(lb=unit, conditional=True)
    covariances = scales * (matrix @ scales)
    expected = unit * covariances / covariances.sum() ** 0.5
    found = shares_of(coupling, losses, br.CapitalBasis(risk_measure=risk_measure))
    assert_allclose(found, expected, atol=0.012 * expected.sum())


def test_a_heavy_tail_gets_its_mean_loss_at_the_var_and_not_beyond_it():
    """An independent normal line and a Student-t one; the expected share is by quadrature."""
    count, heavy = 1_000_000, stats.t(2.5, scale=0.4)
    levels, x = (np.arange(count) + 0.5) / count, np.linspace(-8, 8, 8001)
    losses = {"Light": stats.norm.ppf(levels), "Heavy": heavy.ppf(levels)}
    coupling = Coupling.sample(br.Dependence("independence"), list(losses), count, 1)
    found = shares_of(coupling, losses, br.CapitalBasis())
    at, beyond = (stats.norm.pdf(x) * f(found.sum() - x) for f in (heavy.pdf, heavy.sf))
    assert found[0] == pytest.approx(np.average(x, weights=at), rel=0.04)
    assert np.average(x, weights=beyond) < 0.8 * found[0]


@pytest.mark.slow
def test_the_monte_carlo_errors_are_the_spread_over_seeds():
    runs = [quick_analysis(seed=seed, copula=br.Copula("frank", tau=0.2)) for seed in range(40)]
    for line in (None, "Motor liability"):
        tables = np.array(
            [x.allocation(line, mc_error=True)[["scr", "scr_mc_error"]] for x in runs]
        )
        spread, reported = tables[..., 0].std(axis=0, ddof=1), (tables[..., 1] ** 2).mean(axis=0)
        assert_allclose(spread, reported**0.5, rtol=0.35, atol=1e-6)


def test_origins_get_their_mean_loss_in_the_lines_tail():
    """The chain ladder is rerun here by hand, on the simulated diagonal of each tail scenario."""
    simulated = forecast("Motor liability", "mack", runoff=BOX)
    joined = br.aggregate(
        {"M": simulated}, capital=br.CapitalBasis(risk_measure="tvar"), progress=False
    )
    book, loss = simulated.fit.triangle, simulated.losses.sel(year=1).values
    squares = np.dstack([*run_of(simulated).replay(lambda block: block.cumulative)])
    seen = np.add.outer(range(8), range(8)) <= 8
    results = []
    for square in squares[..., loss >= np.quantile(loss, 0.995)].transpose(2, 0, 1):
        later = br.chain_ladder(br.Triangle(np.where(seen, square, np.nan)))
        results.append(later.summary()["ultimate"].values[:-1])
    expected = np.mean(results, axis=0) - br.chain_ladder(book).summary()["ultimate"].values[:-1]
    assert_allclose(
        joined.allocation("M")["scr"].iloc[:-1], expected, atol=0.003 * joined.total.scr
    )


@pytest.mark.parametrize("line", MOTOR)
def test_the_regression_shares_out_as_the_exact_update_does(line):
    ours, exact = (
        br.aggregate({line: forecast(line, "mack", CURVE, runoff)}, progress=False)
        for runoff in (br.RunOff(), BOX)
    )
    shares = ours.allocation(line)
    assert_allclose(shares.iloc[:-1].sum(), ours.summary().loc[line, shares.columns])
    assert_allclose(shares / shares.iloc[-1], exact.allocation(line) / shares.iloc[-1], atol=0.03)
    assert not shares.iloc[0].any()


def test_origins_that_share_a_regression_get_a_share_each():
    monthly = br.read_triangles(payments(20_000, seed=1, years=3), grain="month")
    analysis = quick_analysis(monthly, runoff=br.RunOff(), scenarios=5000)
    shares = analysis.allocation("Claims")["scr"]
    assert shares.iloc[:-1].sum() == pytest.approx(analysis.total.scr)
    assert (shares.iloc[-12:] > 0).all()
