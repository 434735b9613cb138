"""Values with a row for each of X's, matched to those rows and read as numbers or codes."""

from typing import Any

import numpy as np
import pandas as pd

from effects.data.covariates import as_floats, as_frame, has_labels, texts_of
from effects.errors import RowError, TrialError, named
from effects.polars_data import is_polars_series


def aligned(data: Any, index: pd.Index, name: str) -> pd.Series | pd.DataFrame:
    """The data in the order of X's rows: by label if it has an index, and otherwise by position."""
    if data is None or isinstance(data, str):
        raise TrialError(f"{name} must hold a value for each row of X, as in frame[column], not {data!r}.")
    if not isinstance(data, pd.Series | pd.DataFrame):
        table = as_frame(pd.Series(data) if isinstance(data, pd.Categorical) else data, name)
        if len(table) != len(index):
            raise TrialError(f"{name} has {len(table):,} rows and X has {len(index):,}. Give one for each.")
        table = table.set_axis(index)
        return (
            table.iloc[:, 0]
            if table.shape[1] == 1 and (is_polars_series(data) or not has_labels(data))
            else table
        )
    if data.index.equals(index):
        return data
    if index.is_unique and data.index.is_unique and len(data) == len(index) and index.isin(data.index).all():
        return data.reindex(index)
    odd = list(index.difference(data.index, sort=False)) or list(data.index.difference(index, sort=False))
    raise TrialError(
        f"{name} and X have different indexes ({named(odd) + ' in only one' if odd else 'with repeats'}). "
        f"Give them the same index, or pass {name}.to_numpy() to pair rows by position."
    )


def one_column(data: pd.Series | pd.DataFrame, name: str) -> pd.Series:
    if isinstance(data, pd.DataFrame) and data.shape[1] != 1:
        raise TrialError(f"{name} has {data.shape[1]} columns. Give one.")
    return data if isinstance(data, pd.Series) else data.iloc[:, 0]


def refuse(values: pd.Series, wrong: np.ndarray, name: str, fault: str) -> None:
    """Name the first row that is `wrong`. `fault` follows its value."""
    if wrong.any():
        row = int(wrong.argmax())
        shown = "a blank" if pd.isna(value := values.iloc[row]) else named([value])
        column = values.name if isinstance(values.name, str) and values.name != name else None
        raise RowError(name, column, values.index[row], f"{shown} {fault}")


def numbers(values: pd.Series, name: str, advice: str) -> np.ndarray:
    """Finite floats, and NaN for a blank."""
    floats = as_floats(values)
    wrong = np.isinf(floats) | (np.isnan(floats) & values.notna().to_numpy())
    refuse(values, wrong, name, f"is not a finite number. {advice}")
    return floats


def codes_of(values: pd.Series) -> np.ndarray:
    """The same number for the same value, whatever its case and spaces; -1 for a blank."""
    if values.dtype.kind in "iufbmM":
        return pd.factorize(values)[0]
    codes, texts = texts_of(values)
    return pd.factorize(np.array([text or None for text in texts], object))[0][codes]


def fingerprint(data: pd.Series | pd.DataFrame) -> np.ndarray:
    """A hash of each row that does not depend on how its text was typed or encoded."""
    columns = [_folded(values) for _, values in pd.DataFrame(data).items()]
    return pd.util.hash_pandas_object(pd.concat(columns, axis=1), index=False).to_numpy()


def _folded(values: pd.Series) -> pd.Series:
    if values.dtype.kind in "iufbmM":
        return values.reset_index(drop=True)
    codes, texts = texts_of(values)
    return pd.Series(np.array(texts, object)[codes])
