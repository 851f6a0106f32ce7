"""Any sequence of revisions gives what a fresh analysis, and its TOML file, give."""

import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pytest

import bayesreserve as br
from bayesreserve import choices
from bayesreserve.models import (
    CSR,
    ODP,
    PTF,
    Blend,
    Forte,
    Hierarchical,
    Inflation,
    LossRatio,
    Mack,
    PaidIncurred,
    Selected,
    Tail,
)
from tests.conftest import BOX
from tests.revisions import QUIET, SMALL, assert_same, book, revise, run_toml, watching

MODELS = {
    "hierarchical": Hierarchical,
    "forte": partial(Forte, sampler="gibbs"),
    "mack": Mack,
    "odp": ODP,
    "csr": CSR,
    "ptf": PTF,
    "paid_incurred": PaidIncurred,
    "blend": partial(Blend, {"hierarchical": 0.5, ODP(tail=1.02): 0.5}),
    "pooled": partial(Hierarchical, pooled=True),
    "composite": partial(PTF, composite=True),
}
BOOKS = {"paid": book(), "case reserves": book(amounts=("paid", "incurred"))}
# Each kind of revision, with the options that it may set.
OF_MODELS = {
    "given tail": {"tail": [1.0, 1.06, Tail(1.1, sd=0.02, years=3), {"factor": 1.2, "years": 4}]},
    "further tail": {"tail": ["curve", Tail(years=4), Tail(1.03, on="incurred", years=3)]},
    "selection": {
        "selected": [
            Selected([1.9, 1.3, 1.15], weight=1),
            Selected({"2-3": 1.35}, weight=0.5),
            Selected(pattern=[0.4, 0.65, 0.8, 0.9, 0.96, 1.0], weight=0.7),
        ]
    },
    "loss ratio": {"loss_ratio": [0.7, {2019: 0.8, 2020: 0.6}, LossRatio(0.75, 0.5, 0.2)]},
    "future inflation": {"inflation": [0.03, Inflation([0.06, 0.02], sd=0.01)]},
    "past inflation": {"inflation": [Inflation(0.04, past=0.02), Inflation(0, past=[0.01, 0.05])]},
    "exclusion": {
        "exclude": [[(2017, "1-2")]],
        "exclude_diagonals": [[2018]],
        "latest_diagonals": [4],
        "drop_high": [1],
        "drop_low": [1],
    },
}
OF_THE_WHOLE = {
    "copula": ["best", "clayton", "independence", br.Copula("student", tau=0.4, degrees=5)],
    "curve": [br.Curve.flat(0.03), br.Curve([1, 5], [0.01, 0.04], basic=br.Curve.flat(0.01))],
    "capital": ["swiss", br.CapitalBasis(level=0.99, cost_of_capital=0.04)],
    "runoff": [replace(BOX, timing="end", booking="shift"), replace(BOX, process_risk=False)],
    "scenarios": [100, 300],
}
KINDS = [*OF_MODELS, *OF_THE_WHOLE, "booked", "model", "removal", "another removal"]


@dataclass(frozen=True)
class Basis:
    """The test's own account of the options: by line, the model's name, judgement and booking."""

    triangles: dict
    models: dict
    judgement: dict
    booked: dict
    others: dict

    def analyse(self):
        models = {n: MODELS[name](**self.judgement[n]) for n, name in self.models.items()}
        return br.analyse(
            self.triangles, models, booked=self.booked or None, **self.others, **QUIET
        )

    def after(self, lines, option, value):
        def changed(table, keys):
            return {k: x for k, x in (table | dict.fromkeys(keys, value)).items() if x is not None}

        if option in OF_THE_WHOLE:
            return replace(self, others=changed(self.others, [option]))
        if option == "booked":
            return replace(self, booked=changed(self.booked, lines))
        if option == "model":
            judgement = self.judgement | {line: {} for line in lines}
            return replace(self, models=changed(self.models, lines), judgement=judgement)
        judgement = {line: changed(self.judgement[line], [option]) for line in lines}
        return replace(self, judgement=self.judgement | judgement)

    def of_the_fit(self, line):
        """All that a line's posterior may depend on."""
        given = self.judgement[line]
        past = getattr(given.get("inflation"), "past", 0)
        return self.models[line], past, [given.get(name) for name in OF_MODELS["exclusion"]]

    def with_their_partners(self, lines):
        """Pooled lines, and those of a composite, are fitted together."""
        joint = {line for line, name in self.models.items() if name in ("pooled", "composite")}
        return lines | joint if lines & joint else lines


