"""Priors that can be seen and set."""

import tomllib
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad
from scipy.special import expit
from scipy.stats import norm

import bayesreserve as br
from bayesreserve.models import Blend, Hierarchical
from bayesreserve.models.fitted_model import remarks_of
from bayesreserve.models.hierarchical import inference
from bayesreserve.models.hierarchical.book.recovery import book_values
from bayesreserve.models.hierarchical.book.table import BOOK
from bayesreserve.models.hierarchical.model import with_systemic_scaled
from bayesreserve.models.hierarchical.priors import shipped_priors
from tests.books import FACTORS, square, upper
from tests.conftest import triangle
from tests.released.invented import Cut
from tests.revisions import SMALL, assert_same, book, revise, run_toml, small_analysis

SHORT = br.Sampling(chains=2, draws=200, tune=200, retry=False)
GIVEN = {"kappa": (0.8, 0.1), "calendar_scale": (0.04, 0.01)}
FORMS = {
    "rising": Cut().triangle("Motor"),
    "falling": Cut(amounts=("incurred",)).triangle("Motor"),
    "with_case_reserves": Cut(amounts=("paid", "incurred")).triangle("Motor"),
}
PAID = FORMS["rising"]


def fit_of(claims=PAID, sampling=SMALL["sampling"], **options):
    return br.fit(claims, Hierarchical(**options), seed=1, sampling=sampling, progress=False)


def conflicts(fit):
    return [notice.text for notice in remarks_of(fit) if notice.code == "prior_conflict"]


@cache
def plain(form):
    return fit_of(FORMS[form])


@cache
def chain_ladder_book():
    """The origins' sizes vary, and each develops in proportion to its own payments: kappa is 0."""
    rng = np.random.default_rng(1)
    ratios = 1 + (FACTORS - 1) * rng.lognormal(0, 0.05, (8, 7))
    paid = np.cumprod(np.column_stack([rng.lognormal(7, 0.5, 8), ratios]), axis=1)
    return br.Triangle(upper(paid), premium=np.full(8, 5000.0))


@cache
def contradicted():
    model = Hierarchical(priors={"kappa": (0.9, 0.001)})
    return small_analysis({"Motor": chain_ladder_book()}, model, copula="independence")


def test_the_table_describes_every_parameter_once():
    assert {key for priors in shipped_priors().values() for key in priors.names} == set(BOOK)
    assert len({parameter.name for parameter in BOOK.values()}) == len(BOOK)


@pytest.mark.parametrize("form", FORMS)
def test_the_table_has_the_moments_of_idata(form):
    table, idata = plain(form).priors(), plain(form).idata
    assert len(table) == len(shipped_priors()[form].names)
    assert set(table["source"]) == {"learnt"}
    for name, row in table.iterrows():
        assert row["posterior_mean"] == pytest.approx(idata.posterior[name].mean().item())
        assert row["posterior_sd"] == pytest.approx(idata.posterior[name].std().item())
        drawn = idata.prior[name].to_numpy()
        assert abs(drawn.mean() - row["prior_mean"]) < 4 * row["prior_sd"] / np.sqrt(drawn.size)
        assert row["minimum"] < drawn.min() < drawn.max() < row["maximum"]
    assert table["meaning"]["kappa"] in repr(table)


def test_a_bounded_prior_has_the_moments_of_its_logistic_normal():
    location, spread = shipped_priors()["rising"].marginals["calendar_scale"]

    def moment(power):
        def integrand(x):
            return (0.016 + 0.134 * expit(x)) ** power * norm.pdf(x, location, spread)

        return quad(integrand, -30, 30)[0]

    row = plain("rising").priors().loc["calendar_scale"]
    assert row["prior_mean"] == pytest.approx(moment(1))
    assert row["prior_sd"] == pytest.approx(np.sqrt(moment(2) - moment(1) ** 2))


