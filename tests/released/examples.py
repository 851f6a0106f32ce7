"""One small result of each kind, made so that every table has rows and every key a value."""

import contextlib
import io
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd

import bayesreserve as br
from bayesreserve.cli import main
from bayesreserve.models import Blend, Forte, FortePriors, Hierarchical, Inflation, Selected
from tests.released.cases import CURVE, SAMPLING
from tests.released.invented import Cut

LINES = ("first", "second", "third")
_CUT = Cut(origins=6, columns=6, amounts=("paid", "incurred"))
_BOX = br.RunOff(rereserving="actuary_in_the_box")
_GIBBS = Forte(sampler="gibbs", priors=FortePriors())
_SMALL = {"seed": 1, "scenarios": 100, "sampling": SAMPLING, "executor": 1, "progress": False}
_RUN = """
triangles = { file = "../claims.csv", unit = "invented amounts" }
curve = { rate = 0.03 }
model = "mack"
copula = "independence"
scenarios = 100
seed = 1
runoff = { rereserving = "actuary_in_the_box" }
sampling = { chains = 2, draws = 20, retry = false }
"""


def command(*arguments):
    """The exit status, the standard output and the standard error of the command line."""
    output, errors, status = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO(), None
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as ending:
            status = ending.code
    output.seek(0)
    return status, output.read(), errors.getvalue()


def write_inputs(folder):
    """The TOML files, and the invented claims that they name."""
    shutil.copytree(Path(__file__).with_name("toml"), folder, dirs_exist_ok=True)
    rows = [
        (line, origin, age + 1, own.paid[row, age], own.incurred[row, age], own.premium[row], 9, 7)
        for line, own in _triangles().items()
        for row, origin in enumerate(own.origins)
        for age in range(own.ages[row])
    ]
    headings = ["line", "origin", "development", "paid", "incurred", "premium", "exposure"]
    frame = pd.DataFrame(rows, columns=[*headings, "counts"])
    frame.to_csv(folder / "claims.csv", index=False)
    frame.to_excel(folder / "claims.xlsx", sheet_name="Claims", index=False)


def results(folder):
    """Objects of the public classes. The folder has the inputs."""
    analysis = _analysis()
    fit, forecast = analysis.fits["second"], analysis.forecasts["second"]
    fits = br.fit(
        _triangles(), br.models.PTF(composite=True), seed=1, sampling=SAMPLING, progress=False
    )
    return [
        *(analysis, analysis.total, analysis.dependence, analysis.margins(progress=False)),
        *(fit, fit.triangle, fit.diagnostics, fit.posterior_check(), forecast),
        *(fits, fits["first"], br.chain_ladder(fit.triangle), br.cape_cod(fit.triangle), CURVE),
        *(booked := _booked(), booked.forecasts["first"]),
        br.aggregate(analysis.forecasts, analysis.dependence, seed=1, progress=False),
        *(_from_the_command_line(folder), _backtest(), _comparison(), _bridge()),
        br.sensitivity(
            analysis,
            ["clayton"],
            [0.3],
            copulas={"label": br.Copula("frank", tau=0.2)},
            levels=[0.9],
            costs_of_capital=[0.04],
            curves={"label": 0.01},
            progress=False,
        ),
    ]


def further_tables(analysis):
    """Those that take a refit, or that belong to no result."""
    return {
        "br.Analysis.tornado()": analysis.tornado(progress=False),
        "br.Analysis.backtest()": analysis.backtest(progress=False),
        "br.link_ratios()": br.link_ratios(_CUT.triangle("first")).T,
    }


def fits():
    """One of each model, and of the options that add variables to a posterior."""
    judgement = {"tail": 1.05, "selected": Selected([1.8], weight=0.5), "loss_ratio": 0.7}
    models = {name: name for name in ("hierarchical", "mack", "odp", "csr", "ptf", "paid_incurred")}
    models |= {
        "forte": _GIBBS,
        "blend": Blend({"mack": 0.5, "odp": 0.5}),
        "hierarchical on paid claims": Hierarchical(paid_only=True),
        "hierarchical with judgement": Hierarchical(**judgement),
        "mack with judgement": br.models.Mack(**judgement),
    }
    options = {"seed": 1, "sampling": SAMPLING, "progress": False}
    return {label: br.fit(_CUT.triangle("first"), own, **options) for label, own in models.items()}


def _triangles(lines=LINES, years_on=0):
    return {line: _CUT.triangle(line, years_on) for line in lines}


def _analysis():
    group = br.Copula("gumbel", lines=LINES[:2], tau_prior=(0.3, 0.2))
    return br.analyse(
        _triangles(),
        {"first": "mack", "second": _GIBBS, "third": "ptf"},
        curve=CURVE,
        copula=br.Copula("gumbel", groups={"label": group}),
        margins=br.MarginBasis(
            market=br.capital.Market(deviations=[3.0], adverse=[0.1], correlation=0.5),
            segments={"first": 1, "second": 2, "third": 4},
        ),
        runoff=_BOX,
        **_SMALL,
    )


def _booked():
    """On incurred claims, under a blend with a tail, and beside a line that is left out."""
    first, second = (own.with_measure("incurred") for own in _triangles(LINES[:2]).values())
    return br.analyse(
        {"first": first, "second": replace(second, incurred=0 * second.incurred)},
        Blend({"mack": 0.5, "odp": 0.5}, tail=1.05),
        booked={"first": 20_000},
        skip_failed=True,
        runoff=_BOX,
        **_SMALL,
    )


def _from_the_command_line(folder):
    """Only such an analysis has ``reading`` in its settings, and only a second run ``resumed``."""
    (folder / "run").mkdir()
    plan, saved = folder / "run/plan.toml", folder / "run/saved.nc"
    plan.write_text(_RUN, encoding="utf-8")
    for more in ([], ["--save", saved]):
        flags = ["--lines", "first", "--workers", 1, "--resume", folder / "run/finished", *more]
        status, _, errors = command("run", plan, *flags)
        assert status == 0, errors
    return br.load(saved)


def _backtest():
    """Triangles too small to fit fail before any sampling, and still record their models."""
    judged = Hierarchical(
        tail=1.05,
        loss_ratio=0.7,
        selected=Selected(factors=[1.8], weight=0.5),
        inflation=Inflation(0.02),
    )
    models = {"fourth": judged, "fifth": "csr", "sixth": "paid_incurred"}
    tiny = {line: replace(_CUT, origins=2, columns=2).triangle(line) for line in models}
    return br.backtest(
        _triangles(["first"]) | tiny, {"first": "mack"} | models, diagonals=1, **_SMALL
    )


def _comparison():
    """Two variants of one likelihood, which leave-one-out compares."""
    models = {"label": _GIBBS, "other label": replace(_GIBBS, precision="amount")}
    return br.compare(
        _triangles(["first"]), models, curve=CURVE, diagonals=1, runoff=_BOX, **_SMALL
    )


def _bridge():
    last_year = br.analyse(_triangles(["first"]), "mack", curve=CURVE, runoff=_BOX, **_SMALL)
    later = _CUT.triangle("first", years_on=1)
    restated = later.paid.copy()
    restated[0, 0] += 10
    return br.bridge(last_year, replace(later, paid=restated), progress=False)
