"""Sets with values, when nothing goes wrong with the servers."""

import asyncio
import dataclasses
import pickle

import numpy as np
import pytest
from servers import Code, refuse, stub_of
from test_failures import failure_of
from test_keys import as_ints

import floe
from floe import Outcome
from floe.v1 import floe_pb2 as pb


def lists(pair):
    return [array.tolist() for array in pair]


def as_dict(pairs):
    items = [item for keys, values in pairs for item in zip(keys.tolist(), values.tolist())]
    assert len(items) == len(dict(items))
    return dict(items)


def test_counts(any_client, name):
    seen = any_client.create(name, values="count")
    new, counts = seen.values.find_or_put([7, 8, 7])
    assert (new.dtype, counts.dtype) == (bool, np.uint32)
    assert lists((new, counts)) == [[True, True, False], [1, 1, 2]]
    assert seen.values.put([8, 9, 9], [10, 0, 2**32 - 1]) == 1
    assert seen.find_or_put([9, 1]).tolist() == [False, True]
    assert seen.values.put([7, 2, 7], [50, 60, 70], replace=True) == 1
    assert seen.remove([1]).tolist() == [True]
    assert lists(seen.values.find([8, 1])) == [[True, False], [11, 0]]
    assert as_dict(seen.values.export()) == {2: 60, 7: 70, 8: 11, 9: 2**32 - 1}
    assert sorted(np.concatenate(list(seen.export()))) == [2, 7, 8, 9]
    assert lists(seen.values.find_or_put([], [])) == [[], []]
    assert seen.values.put([], [], replace=True) == 0


def test_ids_run_out_with_the_ids_that_were_given(client, name):
    seen = client.create(name, text=True, values="id", value_bits=8)
    assert lists(seen.values.find_or_put(["b", "a", "b"])) == [[True, True, False], [0, 1, 0]]
    with pytest.raises(floe.FullError, match="46 of 301 keys .* ids") as caught:
        seen.values.find_or_put([*map(str, range(300)), "a"])
    outcomes = [Outcome.PUT] * 254 + [Outcome.FULL] * 46 + [Outcome.FOUND]
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert error.outcomes.tolist() == outcomes
        assert error.values.tolist() == [*range(2, 256)] + [0] * 46 + [1]
    assert failure_of(seen.put, ["c"]).values is None


@pytest.mark.parametrize("replace, outcome", [(False, Outcome.PUT), (True, Outcome.STORED)])
def test_a_full_set_says_what_it_stored(any_client, name, replace, outcome):
    seen = any_client.create(name, capacity=100, fixed=True, values="given")
    keys = np.arange(1000)
    with pytest.raises(floe.FullError) as caught:
        seen.values.put(keys, keys + 5, replace=replace)
    stored, values = seen.values.find(keys)
    assert 100 <= stored.sum() < 1000
    assert np.array_equal(caught.value.outcomes, np.where(stored, outcome, Outcome.FULL))
    assert np.array_equal(caught.value.values, values)
    assert np.array_equal(values, np.where(stored, keys + 5, 0))


def test_wide_keys_are_exported_with_their_values(any_client, name):
    seen = any_client.create(name, key_bits=200, values="given")
    wanted = {n << 180 | n: 2**64 - 1 - n for n in range(40_000)}
    assert seen.values.put(wanted.keys(), wanted.values()) == len(wanted)
    exported = {}
    for keys, values in seen.values.export():
        assert values.flags.writeable
        exported.update(zip(as_ints(keys), values.tolist()))
    assert exported == wanted


def test_a_call_whose_answer_would_pass_4_mib_is_split(client, name):
    seen = client.create(name, key_bits=8, values="count", value_bits=64)
    counts = seen.values.find_or_put(np.zeros(600_000, np.uint8))[1]
    assert np.array_equal(counts, np.arange(1, 600_001))


def test_the_asyncio_client_has_them_too(servers, name):
    async def main():
        async with floe.aio.connect(",".join(servers)) as client:
            seen = await client.create(name, values="count", value_bits=16)
            assert lists(await seen.values.find_or_put([7, 7], [2, 3])) == [[True, False], [2, 5]]
            assert await seen.values.put(range(5000), (2 * n for n in range(5000))) == 4999
            assert await seen.values.put([1, 5000], [9, 9], replace=True) == 1
            found, counts = await seen.values.find([1, 7, 6000])
            assert (found.tolist(), counts.tolist()) == ([True, True, False], [9, 19, 0])
            assert counts.dtype == np.uint16
            exported = as_dict([pair async for pair in seen.values.export()])
            assert exported == {**{n: 2 * n for n in range(5000)}, 1: 9, 7: 19, 5000: 9}
            with pytest.raises(floe.InvalidValueError, match="index 1"):
                await seen.values.put([1, 2], [1, None])

    asyncio.run(main())


