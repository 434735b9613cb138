"""A policy's file: a zip of a JSON header, the model's own file, and the costs as Parquet."""

import io
import json
import math
import os
import zipfile
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import effects
from allocate.errors import InputError, printable
from allocate.inputs.costs import PriceList
from allocate.inputs.models import as_input_errors
from allocate.io import sizes
from allocate.io.files.destinations import write_file
from allocate.io.files.paths import input_paths
from allocate.io.tables import arrow
from allocate.io.tables.meanings import is_plain
from allocate.options.reading import Reading
from allocate.policies.costs import load_costs, priced, resources_beside
from effects.labels import text_of
from effects.storage.model_file import from_bytes
from effects.storage.nesting import json_depth

FORMAT = 1
_KIND = "allocate policy"
_HEADER, _MODEL, _COSTS = "policy.json", "model.zip", "costs.parquet"
_MOST_DEPTH = 20
_FIRST_NAME = 30  # where a zip names its first part


def write_policy(path: str | os.PathLike[str], model: Any, costs: Any, reading: Reading) -> None:
    """Costs are stored as they were understood, so that no later way of reading tables can change them."""
    if not hasattr(type(model), "covariate_kinds_"):
        raise InputError(
            f"A {type(model).__name__} cannot be saved: a policy file holds no code, so it takes only the "
            "models of the effects package. Save a plan's rule instead, or use joblib for a file that only "
            "you will open."
        )
    packed_model, packed_costs = io.BytesIO(), io.BytesIO()
    with as_input_errors():
        model.save(packed_model)
    form, table = _costs_table(load_costs(costs, reading), list(model.treatments_), reading)
    pq.write_table(table, packed_costs)
    if sizes.is_overpacked(packed_costs.tell(), 2 * table.nbytes + 8 * len(table)):  # it would be refused
        pq.write_table(table, packed_costs := io.BytesIO(), compression="none", use_dictionary=False)
    parts = {
        _HEADER: json.dumps({"kind": _KIND, "format": FORMAT, "costs": form}).encode(),
        _MODEL: packed_model.getvalue(),
        _COSTS: packed_costs.getvalue(),
    }

    def write(file: IO[bytes]) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in parts.items():
                entry = zipfile.ZipInfo(name)  # with no date, so that the same policy gives the same bytes
                entry.create_system, entry.external_attr = 3, 0o644 << 16
                archive.writestr(entry, data)

    write_file(path, write, input_paths(costs))


def _costs_table(costs: Any, labels: list[Any], reading: Reading) -> tuple[str, pa.Table]:
    if isinstance(costs, np.ndarray):
        columns = {str(j): column for j, column in enumerate(np.atleast_2d(costs).T)}
        return "list" if costs.ndim == 1 else "array", pa.table(columns)
    prices = priced(labels, "the model", costs, reading)
    treatments = [text_of(label) for label in prices.labels]
    resources = resources_beside(costs, prices, labels, reading)
    if isinstance(prices, PriceList):
        return "price list", pa.table({"treatment": treatments, "cost": prices.values} | resources)
    if resources:
        people, width = prices.values.shape
        rows = {
            "id": prices.people.ids.take(np.arange(people).repeat(width)),
            "treatment": treatments * people,
        }
        return "long", pa.table(rows | {"cost": prices.values.ravel()} | resources)
    if prices.people.numbered:
        return "by row", pa.table(list(prices.values.T), treatments)
    # The ids' column has no name, which no treatment can share.
    return "by person", pa.table([prices.people.ids, *prices.values.T], ["", *treatments])


def _costs_of(form: str, table: pa.Table) -> Any:
    columns = {name: table[j].to_numpy() for j, name in enumerate(table.column_names)}
    if form == "long" or (form == "price list" and len(columns) > 2):
        return pd.DataFrame(columns)
    if form == "price list":
        return dict(zip(columns["treatment"].tolist(), columns["cost"].tolist(), strict=True))
    if form in ("by person", "by row"):
        index = pd.Index(columns.pop(""), name="id") if form == "by person" else None
        return pd.DataFrame(columns, index)
    values = np.column_stack(list(columns.values()))
    return {"list": values[0], "array": values}[form]


