"""Forks, worker processes and gevent."""

import asyncio
import copy
import multiprocessing
import pickle

import pytest
from servers import Code, run_python

import floe


def test_errors_can_leave_a_process_pool(client, name):
    with pytest.raises(floe.InvalidKeyError) as caught:
        client.create(name).put([1, -1])
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (type(copy), str(copy), copy.index) == (floe.InvalidKeyError, str(caught.value), 1)
    assert copy.code == Code.INVALID_ARGUMENT and copy.settled.result().tolist() == [0, 0]


def test_a_forked_child_gets_an_error_and_leaves_its_parent_alone(client, servers, name):
    seen = client.create(name)
    seen.put([1])

    def child():
        for call in (lambda: seen.put([2]), client.list, lambda: floe.connect(servers[0])):
            with pytest.raises(floe.Error, match="forked"):
                call()
        client.close()

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(60)
    assert process.exitcode == 0
    assert seen.find_or_put([1, 2]).tolist() == [False, True]


@pytest.mark.parametrize("kind", ["client", "set", "aio client", "aio set"])
def test_what_cannot_go_to_a_worker_says_to_connect_there(servers, client, kind):
    aio_client = floe.aio.connect(servers[0])
    aio_set = asyncio.run(aio_client.open("default"))
    asyncio.run(aio_client.close())
    held = {"client": client, "set": client.open("default"), "aio client": aio_client}
    thing = held.get(kind, aio_set)
    with pytest.raises(TypeError, match="connect in each worker"):
        pickle.dumps(thing)
    assert vars(copy.copy(thing)) == vars(thing)


def test_workers_can_be_forked_right_after_a_client_was_closed(servers, name):
    """Old versions of grpcio share a poller with the workers, and new ones are still stopping."""
    program = """
import floe, multiprocessing, os
environment = dict(os.environ)
def start():
    global seen
    seen = floe.connect(sys.argv[1]).open(sys.argv[2])
def work(key):
    return seen.put([key])
for turn in range(12):
    with floe.connect(sys.argv[1]) as client:
        client.create(sys.argv[2]).put([60 * turn])
    with multiprocessing.get_context("fork").Pool(3, start) as pool:
        print(sum(pool.map_async(work, range(60 * turn, 60 * turn + 60), 1).get(4)))
assert os.environ == environment
"""
    assert run_python(program, servers[0], name).split() == ["59"] * 12


def test_a_child_is_warned_if_other_code_kept_grpc_running(servers):
    program = """
import floe, grpc, os, warnings
from floe.v1 import floe_pb2, floe_pb2_grpc
channel = grpc.insecure_channel(sys.argv[1], [("grpc.enable_http_proxy", 0)])
floe_pb2_grpc.SetServiceStub(channel).GetServer(floe_pb2.GetServerRequest())
os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # gRPC has its own say about the fork.
if os.fork() == 0:
    warnings.simplefilter("error")
    try:
        floe.connect(sys.argv[1])
    except RuntimeWarning as warning:
        print(warning, flush=True)
    os._exit(0)
os.wait()
"""
    assert "'spawn'" in run_python(program, servers[0])


@pytest.mark.parametrize(
    "setup",
    [
        "monkey.patch_all()",
        "import floe; monkey.patch_all(ssl=False)",
        "monkey.patch_all(thread=False)",
        "monkey.patch_all(); import grpc.experimental.gevent as it; it.init_gevent()",
    ],
)
def test_calls_work_under_gevent(servers, name, setup):
    program = f"""
import gevent, signal
from gevent import monkey
signal.alarm(30)
{setup}
import floe
with floe.connect(sys.argv[1]) as client:
    seen = client.create(sys.argv[2])
    calls = [gevent.spawn(seen.put, [turn // 2]) for turn in range(100)]
    print(sum(call.get() for call in calls), sum(map(len, seen.export())))
"""
    assert run_python(program, servers[0], name) == "50 50\n"


def test_a_program_ends_quietly_without_closing_its_client(servers, name):
    program = "import floe; print(floe.connect(sys.argv[1]).create(sys.argv[2]).put([1, 2]))"
    assert run_python(program, servers[0], name) == "2\n"


def test_no_optional_library_is_imported(servers, name):
    program = """
import floe
floe.connect(sys.argv[1]).create(sys.argv[2], text=True).put(iter(["a"]))
print([it for it in ("gevent", "pandas", "polars", "pyarrow", "scrapy") if it in sys.modules])
"""
    assert run_python(program, servers[0], name) == "[]\n"
