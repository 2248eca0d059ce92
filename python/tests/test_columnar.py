"""A column of Arrow or Polars is the same keys as a list of its values."""

import tracemalloc
import uuid
from functools import partial

import numpy as np
import pandas as pd
import pytest
from test_keys import travelling
from test_value_input import travelling_values

import floe
from floe._keys import KeyFormat

pytestmark = pytest.mark.columnar

TEXTS = ["zz", "zz\0", "", "grüß 🧊", "zz"]
NUMBERS = [7, 0, 2**53 + 1, 7]


@pytest.fixture
def pa():
    import pyarrow

    return pyarrow


@pytest.fixture
def pl():
    import polars

    return polars


def in_arrow(pa, values):
    """The same values in each of Arrow's encodings, whole, in chunks, and held by pandas."""
    plain = pa.array(values)
    places = pa.array(range(len(values)), pa.int32())
    ends = pa.array(range(1, len(values) + 1), pa.int32())
    encoded = plain.dictionary_encode()
    arrays = [
        plain,
        encoded,
        pa.DictionaryArray.from_arrays(places, plain),  # Any null is in the dictionary.
        pa.RunEndEncodedArray.from_arrays(ends, plain),
        pa.RunEndEncodedArray.from_arrays(ends, encoded),
        pa.UnionArray.from_sparse(pa.array([0] * len(values), pa.int8()), [plain]),
        pa.ExtensionArray.from_storage(pa.opaque(encoded.type, "a", "b"), encoded),
    ]
    if plain.type == pa.string():
        arrays += [plain.cast(it) for it in (pa.large_string(), pa.string_view(), pa.binary())]
    for array in arrays:
        chunked = pa.chunked_array([array[:1], array[1:]])
        yield from (array, chunked, pd.Series(pd.arrays.ArrowExtensionArray(chunked)))
    yield pa.chunked_array([it.dictionary_encode() for it in (plain[:1], plain[1:])])


def in_polars(pl, values):
    if isinstance(values[0], int):
        dtypes = [pl.Int64, pl.UInt64, pl.Int128, pl.UInt128]
    else:
        categories = dict.fromkeys(it for it in values if it is not None)
        dtypes = [pl.String, pl.Binary, pl.Categorical, pl.Enum(list(categories))]
    for dtype in dtypes:
        column = pl.Series(values).cast(dtype)
        yield from (column, pl.concat([column[:1], column[1:]], rechunk=False))
    yield pl.Series(values, dtype=pl.Object)


@pytest.fixture(params=["arrow", "polars"])
def forms(request, pa, pl):
    return partial(in_arrow, pa) if request.param == "arrow" else partial(in_polars, pl)


@pytest.mark.parametrize("values, text", [(TEXTS, True), (NUMBERS, False)])
def test_a_column_is_its_values(forms, values, text):
    for column in forms(values):
        assert travelling(column, 128, text) == travelling(values, 128, text), column


@pytest.mark.parametrize("values, text", [(["a", "b", None, "a"], True), ([1, 2, None, 1], False)])
def test_a_null_is_named_by_its_index(forms, values, text):
    for column in forms(values):
        with pytest.raises(floe.InvalidKeyError, match="index 2 is missing"):
            travelling(column, 128, text)


def test_a_null_in_a_category_is_a_null_part(pa, pl):
    rows = [("x", "a"), ("x", None), ("x", "b")]
    category = pa.chunked_array([["a", None, "b"]]).dictionary_encode()
    table = pa.table({"first": ["x"] * 3, "second": category})
    for keys in (table, pl.from_arrow(table)):
        assert travelling(keys, 128, text=True) == travelling(rows, 128, text=True)


def test_wide_keys_keep_every_bit(pa, pl):
    numbers = [2**127 - 1, 2**120, 0]
    digests = [number.to_bytes(16, "big") for number in numbers]
    words = np.array([[n % 2**64, n >> 64] for n in numbers], np.uint64)
    for column in (
        pl.Series(numbers, dtype=pl.Int128),
        pl.Series(digests),
        pl.Series(words),
        pl.DataFrame(words, orient="row").to_struct(),
        pa.array(digests, pa.binary(16)),
        pa.array([uuid.UUID(int=n).bytes for n in numbers], pa.uuid()),
    ):
        assert travelling(column, 128) == numbers
    with pytest.raises(floe.InvalidKeyError, match="index 1 is -1"):
        travelling(pl.Series([1, -1], dtype=pl.Int128), 128)


def test_one_long_text_does_not_make_all_long(pl):
    column = pl.Series(["a"] * 1000 + ["x" * 20_000])
    tracemalloc.start()
    try:
        travelling(column, 128, text=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1_000_000


def test_plain_words_are_not_copied(pa, pl):
    words = np.arange(1000, dtype=np.uint64)
    for column in (pa.array(words), pa.chunked_array([words]), pl.Series(words)):
        assert np.shares_memory(KeyFormat("s", 64, False).read(column), words)


def test_what_is_no_key_is_refused(pa, pl):
    for column in (
        pa.array([1], pa.timestamp("ns")),
        pa.array([1, None], pa.duration("ns")),
        pa.array([[1, 2]]),
        pl.Series([1]).cast(pl.Datetime("ns")),
        pl.Series([1]).cast(pl.Time),
        pl.Series([True]),
        pl.Series([1.0]),
        pl.Series([[1, 2]], dtype=pl.Array(pl.Int128, 2)),
    ):
        with pytest.raises(floe.InvalidKeyError, match="index 0"):
            travelling(column, 128)
    with pytest.raises(TypeError, match="not LazyFrame"):
        travelling(pl.LazyFrame({"a": [1]}), 64)


def test_a_column_of_values_keeps_every_bit(forms):
    for column in forms(NUMBERS):
        assert travelling_values(column, 64, len(NUMBERS)) == NUMBERS, column


@pytest.mark.parametrize("bad, words", [(None, "is missing"), (256, "is 256,")])
def test_a_bad_value_in_a_column_is_named_by_its_index(forms, bad, words):
    for column in forms([1, 2, bad, 1]):
        with pytest.raises(floe.InvalidValueError, match=f"index 2 {words}"):
            travelling_values(column, 8, 4)


def test_what_is_no_value_is_refused(pa, pl):
    for column in (
        pa.array([True]),
        pa.array([1.0]),
        pa.array([1], pa.timestamp("ns")),
        pl.Series([True]),
        pl.Series([1.0]),
        pl.Series([1]).cast(pl.Datetime("ns")),
        pl.Series([-1], dtype=pl.Int128),
    ):
        with pytest.raises(floe.InvalidValueError, match="index 0"):
            travelling_values(column, 64, 1)