@pytest.mark.parametrize(
    ("name", "mean", "sd", "systemic"),
    [
        ("kappa", 0.8, 0.1, 1),
        ("kappa", 0.3, 0.4, 1),
        ("kappa", 0.01, 0.002, 1),
        ("calendar_scale", 0.2, 0.03, 2),
    ],
)
def test_draws_from_a_given_prior_have_its_moments(name, mean, sd, systemic):
    model = Hierarchical(priors={name: (mean, sd)}, systemic=systemic)
    drawn = model.sample_prior(PAID, 40_000, np.random.default_rng(1))[name]
    assert drawn.mean() == pytest.approx(mean, abs=4 * sd / 200)
    assert drawn.std() == pytest.approx(sd, rel=0.02)


def test_a_given_prior_leaves_the_other_parameters_theirs():
    usual, given = (
        Hierarchical(priors=priors).sample_prior(PAID, 100, np.random.default_rng(1))
        for priors in (None, {"kappa": (0.2, 0.001)})
    )
    for name in usual.keys() - {"kappa"}:
        np.testing.assert_allclose(given[name], usual[name], rtol=1e-9, atol=1e-12)
    assert (given["kappa"].argsort() == usual["kappa"].argsort()).all()


@pytest.mark.parametrize("decimals", [4, 20])
@pytest.mark.parametrize("form", FORMS)
def test_the_printed_priors_given_back_change_nothing(form, decimals):
    table = plain(form).priors()[["prior_mean", "prior_sd"]].round(decimals)
    again = fit_of(FORMS[form], priors=dict(table.iterrows()))
    xr.testing.assert_identical(again.posterior.draws, plain(form).posterior.draws)
    assert (again.warnings, again.notices) == (plain(form).warnings, plain(form).notices)


@pytest.mark.parametrize("form", FORMS)
def test_tight_priors_give_posteriors_at_their_values(form):
    table = plain(form).priors()
    priors = {n: (x.prior_mean - x.prior_sd / 2, x.prior_sd / 1000) for n, x in table.iterrows()}
    posterior = fit_of(FORMS[form], priors=priors).idata.posterior
    for name, (mean, sd) in priors.items():
        assert posterior[name].mean().item() == pytest.approx(mean, abs=3 * sd), name
        assert posterior[name].std().item() < 2 * sd, name


@pytest.mark.slow
@pytest.mark.parametrize(
    "claims",
    [*FORMS.values(), triangle("raa"), Cut(origins=2, columns=2).triangle("Motor")],
    ids=[*FORMS, "noisy", "one step"],
)
def test_the_terms_of_the_curves_are_those_that_the_sampler_drew(claims):
    data = Hierarchical()._model_data(claims)
    given = data, data.priors, 1.0, data.informative, br.Sampling(draws=500, tune=300)
    sampled = inference.book_draws(*given, np.random.default_rng(1))
    stored, _ = inference.posterior_draws(*given, np.random.default_rng(1))
    found = book_values(data, 1.0, stored, np.random.default_rng(2))
    for (name, true), values in zip(sampled.items(), found, strict=True):
        if "noise" not in name and claims.link_ratios.shape[1] >= 3:
            np.testing.assert_allclose(values, true, atol=1e-5, err_msg=name)
        error = 1 / np.sqrt(400)  # at the least effective sample size that a fit may have
        assert values.mean() == pytest.approx(true.mean(), abs=3 * error * true.std()), name
        assert values.std() == pytest.approx(true.std(), rel=3 * error / np.sqrt(2)), name


def test_the_data_contradict_a_tight_prior_though_the_posterior_stays_at_it():
    fit = contradicted().fits["Motor"]
    assert fit.priors()["posterior_mean"]["kappa"] == pytest.approx(0.9, abs=0.005)
    (text,) = conflicts(fit)
    assert text.startswith("The data contradict the prior given for kappa, 0.9 ± 0.001.")
    assert float(text.split("the estimate is ")[1].split()[0]) < 0.1
    assert any(text in warning for warning in contradicted().warnings)


@pytest.mark.parametrize(
    ("prior", "count"), [((0.8, 0.1), 1), ((0.01, 0.001), 0), ((0.3, 0.3), 0)], ids=str
)
def test_only_a_prior_that_rules_out_the_truth_is_contradicted(prior, count):
    assert len(conflicts(fit_of(chain_ladder_book(), priors={"kappa": prior}))) == count


