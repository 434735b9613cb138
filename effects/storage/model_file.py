"""Models to files and back. A file holds numbers and text, and can name only the classes in the catalog.

Models are known here by name alone, so that `EffectModel.save` can call down into this module.
"""

import contextlib
import math
import os
import secrets
import shutil
from collections.abc import Mapping
from dataclasses import asdict
from typing import IO, Any

import numpy as np
import pandas as pd

from effects.catalog import MODELS, class_named
from effects.data.covariates import Covariate, Covariates
from effects.data.doses import Dose
from effects.data.support import Gap
from effects.data.treatments import Treatments
from effects.errors import MissingExtraError, ModelFileError, named
from effects.storage import archive
from effects.storage.nesting import ubjson_depth

File = str | os.PathLike[str] | IO[bytes]

# Names in the file, and the attributes that they fill. A member of an ensemble has only the first group.
_LEARNED = {
    "state": "state_",
    "offset": "_offset",
    "scale": "_scale",
    "ignored": "ignored_",
    "rows": "rows_",
    "rows_without_outcome": "rows_without_outcome_",
}
# The last four came with formats 2 and 3. Without them, a model keeps the defaults of its class.
_AT_THE_DOOR = {
    "minimize": "minimize_",
    "id_column": "id_column_",
    "design": "design_",
    "bounds": "_bounds",
    "gaps": "_gaps",
    "measured": "_measured",
}
_BY_ARM = {"overlap": "overlap_", "averages": "averages_"}


