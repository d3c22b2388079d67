import pytest

from epilatent.models.final_size import derived


@pytest.fixture
def rough_r_star(monkeypatch):
    """For tests of the rates alone, where simulating R_star for each draw is most of the work."""
    monkeypatch.setattr(derived, "_SIMULATED_CASES", 100)
