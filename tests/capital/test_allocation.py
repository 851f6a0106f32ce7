from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.capital.allocation import at_most_alone, to_lines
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


def test_no_line_gets_more_than_it_needs_alone():
    def line(amount):
        return SimpleNamespace(
            scr=amount, risk_margin={"I": amount / 10, "II": 1, "III": 99, "IV": None}
        )

    columns = ["scr", *(f"risk_margin_{method}" for method in ("I", "II", "III", "IV"))]
    shares = pd.DataFrame(dict.fromkeys(columns, (104.0, 2.0, 4.0)), index=list("abc"))
    found = at_most_alone(shares, {"a": line(100), "b": line(8), "c": line(6)})
    assert found["scr"].tolist() == pytest.approx([100, 5, 5])
    assert found["risk_margin_III"].sum() == pytest.approx(110)
    for untouched in ("risk_margin_I", "risk_margin_II", "risk_margin_IV"):
        assert found[untouched].equals(shares[untouched])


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
