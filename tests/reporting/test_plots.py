from functools import partial

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bayesreserve as br
from bayesreserve.display.plots.copulas import against_tau
from tests.conftest import fitted

LINE = "Motor liability"


def drawn(plot, **options):
    ax = Figure().subplots()
    assert plot(ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_every_plot_takes_axes_and_leaves_the_settings_alone(written):
    analysis, before = written[0], dict(mpl.rcParams)
    fit = analysis.fits[LINE]
    results = (analysis, fit, fit.triangle, analysis.forecasts[LINE], analysis.dependence)
    plots = [getattr(own, name) for own in results for name in dir(own) if name.startswith("plot")]
    assert len(plots) == 15
    plots[plots.index(fit.plot_priors)] = fitted(LINE, "hierarchical").plot_priors  # Mack has none
    for plot in [*plots, *(partial(fit.plot_residuals, by=by) for by in ("origin", "development"))]:
        ax = drawn(plot)
        assert ax.get_title("left")
        assert ax.get_xlabel()
    assert dict(mpl.rcParams) == before


def test_amounts_have_their_unit_and_separators(written):
    ax = drawn(written[0].plot_one_year)
    assert "EUR thousands" in ax.get_xlabel()
    assert "50,000" in [tick.get_text() for tick in ax.get_xticklabels()]
    assert labels(ax)[-1] == f"SCR, 99.5% VaR: {written[0].total.scr:,.0f}"


def test_the_plots_show_the_figures(written):
    analysis = written[0]
    forecast, book = analysis.forecasts[LINE], analysis.fits[LINE].triangle
    heights = [bar.get_height() for bar in drawn(forecast.plot_cash_flows).patches]
    assert_allclose(heights, forecast.payments.mean("scenario"), rtol=0.03)
    assert_allclose(drawn(book.plot).lines[0].get_ydata(), book.link_ratios[:, 0])
    mean = drawn(forecast.plot_development, origins=[2006]).lines[1].get_xydata()
    assert_allclose(
        mean[[0, -1]], [[0, book.latest[-1]], [7, forecast.summary()["ultimate"][2006]]], rtol=0.01
    )
    widths = [bar.get_width() for bar in drawn(analysis.plot_allocation).patches]
    assert_allclose(
        [sum(widths[:2]), sum(widths[2:])],
        analysis.total.scr + np.array([analysis.diversification, 0]),
    )
    ticks = drawn(analysis.fits[LINE].plot_residuals).get_xticklabels()
    assert [ticks[0].get_text(), ticks[-1].get_text()] == ["2000", "2006"]


@pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently")
def test_names_are_never_read_as_maths(awkward):
    ax = drawn(awkward[0].plot_allocation)
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    assert len(set(names)) == 6
    assert max(map(len, names)) < 40


def test_a_wrong_choice_is_named(written):
    with pytest.raises(br.InputError, match='Did you mean "calendar"'):
        written[0].fits[LINE].plot_residuals(by="calender")
    with pytest.raises(br.InputError, match="1066"):
        written[0].forecasts[LINE].plot_development(origins=[1066])


def test_arviz_plots_the_posteriors(written):
    import arviz

    mpl.use("agg")
    for idata, name in (
        (fitted(LINE, "hierarchical").idata, "factor"),
        (written[0].dependence.idata, "tau"),
    ):
        for plot in (arviz.plot_trace, arviz.plot_forest):
            assert plot(idata, var_names=[name]) is not None


def test_more_families_than_colours_are_all_drawn():
    families = {f"family {n}": pd.Series([n, n + 1.0], [0.1, 0.2]) for n in range(8)}
    others = pd.DataFrame(columns=["tau", "scr"])
    ax = against_tau(families, others, None, ("title", "SCR"), Figure().subplots())
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 8


def test_origins_and_lines_may_be_given_as_arrays(written):
    analysis = written[0]
    origins = np.array([2005, 2006])
    fans = [
        drawn(analysis.forecasts[LINE].plot_development, origins=x) for x in (origins, [*origins])
    ]
    assert len(fans[0].lines) == len(fans[1].lines) > 2
    lines = pd.Index(analysis.dependence.lines[::-1])
    assert drawn(analysis.dependence.plot_ranks, lines=lines).get_xlabel() != (
        drawn(analysis.dependence.plot_ranks).get_xlabel()
    )