@pytest.mark.parametrize(
    "kind, call, words",
    [
        (None, lambda it, keys: it.values.find(keys), "has no values"),
        (None, lambda it, keys: it.values.put(keys, keys), "has no values"),
        (None, lambda it, keys: it.values.put(keys, keys, replace=True), "has no values"),
        ("id", lambda it, keys: it.values.find_or_put(keys, keys), "takes no values"),
        ("id", lambda it, keys: it.values.put(keys, replace=True), "cannot be replaced"),
        ("id", lambda it, keys: it.remove(keys), "no key can be removed"),
        ("given", lambda it, keys: it.put(keys), "needs a value for each key"),
        ("given", lambda it, keys: it.values.find_or_put(keys), "needs a value for each key"),
        ("count", lambda it, keys: it.values.put(keys, replace=True), "to replace with"),
        ("count", lambda it, keys: it.values.put(keys, keys[1:]), "the values 49"),
        ("count", lambda it, keys: it.values.put(keys, [*keys[1:], -1]), "index 49 is -1"),
    ],
)
def test_a_refused_call_reaches_no_server(proxies, connect, name, kind, call, words):
    client = connect(*(proxy.address for proxy in proxies[:1 if kind == "id" else 3]))
    seen = client.create(name, values=kind)
    asked = []
    for proxy in proxies:
        proxy.hook = lambda method, request, forward, context: asked.append(method) or forward()
    error = failure_of(call, seen, range(50))
    assert words in str(error) and error.code == Code.INVALID_ARGUMENT
    assert error.outcomes.tolist() == [Outcome.SKIPPED] * 50
    assert asked == []


def test_a_bad_key_leaves_a_zero_for_each_value(client, name):
    error = failure_of(client.create(name, values="id").values.find_or_put, [1, None])
    assert (error.index, error.values.tolist()) == (1, [0, 0])


def test_a_plain_set_has_no_values_to_export(client, name):
    seen = client.create(name)
    assert seen.info().values is seen.info().value_bits is None
    assert "has no values" in str(failure_of(seen.values.export))


def test_an_id_set_is_made_on_one_server_only(sharded, client, name):
    with pytest.raises(ValueError, match="cannot span 3 servers"):
        sharded.create(name, values="id")
    assert failure_of(client.open, name).code == Code.NOT_FOUND


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("kind, bits", [("count", 32), ("given", 64)])
def test_values_are_part_of_the_spec(proxies, connect, name, count, kind, bits):
    client = connect(*(proxy.address for proxy in proxies[:count]))
    client.create(name, values=kind, value_bits=bits)
    info = client.clear(name).info()
    assert (info.values, info.value_bits) == (kind, bits)
    # So that the client has to compare the specs itself.
    proxies[0].on("CreateSet", *[lambda _, context: refuse(context, Code.PERMISSION_DENIED)] * 4)
    assert client.create(name, values=kind).id == info.id
    other = "given" if kind == "count" else "count"
    for spec in ({}, dict(values=kind, value_bits=8), dict(values=other, value_bits=bits)):
        assert failure_of(client.create, name, **spec).code == Code.ALREADY_EXISTS


@pytest.mark.parametrize("change", [dict(value_type=pb.VALUE_TYPE_GIVEN), dict(value_bits=8)])
def test_shards_with_other_values_are_not_one_set(sharded, servers, name, monkeypatch, change):
    monkeypatch.setattr("floe._admin._PATIENCE_SECONDS", 0.001)
    sharded.create(name, values="count")
    stub, ref = stub_of(servers[1]), pb.SetRef(name=name)
    spec = stub.GetSet(pb.GetSetRequest(set=ref)).set.spec
    spec.MergeFrom(pb.SetSpec(**change))
    stub.DropSet(pb.DropSetRequest(set=ref))
    stub.CreateSet(pb.CreateSetRequest(name=name, spec=spec))
    assert "shards of different sets" in str(failure_of(sharded.open, name))


def test_a_server_that_ignores_values_is_noticed(proxy, connect, name):
    def as_of_old(method, request, forward, context):
        if method == "CreateSet":
            request.spec.value_type = request.spec.value_bits = 0
        return forward()

    proxy.hook = as_of_old
    error = failure_of(connect(proxy.address).create, name, values="count")
    assert "too old to keep values" in str(error) and error.code == Code.UNIMPLEMENTED


def test_a_description_made_without_the_value_fields_is_that_of_a_plain_set(client, name):
    info = client.create(name).info()
    fields = dataclasses.asdict(info)
    del fields["values"], fields["value_bits"]
    assert floe.SetInfo(**fields) == info
