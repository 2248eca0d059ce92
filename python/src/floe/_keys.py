"""Turns whatever a caller has into a set's keys, or says which one will not do."""

import array
import reprlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any
from uuid import UUID

import grpc
import numpy as np
import xxhash
from numpy.typing import NDArray

from floe import _padding, _texts
from floe._columns import Keys, Values, as_objects, columns_of, gather, values_of
from floe._errors import InvalidKeyError
from floe._texts import Unfit, is_integer, is_missing

Words = NDArray[np.uint64]
"""A row of 64-bit words for each key, the lowest first."""

CHUNK_KEYS = 32_768
"""Long inputs are worked through in chunks whose temporaries stay in the cache."""

_WORD = np.dtype("<u8")


class KeyFormat:
    """Which keys one set takes, and how they travel."""

    def __init__(self, set_name: str, key_bits: int, text: bool) -> None:
        self.key_bytes = -(-key_bits // 8)
        self._name = set_name
        self._bits = key_bits
        self._text = text
        self._words = -(-key_bits // 64)
        self._top_mask = np.uint64(2 ** (key_bits - 64 * (self._words - 1)) - 1)

    def read(self, keys: Keys) -> Words:
        """Checks every key. The result may share the memory of a caller's array."""
        if type(keys) is list and 0 < len(keys) <= CHUNK_KEYS:  # This spares a small call the rest.
            return self._read_chunk(keys, 0, len(keys))
        items = gather(keys)
        if len(items) == 0:
            return np.empty((0, self._words), _WORD)
        columns = columns_of(items)
        if columns is not None and (self._text or len(columns) > 1):
            return self._read_objects(columns, as_rows=True)
        values = values_of(items) if columns is None else columns[0]
        if isinstance(values, np.ndarray):
            return self._read_array(values)
        return self._read_objects([values])

    def pack(self, keys: Words) -> bytes:
        """The keys back to back, each in as few bytes as the set allows."""
        rows = np.ascontiguousarray(keys, _WORD)
        if self.key_bytes == 8 * self._words:
            return rows.tobytes()
        # To NumPy, one opaque item a key is much less work than a row of single bytes.
        narrow: NDArray[np.void] = np.ndarray(
            len(rows), f"V{self.key_bytes}", rows, strides=8 * self._words
        )
        return narrow.copy().tobytes()

    def unpack(self, packed: bytes, key_bytes: int) -> Words:
        rows = np.frombuffer(packed, np.uint8).reshape(-1, key_bytes)
        padded = np.zeros((len(rows), 8 * self._words), np.uint8)
        padded[:, :key_bytes] = rows
        return padded.view(_WORD)

    def for_caller(self, keys: Words) -> NDArray[np.uint64]:
        """Keys of up to 64 bits are plain numbers, and only wider ones are rows."""
        return keys[:, 0] if self._words == 1 else keys

    def _read_array(self, keys: NDArray[Any]) -> Words:
        is_words = keys.dtype.kind == "u" and keys.dtype.itemsize == 8
        if keys.ndim > 1 and not (is_words and keys.shape[1:] == (self._words,)):
            raise TypeError(
                f"keys must have one dimension, or for set '{self._name}' be uint64 of shape"
                f" (n, {self._words}), but these are {keys.dtype} of shape {keys.shape}"
            )
        if isinstance(keys, np.ma.MaskedArray):
            masked = np.ma.getmaskarray(keys).reshape(len(keys), -1)  # type: ignore
            self._refuse_any(masked.any(axis=1), lambda _: "is missing (masked)", len(keys))
        keys = np.asarray(keys)
        kind = keys.dtype.kind
        if kind == "f":
            # A gap is what turns a pandas column of integers into floats, so point at that.
            index = int(np.isnan(keys).argmax())
            raise _invalid(index, self._wrong_type(float(keys[index])), len(keys))
        if kind in "mM":  # As objects, some of these would pass for integers.
            raise _invalid(0, self._wrong_type(keys[0]), len(keys))
        if kind == "S" and not self._text:  # As bytes, a digest would lose its trailing zeros.
            keys = keys.view(f"V{keys.dtype.itemsize}")
        if kind not in "iu":
            return self._read_objects([keys])
        rows = keys.reshape(len(keys), -1)
        if self._text and not (is_words and rows.shape[1] == self._words):
            raise _invalid(0, self._wrong_type(int(rows[0, 0])), len(keys))
        return self._read_integers(rows)

    def _read_integers(self, rows: NDArray[Any]) -> Words:
        is_full_width = rows.shape[1] == self._words
        top = rows[:, -1]
        most = int(self._top_mask) if is_full_width else 2**64 - 1
        limits = np.iinfo(rows.dtype)
        if (limits.min < 0 and int(top.min()) < 0) or (limits.max > most and int(top.max()) > most):
            self._refuse_any(
                (top < 0) | (top > rows.dtype.type(min(most, limits.max))),
                lambda i: self._out_of_range(sum(int(w) << 64 * n for n, w in enumerate(rows[i]))),
                len(rows),
            )
        if is_full_width and rows.dtype in (_WORD, np.dtype("<i8")):
            return rows.view(_WORD)
        words = np.zeros((len(rows), self._words), _WORD)
        words[:, :rows.shape[1]] = rows
        return words

    def _read_objects(self, columns: list[Values], as_rows: bool = False) -> Words:
        """Reads the values of one column, or else the rows of these columns as tuples."""
        words = np.empty((len(columns[0]), self._words), _WORD)
        for column in columns:
            if self._text and isinstance(column, np.ndarray):
                self._check_padding(column)
        for start in range(0, len(words), CHUNK_KEYS):
            chunks = [as_objects(column[start:start + CHUNK_KEYS]) for column in columns]
            items = list(zip(*chunks)) if as_rows else chunks[0]
            words[start:start + CHUNK_KEYS] = self._read_chunk(items, start, len(words))
        return words

    def _read_chunk(self, keys: Sequence[Any], start: int, total: int) -> Words:
        rows = self._read_plain(keys)
        return self._read_each(keys, start, total) if rows is None else rows

    @staticmethod
    def _check_padding(keys: NDArray[Any]) -> None:
        if (index := _padding.first_cut_digest(keys)) is not None:
            reason = (
                f"looks like a digest whose trailing zero bytes NumPy's dtype S{keys.itemsize}"
                f" drops; {_padding.ADVICE}, or view the array as 'V{keys.itemsize}'"
            )
            raise _invalid(index, reason, len(keys))

    def _read_plain(self, keys: Sequence[Any]) -> Words | None:
        """The usual inputs, with no loop in Python. None if the keys need a closer look."""
        try:
            if self._text:
                return self._fingerprints(map(str.encode, keys))
            if self._words == 1 and set(map(type, keys)) == {int}:
                rows = np.frombuffer(array.array("Q", keys), np.uint64).reshape(-1, 1)
                return rows if rows.max() <= self._top_mask else None
        except (TypeError, UnicodeEncodeError, OverflowError):
            pass
        return None

    def _read_each(self, keys: Sequence[Any], start: int, total: int) -> Words:
        convert = self._text_bytes if self._text else self._integer_bytes
        converted: list[bytes] = []
        try:
            for key in keys:
                converted.append(convert(key))
        except Unfit as unfit:
            raise _invalid(start + len(converted), str(unfit), total) from None
        if self._text:
            return self._fingerprints(converted)
        return np.frombuffer(b"".join(converted), _WORD).reshape(-1, self._words)

    def _fingerprints(self, texts: Iterable[bytes]) -> Words:
        digest = xxhash.xxh3_64_digest if self._words == 1 else xxhash.xxh3_128_digest
        big_endian = np.frombuffer(b"".join(map(digest, texts)), ">u8").reshape(-1, self._words)
        rows = big_endian[:, ::-1].astype(_WORD)
        if self._bits % 64:
            rows[:, -1] &= self._top_mask
        return rows

    def _text_bytes(self, key: object) -> bytes:
        if isinstance(key, (bytes, bytearray)):
            return bytes(key)
        if isinstance(key, str):
            return _texts.encode(key)
        if isinstance(key, tuple):
            return _texts.join(key)
        raise Unfit(self._wrong_type(key))

    def _integer_bytes(self, key: Any) -> bytes:
        if isinstance(key, tuple) and len(key) == 1:
            key = key[0]
        if is_integer(key):
            value = int(key)
        elif isinstance(key, UUID):
            value = key.int
        elif isinstance(key, (bytes, bytearray)):
            if len(key) != self.key_bytes:  # Or else b"a" and b"\0a" would be one key.
                raise Unfit(
                    f"has {len(key)} bytes, but the keys of set '{self._name}' have"
                    f" {self.key_bytes}; bytes of any length need a set made with text=True"
                )
            value = int.from_bytes(key, "big")
        else:
            raise Unfit(self._wrong_type(key))
        if value < 0 or value >> self._bits:
            raise Unfit(self._out_of_range(value))
        return value.to_bytes(8 * self._words, "little")

    def _out_of_range(self, value: int) -> str:
        bits = value.bit_length()
        shown = str(value) if bits <= 64 else hex(value) if bits <= 512 else f"{bits} bits long"
        advice = "keys are unsigned" if value < 0 else "use a set with more bits"
        return f"is {shown}, but set '{self._name}' takes 0 to 2**{self._bits} - 1; {advice}"

    def _wrong_type(self, key: object) -> str:
        if is_missing(key):
            return f"is missing ({key})"
        found = f"is the {type(key).__name__} {reprlib.repr(key)}"
        if self._text:
            return (
                f"{found}, but set '{self._name}' takes str, bytes or a tuple of parts, or an array"
                " of fingerprints as its export gives them"
            )
        if isinstance(key, (float, np.floating)):
            return f"{found}, and a float may have lost digits; read the keys as integers"
        advice = ""
        if isinstance(key, (str, tuple)):
            advice = "; texts and keys of several parts need a set made with text=True"
        return f"{found}, but set '{self._name}' takes int, UUID or bytes{advice}"

    @staticmethod
    def _refuse_any(bad: NDArray[np.bool_], reason: Callable[[int], str], total: int) -> None:
        if bad.any():
            index = int(bad.argmax())
            raise _invalid(index, reason(index), total)


def _invalid(index: int, reason: str, total: int) -> InvalidKeyError:
    error = InvalidKeyError(
        f"the key at index {index} {reason}",
        grpc.StatusCode.INVALID_ARGUMENT,
        np.zeros(total, np.uint8),
    )
    error.index = index
    return error