def random_revision(kind, basis, rng):
    """The line, or None for all lines, with an option and its value."""

    def any_of(values):
        return list(values)[rng.integers(len(values))]

    line = any_of(["Motor", "Motor", None])
    if kind in OF_THE_WHOLE:
        return None, kind, any_of(OF_THE_WHOLE[kind])
    if kind in OF_MODELS:
        option = any_of(OF_MODELS[kind])
        return line, option, any_of(OF_MODELS[kind][option])
    if kind == "booked":
        return line or "Motor", kind, any_of([9000, 14_000.5, {2019: 3000, 2020: 6500}])
    if kind == "model":
        return "Home", kind, any_of(["odp", "forte", "ptf"])
    given = [(name, option) for name, options in basis.judgement.items() for option in options]
    given += [(name, "booked") for name in basis.booked]
    given += [(None, option) for option in ("curve", "capital", "copula") if option in basis.others]
    name, option = any_of(given or [(None, "tail")])
    return any_of([name, None]) if option != "booked" else name, option, None


def check_revisions(models, triangles, kinds, rng, folder, **others):
    basis = Basis(
        triangles,
        dict(zip(triangles, models, strict=True)),
        {line: {} for line in triangles},
        {},
        SMALL | others,
    )
    analysis, refused = basis.analyse(), 0
    for kind in kinds:
        line, option, value = random_revision(kind, basis, rng)
        print(f"revise({line!r}, {option}={value!r})")
        lines = [line] if line else list(triangles)
        wanted = basis.after(lines, option, value)
        if option == "model" and value != "odp":  # which is given by its name
            value = MODELS[value]()
        try:
            fresh = wanted.analyse()
        except br.InputError:
            with pytest.raises(br.InputError):
                revise(analysis, line, **{option: value})
            refused += 1
            continue
        with watching() as work:
            revised = revise(analysis, line, **{option: value})
        assert_same(revised, fresh)

        refitted = {name for name in lines if basis.of_the_fit(name) != wanted.of_the_fit(name)}
        refitted = basis.with_their_partners(refitted)
        assert work.sampled <= refitted
        touched = set() if option in ("copula", "capital") else {*lines, *refitted}
        assert work.simulated <= touched
        assert all(revised.forecasts[n] is analysis.forecasts[n] for n in {*triangles} - touched)

        revised.to_toml(folder / "basis.toml")
        assert_same(run_toml(folder / "basis.toml"), fresh)
        basis, analysis, expected = wanted, revised, fresh
    assert refused < len(kinds) / 2
    assert analysis.to_dict() == expected.to_dict()


@pytest.mark.parametrize("amounts", BOOKS)
@pytest.mark.parametrize(
    "model",
    [x if x == "mack" else pytest.param(x, marks=pytest.mark.slow) for x in choices.MODEL_CLASSES],
)
def test_a_sequence_of_revisions_equals_a_fresh_analysis(model, amounts, tmp_path):
    """Each model meets every kind of revision, on one book or the other."""
    rng, half = np.random.default_rng(zlib.crc32(model.encode())), list(BOOKS).index(amounts)
    kinds = rng.permutation(KINDS)[half::2]
    triangles = BOOKS["case reserves" if model == "paid_incurred" else amounts]
    check_revisions([model, "mack"], triangles, kinds, rng.spawn(2)[half], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["pooled", "composite"])
def test_so_does_one_of_lines_that_are_fitted_together(model, tmp_path):
    """Their default copula depends on both fits, and on the judgement through the shared change."""
    kinds, rng = ["selection", "exclusion", "given tail"], np.random.default_rng(1)
    check_revisions([model, model], BOOKS["paid"], kinds, rng, tmp_path, copula="best")


@pytest.mark.slow
def test_so_does_one_that_is_re_reserved_by_least_squares(tmp_path):
    kinds, rng = ["selection", "booked", "curve"], np.random.default_rng(1)
    models, triangles = ["hierarchical", "mack"], BOOKS["case reserves"]
    check_revisions(models, triangles, kinds, rng, tmp_path, runoff=br.RunOff())