def save(model: Any, file: File) -> None:
    arrays: list[np.ndarray] = []
    data = archive.pack(_encode(model, arrays), arrays)
    if not isinstance(file, str | os.PathLike):
        file.write(data)
        return
    path = os.path.realpath(file)
    draft = os.path.join(os.path.dirname(path), f".model-{secrets.token_hex(6)}.part")
    try:
        if os.path.exists(path) and not (os.path.isfile(path) and os.access(path, os.W_OK)):
            raise OSError("it is not a file that may be replaced")
        with open(draft, "xb") as stream:
            with contextlib.suppress(OSError):  # a new file, or a disk with no modes
                shutil.copymode(path, draft)
            stream.write(data)
        os.replace(draft, path)
    except OSError as error:
        raise ModelFileError(
            f"{os.fspath(file)} cannot be written: {error.strerror or error}. Choose another place."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def load(file: File) -> Any:
    """Open a model that `save` or ``allocate fit`` wrote. No code in the file is run.

    Parameters
    ----------
    file : path or binary file object

    Raises
    ------
    ModelFileError
        The file is missing, damaged, not a model, or from a later release.

    Examples
    --------
    >>> import io
    >>> from effects import L1PLS, simulate
    >>> trial, file = simulate(1, 200, random_state=0), io.BytesIO()
    >>> L1PLS(random_state=0).fit(trial.X, trial.y, treatment=trial.treatment).save(file)
    >>> load(io.BytesIO(file.getvalue()))
    L1PLS(random_state=0)
    """
    source = os.fspath(file) if isinstance(file, str | os.PathLike) else "The stream"
    try:
        with (
            open(file, "rb")
            if isinstance(file, str | os.PathLike)
            else contextlib.nullcontext(file) as stream
        ):
            data = stream.read(4)
            data += stream.read() if data == b"PK\x03\x04" else b""
    except OSError as error:
        raise ModelFileError(f"{source} cannot be read: {error.strerror or error}. Check its name.") from None
    return from_bytes(data, source, len(data))


def from_bytes(data: bytes, source: str, packed: int) -> Any:
    """`packed` is the size of the file that held them."""
    try:
        model = _decode(*archive.unpack(data, source, packed))
        _try_out(model)
    except _UnknownModelError as error:
        raise ModelFileError(
            f"{source} holds a model {named(error.args)}, which this release lacks. Upgrade allocate."
        ) from None
    except (ModelFileError, MissingExtraError):
        raise
    except Exception as error:  # zipfile, json, numpy and each estimator have their own ways to fail
        cause = (str(error).splitlines() or [type(error).__name__])[0][:100]
        raise ModelFileError(
            f"{source} is damaged ({cause}). Copy it again, or fit the model again."
        ) from error
    return model


class _UnknownModelError(Exception):
    pass


def _try_out(model: Any) -> None:
    """Predict for people of whom nothing is known, which touches every array."""
    frame = pd.DataFrame(np.nan, range(2), [column.name for column in model._encoding.columns])
    outcomes = model._shaped(model._encoding.encode(frame), frame)
    if outcomes.shape != (2, len(model.overlap_)) or not np.isfinite(model._effects(outcomes)).all():
        raise ValueError("its parts do not fit together")
    if not all(np.isfinite(model.predict_measured(frame, name)).all(axis=None) for name in model._measured):
        raise ValueError("its parts do not fit together")


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    """JSON for a value. Whatever JSON lacks is an object whose one key says what it is."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, np.random.RandomState | np.random.Generator):
        return None
    if isinstance(value, np.ndarray) and value.dtype.kind in archive.ARRAY_KINDS:
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, list | tuple):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, Mapping):
        return {"dict": [_encode(list(pair), arrays) for pair in value.items()]}
    kind = type(value)
    if (kind.__module__, kind.__name__) == ("torch", "device"):
        return str(value)
    if kind.__name__ in MODELS.values() and kind is class_named(kind.__name__):
        return {"model": {name: _encode(part, arrays) for name, part in _parts(value).items()}}
    raise ModelFileError(
        f"A {kind.__name__} cannot be saved: a model file holds no code, so it takes only "
        f"{', '.join(dict.fromkeys(MODELS.values()))}. Save the table from predict instead, or use joblib "
        "for a file that only you will open."
    )


def _parts(model: Any) -> dict[str, Any]:
    parts = {"class": type(model).__name__, "settings": model.get_params(deep=False)}
    if hasattr(model, "state_"):
        parts |= {"treatments": asdict(model._arms), "covariates": asdict(model._encoding)}
        parts |= {name: getattr(model, attribute) for name, attribute in _LEARNED.items()}
    if hasattr(model, "overlap_"):
        parts |= {name: getattr(model, attribute) for name, attribute in _AT_THE_DOOR.items()}
        parts |= {name: getattr(model, attribute).to_dict("list") for name, attribute in _BY_ARM.items()}
    return parts


def _decode(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, content),) = value.items()
    if kind == "array":
        return arrays[content]
    if kind == "model":
        return _model({name: _decode(part, arrays) for name, part in content.items()})
    return {"float": float, "tuple": tuple, "dict": dict}[kind](_decode(content, arrays))


def _model(parts: dict[str, Any]) -> Any:
    if parts["class"] not in MODELS.values():
        raise _UnknownModelError(parts["class"])
    model = class_named(parts["class"])(**parts["settings"])
    if "state" in parts:
        covariates = parts["covariates"]
        dose = parts["treatments"].get("dose")  # from format 4
        model._arms = Treatments(**parts["treatments"] | {"dose": dose and Dose(**dose)})
        model._encoding = Covariates(
            [Covariate(**column) for column in covariates["columns"]], covariates["given"]
        )
    for name, attribute in (_LEARNED | _AT_THE_DOOR).items():
        if name in parts:
            setattr(model, attribute, parts[name])
    state = parts.get("state", {})
    for trees in state.get("boosters", [state["booster"]] if "booster" in state else []):
        if ubjson_depth(trees.tobytes(), archive.MOST_DEPTH) > archive.MOST_DEPTH:
            raise ValueError(f"its trees nest more than {archive.MOST_DEPTH} deep")
    if "gaps" in parts:
        model._gaps = [Gap(*gap) for gap in parts["gaps"]]
    for name, attribute in _BY_ARM.items():
        if name in parts:
            setattr(
                model, attribute, pd.DataFrame(parts[name], pd.Index(model.treatments_, name="treatment"))
            )
    return model
