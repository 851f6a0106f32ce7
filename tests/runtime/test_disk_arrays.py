import pickle

import numpy as np
import pytest

from bayesreserve.runtime import disk_arrays
from tests.conftest import quick_analysis


def test_arrays_in_files_give_the_figures_of_arrays_in_memory(monkeypatch):
    expected = quick_analysis(scenarios=2000).to_dict()
    monkeypatch.setattr(disk_arrays, "_LARGE", 1)
    analysis = quick_analysis(scenarios=2000)
    assert not analysis._total.losses.flags.owndata
    assert analysis.to_dict() == expected
    assert pickle.loads(pickle.dumps(analysis)).losses.equals(analysis.losses)
    with pytest.raises(ValueError, match="read-only"):
        analysis.losses.values[0] = 0


def test_without_room_for_files_the_arrays_stay_in_memory(tmp_path, monkeypatch):
    expected = quick_analysis(scenarios=2000).total
    monkeypatch.setattr(disk_arrays, "_LARGE", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    assert quick_analysis(scenarios=2000).total == expected


def test_many_arrays_do_not_use_up_the_handles(monkeypatch):
    monkeypatch.setattr(disk_arrays, "_LARGE", 1)
    before = len(disk_arrays._open)
    many = disk_arrays.DiskArrays((str(n), np.full(3, float(n))) for n in range(300))
    assert [own[0] for own in many.values()] == list(range(300))
    assert len(disk_arrays._open) == 96
    del many
    assert len(disk_arrays._open) <= before
