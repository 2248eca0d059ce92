"""Real servers on loopback, and a proxy that spoils their calls on cue."""

import contextlib
import functools
import re
import select
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grpc

from floe.v1 import floe_pb2 as pb
from floe.v1 import floe_pb2_grpc

ROOT = Path(__file__).resolve().parents[2]
FLOE = ROOT / "cli/target/floe/bin/floe"
Code = grpc.StatusCode


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.005)
    return result


def java(*args, stdin=""):
    """Runs the `floe` command, which goes through the Java client."""
    done = subprocess.run(
        [FLOE, *map(str, args)], input=stdin, capture_output=True, encoding="utf-8", timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_python(program, *args):
    """Gives what a program prints in a process of its own. It has to end quietly."""
    setup = f"import sys; sys.path.insert(0, {str(ROOT / 'python/src')!r})\n"
    done = subprocess.run(
        [sys.executable, "-c", setup + program, *args], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def stub_of(address):
    channel = grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])
    return floe_pb2_grpc.SetServiceStub(channel)


class Server:
    def __init__(self, folder, *flags):
        self._log = folder / "log"
        self._flags = flags
        self.address = "127.0.0.1:0"
        self.start()

    def start(self):
        """Starts on the address that it had before, if any."""
        command = [FLOE, "serve", "--engine", "cpu", "--capacity", "1K"]
        command += ["--metrics-listen", "127.0.0.1:0"]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(
                [*command, "--listen", self.address, *self._flags], stdout=log, stderr=log
            )

    def ready(self):
        def serving():
            assert self._process.poll() is None, self._log.read_text()
            return re.search(r"is serving on (\S+) ", self._log.read_text())

        self.address = wait_until(serving)[1]
        return self

    def metric(self, name):
        """A series with no labels."""
        page = re.search(r"http://\S+/metrics", self._log.read_text())[0]
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as answer:
            return float(re.search(rf"^{name} (.+)", answer.read().decode(), re.M)[1])

    def kill(self):
        self._process.kill()
        self._process.wait()


class Relay:
    """Passes bytes to a server and back. A connection can go silent, as behind a dead router."""

    def __init__(self, upstream):
        host, port = upstream.split(":")
        self._upstream = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._peers = {}
        self._silent = set()
        self._stopping = False
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def silence(self):
        """Later connections work."""
        self._silent = set(self._peers)

    def close(self):
        self._stopping = True
        self._thread.join()
        for each in (self._listener, *self._peers):
            each.close()

    def _run(self):
        ended = set()
        while not self._stopping:
            watched = [self._listener, *(self._peers.keys() - ended)]
            for ready in select.select(watched, [], [], 0.1)[0]:
                if ready is self._listener:
                    near, far = ready.accept()[0], socket.create_connection(self._upstream)
                    self._peers.update({near: far, far: near})
                    continue
                with contextlib.suppress(ConnectionError):
                    if data := ready.recv(65_536):
                        if ready not in self._silent:
                            self._peers[ready].sendall(data)
                        continue
                ended.add(ready)


def refuse(context, code, **trailers):
    context.set_trailing_metadata([(k.replace("_", "-"), str(v)) for k, v in trailers.items()])
    context.abort(code, "refused on cue")


class Proxy(floe_pb2_grpc.SetServiceServicer):
    """Passes calls on to a server, through `hook(method, request, forward, context)`.

    Each request of a Pipeline counts as a call of its own, such as "FindOrPut". If the hook returns
    None for one, its answer is withheld. A Find of no keys is named "Probe".
    """

    def __init__(self, upstream, address="127.0.0.1:0"):
        self.hook = None
        self.writes = []
        self._stub = stub_of(upstream)
        self._server = grpc.server(ThreadPoolExecutor(16))
        for method in ("GetSet", "CreateSet", "ClearSet", "DropSet", "ListSets", "GetServer"):
            setattr(self, method, functools.partial(self._pass, method))
        floe_pb2_grpc.add_SetServiceServicer_to_server(self, self._server)
        self.address = f"127.0.0.1:{self._server.add_insecure_port(address)}"
        self._server.start()

    def stop(self):
        self._server.stop(0).wait()

    def on(self, wanted, *hooks):
        """Gives the next calls of one method to these hooks in turn. None lets a call pass."""
        waiting = list(hooks)

        def hook(method, request, forward, context):
            chosen = waiting.pop(0) if method == wanted and waiting else None
            return chosen(forward, context) if chosen else forward()

        self.hook = hook

    def Pipeline(self, requests, context):
        for request in requests:
            field = request.WhichOneof("request")
            method = field.title().replace("_", "")
            if field != "find":
                self.writes.append(getattr(request, field))
            answer = self._pass(method, getattr(request, field), context)
            if answer is not None:
                yield pb.PipelineResponse(**{field: answer})

    def Export(self, request, context):
        yield from self._pass("Export", request, context)

    def _pass(self, method, request, context):
        def forward():
            try:
                return getattr(self._stub, method)(request)
            except grpc.RpcError as error:
                context.abort(error.code(), error.details())

        name = "Probe" if method == "Find" and not request.keys.packed else method
        return self.hook(name, request, forward, context) if self.hook else forward()


def lose_answer(forward, context):
    forward()
    refuse(context, Code.UNAVAILABLE)


def withhold_answer(forward, context):
    forward()
