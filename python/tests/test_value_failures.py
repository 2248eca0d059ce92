"""Lost and spoilt answers, and calls that overlap: no count is off, and no value is guessed."""

import asyncio
import threading

import numpy as np
import pytest
from servers import Code, lose_answer, refuse, wait_until
from test_failures import failure_of, hold
from test_values import as_dict, lists

import floe
from floe import Outcome
from floe.v1 import floe_pb2 as pb


class Model:
    """A set that handles one key at a time."""

    def __init__(self, kind, bits):
        self.kind = kind
        self.most = 2**bits - 1
        self.stored = {}

    def find(self, keys):
        return [[key in self.stored for key in keys], [self.stored.get(key, 0) for key in keys]]

    def put(self, keys, values=None, replace=False):
        new, after = [], []
        for key, value in zip(keys, [1] * len(keys) if values is None else values):
            new.append(key not in self.stored)
            if new[-1] or replace:
                self.stored[key] = len(self.stored) if self.kind == "id" else value
            elif self.kind == "count":
                self.stored[key] = min(self.stored[key] + value, self.most)
            after.append(self.stored[key])
        return [new, after]

    def remove(self, keys):
        return [self.stored.pop(key, None) is not None for key in keys]


def any_call(random, seen, model):
    """A call that the set takes, and what it has to give if it comes next."""
    keys = random.integers(0, 150, random.choice([1, 5, 100])).tolist()
    values = None
    if model.kind == "given" or (model.kind == "count" and random.random() < 0.5):
        top = 3 if random.random() < 0.8 else model.most
        values = random.integers(0, top, len(keys), np.uint64, endpoint=True).tolist()
    choices = [
        lambda: (seen.find(keys), model.find(keys)[0]),
        lambda: (seen.values.find(keys), model.find(keys)),
        lambda: (seen.values.find_or_put(keys, values), model.put(keys, values)),
        lambda: (seen.values.put(keys, values), sum(model.put(keys, values)[0])),
    ]
    if model.kind != "id":
        choices.append(lambda: (seen.remove(keys), model.remove(keys)))
    if values is None:
        choices.append(lambda: (seen.find_or_put(keys), model.put(keys)[0]))
    else:
        choices.append(
            lambda: (
                seen.values.put(keys, values, replace=True),
                sum(model.put(keys, values, replace=True)[0]),
            )
        )
    return choices[random.integers(len(choices))]()


def plainly(answer):
    return lists(answer) if isinstance(answer, tuple) else np.asarray(answer).tolist()


def make_trouble(proxy, seed):
    """Gives the list of the writes whose answers were lost, which grows."""
    random, lost = np.random.default_rng(seed), []

    def hook(method, request, forward, context):
        luck = random.random() if method in ("FindOrPut", "Put", "Remove") else 1
        if luck < 0.08:
            lost.append(request)
            lose_answer(forward, context)
        if luck < 0.1:
            refuse(context, Code.RESOURCE_EXHAUSTED, grpc_retry_pushback_ms=1)
        return forward()

    proxy.hook = hook
    return lost


@pytest.mark.parametrize(
    "kind, bits, count", [("count", 8, 3), ("count", 64, 1), ("given", 64, 3), ("id", 16, 1)]
)
def test_mixed_calls_match_a_model_though_answers_are_lost(
    proxies, name, monkeypatch, kind, bits, count
):
    monkeypatch.setattr("floe._call._MAX_BATCH_KEYS", 30)
    lost = [make_trouble(proxy, seed) for seed, proxy in enumerate(proxies)]
    random, model = np.random.default_rng(bits), Model(kind, bits)

    async def main():
        async with floe.aio.connect(",".join(it.address for it in proxies[:count])) as client:
            seen = await client.create(name, values=kind, value_bits=bits)
            for _ in range(60):
                call, wanted = any_call(random, seen, model)
                assert plainly(await call) == wanted
            assert as_dict([pair async for pair in seen.values.export()]) == model.stored

    asyncio.run(main())
    assert all(lost[:count])
    for proxy in proxies:
        first = {}
        for write in proxy.writes:
            assert first.setdefault(write.request_id.sequence, write) == write


