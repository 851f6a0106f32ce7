"""The messages of the shared checks use terms that a user knows."""

import math
from concurrent.futures import Executor

import pytest

from bayesreserve.errors import InputError, check_between, check_type


def test_a_number_without_bounds_must_be_finite():
    with pytest.raises(InputError, match=r"^margin: inf is not a finite number\.$"):
        check_between("margin", math.inf, -math.inf, math.inf)


@pytest.mark.parametrize(
    ("kind", "words"),
    [(dict, "a table"), (str, "text"), (bool, "true or false"), (Executor, "an Executor")],
)
def test_kinds_of_value_have_plain_names(kind, words):
    with pytest.raises(InputError, match=f"expected {words}, not a number"):
        check_type("curve", 0.03, kind, "")
