"""Lost answers, overload, timeouts and crashes: no key is wrongly called seen, or new."""

import contextlib
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from servers import Code, Relay, lose_answer, refuse, wait_until, withhold_answer
from test_calls import firsts

import floe
from floe import Outcome

BATCH = 65_536


@pytest.fixture
def seen(proxy, connect, name):  # In this order, the client is closed before the proxy stops.
    return connect(proxy.address).create(name)


def failure_of(call, *args, **options):
    with pytest.raises(floe.Error) as caught:
        call(*args, **options)
    return caught.value


def by_batch(outcomes):
    return [set(outcomes[at:at + BATCH].tolist()) for at in range(0, len(outcomes), BATCH)]


def hold(until):
    def hook(forward, context):
        answer = forward()
        assert until.wait(60)
        return answer

    return hook


def test_equal_keys_keep_their_order_through_all_kinds_of_trouble(proxies, connect, name):
    seen = connect(*(proxy.address for proxy in proxies)).create(name)

    def trouble(random):
        def hook(method, request, forward, context):
            luck = random.random()
            if luck < 0.1:
                lose_answer(forward, context)
            if luck < 0.2:
                refuse(context, Code.UNAVAILABLE)
            if luck < 0.3:
                refuse(context, Code.RESOURCE_EXHAUSTED, grpc_retry_pushback_ms=1)
            return forward()

        return hook

    for seed, proxy in enumerate(proxies):
        proxy.hook = trouble(np.random.default_rng(seed))
    keys = np.random.default_rng(9).integers(0, 1_000_000, 2_500_000)
    assert np.array_equal(seen.find_or_put(keys), firsts(keys))
    assert sum(len(proxy.writes) for proxy in proxies) > len(keys) / BATCH + 5


def test_answers_are_acknowledged_but_never_early(proxy, connect, name):
    client = connect(proxy.address)
    seen = client.create(name)
    proxy.on("FindOrPut", None, withhold_answer, lose_answer)
    assert seen.put(np.arange(4 * BATCH)) == 4 * BATCH  # The server refuses an acknowledged id.
    client.close()
    ids = [write.request_id for write in proxy.writes]
    assert len({it.client for it in ids}) == 1
    assert proxy.writes[-1].keys.packed == b""
    assert ids[-1].received_below > max(it.sequence for it in ids[:-1])


def test_without_the_trailer_even_a_refusal_leaves_a_write_in_doubt(seen, proxy):
    def deny(forward, context):
        refuse(context, Code.PERMISSION_DENIED)

    proxy.on("FindOrPut", withhold_answer, deny)
    error = failure_of(seen.find_or_put, np.arange(2 * BATCH))
    assert by_batch(error.outcomes)[0] == {Outcome.UNKNOWN}


def test_a_timeout_stops_the_call_and_settles_what_was_sent(seen, proxy):
    release = threading.Event()
    seen.find([0])
    proxy.on("FindOrPut", hold(release))
    keys = np.arange(10 * BATCH)
    error = failure_of(seen.find_or_put, keys, timeout=1)
    keys[:] = 0
    assert error.code == Code.DEADLINE_EXCEEDED and proxy.address in str(error)
    assert by_batch(error.outcomes) == [{Outcome.UNKNOWN}] * 8 + [{Outcome.SKIPPED}] * 2
    release.set()
    assert by_batch(error.settled.result(60)) == [{Outcome.PUT}] * 8 + [{Outcome.SKIPPED}] * 2
    assert by_batch(error.outcomes)[0] == {Outcome.UNKNOWN}
    assert seen.find(np.arange(10 * BATCH)).sum() == 8 * BATCH


def test_a_clear_in_mid_call_divides_the_keys_into_answered_and_skipped(client, name):
    seen = client.create(name, key_bits=32)
    with ThreadPoolExecutor() as pool:
        error = pool.submit(failure_of, seen.find_or_put, np.arange(30_000_000))
        wait_until(lambda: seen.info().size)
        emptied = client.clear(name)
    batches = by_batch(error.result().outcomes)
    answered = batches.count({Outcome.PUT})
    assert answered > 0 and batches[answered:] == [{Outcome.SKIPPED}] * (len(batches) - answered)
    assert emptied.info().size == 0


def test_a_shard_that_is_down_costs_only_its_own_keys(proxies, connect, sharded, name):
    seen = connect(*(proxy.address for proxy in proxies)).create(name)
    proxies[1].stop()
    error = failure_of(seen.find_or_put, range(300), timeout=1)
    assert [proxy.address in str(error) for proxy in proxies] == [False, True, False]
    assert set(error.outcomes.tolist()) == {Outcome.PUT, Outcome.SKIPPED}
    assert np.array_equal(sharded.open(name).find(range(300)), error.outcomes == Outcome.PUT)
    assert error.settled.done()


def test_a_call_that_timed_out_leaves_nothing_to_retry(seen, proxy):
    release = threading.Event()

    def break_later(forward, context):
        assert release.wait(60)
        refuse(context, Code.RESOURCE_EXHAUSTED, grpc_retry_pushback_ms=1000)

    seen.find([0])
    proxy.on("Find", break_later)
    errors = [failure_of(seen.find, [key], timeout=0.2) for key in (1, 2)]
    release.set()
    assert [error.settled.result(60).tolist() for error in errors] == [[Outcome.SKIPPED]] * 2
    wait_until(lambda: not seen._opened._senders[0]._backlog, seconds=0.9)


