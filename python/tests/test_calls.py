"""The calls when nothing goes wrong with the servers."""

import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest
from servers import ROOT, Code, run_python, wait_until

import floe
from floe import Outcome


def firsts(keys):
    is_first = np.zeros(len(keys), bool)
    is_first[np.unique(keys, return_index=True)[1]] = True
    return is_first


def test_each_call(any_client, name):
    seen = any_client.create(name, key_bits=40)
    new = seen.find_or_put([7, 0, 7])
    assert new.dtype == bool and new.tolist() == [True, True, False]
    assert seen.put([7, 8, 9, 9]) == 2
    assert seen.remove([8, 8, 1]).tolist() == [True, False, False]
    assert seen.find([7, 8, 9]).tolist() == [True, False, True]
    assert sorted(np.concatenate(list(seen.export()))) == [0, 7, 9]
    for nothing in ([], np.array([])):
        assert seen.find_or_put(nothing).shape == (0,)
    assert (seen.info().size, seen.info().key_bits, seen.info().id) == (3, 40, seen.id)
    assert seen.info() in any_client.list()
    any_client.drop(name)
    assert name not in [info.name for info in any_client.list()]


def test_single_keys(any_client, name):
    seen = any_client.create(name, text=True, key_bits=128)
    assert len(seen) == 0 and "ab" not in seen
    assert seen.add("ab") is True and seen.add(b"ab") is False
    assert seen.add(("a", "b")) is True
    assert "ab" in seen and ("a", "b") in seen and "a" not in seen
    assert len(seen) == 2
    for call in (seen.add, seen.__contains__):
        with pytest.raises(floe.InvalidKeyError, match="is the list"):
            call(["ab"])


def test_a_set_is_true_even_if_it_is_empty_and_asks_nobody(client, name):
    seen = client.create(name)
    client.close()
    assert seen


def test_of_equal_keys_the_first_wins_across_requests(any_client, name):
    keys = np.random.default_rng(1).integers(0, 400_000, 1_500_000, np.int32)
    seen = any_client.create(name, key_bits=19)
    assert np.array_equal(seen.find_or_put(keys), firsts(keys))
    assert np.array_equal(np.sort(np.concatenate(list(seen.export()))), np.unique(keys))
    assert np.array_equal(seen.remove(keys[::-1]), firsts(keys[::-1]))


@pytest.mark.parametrize("text, bits", [(True, 40), (True, 96), (True, 128), (False, 200)])
def test_an_export_can_be_put_into_a_set_like_it(client, sharded, name, text, bits):
    keys = [f"page {n}" if text else n << 180 | n for n in range(40_000)]
    source = client.create(name, text=text, key_bits=bits)
    copy = sharded.create(f"{name}-copy", text=text, key_bits=bits)
    source.put(keys)
    assert sum(copy.put(exported) for exported in source.export()) == len(keys)
    assert copy.find(keys).all()
    if text:
        assert copy.find(source.fingerprints([keys[5], "other"])).tolist() == [True, False]


def test_one_bad_key_keeps_all_from_being_sent(client, name):
    seen = client.create(name, key_bits=20)
    with pytest.raises(ValueError, match="index 1048576"):
        seen.put(range(2**20 + 1))
    assert seen.info().size == 0


def test_full_raises_with_every_outcome(any_client, name):
    seen = any_client.create(name, capacity=1000, fixed=True)
    with pytest.raises(floe.FullError) as caught:
        seen.put(np.arange(100_000))
    stored = caught.value.outcomes == Outcome.PUT
    assert 1000 <= stored.sum() < 2000
    assert np.array_equal(seen.find(np.arange(100_000)), stored)
    assert (caught.value.outcomes[~stored] == Outcome.FULL).all()
    assert str(caught.value).startswith(f"{(~stored).sum()} of 100000 keys")


def test_a_set_does_not_follow_its_name_to_new_contents(any_client, name):
    old = any_client.create(name)
    old.put([1])
    assert any_client.open(name, id=old.id).find([1]).all()
    new = any_client.clear(name)
    for call in (
        lambda: old.find_or_put(range(100)),
        lambda: old.find([1]),
        lambda: list(old.export()),
        old.info,
        lambda: any_client.open(name, id=old.id),
    ):
        with pytest.raises(floe.Error) as caught:
            call()
        assert caught.value.code == Code.FAILED_PRECONDITION
        assert (caught.value.outcomes == Outcome.SKIPPED).all()
    assert new.info().size == 0
    any_client.drop(name)
    for call in (lambda: new.put([1]), lambda: any_client.open(name)):
        with pytest.raises(floe.Error) as caught:
            call()
        assert caught.value.code == Code.NOT_FOUND


