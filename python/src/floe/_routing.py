"""Which shard holds a key. The rule is fixed for good: see docs/internals/sharding.md."""

import numpy as np
from numpy.typing import NDArray

from floe._keys import CHUNK_KEYS, Words

# Each is a uint64, since NumPy 1 and 2 differ on what a plain int does to an array's type.
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)
_CARRY_MULTIPLIER = np.uint64(0xD1342543DE82EF95)
_HALF = np.uint64(32)


def hashes(keys: Words) -> NDArray[np.uint64]:
    """Passes each key's words through SplitMix64, the lowest first."""
    mixed = np.zeros(len(keys), np.uint64)
    for word in keys.T:
        mixed *= _CARRY_MULTIPLIER
        mixed += word
        mixed += _GAMMA
        mixed ^= mixed >> np.uint64(30)
        mixed *= _FIRST_MULTIPLIER
        mixed ^= mixed >> np.uint64(27)
        mixed *= _SECOND_MULTIPLIER
        mixed ^= mixed >> np.uint64(31)
    return mixed


def hash_of(word: int) -> int:
    return int(hashes(np.array([[word]], np.uint64))[0])


def positions_by_shard(keys: Words, count: int) -> list[NDArray[np.intp]]:
    """For each shard the positions of its keys, ascending, so that equal keys keep their order."""
    shards = np.empty(len(keys), np.uint16)
    sizes = np.zeros(count, np.intp)
    for start in range(0, len(keys), CHUNK_KEYS):
        chunk = slice(start, start + CHUNK_KEYS)
        shards[chunk] = ((hashes(keys[chunk]) >> _HALF) * np.uint64(count)) >> _HALF
        sizes += np.bincount(shards[chunk], minlength=count)
    return np.split(np.argsort(shards, kind="stable"), np.cumsum(sizes)[:-1])