def test_control_c_passes_and_takes_the_outcomes_along(seen, proxy):
    release = threading.Event()

    def interrupt(forward, context):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return hold(release)(forward, context)

    proxy.on("FindOrPut", interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            seen.find_or_put([1])
    finally:
        signal.signal(signal.SIGINT, before)
    release.set()
    assert caught.value.__cause__.settled.result(60).tolist() == [Outcome.PUT]
    assert seen.put([1, 2]) == 1


def test_an_interrupt_at_any_moment_leaves_the_set_usable(client, name):
    seen = client.create(name)
    interrupted = 0
    armed = []

    def interrupt_once(*args):
        if armed:
            armed.clear()
            raise KeyboardInterrupt

    before = signal.signal(signal.SIGALRM, interrupt_once)
    try:
        for key, delay in enumerate(np.random.default_rng(3).uniform(1e-6, 3e-4, 3000)):
            try:
                armed.append(True)
                signal.setitimer(signal.ITIMER_REAL, delay)
                assert seen.put([key], timeout=30) == 1
                armed.clear()
            except KeyboardInterrupt as interrupt:
                if isinstance(interrupt.__cause__, floe.Error):
                    interrupted += 1
                    [outcome] = interrupt.__cause__.settled.result(30)
                    assert outcome == (Outcome.PUT if seen.find([key])[0] else Outcome.SKIPPED)
    finally:
        armed.clear()
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert interrupted > 0


@pytest.mark.parametrize("answered", [True, False])
def test_close_gives_calls_a_while_and_fails_the_rest(proxy, connect, name, monkeypatch, answered):
    monkeypatch.setattr("floe._session._GRACE_SECONDS", 30 if answered else 0.1)
    client = connect(proxy.address)
    seen = client.create(name)
    release = threading.Event()
    proxy.on("FindOrPut", hold(release))
    with ThreadPoolExecutor() as pool:
        call = pool.submit(seen.put, [1])
        wait_until(lambda: proxy.writes)
        if answered:
            threading.Timer(0.2, release.set).start()
        client.close()
        release.set()
    if answered:
        assert call.result() == 1
    else:
        assert str(call.exception()) == "the client is closed"
        assert call.exception().outcomes.tolist() == [Outcome.UNKNOWN]


def test_an_export_is_retried_only_before_its_first_keys(seen, proxy):
    def break_off(forward, context):
        yield next(forward())
        time.sleep(0.2)
        refuse(context, Code.UNAVAILABLE)

    def stall(forward, context):
        yield next(forward())
        wait_until(lambda: not context.is_active())

    seen.put([1])
    proxy.on("Export", lose_answer)
    assert [keys.tolist() for keys in seen.export()] == [[1]]
    for hook, code in ((break_off, Code.UNAVAILABLE), (stall, Code.DEADLINE_EXCEEDED)):
        proxy.on("Export", hook)
        export = seen.export(timeout=1)
        assert next(export).tolist() == [1]
        assert failure_of(next, export).code == code


def test_a_server_that_ignores_expiry_is_noticed(proxy, connect, name):
    def as_of_old(forward, context):
        answer = forward()
        answer.set.spec.expire_after_seconds = answer.set.spec.generations = 0
        return answer

    proxy.on("CreateSet", as_of_old)
    assert "too old" in str(failure_of(connect(proxy.address).create, name, expire_after=60))


def test_a_silent_connection_is_given_up_after_two_silences(servers, name, monkeypatch):
    monkeypatch.setattr("floe._endpoint._SILENCE_MS", 1000)
    with contextlib.closing(Relay(servers[0])) as relay, floe.connect(relay.address) as client:
        seen = client.create(name)
        seen.put([1])
        relay.silence()
        start = time.monotonic()
        assert seen.find_or_put([1, 2], timeout=10).tolist() == [False, True]
        assert time.monotonic() - start > 0.5


def test_a_call_rides_out_kill_9(own_server, tmp_path, connect, name):
    server = own_server("--data-dir", tmp_path / "data")
    seen = connect(server.address).create(name, key_bits=32)
    keys = np.random.default_rng(2).integers(0, 5_000_000, 8_000_000)
    with ThreadPoolExecutor() as pool:
        call = pool.submit(seen.find_or_put, keys)
        for size in (200_000, 1_200_000):
            wait_until(lambda: seen.info().size > size)
            server.kill()
            assert not call.done()
            server.start()
    assert np.array_equal(call.result(), firsts(keys))


def test_a_server_that_forgot_everything_calls_no_old_key_new(own_server, connect):
    server = own_server()
    seen = connect(server.address).open("default")
    seen.put([1])
    server.kill()
    time.sleep(0.5)  # For the client to see its idle stream end.
    assert failure_of(seen.put, [2], timeout=0.3).outcomes.tolist() == [Outcome.SKIPPED]
    server.start()
    assert failure_of(seen.info).code == Code.FAILED_PRECONDITION
    error = failure_of(seen.find_or_put, [1])
    assert (error.code, error.outcomes.tolist()) == (Code.FAILED_PRECONDITION, [Outcome.SKIPPED])
