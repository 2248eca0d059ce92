"""Gets the values out of a caller's list, array, column or table, with none of them changed.

`np.asarray` alone will not do: of some columns it makes nulls into other values, pads texts, or
rounds integers. A library is looked for only among those that the caller has imported.
"""

import sys
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import Any, Protocol
from uuid import UUID

import numpy as np
from numpy.typing import NDArray

Part = int | np.integer | str | bytes | None
Key = int | np.integer | str | bytes | UUID | tuple[Part, ...]


class _ArrayLike(Protocol):
    def __array__(self) -> NDArray[Any]:
        ...


Keys = _ArrayLike | Iterable[Key]
Numbers = _ArrayLike | Iterable[int | np.integer[Any]]

Values = NDArray[Any] | Sequence[Any]
"""They have a length, and can be sliced."""


def gather(keys: Keys, noun: str = "key") -> Any:
    """The keys in a form that has a length. It copies no array, column, table or list.

    `noun` is what an error calls one of them.
    """
    if isinstance(keys, (list, tuple, range)) or _is_table(keys):
        return keys
    # These can be iterated, but would give characters, bytes or labels.
    if isinstance(keys, (str, bytes, bytearray, memoryview, Mapping)):
        pass
    elif hasattr(type(keys), "columns") or "columns" in getattr(keys, "__dict__", ()):
        pass
    elif hasattr(keys, "__array__"):
        column: Any = keys if isinstance(keys, Sized) else np.asarray(keys)
        if getattr(column, "ndim", 1):
            return column
    elif isinstance(keys, Iterable):
        return list(keys)
    raise TypeError(
        f"{noun}s must be an array, a column, a sequence, or a table of pandas, Polars or Arrow,"
        f" not {type(keys).__name__}; put a single {noun} in a list"
    )


def columns_of(keys: Any, noun: str = "key") -> list[Values] | None:
    """Of what `gather` gave: the columns if it is a table, and otherwise None."""
    if not _is_table(keys):
        return None
    if isinstance(keys, np.ndarray):
        columns = [keys[name] for name in keys.dtype.names or ()]
    elif _is_a(keys, "pandas", "DataFrame"):
        columns = [column for _, column in keys.items()]
    else:
        columns = keys.get_columns() if _is_a(keys, "polars", "DataFrame") else keys.columns
    if not columns:
        raise TypeError(f"{noun}s must have at least one column, but this table has none")
    return [values_of(column) for column in columns]


def values_of(column: Any) -> Values:
    """Of what `gather` gave, if it is no table. Plain integers are not copied."""
    if isinstance(column, (list, tuple, range, np.ndarray)):
        return column
    exact: Values
    if _is_a(column, "polars", "Series"):
        exact = np.asarray(column) if _is_plain_in_polars(column) else column.to_list()
    elif _is_a(column, "pyarrow", "Array", "ChunkedArray"):
        exact = np.asarray(column) if _is_plain_in_arrow(column) else column.to_pylist()
    elif _is_a(getattr(column, "dtype", None), "pandas.api.extensions", "ExtensionDtype"):
        exact = _from_pandas(getattr(column, "array", column))
    else:
        exact = np.asarray(column)
    return exact


def as_objects(values: Values) -> Sequence[Any]:
    """Python's own values, which are quicker to go through than NumPy's."""
    if not isinstance(values, np.ndarray):
        return values
    # `tolist` would make some times into integers.
    objects: list[Any] = list(values) if values.dtype.kind in "mM" else values.tolist()
    return objects


def _is_a(value: object, module_name: str, *class_names: str) -> bool:
    module = sys.modules.get(module_name)
    return any(isinstance(value, getattr(module, name, ())) for name in class_names)


def _is_table(keys: object) -> bool:
    if isinstance(keys, np.ndarray):
        return keys.ndim == 1 and keys.dtype.names is not None
    return (
        _is_a(keys, "pandas", "DataFrame")
        or _is_a(keys, "polars", "DataFrame")
        or _is_a(keys, "pyarrow", "Table", "RecordBatch")
    )


def _is_plain_in_polars(column: Any) -> bool:
    """Whether it holds only integers that NumPy has too, or rows of words."""
    pl, dtype = sys.modules["polars"], column.dtype
    if column.null_count():
        return False
    if dtype == pl.Array:
        return bool(dtype.inner == pl.UInt64)
    if dtype == pl.Struct:
        return all(field.dtype == pl.UInt64 for field in dtype.fields)
    return str(dtype).removeprefix("U") in ("Int8", "Int16", "Int32", "Int64")


def _is_plain_in_arrow(array: Any) -> bool:
    """Whether it surely has no null. `null_count` knows nothing of those in an inner array."""
    if array.null_count or array.type.num_fields:
        return False
    if hasattr(array, "chunks"):
        return all(map(_is_plain_in_arrow, array.chunks))
    if hasattr(array, "storage"):  # An extension type. NumPy cannot get at a dictionary in one.
        return not hasattr(array.storage, "dictionary") and _is_plain_in_arrow(array.storage)
    return not hasattr(array, "dictionary") or _is_plain_in_arrow(array.dictionary)


def _from_pandas(array: Any) -> Values:
    if _is_a(array.dtype, "pandas", "ArrowDtype"):
        return values_of(array.__arrow_array__())
    # With a gap among them, integers would become floats.
    return np.asarray(array.astype(object) if array.isna().any() else array)