@pytest.mark.parametrize("kind", ["count", "given", "id"])
def test_calls_that_share_requests_keep_their_order_and_meaning(proxy, name, kind):
    random, model = np.random.default_rng(5), Model(kind, 32)

    async def main():
        async with floe.aio.connect(proxy.address) as client:
            seen = await client.create(name, values=kind, value_bits=32)
            calls, wanted = zip(*(any_call(random, seen, model) for _ in range(200)))
            assert [plainly(it) for it in await asyncio.gather(*calls)] == list(wanted)

    asyncio.run(main())
    sizes = {len(write.keys.packed) // 8 for write in proxy.writes}
    assert sizes - {0, 1, 5, 100}, "no request was shared"


@pytest.mark.parametrize("replace, outcome", [(False, Outcome.PUT), (True, Outcome.STORED)])
def test_a_call_that_is_cut_short_gets_its_late_values(proxy, name, monkeypatch, replace, outcome):
    monkeypatch.setattr("floe._call._MAX_BATCH_KEYS", 1)
    release = threading.Event()
    proxy.on("Put" if replace else "FindOrPut", None, hold(release))

    async def put(seen):
        with pytest.raises(asyncio.CancelledError) as caught:
            await seen.values.put(range(10), range(10, 20), replace=replace)
        return caught.value.__cause__

    async def main():
        async with floe.aio.connect(proxy.address) as client:
            seen = await client.create(name, values="count")
            task = asyncio.create_task(put(seen))
            # One request is answered, eight are in flight, and the last has to wait.
            await asyncio.to_thread(wait_until, lambda: len(seen._opened._senders[0]._backlog) == 1)
            task.cancel()
            error = await task
            assert error.outcomes.tolist() == [outcome] + [Outcome.UNKNOWN] * 8 + [Outcome.SKIPPED]
            assert error.values.tolist() == [10] + [0] * 9
            release.set()
            settled = await asyncio.wrap_future(error.settled)
            assert settled.tolist() == [outcome] * 9 + [Outcome.SKIPPED]
            stored = (await seen.values.find(range(10)))[1]
            assert error.values.tolist() == stored.tolist() == [*range(10, 19), 0]

    asyncio.run(main())


def test_the_last_answers_of_a_given_set_are_acknowledged(proxy, connect, name):
    answered = []

    def note(method, request, forward, context):
        answer = forward()
        answered.append(request)
        return answer

    client = connect(proxy.address)
    seen = client.create(name, values="given")
    proxy.hook = note
    seen.values.put(range(500), range(500))
    client.close()
    write, receipt = answered[-2:]
    assert receipt.keys.packed == b""
    assert receipt.request_id.received_below > write.request_id.sequence


def spoilt(answer, spoil):
    answer.values.CopyFrom(spoil(answer.values.packed))
    return answer


def test_answers_with_missing_or_miscounted_values_are_not_believed(proxy, connect, name):
    seen = connect(proxy.address).create(name, values="count")
    for spoil in (
        lambda packed: pb.Values(),
        lambda packed: pb.Values(packed=packed[4:], packed_value_bytes=4),
        lambda packed: pb.Values(packed=packed + bytes(4), packed_value_bytes=4),
        lambda packed: pb.Values(packed=packed, packed_value_bytes=8),
        lambda packed: pb.Values(packed=2 * packed, packed_value_bytes=8),
    ):
        for method, call, outcome in (
            ("FindOrPut", seen.values.find_or_put, Outcome.UNKNOWN),
            ("Find", seen.values.find, Outcome.SKIPPED),
        ):
            proxy.on(method, lambda forward, context: spoilt(forward(), spoil))
            error = failure_of(call, [1, 2])
            assert "values do not fit" in str(error) and error.code == Code.INTERNAL
            assert (error.outcomes.tolist(), error.values.tolist()) == ([outcome] * 2, [0, 0])
        proxy.on("Export", lambda forward, context: (spoilt(it, spoil) for it in forward()))
        assert "values do not fit" in str(failure_of(list, seen.values.export()))


def test_a_miscounted_answer_to_replace_is_not_believed(proxy, connect, name):
    seen = connect(proxy.address).create(name, values="count")
    for fields in (
        dict(),
        dict(put_count=2, found_count=1),
        dict(put_count=1, full_indices=[2]),
        dict(full_indices=[1, 1]),
    ):
        proxy.on("Put", lambda forward, context: type(forward())(**fields))
        error = failure_of(seen.values.put, [1, 2], [3, 4], replace=True)
        assert (error.code, error.outcomes.tolist()) == (Code.INTERNAL, [Outcome.UNKNOWN] * 2)
