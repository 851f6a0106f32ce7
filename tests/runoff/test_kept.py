"""The cells that are kept for revisions stay within their budget, and are never needed."""

import gc
import tempfile

import numpy as np
import pytest

from bayesreserve.judgement.future import Futures
from bayesreserve.runoff.simulation import kept
from tests.released.invented import Cut

TRIANGLE = Cut(origins=3, columns=3).triangle("Motor")
BYTES = 8 * 3 * 100


class Owner:
    """In the place of a posterior."""


class Blocks:
    """Invented blocks of ``BYTES`` each, with a count of those that had to be made."""

    def __init__(self):
        self.owner, self.made = Owner(), 0

    def get(self, number):
        cells = np.repeat(TRIANGLE.cumulative[..., None], 100, axis=-1)
        cells[np.isnan(cells)] = np.random.default_rng(number).random(300)

        def make():
            self.made += 1
            return Futures.of(cells.copy())

        with kept.keeping(True):
            block = kept.kept_for(self.owner, "key").future(number, make, TRIANGLE)
        np.testing.assert_array_equal(block.amounts, cells)


@pytest.fixture(autouse=True)
def _nothing_kept(monkeypatch):
    monkeypatch.setattr(kept, "_kept", type(kept._kept)())


def test_a_block_is_made_once():
    blocks = Blocks()
    for number in (1, 2, 3, 2, 1, 3):
        blocks.get(number)
    assert blocks.made == 3


def test_one_simulation_takes_a_quarter_of_the_budget_at_most(monkeypatch):
    monkeypatch.setattr(kept, "BUDGET", 8 * BYTES)
    blocks = Blocks()
    for number in (1, 2, 3, 1, 2, 3):
        blocks.get(number)
    assert blocks.made == 4


@pytest.mark.parametrize(("limit", "value"), [("BUDGET", 4 * BYTES), ("_MOST_FILES", 4)])
def test_the_least_recently_used_simulation_is_dropped(monkeypatch, limit, value):
    monkeypatch.setattr(kept, limit, value)
    lines = [Blocks() for _ in range(5)]
    for line in (0, 1, 2, 3, 0, 4, 0, 2, 3, 1):
        lines[line].get(line)
    assert [blocks.made for blocks in lines] == [1, 2, 1, 1, 1]


def test_the_file_is_deleted_with_its_owner(monkeypatch):
    files, create = [], tempfile.TemporaryFile
    monkeypatch.setattr(
        tempfile, "TemporaryFile", lambda **x: files.append(create(**x)) or files[-1]
    )
    blocks = Blocks()
    blocks.get(1)
    assert [file.closed for file in files] == [False]
    del blocks
    gc.collect()
    assert files[0].closed


def test_with_no_temporary_folder_the_blocks_are_made_again(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    blocks = Blocks()
    blocks.get(1)
    blocks.get(1)
    assert blocks.made == 2


def test_a_nearly_full_disk_is_left_alone(monkeypatch):
    monkeypatch.setattr(kept, "_LEFT_FREE", 10**18)
    blocks = Blocks()
    blocks.get(1)
    blocks.get(1)
    assert blocks.made == 2
