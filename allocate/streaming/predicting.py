"""Effects for more people than fit in memory, a batch at a time."""

from collections.abc import Callable, Iterator

import pandas as pd
import pyarrow as pa

from allocate.io.files.dataset import Dataset
from allocate.io.tables import arrow
from allocate.io.tables.frames import frame_to_arrow
from allocate.io.tables.table import Table
from allocate.options.reading import Id
from allocate.streaming.ids import check_ids, of_one_type
from allocate.streaming.passes import Progress

# A model makes several copies of its rows, and may widen them much.
BATCH_ROWS = 100_000


def predicted_batches(
    dataset: Dataset, id_column: int | None, predict: Callable[[Table, Id], pd.DataFrame]
) -> Iterator[pa.Table]:
    name, progress = None if id_column is None else dataset.head.names[id_column], Progress()
    whole = name is None or check_ids(dataset, name, "Or pass --no-id to number the rows.", progress)
    for batch in dataset.batches(rows=BATCH_ROWS):
        frame = predict(dataset.table(batch), False if name is None else name)
        table = frame_to_arrow(frame.set_axis(frame.index + batch.first) if name is None else frame)
        yield table.set_column(0, "id", of_one_type(arrow.joined(table.column(0)), whole))
        progress.say("Predicting", (batch.first + len(table)) / len(dataset))
