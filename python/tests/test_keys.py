"""Every kind of input is the keys that it looks like, or an error with an index."""

import array
import csv
import hashlib
import uuid

import numpy as np
import pandas as pd
import pytest
from servers import ROOT

import floe
from floe._keys import KeyFormat
from floe._routing import hashes, positions_by_shard

NUMBERS = [7, 0, 100, 7, 127]
INTEGER_TYPES = [order + kind + size for order in "<>" for kind in "iu" for size in "1248"]


def as_ints(rows):
    return [int.from_bytes(np.ascontiguousarray(row, "<u8").tobytes(), "little") for row in rows]


def travelling(keys, bits, text=False):
    """The keys that a server would read."""
    form = KeyFormat("s", bits, text)
    packed, width = form.pack(form.read(keys)), form.key_bytes
    return [int.from_bytes(packed[at:at + width], "little") for at in range(0, len(packed), width)]


@pytest.mark.parametrize("bits", [7, 37, 64, 65, 256])
def test_integers_in_any_form_are_the_same_keys(bits):
    forms = [
        NUMBERS,
        tuple(NUMBERS),
        iter(NUMBERS),
        array.array("h", NUMBERS),
        [np.int8(7), 0, np.uint64(100), uuid.UUID(int=7), 127],
        np.array(NUMBERS, object),
        np.ma.masked_array(NUMBERS),
        pd.Index(NUMBERS),
        pd.Series(NUMBERS, index=[4, 3, 2, 1, 0]),
        pd.Series(NUMBERS, dtype="Int32"),
        pd.Series(NUMBERS, dtype="category"),
        pd.DataFrame({"a": NUMBERS, "b": 1})["a"],
        pd.DataFrame({"a": NUMBERS}),
        pd.Series(NUMBERS, index=["columns", *"abcd"]),
        [(number,) for number in NUMBERS],
    ]
    for dtype in INTEGER_TYPES:
        forms.append(np.array(NUMBERS, dtype))
        forms.append(np.array(NUMBERS[::-1], dtype)[::-1])
        forms.append(np.repeat(np.array(NUMBERS, dtype), 3)[::3])
        forms.append(np.array([(1, n) for n in NUMBERS], [("pad", "u1"), ("key", dtype)])["key"])
    for keys in forms:
        assert travelling(keys, bits) == NUMBERS, keys


@pytest.mark.parametrize("bits", [1, 8, 31, 53, 63, 64, 65, 128, 129, 256])
def test_the_greatest_key_fits_and_the_next_does_not(bits):
    most = 2**bits - 1
    assert travelling([0, most, most - 1], bits) == [0, most, most - 1]
    with pytest.raises(floe.InvalidKeyError, match=f"index 1 .* 2\\*\\*{bits} - 1"):
        travelling([most, most + 1], bits)


def test_large_values_keep_every_digit():
    keys = [2**64 - 1, 2**53 + 1, 1]
    for form in (np.array(keys, np.uint64), pd.Series(keys).astype("UInt64"), keys):
        assert travelling(form, 64) == keys


def test_digests_and_uuids_are_the_numbers_that_their_hex_digits_spell():
    digests = [hashlib.md5(b"a").digest(), b"\1" + bytes(15), bytes(16)]
    numbers = [int(digest.hex(), 16) for digest in digests]
    words = np.array([[n % 2**64, n >> 64] for n in numbers], np.uint64)
    uuids = [uuid.UUID(bytes=digest) for digest in digests]
    for keys in (digests, np.array(digests), np.array(digests, "V16"), uuids, pd.Series(uuids)):
        assert travelling(keys, 128) == numbers
    for keys in (words, np.asfortranarray(words), words.astype(">u8")):
        assert travelling(keys, 128) == numbers


@pytest.mark.parametrize("bits", [40, 64, 96, 128])
def test_texts_in_any_form_are_the_same_keys(bits):
    texts = ["a", "", "grüß 🧊", "a"]
    expected = travelling(texts, bits, text=True)
    assert len(set(expected)) == 3
    encoded = [text.encode() for text in texts]
    for keys in (
        encoded,
        [bytearray(b"a"), "", encoded[2], "a"],
        np.array(texts),
        np.array(encoded),
        pd.Series(texts),
        pd.Series(texts, dtype="string"),
        pd.Series(texts, dtype="category"),
        (text for text in texts),
    ):
        assert travelling(keys, bits, text=True) == expected


@pytest.mark.parametrize("algorithm", ["md5", "sha1", "sha256"])
def test_digests_that_numpy_has_cut_are_refused_by_a_text_set(algorithm):
    digests = [hashlib.new(algorithm, b"%d" % n).digest() for n in range(3000)]
    cut = [index for index, digest in enumerate(digests) if digest.endswith(b"\0")]
    array = np.array(digests)
    for keys, index in (
        (array, cut[0]),
        (array[::-1], len(digests) - 1 - cut[-1]),
        (pd.Series(array), cut[0]),
        (np.rec.fromarrays([np.arange(len(array)), array]), cut[0]),
        *((np.array([digests[index]]), 0) for index in cut),
    ):
        with pytest.raises(floe.InvalidKeyError, match=f"index {index} .*trailing zero bytes"):
            travelling(keys, 128, text=True)
    expected = travelling(digests, 128, text=True)
    for keys in (array.view(f"V{array.itemsize}"), np.array(digests, object), pd.Series(digests)):
        assert travelling(keys, 128, text=True) == expected
    assert travelling(array[:cut[0]], 128, text=True) == expected[:cut[0]]


