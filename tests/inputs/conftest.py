"""Each test here works in an empty folder of its own, as a user would."""

import pytest


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    """It lies so deep that a name with `../` would still land where the test looks."""
    (folder := tmp_path / "above/work").mkdir(parents=True)
    monkeypatch.chdir(folder)
