"""A stored file that unpacks or nests past its limits is refused before that happens."""

import io
import zipfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import allocate
import effects
from allocate.io import sizes
from effects.storage import archive
from effects.storage.nesting import json_depth, ubjson_depth

SAMPLES = Path(__file__).parents[1] / "samples"
MODELS = Path(__file__).parents[2] / "effects" / "samples"


def changed(path, parts):
    with (
        zipfile.ZipFile(path) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name, data in ({name: old.read(name) for name in old.namelist()} | parts).items():
            new.writestr(name, data)
    return file.getvalue()


def parquet(columns):
    pq.write_table(pa.table(columns), file := io.BytesIO(), store_schema=False)
    return file.getvalue()


def padded_model():
    """Within a model's own limit, until the policy packs it again."""
    with zipfile.ZipFile(file := io.BytesIO((MODELS / "l1pls-format-2.zip").read_bytes()), "a") as model:
        model.writestr("padding", bytes(1 << 20))
        model.writestr("more", bytes(40 << 20), zipfile.ZIP_DEFLATED)
    return file.getvalue()


LONG_TEXTS = pa.DictionaryArray.from_arrays(np.zeros(1000, np.int32), ["x" * 100_000])
PARTS = {
    "many rows": ("costs.parquet", lambda: parquet({"cost": np.zeros(9_000_000)}), "200 times its size"),
    "long texts": ("costs.parquet", lambda: parquet({"treatment": LONG_TEXTS}), "200 times its size"),
    "lists": ("costs.parquet", lambda: parquet({"cost": [[1.0]]}), "more than numbers and text"),
    "a packed model": ("model.zip", padded_model, "100 times its size"),
    "a deep header": ("policy.json", lambda: b"[" * 500 + b"]" * 500, "more than 20 deep"),
}


@pytest.mark.parametrize("kind", PARTS)
def test_a_policy(tmp_path, kind):
    name, make, message = PARTS[kind]
    (path := tmp_path / "policy.zip").write_bytes(changed(SAMPLES / "policy-format-1.zip", {name: make()}))
    with pytest.raises(allocate.InputError, match=message):
        allocate.Policy.load(path)


def test_costs_that_pack_too_well_are_saved_unpacked_or_can_be_trusted(tmp_path, monkeypatch):
    model = effects.load(MODELS / "l1pls-format-2.zip")
    policy = allocate.Policy(costs := np.ones((300_000, len(model.treatments_))), model)
    policy.save(old := tmp_path / "old.zip")
    monkeypatch.setattr(sizes, "PACKING_FREE_BYTES", 0)
    monkeypatch.setattr(sizes, "PACKING_RATIO", 20)
    policy.save(new := tmp_path / "new.zip")
    with pytest.raises(allocate.InputError, match="trusted=True"):
        allocate.Policy.load(old)
    for loaded in (allocate.Policy.load(new), allocate.Policy.load(old, trusted=True)):
        assert np.array_equal(loaded.costs, costs)


@pytest.mark.parametrize("depth", [21, 600, 100_000])
def test_a_rule(tmp_path, depth):
    text = (
        (SAMPLES / "rule-format-1.json")
        .read_text("utf-8")
        .replace("{", f'{{"x": {"[" * depth}{"]" * depth},', 1)
    )
    (path := tmp_path / "rule.json").write_text(text, "utf-8")
    with pytest.raises(allocate.InputError, match="nested 20 deep"):
        allocate.Rule.load(path)


def test_a_model_and_its_trees():
    deep = changed(path := MODELS / "xgboost-format-1.zip", {"model.json": b"[" * 500 + b"]" * 500})
    content, arrays = archive.unpack(path.read_bytes(), "", 1 << 20)
    trees = [own for own in arrays if own.dtype == np.uint8 and len(own)]
    assert {ubjson_depth(own.tobytes(), 100) for own in trees} == {7}
    forged = [np.frombuffer(b"[" * 100_000, np.uint8) if own is trees[0] else own for own in arrays]
    for data in (deep, archive.pack(content, forged)):
        with pytest.raises(effects.ModelFileError, match="more than 100 deep"):
            effects.load(io.BytesIO(data))


def test_brackets_in_text_do_not_nest():
    assert json_depth(rb'{"a": ["[[[\"{{", "\\", [1]], "b": {}}') == 3
