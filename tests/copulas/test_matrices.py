import itertools
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesreserve as br
from bayesreserve.copulas.coupling import Coupling
from bayesreserve.copulas.resolving import resolve_copula, resolve_dependence
from tests.conftest import REFERENCE, quick_analysis
from tests.copulas.test_dependence import fit

STANDARD = REFERENCE["standard_formula"]
MATRIX = np.array([[1, 0.7, -0.4], [0.7, 1, 0.0], [-0.4, 0.0, 1]])


def settled(copula, lines):
    return resolve_dependence(resolve_copula(copula), dict.fromkeys(lines), 1)


def normal(matrix, points, seed=1):
    sample = np.random.default_rng(seed).multivariate_normal(np.zeros(len(matrix)), matrix, points)
    return pd.DataFrame(sample).add_prefix("line ")


def solvency():
    return settled(br.Copula(matrix="solvency_ii"), STANDARD["segments"]).matrix.to_numpy()


def test_the_standard_formulas_matrix_is_the_regulations():
    at_half = {(int(a), b) for a, others in STANDARD["correlated_at_half"].items() for b in others}
    for (row, column), value in np.ndenumerate(solvency()):
        pair = min(row, column) + 1, max(row, column) + 1
        assert value == (1 if row == column else 0.5 if pair in at_half else 0.25)


def test_lines_are_given_their_segments_by_number_or_name():
    segments = {"Cars": 1, "Lorries": "Motor vehicle liability", "Homes": 4}
    found = settled(br.Copula("student", matrix="solvency_ii", segments=segments), segments)
    assert found.matrix.loc["Cars"].tolist() == [1, 1, 0.25]
    order = Coupling.sample(found, list(segments), 1000, 1).order
    assert stats.kendalltau(*order[:2].argsort()).statistic > 0.999
    with pytest.raises(br.InputError, match="segment of Boats"):
        settled(br.Copula(matrix="solvency_ii", segments=segments), [*segments, "Boats"])


@pytest.mark.parametrize("wrong", [{}, {"Sickness": 13}, {"Sickness": "health"}])
def test_a_missing_or_wrong_segment_is_refused_with_the_names_of_the_health_segments(wrong):
    names = "medical expense; income protection; workers' compensation; non-proportional health"
    with pytest.raises(br.InputError, match=f"Sickness.*by name only: {names}"):
        settled(br.Copula("solvency_ii", segments={"Cars": 1} | wrong), ["Cars", "Sickness"])


def test_the_nearest_correlation_matrix_is_highams():
    nearest = br.nearest_correlation([[1, 1, 0], [1, 1, 1], [0, 1, 1]]).to_numpy()
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=5e-5)  # Higham (2002), section 4


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], "contradict each other"),
        ([[1, 0.5], [0.4, 1]], "row 1, column 2 is 0.5, unlike the entry across the diagonal"),
        ([[1, 50], [50, 1]], "outside -1 to 1"),
        ([[1, 1.000002], [1.000002, 1]], "is 1.000002, outside -1 to 1"),
        ([[2, 0.5], [0.5, 1]], "row 1, column 1 is 2, not 1"),
    ],
)
def test_an_invalid_matrix_is_refused_with_one_that_is_valid(matrix, words):
    import json

    with pytest.raises(br.InputError, match=words) as refusal:
        br.Copula(matrix=matrix)
    offered = json.loads(str(refusal.value).rpartition(" is ")[2].rstrip("."))
    assert br.Copula(matrix=offered).matrix.to_numpy() == pytest.approx(
        br.nearest_correlation(matrix).to_numpy(), abs=0.001
    )


@pytest.mark.parametrize(
    ("matrix", "words"),
    [
        ([[1, 0.5, 0.2], [0.5, 1, 0.2]], "2 rows and 3 columns"),
        ([[1, None], [0.5, 1]], "row 1, column 2 is not a number"),
        (pd.DataFrame(np.eye(2), ["A", "B"], ["A", "C"]), "name the same lines"),
        (pd.DataFrame(np.eye(2), ["A", "C"], ["A", "C"]), '"B" is not known'),
        (np.eye(3), "3 rows for 2 lines"),
    ],
)
def test_a_matrix_of_the_wrong_form_is_refused(matrix, words):
    with pytest.raises(br.InputError, match=words):
        settled(br.Copula(matrix=matrix), "AB")


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_a_named_matrix_follows_the_names(family):
    named = pd.DataFrame(MATRIX, list("CAB"), list("CAB"))[list("BCA")]
    order = Coupling.sample(settled(br.Copula(family, matrix=named), "ABC"), "BAC", 20_000, 1).order
    taus = pd.DataFrame(order.argsort().T, columns=list("BAC")).corr("kendall")
    expected = 2 / np.pi * np.arcsin(MATRIX)
    assert taus.loc[list("CAB"), list("CAB")].to_numpy() == pytest.approx(expected, abs=0.015)