def test_the_warning_names_only_the_prior_at_fault():
    priors = {"kappa": (0.01, 0.005), "noise_level": (0.0, 0.01)}  # the noise is 5%, and not 100%
    (text,) = conflicts(fit_of(chain_ladder_book(), priors=priors))
    assert "noise_level" in text


def test_an_unusual_prior_is_not_contradicted_by_data_that_cannot_tell():
    one_step = Cut(origins=2, columns=2).triangle("Motor")
    assert not conflicts(fit_of(one_step, priors={"noise_slope": (0.35, 0.001)}))


@pytest.mark.parametrize(
    ("priors", "words"),
    [
        ("vague", "expected a table"),
        ({"kapa": (0.5, 0.1)}, 'Did you mean "kappa"'),
        ({"level": (0.5, 0.1)}, 'Did you mean "growth_level"'),
        ({"kappa": 0.8}, "not a pair of numbers"),
        ({"kappa": {0.8, 0.1}}, "not a pair of numbers"),
        ({"kappa": (np.nan, 0.1)}, "mean: nan is not a finite number"),
        ({"kappa": (1.0, 0.1)}, "from 0 to 1. Give a mean strictly between"),
        ({"kappa": (0.8, 0)}, "give a small value"),
        ({"kappa": (0.8, 0.4)}, r"cannot have the standard deviation 0.4. Give at most 0.3\d"),
        ({"calendar_scale": (4, 1)}, "from 0.016 to 0.3.*option systemic"),
    ],
)
def test_a_prior_that_suits_no_triangle_is_refused(priors, words):
    with pytest.raises(br.InputError, match=words):
        Hierarchical(priors=priors)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (
            {"priors": {"offset": (0.3, 0.1)}},
            "Motor, priors, offset: .* the paid form.* parameters are: kappa",
        ),
        ({"priors": {"calendar_scale": (0.2, 0.01)}}, "paid form .* from 0.016 to 0.15"),
        ({"priors": {"speed_scale": (0.2, 0.01)}, "systemic": 0.5}, "from 0 to 0.125"),
        ({"priors": {"speed_scale": (0.2, 0.01)}, "systemic": 0}, "systemic=0 fixes this"),
        ({"priors": {"growth_slope": (5, 1)}}, "far beyond real portfolios"),
    ],
)
def test_a_prior_that_does_not_suit_this_fit_is_refused(options, words):
    with pytest.raises(br.InputError, match=words):
        fit_of(**options)


def test_without_systemic_change_its_scales_have_no_prior():
    table = fit_of(systemic=0).priors()
    assert set(plain("rising").priors().index) - {*table.index} == {"calendar_scale", "speed_scale"}
    assert np.isfinite(table[["posterior_mean", "posterior_sd"]]).all(axis=None)


def test_a_prior_is_recorded_and_is_saved_with_its_warning(tmp_path):
    analysis = contradicted()
    assert analysis.settings["model"]["priors"] == {"kappa": [0.9, 0.001]}
    analysis.save(tmp_path / "analysis.nc", refits=False)
    loaded = revise(br.load(tmp_path / "analysis.nc"), tail=1.02).fits["Motor"]
    assert loaded.model.priors == {"kappa": (0.9, 0.001)}
    assert conflicts(loaded) == conflicts(analysis.fits["Motor"])
    assert loaded.priors().equals(analysis.fits["Motor"].priors())


def test_the_report_has_the_prior_among_its_assumptions_and_in_its_table():
    row = contradicted().assumptions().loc["Prior for kappa"]
    assert "a mean of 0.9 and a standard deviation of 0.001" in row["value"]
    assert row["source"] == "Judged"
    sections = {x.title: x for x in contradicted()._document(refits=False).sections}
    table = sections["Priors"].parts[1].frame
    assert table.loc["kappa", ["source", "prior mean"]].tolist() == ["given", 0.9]
    assert table["posterior mean"]["kappa"] == pytest.approx(0.9, abs=0.005)


