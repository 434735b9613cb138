"""Effects for the streaming tests, and Parquet folders of them."""

import numpy as np
import pandas as pd

LABELS = ["none", "a", "b", "a+b"]
PRICES = "treatment,cost,hours\na,1.5,0.5\nb,4,0.25\n"
COSTS = {"a": 1.5, "b": 4}


def people(count=300, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(1, 2, (count, 4)).astype(np.float32) * [0, 1, 1, 1], columns=LABELS)
    return (
        frame.astype(np.float32)
        .mask(rng.random((count, 4)) < [0, 0.1, 0.1, 0.1])
        .rename_axis("id")
        .reset_index()
    )


def folder(path, frame, cuts=(100, 100, 250)):
    """As Spark leaves it, with an empty part."""
    path.mkdir()
    for number, rows in enumerate(np.split(np.arange(len(frame)), sorted(cuts))):
        frame.iloc[rows].to_parquet(path / f"part-{number:05}.snappy.parquet", index=False)
    (path / "_SUCCESS").touch()
    (path / ".part-00000.snappy.parquet.crc").write_bytes(b"crc")
    return path


def long_form(frame, name):
    return frame.melt("id", LABELS, "treatment", name).dropna()
