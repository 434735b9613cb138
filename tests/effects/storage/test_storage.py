"""Model files: they last, and a bad one is refused in words."""

import io
import json
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import effects
from effects import ModelFileError
from effects.storage import archive

FOLDER = Path(__file__).parents[1] / "samples"
SAMPLES = sorted(FOLDER.glob("*.zip"))
PEOPLE = pd.read_csv(FOLDER / "people.csv")
GOOD = (FOLDER / "l1pls-format-1.zip").read_bytes()


def answers(path):
    model = effects.load(path)
    return model.recommend(PEOPLE).to_frame() if model.gives == "recommendations" else model.predict(PEOPLE)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_files_from_every_release_still_open(path):
    pd.testing.assert_frame_equal(answers(path), pd.read_csv(path.with_suffix(".csv")), atol=1e-4)


def test_every_model_in_the_catalog_has_a_sample():
    assert {path.stem.split("-format-")[0] for path in SAMPLES} == set(effects.MODELS)


def test_every_format_has_a_sample_and_an_old_model_can_be_saved_again(tmp_path):
    assert {int(path.stem.rpartition("-")[2]) for path in SAMPLES} == set(range(1, archive.FORMAT + 1))
    effects.load(FOLDER / "dem-format-1.zip").save(tmp_path / "again.zip")
    pd.testing.assert_frame_equal(
        answers(tmp_path / "again.zip"), answers(FOLDER / "dem-format-1.zip"), check_exact=True
    )
    assert not effects.load(tmp_path / "again.zip").untried(PEOPLE).any(axis=None)


@pytest.mark.parametrize("name", ["l1pls", "dem"])
def test_format_2_keeps_the_design(name):
    model = effects.load(FOLDER / f"{name}-format-2.zip")
    assert (model.design_["cluster"], model.design_["clusters"]) == ("shop", 100)
    assert model.untried(PEOPLE)["b"].tolist() == (PEOPLE["channel"] == "web").tolist()
    assert model.averages_.loc["a", "low"] < model.averages_.loc["a", "high"]
    wild, large = (model.predict_outcomes(PEOPLE.assign(visits=visits)) for visits in (1e9, 1e3))
    assert wild.equals(large)
    assert 0 <= wild.min(axis=None) <= wild.max(axis=None) <= 1


def test_format_3_keeps_measured_costs_and_outcomes():
    """The sample's trial paid 2^(age / 10) for those with many visits, and its change was age − 50."""
    model, people = effects.load(FOLDER / "l1pls-format-3.zip"), PEOPLE[:2].assign(age=40, visits=[0, 8])
    assert model.predict_measured(people).loc[:, "none":"a"].to_numpy().ravel() == pytest.approx(
        [0, 0, 0, 16], abs=2.5
    )
    assert model.predict_measured(people, "change").to_numpy() == pytest.approx(-10, abs=0.5)


def test_format_4_keeps_a_dose_and_a_chance_times_a_size():
    model = effects.load(FOLDER / "dem-format-4.zip")
    assert (model.design_["dose"]["name"], model.hurdle_share_) == ("discount", 1)
    table = model.predict(PEOPLE, "discount+a", doses=[2, 7.5, 19])
    assert list(table) == ["discount@2+a", "discount@7.5+a", "discount@19+a"]
    assert (np.diff(table) >= 0).all()


def test_a_fresh_process_predicts_the_same_numbers():
    script = (
        "import sys, json, pandas, effects; people = pandas.read_csv(sys.argv[1]); "
        "models = [effects.load(path) for path in sys.argv[2:]]; "
        "tables = [m.recommend(people).to_frame() if m.gives == 'recommendations' else m.predict(people) "
        "for m in models]; "
        "print(json.dumps([table.to_numpy().tolist() for table in tables])); "
        "assert 'torch' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, FOLDER / "people.csv", *SAMPLES])
    assert json.loads(printed) == [answers(path).to_numpy().tolist() for path in SAMPLES]


def test_settings_come_back(tmp_path):
    trial = effects.simulate(1, 100, random_state=0)
    model = effects.XGBSLearner(depths=(np.int64(2),), max_rounds=2, random_state=np.random.RandomState(0))
    model.fit(trial.X, trial.y, treatment=trial.treatment, minimize=True).save(tmp_path / "model.zip")
    loaded = effects.load(tmp_path / "model.zip")
    assert (loaded.depths, loaded.random_state, loaded.minimize_) == ((2,), None, True)


def rezipped(changes):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(GOOD)) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, changes.get(name, lambda data: data)(old.read(name)))
    return packed.getvalue()


def repacked(change):
    """A file with a true checksum and wrong content."""
    content, arrays = archive.unpack(GOOD, "sample", len(GOOD))
    change(content["model"], arrays)
    return archive.pack(content, arrays)


BAD = {
    "empty": (lambda: b"", "not a model file"),
    "table": (lambda: b"id,a\n1,2\n", "not a model file"),
    "pickle": (lambda: pickle.dumps(effects.L1PLS()), "not a model file"),
    "other json": (lambda: rezipped({"model.json": lambda _: b"[]"}), "not a model file"),
    "truncated": (lambda: GOOD[:-40], "damaged"),
    "deep": (lambda: rezipped({"model.json": lambda _: b"[" * 100_000}), "damaged"),
    "edited": (lambda: rezipped({"arrays/0.npy": lambda data: data[:-1] + b"\1"}), "checksum"),
    "newer": (
        lambda: rezipped({"model.json": lambda data: data.replace(b'"format": 1', b'"format": 99')}),
        "format 99.*Upgrade",
    ),
    "bomb": (lambda: rezipped({"arrays/0.npy": lambda _: bytes(2**25)}), "unpacks to more"),
    "shape": (lambda: repacked(lambda _, arrays: arrays.insert(0, arrays.pop(0)[1:])), "damaged"),
    "nan": (lambda: repacked(lambda _, arrays: arrays[0].fill(np.nan)), "damaged"),
    "class": (lambda: repacked(lambda model, _: model.update({"class": "simulate"})), "release lacks"),
    "unfitted": (lambda: repacked(lambda model, _: model.pop("state")), "damaged"),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_file_is_refused(kind, tmp_path):
    make, phrase = BAD[kind]
    (tmp_path / "model.zip").write_bytes(make())
    with pytest.raises(ModelFileError, match=f"model.zip.*{phrase}"):
        effects.load(tmp_path / "model.zip")


def test_an_array_of_objects_is_never_unpickled(monkeypatch):
    write = np.lib.format.write_array
    monkeypatch.setattr(
        np.lib.format, "write_array", lambda file, array, **_: write(file, array.astype(object))
    )
    with pytest.raises(ModelFileError, match="not what its header says"):
        effects.load(io.BytesIO(repacked(lambda *_: None)))


def test_a_flipped_byte_is_refused_or_harmless():
    expected, refused = effects.load(io.BytesIO(rezipped({}))).predict(PEOPLE), 0
    for position in range(0, len(GOOD), 17):
        data = bytearray(GOOD)
        data[position] ^= 0x5A
        try:
            assert effects.load(io.BytesIO(data)).predict(PEOPLE).equals(expected)
        except ModelFileError:
            refused += 1
    assert refused > 0.8 * len(GOOD) / 17


def test_a_failed_save_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    path, model = tmp_path / "model.zip", effects.load(io.BytesIO(GOOD))
    path.write_bytes(b"old")
    with pytest.raises(ModelFileError, match="cannot be written"):
        model.save(tmp_path / "absent" / "model.zip")
    monkeypatch.setattr("os.replace", full)
    with pytest.raises(ModelFileError, match="No space"):
        model.save(path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