def test_create_opens_only_a_set_that_was_made_alike(any_client, name):
    spec = dict(key_bits=30, capacity=5000, fixed=True, scheme="cuckoo", bucket_slots=16)
    made = any_client.create(name, **spec)
    assert any_client.create(name, **spec).id == made.id
    info = made.info()
    assert (info.scheme, info.bucket_slots, info.fixed, info.text) == ("cuckoo", 16, True, False)
    assert 5000 <= info.capacity < 5003
    assert info.expire_after is info.generations is info.growth_blocked_by is None
    with pytest.raises(floe.Error) as caught:
        any_client.create(name, **{**spec, "key_bits": 31})
    assert caught.value.code == Code.ALREADY_EXISTS


@pytest.mark.parametrize(
    "spec",
    [
        dict(key_bits=0),
        dict(capacity=1e6),
        dict(scheme="other"),
        dict(expire_after=0),
        dict(expire_after=float("nan")),
        dict(generations=2),
        dict(values="counts"),
        dict(values=[1, 2]),
        dict(value_bits=32),
        dict(value_bits=24, values="count"),
        dict(value_bits=8.0, values="count"),
    ],
)
def test_a_bad_spec_is_named(client, name, spec):
    with pytest.raises(ValueError, match=next(iter(spec))):
        client.create(name, **spec)


def test_keys_expire(any_client, name):
    start = time.monotonic()
    seen = any_client.create(name, expire_after=timedelta(milliseconds=500), generations=2)
    assert any_client.create(name, expire_after=1, generations=2).id == seen.id
    assert (seen.info().expire_after, seen.info().generations) == (timedelta(seconds=1), 2)
    assert seen.put(range(100)) == 100
    wait_until(lambda: not seen.find(range(100)).any())
    assert time.monotonic() - start >= 1
    assert seen.put(range(100)) == 100


def test_expiry_is_part_of_the_spec_and_outlasts_a_clear(any_client, name):
    any_client.create(name, expire_after=3600)
    info = any_client.clear(name).info()
    assert (info.expire_after, info.generations) == (timedelta(hours=1), 4)
    assert any_client.create(name, expire_after=timedelta(hours=1)).id == info.id
    with pytest.raises(floe.Error) as caught:
        any_client.create(name)
    assert caught.value.code == Code.ALREADY_EXISTS


def test_an_empty_name_does_not_mean_the_default_set(client):
    with pytest.raises(ValueError, match="needs a name"):
        client.drop("")
    assert client.open("default").name == "default"


def test_threads_get_one_put_for_each_key(any_client, name):
    seen = any_client.create(name)

    def work(seed):
        random = np.random.default_rng(seed)
        batches = [random.integers(0, 5000, random.integers(1, 50)) for _ in range(100)]
        mine = []
        for keys in batches:
            mine += keys[seen.find_or_put(keys)].tolist()
            assert seen.find(keys).all()
        return mine

    with ThreadPoolExecutor(8) as pool:
        new = [key for mine in pool.map(work, range(8)) for key in mine]
    assert len(new) == len(set(new)) == seen.info().size > 4000


def test_an_idle_set_holds_no_thread_and_still_works(client, servers, name, monkeypatch):
    monkeypatch.setattr("floe._sender._IDLE_SECONDS", 0.001)
    seen = client.create(name)
    for key in range(200):
        assert seen.put([key]) == 1
        time.sleep(key % 4 / 1000)
    wait_until(lambda: all(it.name != f"floe-{servers[0]}" for it in threading.enumerate()))


def test_a_closed_client_refuses_calls(client, name):
    seen = client.create(name)
    seen.put([1])
    client.close()
    client.close()
    for call in (lambda: seen.put([1]), client.list, seen.info, lambda: list(seen.export())):
        with pytest.raises(floe.Error, match="the client is closed"):
            call()


def test_the_examples_of_the_manual_print_what_they_say(servers):
    page = (ROOT / "docs/python-client.md").read_text(encoding="utf-8")
    blocks = re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    program = "".join(block for block in blocks if "print(" in block)
    shown = re.findall(r"print\(.*\)  # (.*)", program)
    assert len(shown) > 5
    assert run_python(program.replace("localhost:50051", servers[0])).splitlines() == shown
