from dataclasses import replace

import pytest

import bayesreserve as br
from bayesreserve.analysis.fitting.long_chains import sampling_by_line
from bayesreserve.models import Hierarchical, Mack
from tests.conftest import triangle

GENINS = triangle("genins")


def draws(lines, model=None, sampling=br.Sampling(), scenarios=100_000):
    models = dict.fromkeys(lines, model or Hierarchical())
    return [x.draws for x in sampling_by_line(sampling, scenarios, lines, models).values()]


def scaled(*multiples):
    return {str(n): replace(GENINS, paid=x * GENINS.paid) for n, x in enumerate(multiples)}


@pytest.mark.parametrize(
    ("multiples", "times"),
    [([1], [6]), ([1, 1], [3, 3]), ([1, 2**0.5], [2, 4]), ([0.1, 1], [1, 6]), ([1] * 12, [1] * 12)],
)
def test_draws_are_dealt_out_by_the_lines_shares_of_the_variance(multiples, times):
    assert draws(scaled(*multiples)) == [2500 * n for n in times]


def test_a_larger_triangle_gets_fewer_extra_draws():
    assert draws({"with incurred claims": triangle("usaa")}) == [7500]
    assert draws({"of 17 origins": triangle("mw2014")}) == [5000]


def test_other_settings_models_and_small_runs_keep_their_chains():
    lines = scaled(1)
    assert draws(lines, sampling=br.Sampling(draws=3000)) == [3000]
    assert draws(lines, scenarios=99_999) == [2500]
    assert draws(lines, Mack()) == draws(lines, Hierarchical(pooled=True)) == [2500]