def test_a_matrix_is_chosen_where_pairs_differ_and_its_posterior_has_fishers_width():
    dependence = fit(normal(MATRIX, 300), degrees=4)
    assert dependence.family == "gaussian"
    assert dependence.choice().loc["gaussian", "probability"] > 0.5
    draws = np.arctanh(dependence.idata.posterior["correlation"])
    assert draws.mean(["chain", "draw"]).values == pytest.approx(
        np.arctanh([0.7, -0.4, 0]), abs=0.15
    )
    assert draws.std(["chain", "draw"]).values == pytest.approx([297**-0.5] * 3, rel=0.1)
    assert dependence.at_quantile(0.975).tau > dependence.tau_interval[1]


def test_the_evidence_for_a_matrix_is_the_likelihoods_mean_under_the_prior():
    frame = normal(MATRIX, 40)
    scores = stats.norm.ppf(frame.rank() / 41)
    covariances = stats.invwishart(4, np.eye(3)).rvs(200_000, random_state=1)
    scales = np.sqrt(np.einsum("kii->ki", covariances))
    matrices = covariances / scales[:, None] / scales[..., None]
    squares = np.einsum("kij,ij->k", np.linalg.inv(matrices) - np.eye(3), scores.T @ scores)
    logs = -20 * np.linalg.slogdet(matrices)[1] - squares / 2
    ours = fit(frame, "gaussian")._evidence.estimates["gaussian"].log_evidence
    assert ours == pytest.approx(np.log(np.exp(logs).mean()), abs=0.4)


def test_twelve_lines_give_back_their_matrix():
    frame = normal(solvency(), 1000).rename(columns=lambda name: name.zfill(8))
    found = fit(frame, "student")
    assert np.abs(found.matrix.loc[frame.columns, frame.columns] - solvency()).max(axis=None) < 0.1
    assert found.degrees == 20


def test_too_few_points_for_a_matrix_give_one_tau():
    found = fit(normal(solvency(), 10), "gaussian")
    assert found.matrix is None
    assert any("too few points for a matrix" in notice for notice in found.notices)


def test_without_copulae_a_matrix_is_fitted_and_only_the_exchange_is_refused(monkeypatch):
    from scipy.stats import multivariate_normal, norm

    monkeypatch.setitem(sys.modules, "copulae", None)
    frame = pd.DataFrame(multivariate_normal(cov=MATRIX).rvs(60, random_state=1), columns=[*"ABC"])
    fitted = br.fit_copula(frame, "gaussian", seed=1, progress=False)
    scores = norm.ppf(frame.rank() / 61)

    def likelihood(matrix):
        return multivariate_normal(cov=matrix).logpdf(scores).sum() - norm.logpdf(scores).sum()

    estimate = fitted.matrix.to_numpy()
    assert fitted.log_likelihood == pytest.approx(likelihood(estimate))
    for pair, step in itertools.product([(0, 1), (0, 2), (1, 2)], [-0.002, 0.002]):
        moved = estimate.copy()
        moved[pair] = moved[pair[::-1]] = estimate[pair] + step
        assert likelihood(moved) < likelihood(estimate)
    with pytest.raises(br.InputError, match='Run "pip install copulae"'):
        fitted.to_copulae()


def test_copulae_objects_go_in_and_come_out():
    copulae = pytest.importorskip("copulae")
    student = copulae.StudentCopula(3)
    student.params = [5, 0.7, -0.4, 0.0]
    back = settled(student, "ABC").to_copulae()
    assert (back.params.df, back.sigma.tolist()) == (5, MATRIX.tolist())
    analysis = quick_analysis(copula=copulae.GumbelCopula(2.0))
    assert analysis.total.scr == quick_analysis(copula=br.Copula("gumbel", tau=0.5)).total.scr
    assert analysis.dependence.to_copulae().tau == pytest.approx(0.5)
    with pytest.raises(br.InputError, match="has no theta yet"):
        br.Copula.from_copulae(copulae.ClaytonCopula())
    with pytest.raises(br.InputError, match='no "survival_clayton" copula'):
        settled(br.Copula("survival_clayton", tau=0.3), "AB").to_copulae()
