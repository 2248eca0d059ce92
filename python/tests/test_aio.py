"""What is asyncio's own. The logic beneath it is that of the blocking calls."""

import asyncio
import inspect
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from servers import Code, lose_answer, refuse, wait_until
from test_failures import hold

import floe
from floe import Outcome


def test_both_apis_have_the_same_calls_and_defaults():
    def parameters(function):
        return list(inspect.signature(function).parameters.values())

    def calls(cls):
        methods = inspect.getmembers(cls, inspect.isfunction)
        return {name: parameters(method) for name, method in methods if name[0] != "_"}

    assert parameters(floe.aio.connect) == parameters(floe.connect)
    assert calls(floe.aio.Client) == calls(floe.Client)
    assert calls(floe.aio.Set) == calls(floe.Set)
    assert calls(floe.aio.SetValues) == calls(floe.SetValues)


def test_each_call(servers, name):
    async def main():
        async with floe.aio.connect(",".join(servers)) as client:
            seen = await client.create(name, text=True, key_bits=96, capacity=9000, fixed=True)
            assert (await seen.find_or_put(["a", "b", "a"])).tolist() == [True, True, False]
            assert await seen.put(str(n) for n in range(5000)) == 5000
            assert (await seen.remove(["a", "c"])).tolist() == [True, False]
            again = await client.open(name, id=seen.id)
            assert (await again.find(["a", "b"])).tolist() == [False, True]
            assert sum([len(keys) async for keys in seen.export()]) == 5001
            assert await seen.info() in await client.list()
            with pytest.raises(floe.InvalidKeyError, match="index 1"):
                await seen.put(["a", None])
            with pytest.raises(floe.FullError):
                await seen.put([str(n) for n in range(20_000)])
            assert (await (await client.clear(name)).info()).size == 0
            await client.drop(name)
        with pytest.raises(floe.Error, match="closed"):
            await client.list()

    asyncio.run(main())


def test_single_keys(servers, name):
    async def main():
        async with floe.aio.connect(servers[0]) as client:
            seen = await client.create(name)
            assert seen
            assert await seen.add(7) is True and await seen.add(7) is False
            for cannot_be_awaited in (lambda: 7 in seen, lambda: len(seen)):
                with pytest.raises(TypeError):
                    cannot_be_awaited()

    asyncio.run(main())


def test_small_calls_share_requests_and_each_gets_its_own_answer(proxy, name):
    async def main():
        async with floe.aio.connect(proxy.address) as client:
            seen = await client.create(name)
            await seen.put(range(0, 2000, 3))
            proxy.on("FindOrPut", lose_answer)
            return await asyncio.gather(*(seen.find_or_put([key, key]) for key in range(2000)))

    answers = np.array(asyncio.run(main()))
    assert answers.tolist() == [[key % 3 != 0, False] for key in range(2000)]
    assert len(proxy.writes) < 1000


def test_a_cancelled_call_sends_no_more_and_says_what_it_did(proxy, name):
    release = threading.Event()
    causes = {}

    async def put(seen, key):
        try:
            return await seen.put([key])
        except asyncio.CancelledError as cancelled:
            causes[key] = cancelled.__cause__
            raise

    async def main():
        async with floe.aio.connect(proxy.address) as client:
            seen = await client.create(name)
            proxy.on("FindOrPut", hold(release))
            sent = asyncio.create_task(put(seen, 1))
            await asyncio.to_thread(wait_until, lambda: proxy.writes)
            waiting, other = (asyncio.create_task(put(seen, key)) for key in (2, 3))
            await asyncio.sleep(0)
            sent.cancel()
            waiting.cancel()
            await asyncio.wait([sent, waiting])
            assert sent.cancelled() and waiting.cancelled()
            assert causes[1].outcomes.tolist() == [Outcome.UNKNOWN]
            assert causes[2].outcomes.tolist() == [Outcome.SKIPPED]
            release.set()
            assert (await asyncio.wrap_future(causes[1].settled)).tolist() == [Outcome.PUT]
            assert await other == 1
            assert (await seen.find([1, 2, 3])).tolist() == [True, False, True]

    asyncio.run(main())


def test_a_client_outlives_a_loop_in_which_a_call_timed_out(proxy, name, caplog):
    release = threading.Event()
    client = floe.aio.connect(proxy.address)
    seen = asyncio.run(client.create(name))
    asyncio.run(seen.find([1]))
    proxy.on("FindOrPut", hold(release))
    with pytest.raises(floe.Error, match="no answer in 0.5 s"):
        asyncio.run(seen.put([1], timeout=0.5))
    release.set()
    assert asyncio.run(seen.put([1, 2])) == 1
    asyncio.run(client.close())
    assert not [record for record in caplog.records if not record.name.startswith("grpc")]


def test_close_needs_none_of_the_loops_threads(proxy):
    asked = threading.Event()

    def never(method, request, forward, context):
        asked.set()
        refuse(context, Code.RESOURCE_EXHAUSTED, grpc_retry_pushback_ms=60_000)

    async def main():
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(1))
        async with floe.aio.connect(proxy.address) as client:
            listing = asyncio.create_task(client.list())
            while not asked.is_set():
                await asyncio.sleep(0.01)
        with pytest.raises(floe.Error, match="closed"):
            await listing

    proxy.hook = never
    asyncio.run(main())
