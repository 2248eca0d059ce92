"""Every kind of input is the values that it looks like, or an error with an index."""

import array

import numpy as np
import pandas as pd
import pytest
from test_keys import INTEGER_TYPES, NUMBERS

import floe
from floe._values import ValueFormat


def travelling_values(values, bits, count):
    """The values that a server would read."""
    form, width = ValueFormat("s", bits), bits // 8
    packed = form.pack(form.read(values, count))
    return [int.from_bytes(packed[at:at + width], "little") for at in range(0, len(packed), width)]


@pytest.mark.parametrize("bits", [8, 16, 32, 64])
def test_integers_in_any_form_are_the_same_values(bits):
    for form in (
        NUMBERS,
        tuple(NUMBERS),
        iter(NUMBERS),
        dict(enumerate(NUMBERS)).values(),
        array.array("h", NUMBERS),
        [np.int8(7), 0, np.uint64(100), 7, 127],
        np.array(NUMBERS, object),
        np.repeat(NUMBERS, 2)[::2],
        np.ma.array(NUMBERS),
        pd.Series(NUMBERS, index=[4, 3, 2, 1, 0]),
        pd.Series(NUMBERS, dtype="Int64"),
        pd.Series(NUMBERS, dtype="category"),
        pd.DataFrame({"n": NUMBERS}),
        *(np.array(NUMBERS, dtype) for dtype in INTEGER_TYPES),
    ):
        assert travelling_values(form, bits, len(NUMBERS)) == NUMBERS, form
    assert travelling_values(np.array([]), bits, 0) == []


@pytest.mark.parametrize("bits", [8, 16, 32, 64])
def test_the_largest_value_keeps_every_bit(bits):
    most = 2**bits - 1
    for form in ([1, most], [np.int64(1), np.uint64(most)], np.array([1, most], np.uint64)):
        assert travelling_values(form, bits, 2) == [1, most]


@pytest.mark.parametrize(
    "values, bits, index, words",
    [
        ([1, -1], 64, 1, "is -1, but set 's' takes integers from 0 to 2**64 - 1"),
        (np.array([1, -1], np.int8), 8, 1, "is -1,"),
        (np.array([1, -1]), 64, 1, "is -1,"),
        ([255, 256], 8, 1, "is 256, but set 's' takes integers from 0 to 2**8 - 1"),
        (np.array([255, 256], np.uint16), 8, 1, "is 256,"),
        (np.array([1, 2**63], np.uint64), 32, 1, f"is {2**63},"),
        ([1, 2**64], 64, 1, f"is {2**64},"),
        ([1, 1 << 20_000], 64, 1, "is 20001 bits long"),
        (range(70_000), 16, 65_536, "is 65536,"),
        ([1, 2.0], 64, 1, "is the float 2.0"),
        (np.array([1.0, 2.0]), 64, 0, "is the float 1.0"),
        ([1, True], 64, 1, "is the bool True"),
        (np.array([True, False]), 8, 0, "is the bool True"),
        (pd.Series([True, False], dtype="boolean"), 8, 0, "is the bool True"),
        ([1, "2"], 64, 1, "is the str '2'"),
        ([1, b"\2"], 8, 1, "is the bytes"),
        (np.array([1, 2], "M8[ns]"), 64, 0, "is the datetime64"),
        (np.array([1, 2], "m8[ns]"), 64, 0, "is the timedelta64"),
        ([1, None], 64, 1, "is missing"),
        (pd.Series([1, None]), 64, 1, "is missing"),
        (pd.Series([1, None], dtype="Int64"), 64, 1, "is missing"),
        (pd.Series([1, None], dtype="category"), 64, 1, "is missing"),
        (np.ma.array([1, 2], mask=[False, True]), 64, 1, "is missing"),
    ],
)
def test_a_bad_value_is_named_by_its_index(values, bits, index, words):
    with pytest.raises(floe.InvalidValueError) as caught:
        travelling_values(values, bits, len(values))
    assert str(caught.value).startswith(f"the value at index {index} {words}")
    assert caught.value.index == index
    assert caught.value.outcomes.tolist() == [floe.Outcome.SKIPPED] * len(values)


@pytest.mark.parametrize("count", [0, 1, 3])
def test_each_key_needs_one_value(count):
    with pytest.raises(floe.InvalidValueError, match=f"2 and the values {count}") as caught:
        travelling_values([5] * count, 64, 2)
    assert caught.value.index is None


@pytest.mark.parametrize(
    "values",
    [5, np.int64(5), b"ab", {1: 2, 3: 4}, np.ones((2, 1), np.uint64), pd.DataFrame([[1, 2]] * 2)],
)
def test_what_is_no_column_is_refused(values):
    with pytest.raises(TypeError, match="^values must"):
        travelling_values(values, 64, 2)
