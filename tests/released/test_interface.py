"""What a released version offered is still offered: names, arguments, flags, keys and columns."""

from pathlib import Path

import pytest

from tests.released.interface import PARTS, Interface, broken
from tests.released.signatures import arguments

LISTS = [Path(__file__).with_name(f"interface-{version}.txt") for version in ("0.1.0", "0.2.0")]


@pytest.fixture(scope="module")
def interface(tmp_path_factory):
    return Interface(tmp_path_factory.mktemp("interface"))


@pytest.mark.parametrize("part", PARTS)
def test_the_released_interface_holds(interface, part):
    current = interface.facts(part)
    for path in LISTS:
        lines = path.read_text(encoding="utf-8").splitlines()
        released = {line for line in lines if line.startswith(f"{part} ")}
        changes = broken(released, current)
        assert not changes, "\n".join([f"Against {path.name}:", *changes])
    assert released, "the latest list has every part"


def breaks(later):
    return broken(set(arguments("f", lambda a, b=1, *, c, d=2: None)), set(arguments("f", later)))


@pytest.mark.parametrize(
    "later",
    [
        pytest.param(lambda a, b=1, e=3, *, c, d=2, f=4: None, id="new optional arguments"),
        pytest.param(lambda a, b=1, d=2, *, c: None, id="positional too"),
        pytest.param(lambda a=0, b=1, *, c=0, d=2: None, id="gains a default"),
    ],
)
def test_an_addition_passes(later):
    assert not breaks(later)


@pytest.mark.parametrize(
    "later",
    [
        pytest.param(lambda a, b=1, *, c: None, id="removed"),
        pytest.param(lambda a, b=1, *, d=2: None, id="required and removed"),
        pytest.param(lambda a, b=1, *, c, e=2: None, id="renamed"),
        pytest.param(lambda a, d=2, b=1, *, c: None, id="reordered"),
        pytest.param(lambda a, *, b=1, c, d=2: None, id="no longer positional"),
        pytest.param(lambda a, b=1, *, c, d=2, e: None, id="new and required"),
        pytest.param(lambda a, b, *, c, d=2: None, id="loses its default"),
        pytest.param(lambda a, b=5, *, c, d=2: None, id="another default"),
    ],
)
def test_a_change_that_would_break_a_call_fails(later):
    assert breaks(later)