@pytest.mark.slow
def test_a_revision_and_a_toml_file_give_the_figures_of_a_fresh_analysis(tmp_path):
    base = small_analysis(model="hierarchical")
    models = {"Motor": Hierarchical(priors=GIVEN), "Home": "hierarchical"}
    revised = revise(base, "Motor", priors=dict(reversed(GIVEN.items())))
    assert_same(revised, small_analysis(model=models))
    assert revised.lines["Motor"].reserve_mean != base.lines["Motor"].reserve_mean
    assert_same(revise(revised, "Motor", priors=None), base)
    assert "priors" not in base.settings["model"]
    revised.to_toml(path := tmp_path / "basis.toml")
    written = tomllib.loads(path.read_text(encoding="utf-8"))["model"]["lines"]["Motor"]
    assert written["priors"] == {"kappa": [0.8, 0.1], "calendar_scale": [0.04, 0.01]}
    assert run_toml(path).total.scr == revised.total.scr


@pytest.mark.slow
def test_pooled_lines_keep_their_priors():
    tight = Hierarchical(pooled=True, priors={"growth_level": (0.3, 0.001), "kappa": (0.2, 0.001)})
    models = {"Motor": tight, "Home": Hierarchical(pooled=True)}
    fits = br.fit(book(), models, seed=1, sampling=SHORT, progress=False)
    means = fits["Motor"].priors()["posterior_mean"]
    assert means[["growth_level", "kappa"]].tolist() == pytest.approx([0.3, 0.2], abs=0.003)
    assert fits["Home"].priors()["posterior_sd"]["growth_level"] > 0.05


def test_a_blend_shows_its_models_priors_and_their_warnings(tmp_path):
    blend = Blend({Hierarchical(priors={"kappa": (0.9, 0.001)}): 0.5, "mack": 0.5}, tail=1.01)
    options = {"seed": 1, "sampling": SMALL["sampling"], "progress": False}
    br.fit(chain_ladder_book(), blend, **options).save(tmp_path / "blend.nc")
    fit = br.load(tmp_path / "blend.nc")
    assert fit.priors()["posterior_mean"]["hierarchical.kappa"] == pytest.approx(0.9, abs=0.005)
    assert len(conflicts(fit)) == 1
    assert "hierarchical.growth_level" in fit.idata.prior
    assert not [name for name in fit.idata.posterior.coords if "prior" in name]


@pytest.mark.slow
def test_the_tornado_scales_a_systemic_prior_with_its_range():
    """On so steady a book, systemic change is most of the risk."""
    steady, model = br.Triangle(upper(square(1, noise=0.01))), Hierarchical(priors=GIVEN)
    options = {"sampling": SHORT, "copula": "independence", "scenarios": 5000}
    tornado = small_analysis({"Motor": steady}, model, **options).tornado(progress=False)
    halved, doubled = tornado.loc["systemic risk", "scr"]
    assert halved < 0 < doubled
    twice = Hierarchical(systemic=2, priors={"kappa": (0.8, 0.1), "calendar_scale": (0.08, 0.02)})
    assert with_systemic_scaled(model, 2) == twice


@pytest.mark.slow
def test_the_back_test_and_the_bridge_carry_a_prior():
    model = Hierarchical(priors=GIVEN)
    earlier = small_analysis(book("Motor"), model, copula="independence")
    quick = {"seed": 1, "sampling": SMALL["sampling"], "executor": 1, "progress": False}
    tested = br.backtest(book("Motor"), model, diagonals=1, scenarios=200, **quick)
    assert "kappa 0.8 ± 0.1" in " ".join(tested.scores["notices"].iloc[0])
    assert any("makes the scores optimistic" in notice for notice in tested.notices)
    later = {"Motor": Cut(origins=6, columns=6).triangle("Motor", 1)}
    bridge = br.bridge(earlier, later, progress=False)
    assert bridge.analysis.fits["Motor"].model == model


def test_each_row_of_the_plot_names_its_parameter():
    import matplotlib.pyplot as plt

    table, ax = plain("rising").priors(), plain("rising").plot_priors()
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == [f"{name}\n{meaning}" for name, meaning in table["meaning"].items()]
    assert [text.get_text() for text in ax.get_legend().texts] == ["prior", "posterior"]
    plt.close(ax.figure)
