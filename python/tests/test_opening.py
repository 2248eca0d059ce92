"""Opening a set costs nothing lasting: no stream or thread, and no kept answer on the server."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import floe.aio
from floe._sender_pool import MAX_SENDERS

ID_BYTES = 700
"""What a server keeps for one client id and its last small answer, rounded up."""


@pytest.fixture
def costs_at_most(started_servers):
    """Checks what the test has added on each server, and to this process."""
    threads = set(threading.enumerate())
    before = [server.metric("floe_retry_bytes") for server in started_servers]

    def check(*, senders, answers):
        added = [it.name for it in set(threading.enumerate()) - threads]
        for server, earlier in zip(started_servers, before):
            assert server.metric("floe_retry_bytes") - earlier <= answers * ID_BYTES
        assert sum(name.startswith("floe-") for name in added) <= senders

    return check


def test_threads_may_open_the_set_for_each_call(any_client, name, costs_at_most):
    any_client.create(name)
    with ThreadPoolExecutor(4) as pool:
        new = pool.map(lambda turn: any_client.open(name).put([turn // 2]), range(60))
        assert sum(new) == 30
    costs_at_most(senders=3, answers=4)


def test_tasks_may_open_the_set_for_each_call(servers, name, costs_at_most):
    async def put(client, key):
        return await (await client.open(name)).put([key])

    async def run():
        async with floe.aio.connect(servers[0]) as client:
            await client.create(name)
            assert sum(await asyncio.gather(*(put(client, turn // 2) for turn in range(60)))) == 30
            costs_at_most(senders=1, answers=8)

    asyncio.run(run())


def test_a_set_may_be_cleared_again_and_again(any_client, name, costs_at_most):
    any_client.create(name)
    for _ in range(5):
        assert any_client.clear(name).put(range(20)) == 20
    costs_at_most(senders=3, answers=1)


def test_sets_may_come_and_go(client, name, costs_at_most):
    for turn in range(2 * MAX_SENDERS):
        assert client.create(f"{name}.{turn}").put([1]) == 1
        client.drop(f"{name}.{turn}")
    costs_at_most(senders=MAX_SENDERS, answers=MAX_SENDERS)


def test_sets_that_share_a_sender_keep_their_own_keys_and_widths(servers, name, monkeypatch):
    monkeypatch.setattr("floe._sender_pool.MAX_SENDERS", 1)

    async def run():
        async with floe.aio.connect(servers[0]) as client:
            sets = [await client.create(f"{name}.{bits}", key_bits=bits) for bits in (20, 52)]
            calls = (sets[turn % 2].put([turn // 2]) for turn in range(200))
            assert await asyncio.gather(*calls) == [1] * 200
            assert [(await each.info()).size for each in sets] == [100, 100]

    asyncio.run(run())


def test_a_set_from_before_a_clear_does_not_fail_the_calls_of_a_later_one(servers, name):
    async def run():
        async with floe.aio.connect(servers[0]) as client:
            sets = await client.create(name), await client.clear(name)
            calls = (sets[turn % 2].put([turn // 2]) for turn in range(40))
            return await asyncio.gather(*calls, return_exceptions=True)

    results = asyncio.run(run())
    assert [error.outcomes.tolist() for error in results[::2]] == [[floe.Outcome.SKIPPED]] * 20
    assert results[1::2] == [1] * 20


def test_nor_does_it_if_the_server_does_not_count_what_it_applied(servers, name, monkeypatch):
    stale_ids, doomed = [], []
    send, receive = floe._stream.Stream.send, floe._stream.Stream.receive

    def send_and_note(stream, request):
        if getattr(request, request.WhichOneof("request")).set.id in stale_ids:
            doomed.append(stream)
        send(stream, request)

    def receive_late(stream):
        while stream in doomed:  # As grpcio drops the unread answers of a stream that has failed.
            receive(stream)
        return receive(stream)

    monkeypatch.setattr("floe._stream.Stream.send", send_and_note)
    monkeypatch.setattr("floe._stream.Stream.receive", receive_late)
    monkeypatch.setattr("floe._stream.Stream.applied_unanswered", lambda stream, failure: None)

    async def run():
        async with floe.aio.connect(servers[0]) as client:
            stale = await client.create(name)
            sets = await client.clear(name), stale
            stale_ids.append(stale.id)
            calls = (sets[turn % 2].put([turn // 2]) for turn in range(40))
            return await asyncio.gather(*calls, return_exceptions=True)

    assert asyncio.run(run())[::2] == [1] * 20
