"""A user's own model takes judgement on the future, once."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import bayesreserve as br
from bayesreserve.models import Blend, Inflation, Mack, Selected, Tail
from tests.revisions import assert_same, book, revise, small_analysis, watching

GROWTH = np.array([0.9, 0.3, 0.15, 0.08, 0.04])
MOTOR = book("Motor")["Motor"]
TAIL = Tail(1.1, sd=0, years=2)


@dataclass(frozen=True)
class Steady:
    """Known factors with a little noise. It has no variable that judgement knows."""

    name = "steady"
    speed: float = 1.0

    def sample(self, triangle, sampling, rng):
        level = self.speed * rng.normal(1, 1e-4, (sampling.chains, sampling.draws))
        return br.models.Posterior(xr.Dataset({"level": (("chain", "draw"), level)}))

    def simulate(self, triangle, draws, rng, *, process_risk):
        def advance(amounts, _origins, step):
            noise = process_risk * rng.normal(0, 1e-3, amounts.shape)
            return amounts * (1 + GROWTH[step] * (draws["level"] + noise))

        return [br.models.develop(triangle, len(draws["level"]), advance)]


@dataclass(frozen=True)
class Subclass(Mack):
    """The public method that it calls applies the judgement itself."""

    def simulate(self, triangle, draws, rng, *, process_risk):
        return super().simulate(triangle, draws, rng, process_risk=process_risk)


@dataclass(frozen=True)
class WithItsOwnTail:
    name = "borrowed"
    tail: object = None

    def sample(self, *given):
        return Mack(tail=self.tail).sample(*given)

    def simulate(self, *given, process_risk):
        return Mack(tail=self.tail).simulate(*given, process_risk=process_risk)


def to_ultimate(factors):
    return np.cumprod([1, *factors[::-1]])


def assert_reserve(analysis, expected):
    error = analysis.total.reserve_sd / np.sqrt(analysis.settings["scenarios"])
    assert analysis.total.reserve_mean == pytest.approx(expected, abs=4 * error, rel=1e-4)


def inflated_by_hand(rate):
    pattern = np.cumprod([1, *(1 + GROWTH)])
    payments = np.outer(MOTOR.latest / pattern[::-1], np.diff(pattern, prepend=0))
    years = np.add.outer(range(6), range(6)) - 5
    return (payments * (1 + rate) ** years)[years > 0].sum()


@pytest.mark.parametrize(
    ("judgement", "expected"),
    [
        ({"tail": TAIL}, MOTOR.latest @ (1.1 * to_ultimate(1 + GROWTH) - 1)),
        (
            {"selected": Selected([2.1, 1.5], weight=0.5)},
            MOTOR.latest @ (to_ultimate([2.0, 1.4, 1.15, 1.08, 1.04]) - 1),
        ),
        ({"loss_ratio": 0.6}, 0.6 * MOTOR.premium @ (1 - 1 / to_ultimate(1 + GROWTH))),
        ({"inflation": 0.05}, inflated_by_hand(0.05)),
    ],
    ids=["tail", "selected", "loss_ratio", "inflation"],
)
def test_judgement_gives_the_reserve_that_is_worked_out_by_hand(judgement, expected, monkeypatch):
    analysis = small_analysis(MOTOR, Steady(), scenarios=2000)
    monkeypatch.setattr(Steady, "sample", lambda *_: pytest.fail("It was fitted again."))
    revised = revise(analysis, **judgement)
    assert_reserve(revised, expected)
    assert_same(revise(revised, **dict.fromkeys(judgement)), analysis)


@pytest.mark.parametrize(
    "model",
    [Subclass(), WithItsOwnTail(), Blend({Subclass(): 0.5, WithItsOwnTail(): 0.5})],
    ids=repr,
)
def test_a_model_that_applies_a_tail_itself_is_not_given_it_twice(model):
    sampling = br.Sampling(draws=500)
    analysis = small_analysis(MOTOR, model, scenarios=2000, sampling=sampling)
    revised = revise(revise(analysis, tail=1.3), tail=TAIL)
    ladder = br.chain_ladder(MOTOR)
    assert_reserve(revised, MOTOR.latest @ (1.1 * to_ultimate(ladder.factors[:5]) - 1))


def test_the_judged_model_gives_the_same_to_those_who_fit_it_or_call_it():
    revised = revise(small_analysis(MOTOR, Steady()), tail=TAIL, inflation=Inflation(0.05, 0.02))
    model = revised.fits["Motor"].model
    assert_same(small_analysis(MOTOR, model), revised)
    rng, sampling = np.random.default_rng(1), br.Sampling(chains=2, draws=200)
    draws = {name: x[0].values.T for name, x in model.sample(MOTOR, sampling, rng).draws.items()}
    (cells,) = model.simulate(MOTOR, draws, rng, process_risk=False)
    assert_reserve(revised, cells.cumulative[:, -1].sum(axis=0).mean() - MOTOR.latest.sum())


def test_its_own_options_are_revised_under_its_judgement():
    revised = revise(revise(small_analysis(MOTOR, Steady()), tail=TAIL), speed=0.5)
    assert_reserve(revised, MOTOR.latest @ (1.1 * to_ultimate(1 + GROWTH / 2) - 1))


def test_a_class_that_is_defined_anew_is_fitted_again():
    """As in a notebook, where it keeps its name."""

    def defined(speed):
        class Mine(Steady):
            def sample(self, *given):
                return Steady(speed).sample(*given)

        return Mine()

    revised = revise(small_analysis(MOTOR, defined(1)), model=defined(0.5))
    assert_reserve(revised, MOTOR.latest @ (to_ultimate(1 + GROWTH / 2) - 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [Steady(), Subclass(), Blend({Steady(): 0.5, "mack": 0.5})], ids=repr
)
def test_its_judgement_comes_back_with_the_file(model, tmp_path):
    revised = revise(small_analysis(MOTOR, model), tail=TAIL, loss_ratio={2020: 0.6})
    revised.save(tmp_path / "saved.nc", refits=False)
    loaded = br.load(tmp_path / "saved.nc", model)
    assert loaded.forecasts["Motor"].payments.equals(revised.forecasts["Motor"].payments)
    with watching() as work:
        assert_same(revise(loaded, inflation=0.02), revise(revised, inflation=0.02))
    assert not work.sampled


def test_the_tornado_lengthens_its_tail():
    analysis = small_analysis(MOTOR, Steady(), scenarios=2000)
    change = analysis.tornado(progress=False)["best_estimate"]["tail", "factor 0.01 higher"]
    revised = revise(analysis, tail=1.01)
    assert change == pytest.approx(revised.total.best_estimate / analysis.total.best_estimate - 1)


def test_exclusions_are_refused_as_only_its_own_fit_could_make_them():
    with pytest.raises(br.InputError, match="Motor, drop_high: the steady model is your own"):
        revise(small_analysis(MOTOR, Steady()), drop_high=1)


def test_a_variable_with_the_name_of_one_of_the_judgements_is_refused():
    analysis = small_analysis(MOTOR, WithItsOwnTail(1.05))
    with pytest.raises(br.InputError, match="judgement needs the name tail"):
        revise(analysis, selected=Selected([2.0], weight=1))


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (Steady(), "steady"),
        (Subclass(), "Subclass"),
        (Blend({Steady(): 0.5, "odp": 0.5}), "steady"),
    ],
)
def test_a_toml_file_refuses_it_by_name(model, name, tmp_path):
    analysis = revise(small_analysis(model={"Motor": "mack", "Home": model}), tail=1.02)
    with pytest.raises(br.InputError, match=f"Home .*{name}.* is your own"):
        analysis.to_toml(tmp_path / "basis.toml")
    assert not list(tmp_path.iterdir())
