"""Rivals on a sharded set, and sharing one with the Java client. The scenarios have the rules."""

import itertools
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from servers import Code, java, refuse, stub_of

import floe
from floe.v1 import floe_pb2 as pb

KEYS = range(200)


@pytest.mark.parametrize(
    "work, method, at",
    [("create", "CreateSet", 2), ("clear", "DropSet", 1), ("drop", "DropSet", 2)],
)
def test_java_can_take_over_work_that_was_cut_short(proxies, connect, name, work, method, at):
    proxies.sort(key=lambda proxy: proxy.address)
    addresses = ",".join(proxy.address for proxy in proxies)
    client = connect(addresses)
    if work != "create":
        client.create(name).put(KEYS)
    proxies[at].on(method, lambda forward, context: refuse(context, Code.ABORTED))
    with pytest.raises(floe.Error, match="refused on cue"):
        getattr(client, work)(name)
    java("clear", name, "--yes", "--server", addresses)
    assert client.open(name).put(KEYS) == len(KEYS)


def label(proxies, labels, may_create):
    """Has every set look as if it had these labels. Gives the labels of each CreateSet to come."""
    asked = []

    def hook(method, request, forward, context):
        if method == "CreateSet":
            if not may_create:
                refuse(context, Code.PERMISSION_DENIED)
            asked.append(dict(request.spec.labels))
        answer = forward()
        if method == "GetSet":
            answer.set.spec.labels.update(labels)
        return answer

    for proxy in proxies:
        proxy.hook = hook
    return asked


@pytest.mark.parametrize("count", [1, 3])
def test_labels_do_not_make_a_spec_another(proxies, connect, name, count):
    client = connect(*(proxy.address for proxy in proxies[:count]))
    made = client.create(name, capacity=3000)
    label(proxies, {"floe.key": "a,b"}, may_create=False)
    assert client.create(name, capacity=3000).id == made.id
    with pytest.raises(floe.Error, match="another spec"):
        client.create(name, capacity=4000)


def test_a_clear_keeps_the_labels_even_of_a_lost_shard(proxies, connect, name):
    client = connect(*(proxy.address for proxy in proxies))
    client.create(name)
    stub_of(proxies[1].address).DropSet(pb.DropSetRequest(set=pb.SetRef(name=name)))
    asked = label(proxies, {"floe.key": "a,b"}, may_create=True)
    client.clear(name)
    assert asked == [{"floe.key": "a,b"}] * 3


def test_a_clear_keeps_what_the_command_noted_of_its_keys(sharded, servers, name):
    where = ("--server", ",".join(servers))
    java("put", "--set", name, "--ignore-case", *where)
    sharded.clear(name)
    assert "--ignore-case" in java("stat", name, *where)


def test_rivals_end_up_with_one_set(connect, servers, name):
    clients = [connect(*order) for order in itertools.permutations(servers)]
    with ThreadPoolExecutor(len(clients)) as pool:
        made = list(pool.map(lambda client: client.create(name), clients))
        assert len({seen.id for seen in made}) == 1
        made[0].put(KEYS)
        list(pool.map(lambda client: client.clear(name), clients[:2]))
    assert clients[0].open(name).put(KEYS) == len(KEYS)


@pytest.mark.parametrize(
    "kind, bits", [("text", 64), ("text", 96), ("int", 37), ("int", 200)]
)
def test_python_and_java_share_a_sharded_set(sharded, servers, name, kind, bits):
    text = kind == "text"
    where = ("--server", ",".join(servers[::-1]))
    numbers = np.random.default_rng(bits).integers(0, 2**37, 3000).tolist()
    keys = [f"grüß 🧊 {n}" * (1 + n % 30) if text else n << (bits - 37) | n for n in numbers]
    lines = [f"{key}\n" for key in keys]

    made = ("--keys", kind, "--key-bits", bits, "--capacity", 12_345)
    java("put", "--set", name, *made, *where, stdin="".join(lines[:1000]))
    seen = sharded.create(name, text=text, key_bits=bits, capacity=12_345)
    assert seen.find_or_put(keys[:2000]).tolist() == [False] * 1000 + [True] * 1000
    new = java("dedupe", "--set", name, "--keys", kind, *where, stdin="".join(lines))
    assert new == "".join(lines[2000:])

    info, theirs = seen.info(), json.loads(java("stat", name, "--json", *where))
    assert str(info.id) == theirs["id"]
    for field in ("size", "capacity", "memory_bytes"):
        assert getattr(info, field) == theirs[field]
