"""Keys of several parts are those of the `floe` command."""

import asyncio
import collections
import csv
import io
import json
import uuid

import numpy as np
import pandas as pd
import pytest
from servers import java
from test_keys import travelling

import floe

ROWS = [("ab", "c", 7), ("a", "bc", 7), ("grüß 🧊", 'x,"y"', -2**63), ("", "x" * 300, 2**53 + 1)]
WITH_NULLS = [("a", None, 2**53 + 1), ("a", "", 2**53 + 1), (None, "a\0", None)]
NAMES = ["a", "b", "c"]
COLUMNAR = ["polars", "arrow", "arrow batch", "pandas on arrow"]
KINDS = ["tuples", "pandas", *(pytest.param(it, marks=pytest.mark.columnar) for it in COLUMNAR)]


def table(kind, rows, names=NAMES):
    columns = dict(zip(names, map(list, zip(*rows))))
    if kind == "tuples":
        return [row[:len(names)] for row in rows]
    if kind == "pandas":
        dtype = object if any(None in row for row in rows) else None
        return pd.DataFrame(columns, index=range(len(rows), 0, -1), dtype=dtype)
    if kind == "polars":
        import polars

        return polars.DataFrame(columns)
    import pyarrow

    if kind == "pandas on arrow":
        return pyarrow.table(columns).to_pandas(types_mapper=pd.ArrowDtype)
    return (pyarrow.table if kind == "arrow" else pyarrow.record_batch)(columns)


@pytest.fixture(scope="module")
def stored(servers):
    """What the command stores, by the options that it was given."""
    text = io.StringIO()
    csv.writer(text).writerows([NAMES, *ROWS])
    lines = "".join(json.dumps(dict(zip(NAMES, row))) + "\n" for row in ROWS + WITH_NULLS)
    keys = {}
    with floe.connect(servers[0]) as client:
        for name, options, stdin in (
            ("csv", "-c a -c b -c c", text.getvalue()),
            ("one", "-c c", text.getvalue()),
            ("json", "--json-field a --json-field b --json-field c", lines),
        ):
            where = ("--server", servers[0], "--set", f"parts-{name}", "--key-bits", 128)
            java("put", *where, *options.split(), stdin=stdin)
            keys[name] = set(travelling(np.vstack([*client.open(where[3]).export()]), 128, True))
    return keys


@pytest.mark.parametrize("kind", KINDS)
def test_rows_are_the_keys_that_the_command_stores(stored, kind):
    def keys(*args):
        return set(travelling(table(kind, *args), 128, text=True))

    assert keys(ROWS) == stored["csv"] and len(stored["csv"]) == len(ROWS)
    assert keys(ROWS + WITH_NULLS) == stored["json"] and len(stored["json"]) == 7
    assert keys([row[2:] for row in ROWS], ["c"]) == stored["one"]


def test_rows_in_any_form_are_the_same_keys():
    rows = [(f"shop {n % 7}", n) for n in range(40_000)]
    frame = pd.DataFrame(rows, columns=["shop", "item"])
    expected = travelling(rows, 96, text=True)
    assert len(set(expected)) == len(rows)
    for keys in (
        tuple(rows),
        [(shop.encode(), str(item)) for shop, item in rows],
        map(collections.namedtuple("Row", "shop item")._make, rows),
        frame,
        frame.astype({"shop": "category", "item": "UInt64"}),
        frame.set_axis(["same", "same"], axis=1),
        frame.itertuples(index=False),
        frame.to_records(index=False),
        pd.MultiIndex.from_frame(frame),
    ):
        assert travelling(keys, 96, text=True) == expected
    assert travelling(frame[:0], 96, text=True) == []


def test_a_table_of_words_is_not_taken_for_fingerprints():
    frame = pd.DataFrame({"a": [7], "b": [8]}, dtype=np.uint64)
    assert travelling(frame, 128, text=True) == travelling([("7", "8")], 128, text=True)
    assert travelling(frame[["a"]], 64, text=True) == travelling(["7"], 64, text=True)


def test_a_tuple_in_place_of_the_list_is_still_many_keys(client, name):
    seen = client.create(name, text=True)
    assert seen.find_or_put(("a", "b")).tolist() == [True, True]
    assert seen.find_or_put(["a", ("a", "b"), ("b", "a")]).tolist() == [False, True, True]


def test_asyncio_takes_tables(servers, name):
    async def main():
        async with floe.aio.connect(servers[0]) as client:
            seen = await client.create(name, text=True, key_bits=128)
            frame = pd.DataFrame({"a": "x", "b": range(5000)})
            return await seen.put(frame[:10]), await seen.put(frame)

    assert asyncio.run(main()) == (10, 4990)


@pytest.mark.parametrize(
    "keys, index, words",
    [
        ([("a", "b"), ("a", 1.0)], 1, "float 1.0 in part 1"),
        ([(True, "b")], 0, "bool True in part 0"),
        ([("a", uuid.UUID(int=1))], 0, "UUID .* in part 1"),
        ([("a", ("b", "c"))], 0, "tuple .* in part 1"),
        ([("a", "\ud800")], 0, "surrogate"),
        ([("a", "b"), (None, None)], 1, "missing"),
        ([("a",), (None,)], 1, "missing"),
        ([()], 0, "missing"),
        (pd.read_csv(io.StringIO("a,b\nx,y\nx,NA\n")), 1, "missing .* in part 1.*None for a null"),
        (pd.DataFrame({"a": "x", "b": pd.array([1, None], "Int64")}), 1, "missing .* in part 1"),
        (pd.DataFrame({"a": "x", "b": pd.Categorical([1, None])}), 1, "missing .* in part 1"),
        (pd.DataFrame({"a": "x", "b": [1, None]}), 0, "float 1.0 .*integers with gaps"),
        (pd.DataFrame({"a": "x", "b": np.array([1], "datetime64[ns]")}), 0, "datetime64"),
        (np.zeros(1, [("a", "i8"), ("b", "timedelta64[ns]")]), 0, "timedelta64"),
    ],
)
def test_a_bad_part_is_named(keys, index, words):
    with pytest.raises(floe.InvalidKeyError, match=f"key at index {index} .*{words}") as caught:
        travelling(keys, 128, text=True)
    assert len(caught.value.outcomes) == len(keys)


@pytest.mark.parametrize("keys", [[(1, 2)], pd.DataFrame({"a": [1], "b": [2]}, dtype=np.uint64)])
def test_an_integer_set_takes_no_parts(keys):
    with pytest.raises(floe.InvalidKeyError, match="several parts need a set made with text=True"):
        travelling(keys, 128)
