"""``Fit.idata`` as ArviZ's users expect it, and the priors of the other models."""

import warnings
import zipfile
from dataclasses import dataclass, replace
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.analysis import arviz_groups
from bayesreserve.models import Blend, Hierarchical
from tests.conftest import GIBBS, ROOT
from tests.released.invented import Cut

with warnings.catch_warnings(action="ignore"):
    import arviz

IS_BEFORE_1 = arviz.__version__.startswith("0.")
SHORT = br.Sampling(chains=2, draws=100, tune=100, retry=False)
CLAIMS = Cut(origins=6, columns=6, amounts=("paid", "incurred")).triangle("Motor")
PAID = replace(CLAIMS, incurred=None)
QUARTERS = Cut(origins=8, months=3, first_age=3).triangle("Motor")
PRIOR = {"prior", "prior_predictive"}


@cache
def fit_of(model, claims=PAID):
    return br.fit(claims, model, seed=1, sampling=SHORT, progress=False)


def groups(idata):
    return set(idata.groups() if IS_BEFORE_1 else idata.children)


@dataclass(frozen=True)
class OneFactor:
    """A user's model with a prior, and no way to replicate."""

    name = "one factor"

    def sample(self, triangle, sampling, rng):
        draws = rng.normal(1.2, 0.01, (sampling.chains, sampling.draws))
        return br.models.Posterior(xr.Dataset({"growth": (("chain", "draw"), draws)}))

    def sample_prior(self, triangle, count, rng):
        return {"growth": rng.normal(1.5, 0.2, count), "helper": np.zeros((3, count))}

    def simulate(self, triangle, draws, rng, *, process_risk):
        growth = draws["growth"]
        return [br.models.develop(triangle, len(growth), lambda amounts, *_: amounts * growth)]


