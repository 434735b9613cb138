import pytest

from solvers import compiled, dp, handover, presolve, price


@pytest.fixture
def miniature(monkeypatch):
    """Shrink every threshold, so that a hundred people go through the code that a million do."""
    monkeypatch.setattr(price, "SAMPLE_FROM", 20)
    monkeypatch.setattr(price, "STRIDE", 2)
    monkeypatch.setattr(compiled, "CELLS_PER_CHUNK", 256)
    monkeypatch.setattr(presolve, "FIRST_SIZE", 2)
    monkeypatch.setattr(presolve, "FIRST_DEPTH", 1)
    monkeypatch.setattr(handover, "FIRST_HANDFUL", 2)
    monkeypatch.setattr(presolve, "GROWTH", 2)
    monkeypatch.setattr(dp, "WIDTHS", (4, 32, 1 << 20))
