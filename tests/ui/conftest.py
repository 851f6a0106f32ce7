import pytest


@pytest.fixture(autouse=True)
def own_state_folder(tmp_path, monkeypatch):
    """No test sees the unsaved changes of the user, or of another test."""
    monkeypatch.setattr("bayesreserve.ui.recovery.folder", lambda: tmp_path / "state")
