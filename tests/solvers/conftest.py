import pytest

from solvers.backends import adapter
from solvers.backends.dp import search as dp
from solvers.mckp import core_search, fixing, relaxation
from solvers.numeric import jit


@pytest.fixture
def miniature(monkeypatch):
    """Shrink every threshold, so that a hundred people go through the code that a million do."""
    monkeypatch.setattr(relaxation, "SAMPLE_FROM", 20)
    monkeypatch.setattr(relaxation, "STRIDE", 2)
    monkeypatch.setattr(relaxation, "RUN", 2)
    monkeypatch.setattr(fixing, "BATCH_CELLS", 16)
    monkeypatch.setattr(fixing, "MANY_BATCHES", 2)
    monkeypatch.setattr(jit, "CELLS_PER_CHUNK", 256)
    monkeypatch.setattr(core_search, "FIRST_SIZE", 2)
    monkeypatch.setattr(core_search, "FIRST_DEPTH", 1)
    monkeypatch.setattr(adapter, "FIRST_MOVES", 2)
    monkeypatch.setattr(core_search, "GROWTH", 2)
    monkeypatch.setattr(dp, "WIDTHS", (4, 32, 1 << 20))
