"""Predicting in batches, against predicting in memory."""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

import allocate
from allocate.api import predicting
from allocate.cli import main
from tests.allocate.streaming.tables import folder


@pytest.mark.parametrize("ids", ["text", "none"])
def test_predict_streams_and_gives_what_it_gives_in_memory(tmp_path, monkeypatch, ids):
    monkeypatch.setattr(predicting, "STREAM_ROWS", 50)
    monkeypatch.chdir(tmp_path)
    examples = Path(__file__).parents[3] / "examples"
    allocate.fit(examples / "trial.csv", outcome="spent", treatment="offer", model="l1pls").save("model.zip")
    frame = pd.read_csv(examples / "people.csv").drop(columns=[] if ids == "text" else "id")
    path, expected = folder(tmp_path / "in", frame), allocate.predict("model.zip", frame)
    result = CliRunner().invoke(main, ["predict", "model.zip", "in", "-o", "effects.parquet"])
    assert "6 treatments for 400 people" in result.stderr
    assert pq.ParquetFile("effects.parquet").num_row_groups == 3
    allocate.write_effects("model.zip", path, "effects.csv")
    for written in (pd.read_parquet("effects.parquet"), pd.read_csv("effects.csv")):
        pd.testing.assert_frame_equal(written.set_index("id"), expected, check_names=False, check_dtype=False)
    frame.assign(id="same").to_parquet(tmp_path / "twice.parquet")
    with pytest.raises(allocate.InputError, match='row 2: the id "same" is repeated'):
        allocate.write_effects("model.zip", "twice.parquet", "other.csv")


def test_predict_does_not_repeat_a_warning_for_each_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(predicting, "STREAM_ROWS", 5)
    trial = {"arm": ["none", "a"] * 20, "y": range(40), "shop": list("xxzz") * 10, "town": list("pppqq") * 8}
    model = allocate.fit(trial, outcome="y", treatment="arm", model="l1pls")
    frame = pd.DataFrame({"id": range(6), "shop": "new", "town": list("abcdef")})
    with pytest.warns(UserWarning, match="shop|town") as caught:
        allocate.write_effects(model, folder(tmp_path / "in", frame, range(1, 6)), tmp_path / "effects.csv")
    assert sorted(str(one.message).split('"')[1] for one in caught) == ["shop", "town", "town", "town"]
