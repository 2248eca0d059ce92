"""Notices when a NumPy array of fixed-width texts may have changed its keys.

Such an array pads each item with NULs, and so forgets those that an item ended in. Texts have none
there, but one digest in 256 has. The array does not say which it holds, so a sample has to.
"""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SAMPLE_KEYS = 1000
_SHORTEST_DIGEST = 8
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x1a]")  # Not blanks, escapes or separators.

ADVICE = "pass a list, or an array of dtype object, which keep every byte"


def first_cut_digest(keys: NDArray[Any]) -> int | None:
    """If the array holds digests, the index of the first that has lost its end.

    Other binary keys cannot be told from texts of unequal lengths, so they get only a warning.
    """
    if keys.dtype.kind not in "SU" or keys.ndim != 1:
        return None
    unit = np.dtype(np.uint8 if keys.dtype.kind == "S" else np.uint32)
    width = keys.dtype.itemsize // unit.itemsize
    if width == 0:
        return None
    is_padded = np.asarray(keys).view(np.dtype((unit, (width,))))[:, -1] == 0
    if not is_padded.any():
        return None
    sample = np.asarray(keys)[::-(-len(keys) // _SAMPLE_KEYS)].tolist()
    binary = [key for key in sample if _is_binary(key)]
    nearly_full = sum(len(key) >= width - 2 for key in binary)
    if keys.dtype.kind == "S" and width >= _SHORTEST_DIGEST and 2 * nearly_full >= len(sample):
        return int(is_padded.argmax())
    if binary:
        warnings.warn(
            f"these keys look binary, but an array of dtype {keys.dtype.kind} drops trailing NULs,"
            f" so they are read without any; {ADVICE}"
        )
    return None


def _is_binary(key: str | bytes) -> bool:
    if isinstance(key, str):
        return "\0" in key
    try:
        key.decode()
    except UnicodeDecodeError:
        return True
    return bool(_CONTROL.search(key))
