"""The container of a model file: a zip of one JSON document, its arrays and a checksum."""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from effects.errors import ModelFileError
from effects.storage.nesting import json_depth

FORMAT = 4
ARRAY_KINDS = "biufU"
_KIND = "allocate model"
# Parts are written unpacked. Someone may have zipped them again, but no model shrinks this much.
_PACKING_RATIO, _FREE_BYTES = 100, 16 * 2**20
MOST_BYTES, MOST_DEPTH = 4 * 2**30, 100


def pack(content: Any, arrays: Sequence[np.ndarray]) -> bytes:
    """The same content always gives the same bytes."""
    document = {"kind": _KIND, "format": FORMAT, "arrays": len(arrays), "content": content}
    parts = {"model.json": json.dumps(document, allow_nan=False).encode()}
    for number, array in enumerate(arrays):
        buffer = io.BytesIO()
        np.lib.format.write_array(buffer, array, version=(1, 0), allow_pickle=False)
        parts[f"arrays/{number}.npy"] = buffer.getvalue()
    parts["sha256"] = _checksum(list(parts.values()))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in parts.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, data)
    return packed.getvalue()


def unpack(data: bytes, source: str, packed: int) -> tuple[Any, list[np.ndarray]]:
    """The content and its arrays. A damaged file raises whatever the libraries make of it.

    `packed` is the size of the file that the data came from.
    """
    foreign = ModelFileError(f"{source} is not a model file. Give the file that allocate fit or save wrote.")
    if not data.startswith(b"PK\x03\x04"):
        raise foreign
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "model.json" not in archive.namelist():
            raise foreign
        most = min(max(_FREE_BYTES, _PACKING_RATIO * packed), MOST_BYTES)
        if sum(part.file_size for part in archive.infolist()) > most:
            raise ModelFileError(
                f"{source} unpacks to more than {_PACKING_RATIO} times its size or {MOST_BYTES >> 30} GiB, "
                "which no model file does. Copy it again, or fit the model again."
            )
        parts = [_read(archive, "model.json")]
        if json_depth(parts[0]) > MOST_DEPTH:
            raise ValueError(f"it nests more than {MOST_DEPTH} deep")
        document = json.loads(parts[0])
        if not isinstance(document, dict) or document.get("kind") != _KIND:
            raise foreign
        if document["format"] > FORMAT:
            raise ModelFileError(
                f"{source} is a model file of format {document['format']}, and this release reads up to "
                f"{FORMAT}. Upgrade allocate, or fit the model again."
            )
        parts += [_read(archive, f"arrays/{number}.npy") for number in range(document["arrays"])]
        if _read(archive, "sha256") != _checksum(parts):
            raise ValueError("its checksum is wrong")
    return document["content"], [_array(part) for part in parts[1:]]


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    # Reading by the stated size keeps a part that lies about it from filling the memory.
    entry = archive.getinfo(name)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it is packed in an unknown way")
    with archive.open(entry) as part:
        return part.read(entry.file_size)


def _checksum(parts: Sequence[bytes]) -> bytes:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest().encode()


def _array(data: bytes) -> np.ndarray:
    """numpy would set aside whatever memory the header asks for, so the header is checked first."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in ARRAY_KINDS or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not what its header says")
    return np.load(io.BytesIO(data), allow_pickle=False)