@pytest.mark.parametrize(
    "keys",
    [
        [n.to_bytes(8, "little") for n in range(1000)],
        [b"\x0a\x00\x00\x01", b"\x0a\x00\x01\x00"],
        ["a\0b", "a\0"],
        ["grüß dich".encode("latin-1"), b"hello", b"hi"],
    ],
)
def test_other_binary_keys_in_a_padded_array_are_read_as_numpy_does_with_a_warning(keys):
    with pytest.warns(UserWarning, match="drops trailing NULs.*dtype object"):
        read = travelling(np.array(keys), 128, text=True)
    assert read == travelling(np.array(keys).tolist(), 128, text=True)


@pytest.mark.parametrize("dtype", ["S", "S40", "U", ">U40"])
def test_texts_of_unequal_length_in_a_padded_array_are_those_texts(dtype):
    texts = ["a", "bb", "", "tab\tand\x1fseparator\r\n"]
    assert travelling(np.array(texts, dtype), 128, text=True) == travelling(texts, 128, text=True)


@pytest.mark.parametrize(
    "keys, bits, text, index, words",
    [
        ([1, 2.0], 64, False, 1, "float 2.0"),
        (np.array([1.0, 2.0]), 64, False, 0, "lost digits"),
        (pd.Series([1, 2, None]), 64, False, 2, "missing"),
        (pd.Series([1, None], dtype="Int64"), 64, False, 1, "missing"),
        (pd.Series([1, None], dtype="category"), 64, False, 1, "missing"),
        (np.ma.masked_array([1, 2, 3], [0, 0, 1]), 64, False, 2, "missing"),
        ([1, None], 64, False, 1, "missing"),
        ([1, -1], 64, False, 1, "unsigned"),
        (np.array([1, 2, -3], np.int8), 64, False, 2, "is -3"),
        (np.array([1, -1]), 128, False, 1, "is -1"),
        (np.array([255, 256], np.int16), 8, False, 1, "is 256"),
        (np.array([2**63 - 1, 2**63], np.uint64), 63, False, 1, f"is {2**63}"),
        (np.array([2**60 - 1, 2**60]), 60, False, 1, f"is {2**60}"),
        (np.array([[5, 1], [5, 2]], np.uint64), 65, False, 1, "0x20000000000000005"),
        ([0] * 70_000 + [2**64], 64, False, 70_000, "more bits"),
        ([10**5000], 64, False, 0, "bits long"),
        ([1, True], 64, False, 1, "bool"),
        (np.array([True]), 64, False, 0, "bool"),
        (np.array([1], "datetime64[ns]"), 64, False, 0, "datetime64"),
        ([np.timedelta64(1, "ns")], 64, False, 0, "timedelta64"),
        ([1, "2"], 64, False, 1, "text=True"),
        ([[1, 2]], 128, False, 0, "list"),
        ([bytes(8), b"a"], 64, False, 1, "has 1 bytes"),
        ([uuid.UUID(int=2**64)], 64, False, 0, "more bits"),
        (["a", None], 64, True, 1, "missing"),
        (pd.Series(["a", np.nan]), 64, True, 1, "missing"),
        (pd.Series(["a", None], dtype="string"), 64, True, 1, "missing"),
        (["a"] * 40_000 + ["\ud800"], 64, True, 40_000, "surrogate"),
        (["7", 7], 64, True, 1, "int 7"),
        (pd.Series([7]), 64, True, 0, "int 7"),
        ([uuid.UUID(int=1)], 128, True, 0, "UUID"),
        (np.array([7], np.uint64), 128, True, 0, "fingerprints"),
    ],
)
def test_a_bad_key_is_named_by_its_index(keys, bits, text, index, words):
    with pytest.raises(floe.InvalidKeyError, match=f"key at index {index} .*{words}") as caught:
        travelling(keys, bits, text)
    assert caught.value.index == index
    assert caught.value.outcomes.tolist() == [floe.Outcome.SKIPPED] * len(keys)


@pytest.mark.parametrize(
    "keys",
    [
        7,
        "abc",
        np.arange(4, dtype=np.int32).tobytes(),
        memoryview(b"abc"),
        None,
        uuid.UUID(int=1),
        {1: 2},
        np.uint64(7),
        np.array(7),
        np.zeros((2, 2), np.uint64),
        np.zeros((2, 1), np.int32),
        pd.DataFrame(index=[5, 6]),
        type("OtherTable", (), {"columns": ["a"], "__iter__": lambda self: iter([1])})(),
    ],
)
def test_what_is_no_sequence_of_keys_is_refused(keys):
    with pytest.raises(TypeError, match="^keys must"):
        travelling(keys, 64)


@pytest.mark.parametrize("suffix", ["", "-wide", "-texts"])
def test_the_routing_vectors(suffix):
    with open(ROOT / f"proto/routing-vectors{suffix}.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 20
    for row in rows:
        key = int(row["key"], 0)
        form = KeyFormat("s", int(row.get("key_bits", 64)), "text" in row)
        words = form.read([row.get("text", key)])
        assert as_ints(words) == [key]
        assert hashes(words).tolist() == [int(row["hash"])]
        for count in (2, 3, 7, 16, 1000, 1024):
            sizes = [len(positions) for positions in positions_by_shard(words, count)]
            assert len(sizes) == count and sizes.index(1) == int(row[f"shard_of_{count}"])
