"""Which values a set takes and gives, and how they travel."""

import array
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floe._columns import Numbers, as_objects, columns_of, gather, values_of
from floe._errors import InvalidValueError, Unsigned
from floe._keys import CHUNK_KEYS
from floe._retries import Code
from floe._texts import is_integer, is_missing
from floe.v1 import floe_pb2 as pb

Integers = NDArray[np.integer[Any]]
"""Checked values, still in whichever type of integer the caller had."""


class ValueFormat:
    """Of one set that has values."""

    def __init__(self, set_name: str, value_bits: int) -> None:
        self.dtype = np.dtype(f"<u{value_bits // 8}")
        self._name = set_name
        self._bits = value_bits
        self._most = 2**value_bits - 1

    def read(self, values: Numbers, key_count: int) -> Integers:
        """Checks every value. The result may share the memory of a caller's array."""
        items = gather(values, "value")
        if len(items) != key_count:
            message = f"each key needs one value, but the keys are {key_count} and the values"
            raise _invalid(f"{message} {len(items)}", None, key_count)
        if key_count == 0:
            return np.empty(0, self.dtype)
        columns = columns_of(items, "value") or [values_of(items)]
        if len(columns) > 1:
            raise TypeError(f"values must be one column, but this table has {len(columns)}")
        column = columns[0]
        if isinstance(column, np.ndarray):
            return self._read_array(column)
        return self._read_objects(column)

    def pack(self, values: Integers) -> bytes:
        return values.astype(self.dtype, copy=False).tobytes()

    def unpack(self, values: pb.Values, key_count: int) -> Unsigned | None:
        """The values of an answer, read-only. None unless each key has one of the set's width."""
        packed, width = values.packed, values.packed_value_bytes or 8
        if len(packed) != key_count * width or (packed and width != self.dtype.itemsize):
            return None
        return np.frombuffer(packed, self.dtype)

    def _read_array(self, values: NDArray[Any]) -> Integers:
        if values.ndim > 1:
            raise TypeError(f"values must have one dimension, but these have shape {values.shape}")
        if isinstance(values, np.ma.MaskedArray):
            masked = np.ma.getmaskarray(values)  # type: ignore
            if masked.any():
                raise _invalid_at(int(masked.argmax()), "is missing (masked)", len(values))
        values = np.asarray(values)
        if values.dtype.kind == "f":
            # A gap is what turns a pandas column of integers into floats, so point at that.
            index = int(np.isnan(values).argmax())
        elif values.dtype.kind not in "iu":
            return self._read_objects(values)
        elif int(values.min()) >= 0 and int(values.max()) <= self._most:
            return values
        else:
            most = values.dtype.type(min(self._most, np.iinfo(values.dtype).max))
            index = int(((values < 0) | (values > most)).argmax())
        raise _invalid_at(index, self._flaw(values[index].item()), len(values))

    def _read_objects(self, values: NDArray[Any] | Sequence[Any]) -> Integers:
        read = np.empty(len(values), self.dtype)
        for start in range(0, len(values), CHUNK_KEYS):
            chunk = as_objects(values[start:start + CHUNK_KEYS])
            if set(map(type, chunk)) != {int} or min(chunk) < 0 or max(chunk) > self._most:
                for index, value in enumerate(chunk, start):
                    if not (is_integer(value) and 0 <= int(value) <= self._most):
                        raise _invalid_at(index, self._flaw(value), len(values))
            read[start:start + CHUNK_KEYS] = np.frombuffer(array.array("Q", chunk), np.uint64)
        return read

    def _flaw(self, value: Any) -> str:
        """Completes the sentence "the value at index N ..."."""
        if is_missing(value):
            return f"is missing ({value})"
        wanted = f"but set {self._name!r} takes integers from 0 to 2**{self._bits} - 1"
        if not is_integer(value):
            return f"is the {type(value).__name__} {reprlib.repr(value)}, {wanted}"
        bits = int(value).bit_length()
        shown = str(int(value)) if bits <= 128 else f"{bits} bits long"
        return f"is {shown}, {wanted}"


def _invalid_at(index: int, reason: str, total: int) -> InvalidValueError:
    return _invalid(f"the value at index {index} {reason}", index, total)


def _invalid(message: str, index: int | None, total: int) -> InvalidValueError:
    error = InvalidValueError(message, Code.INVALID_ARGUMENT, np.zeros(total, np.uint8))
    error.index = index
    return error
