import pytest

from allocate.io.files import dataset
from allocate.streaming import joined
from solvers.parts import pricing, survey


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(dataset, "BATCH_CELLS", 8 * 70)
    monkeypatch.setattr(joined, "BUCKET_CELLS", 900)
    monkeypatch.setattr(survey, "SAMPLE", 100)
    monkeypatch.setattr(pricing, "CLOSE", 60)