@pytest.mark.parametrize(
    ("model", "further"),
    [
        ("hierarchical", PRIOR | {"log_likelihood"}),
        ("csr", PRIOR | {"log_likelihood"}),
        (GIBBS, {"log_likelihood"}),
        ("mack", set()),
        ("odp", set()),
        ("ptf", set()),
        (Blend({"hierarchical": 0.5, "mack": 0.5}), {"prior"}),
    ],
    ids=lambda x: getattr(x, "name", x if isinstance(x, str) else ""),
)
def test_each_model_gives_the_groups_that_it_can(model, further):
    idata = fit_of(model).idata
    wanted = {"posterior", "posterior_predictive", "observed_data", *further}
    assert groups(idata) - {"sample_stats"} == wanted
    increments, replicates = np.diff(PAID.paid), idata.posterior_predictive
    assert idata.observed_data["amount"].values.tolist() == [*increments[~np.isnan(increments)]]
    assert replicates["amount"].shape == (2, 100, 15)
    first = replicates["link_ratio"].sel(origin=2015, development="1-2")
    np.testing.assert_allclose(first, 1 + replicates["amount"][..., 0] / PAID.paid[0, 0])
    assert replicates["amount"].median(["chain", "draw"])[:5].sum().item() == pytest.approx(
        np.nansum(increments[0]), rel=0.2
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Estimated shape")
def test_arviz_plots_the_predictions_and_the_priors():
    idata, names = fit_of("hierarchical", CLAIMS).idata, ["kappa", "release_level"]
    if IS_BEFORE_1:
        arviz.plot_ppc(idata, num_pp_samples=5, random_seed=1)
        arviz.plot_ppc(idata, group="prior", num_pp_samples=5, random_seed=1)
        arviz.plot_dist_comparison(idata, var_names=names)
        arviz.plot_loo_pit(idata, y="amount", n_unif=5)
    else:
        arviz.plot_ppc_dist(idata, num_samples=5)
        arviz.plot_ppc_dist(idata, group="prior_predictive", num_samples=5)
        arviz.plot_prior_posterior(idata, var_names=names)
        arviz.plot_loo_pit(idata, var_names=["amount"])
    assert len(plt.get_fignums()) >= 4
    plt.close("all")


def test_the_prior_has_the_posteriors_variables_and_labels():
    idata = fit_of("hierarchical", CLAIMS).idata
    assert list(idata.prior.data_vars) == list(idata.posterior.data_vars)
    for name, values in idata.prior.data_vars.items():
        assert values.shape[:2] == (1, 2000)
        assert values[0, 0].coords.equals(idata.posterior[name][0, 0].coords)
    assert (idata.prior["factor"].std("draw") > idata.posterior["factor"].std("draw")).all()


def test_a_cell_has_one_number_in_all_groups():
    idata = fit_of(Hierarchical(exclude=[(2015, "2-3")])).idata
    cells = idata.log_likelihood["cell"]
    assert cells.size == 14
    for cell, origin, step in zip(cells, cells.origin, cells.development, strict=True):
        paid = np.diff(PAID.paid)[origin.item() - 2015, int(step.item()[0]) - 1]
        assert idata.observed_data["amount"].sel(cell=cell.item()) == paid
    other = fit_of("csr").idata  # its likelihood is of cumulative amounts
    assert not {*other.log_likelihood["cell"].values} & {*other.observed_data["cell"].values}


def test_the_groups_follow_from_the_seed_and_are_not_saved(tmp_path):
    fit = replace(fit_of("hierarchical"))
    fit.save(tmp_path / "before.nc")
    idata = fit.idata
    fit.save(tmp_path / "after.nc")
    assert (tmp_path / "after.nc").stat().st_size == (tmp_path / "before.nc").stat().st_size
    loaded = br.load(tmp_path / "after.nc").idata
    for group in ("posterior", "posterior_predictive", *PRIOR):
        for name, values in idata[group].data_vars.items():
            np.testing.assert_array_equal(loaded[group][name], values)


def test_a_large_triangles_replicates_are_thinned(monkeypatch):
    monkeypatch.setattr(arviz_groups, "_MOST_REPLICATES", 15 * 50)
    replicates = replace(fit_of("mack")).idata.posterior_predictive
    assert replicates["draw"].values.tolist() == list(range(0, 100, 4))


@pytest.mark.parametrize(
    ("model", "claims", "effect", "years"),
    [
        ("hierarchical", PAID, "calendar", range(2016, 2021)),
        (Hierarchical(elapsed=1), PAID, "calendar", range(2016, 2021)),
        ("hierarchical", br.Triangle(PAID.paid), "calendar", range(2, 7)),
        ("hierarchical", QUARTERS, "calendar", [2015, 2016]),
        ("ptf", PAID, "calendar_trend", range(2016, 2021)),
    ],
    ids=["years", "elapsed", "numbered", "quarters", "trends"],
)
def test_calendar_effects_carry_their_years(model, claims, effect, years):
    values = fit_of(model, claims).idata.posterior[effect]
    assert values["calendar_year"].values.tolist() == list(years)
    assert values[values.dims[-1]].values[-1] == 0


def test_meyers_priors_are_those_of_his_monograph():
    table = fit_of("csr").priors()
    assert table["prior_mean"].to_dict() == {"logelr": -0.4, "gamma": 0}
    assert table["prior_sd"].to_dict() == {"logelr": np.sqrt(10), "gamma": 0.05}


def test_a_users_model_has_the_priors_that_it_draws():
    fit = fit_of(OneFactor())
    assert groups(fit.idata) == {"posterior", "prior", "observed_data"}
    (row,) = fit.priors().itertuples()
    assert row.prior_mean == pytest.approx(1.5, abs=4 * 0.2 / np.sqrt(2000))
    assert row.posterior_mean == pytest.approx(1.2, abs=4 * 0.01 / np.sqrt(200))
    plt.close(fit.plot_priors().figure)


@pytest.mark.parametrize("method", ["priors", "plot_priors"])
def test_a_model_with_no_prior_to_show_says_which_have_one(method):
    with pytest.raises(br.InputError, match=r"mack model has no table.*hierarchical and csr"):
        getattr(fit_of("mack"), method)()


def test_fits_of_earlier_formats_have_the_groups_too(tmp_path):
    fits = {}
    for number in (1, 2):
        with zipfile.ZipFile(ROOT / f"tests/released/format-{number}.zip") as archive:
            file = archive.extract("fits/models/hierarchical.nc", tmp_path / str(number))
        fits[number] = br.load(file)
        assert groups(fits[number].idata) >= PRIOR | {"posterior_predictive"}
        assert fits[number].idata.posterior["calendar_year"][-1] == 2019
    assert fits[2].priors()["posterior_mean"]["kappa"] == pytest.approx(
        fits[2].posterior.draws["kappa"].mean().item()
    )
    with pytest.raises(br.InputError, match=r"version 0\.1\.0.*Fit the triangle again"):
        fits[1].priors()