def read_policy(path: str | os.PathLike[str], trusted: bool) -> tuple[Any, Any]:
    """Return the costs and the fitted model."""
    source = printable(os.fspath(path), 300)
    try:
        with open(path, "rb") as file:
            data = file.read(4)
            data += file.read() if data == b"PK\x03\x04" else b""
    except OSError as error:
        raise InputError(f"{source} cannot be read: {error.strerror or error}. Check its name.") from None
    try:
        form, packed_model, packed_costs = _unpack(data, source)
        costs = _costs_of(form, _read_costs(packed_costs, source, math.inf if trusted else len(data)))
    except InputError:
        raise
    except Exception as error:  # zipfile, json and Arrow each have their own ways to fail
        cause = printable((str(error).splitlines() or [type(error).__name__])[0], 100)
        raise InputError(
            f"{source} is damaged ({cause}). Copy it again, or save the policy again."
        ) from error
    try:
        return costs, from_bytes(packed_model, f"The model in {source}", len(data))
    except effects.EffectsError as error:
        raise InputError(str(error)) from None


def _read_costs(data: bytes, source: str, packed: float) -> pa.Table:
    """Parquet keeps a repeated value once, so its size is worked out before it is unpacked."""

    def check(unpacked: int) -> None:
        if sizes.is_overpacked(packed, unpacked) or (unpacked > sizes.FILE_BYTES and packed < math.inf):
            raise InputError(
                f"{source} unpacks to more than {sizes.PACKING_RATIO} times its size or "
                f"{sizes.FILE_BYTES >> 30} GiB, the limit. If you saved it yourself, pass trusted=True."
            )

    file = pq.ParquetFile(io.BytesIO(data))
    if not all(is_plain(kind) for kind in file.schema_arrow.types):
        raise ValueError("its costs hold more than numbers and text")
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    chunks = [group.column(j) for group in groups for j in range(group.num_columns)]
    check(size := sum(max(8 * chunk.num_values, chunk.total_uncompressed_size) for chunk in chunks))
    texts = [j for j, kind in enumerate(file.schema_arrow.types) if not arrow.is_number(kind)]
    table = pq.ParquetFile(io.BytesIO(data), read_dictionary=texts).read()
    lengths = (pc.binary_length(one.dictionary).take(one.indices) for j in texts for one in table[j].chunks)
    check(size + sum(pc.sum(own).as_py() or 0 for own in lengths))
    plain = [own.cast(pa.large_string()) if j in texts else own for j, own in enumerate(table.columns)]
    return pa.table(plain, table.column_names)


def _unpack(data: bytes, source: str) -> tuple[str, bytes, bytes]:
    """zipfile checks each part against its checksum."""
    foreign = InputError(f"{source} is not a policy file. Give the file that Policy.save wrote.")
    if not data.startswith(b"PK\x03\x04"):
        raise foreign
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # In a file that is cut short, zipfile finds the end of the model's zip instead.
        if data.startswith(_HEADER.encode(), _FIRST_NAME) and _HEADER not in archive.namelist():
            raise ValueError("its end is missing")
        if "model.json" in archive.namelist():
            raise InputError(f"{source} is a model, with no costs. Use Policy(costs, effects.load(path)).")
        if _HEADER not in archive.namelist():
            raise foreign
        sizes.check_packing(source, len(data), sum(part.file_size for part in archive.infolist()))

        def read(name: str) -> bytes:
            if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is packed in an unknown way")
            with archive.open(name) as part:
                return part.read(archive.getinfo(name).file_size)  # no more than it owns up to

        if json_depth(text := read(_HEADER)) > _MOST_DEPTH:
            raise ValueError(f"its header nests more than {_MOST_DEPTH} deep")
        header = json.loads(text)
        if header["kind"] != _KIND:
            raise foreign
        if header["format"] > FORMAT:
            raise InputError(
                f"{source} is a policy file of format {header['format']}, and this release reads up to "
                f"{FORMAT}. Upgrade allocate, or save the policy again with this release."
            )
        return header["costs"], read(_MODEL), read(_COSTS)
