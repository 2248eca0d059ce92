"""The bytes that a text set hashes for a key, which may have several parts.

Sets store what this makes, and the `floe` command makes the same, so it must never change. A key of
one part is that part. Of several, it is each part after its length in bytes, as four little-endian
bytes. A null has the length -1.
"""

import reprlib
from typing import Any

import numpy as np

_NULL = b"\xff\xff\xff\xff"
_LONGEST_PART = 2**31 - 1


class Unfit(Exception):
    """Completes the sentence "the key at index N ..."."""


def encode(text: str) -> bytes:
    try:
        return str.encode(text)
    except UnicodeEncodeError:
        raise Unfit("has a surrogate, so it has no UTF-8 form; give its bytes") from None


def join(parts: tuple[Any, ...]) -> bytes:
    if all(part is None for part in parts):
        raise Unfit("is missing (no part has a value)")
    if len(parts) == 1:
        return _part(parts[0], 0)
    pieces = []
    for place, part in enumerate(parts):
        if part is None:
            pieces.append(_NULL)
            continue
        text = _part(part, place)
        if len(text) > _LONGEST_PART:
            raise Unfit(f"has 2 GiB or more in part {place}")
        pieces += len(text).to_bytes(4, "little"), text
    return b"".join(pieces)


def is_integer(value: object) -> bool:
    return isinstance(value, (int, np.integer)) and not isinstance(value, (bool, np.timedelta64))


def is_missing(value: object) -> bool:
    if isinstance(value, (float, np.floating)):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def _part(part: Any, place: int) -> bytes:
    if isinstance(part, str):
        return encode(part)
    if isinstance(part, (bytes, bytearray)):
        return bytes(part)
    if is_integer(part):
        try:
            return b"%d" % int(part)
        except ValueError:  # Python limits the digits.
            raise Unfit(f"has too long an integer in part {place}; give it as text") from None
    if is_missing(part):
        raise Unfit(
            f"is missing ({part}) in part {place}, which may stand for an empty field, a null or a"
            " text such as 'NA'; put '' there for an empty field, or None for a null"
        )
    # A file can spell any of these in several ways.
    raise Unfit(
        f"has the {type(part).__name__} {reprlib.repr(part)} in part {place}, but a part is str,"
        " bytes, int or None; give it as text, or read a column of integers with gaps as such"
    )
