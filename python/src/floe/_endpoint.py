"""One server: its address, its channel, and calls to it that are safe to repeat."""

import contextlib
import re
import threading
from collections.abc import Callable, Generator
from typing import Any, TypeVar

import grpc

from floe._errors import Error, closed_error
from floe._retries import REFUSALS, Backoff, Code, Deadline, Failure
from floe.v1 import floe_pb2 as pb
from floe.v1.floe_pb2_grpc import SetServiceStub

T = TypeVar("T")

_MAX_SERVERS = 1024
_ADDRESS = re.compile(r"([A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\])(?::([0-9]{1,5}))?")
_CHANNEL_OPTIONS = (
    ("grpc.enable_retries", 0),  # Only this client knows what is safe to send again.
    ("grpc.service_config_disable_resolution", 1),
    ("grpc.enable_http_proxy", 0),  # A crawler's http_proxy is meant for its crawl.
    ("grpc.use_local_subchannel_pool", 1),
    # Left alone, gRPC would take up to two minutes to notice that a server is back.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    ("grpc.http2.max_pings_without_data", 0),
)

_SILENCE_MS = 20_000
"""A connection that is silent this long is probed, and given up if it stays so as long again."""

_SILENCE_OPTIONS = (
    "grpc.keepalive_time_ms",
    "grpc.keepalive_timeout_ms",
    "grpc.http2.ping_timeout_ms",  # Newer versions of gRPC time the probe by this one.
)


def parse_addresses(text: str) -> list[str]:
    """Gives each of the addresses between the commas as HOST:PORT."""
    addresses: list[str] = []
    for part in text.split(","):
        match = _ADDRESS.fullmatch(part.strip())
        if not match or not 1 <= (port := int(match[2] or 50051)) <= 65_535:
            raise ValueError(
                f"{part!r} is not an address; write HOST:PORT or [IPV6]:PORT,"
                " with a port from 1 to 65535"
            )
        address = f"{match[1]}:{port}"
        if address in addresses:
            raise ValueError(f"the address {address} is given twice; list each server once")
        if len(addresses) == _MAX_SERVERS:
            raise ValueError(f"a set can span at most {_MAX_SERVERS} servers, but more are given")
        addresses.append(address)
    return addresses


def _in_plain_words(failure: Failure) -> str:
    """gRPC tells of another protocol only in its text, and in its parsers' terms."""
    if failure.code == Code.UNAVAILABLE:
        if re.search("wrong.version.number", failure.details, re.IGNORECASE):
            return "the port does not speak TLS; it is a plain server's, or not Floe's"
        if "Failed parsing HTTP/2" in failure.details and "http1.x" not in failure.details:
            return "the port does not speak plain gRPC; if it expects TLS, connect with tls="
    return failure.details


class Endpoint:
    """Thread-safe."""

    def __init__(
        self,
        address: str,
        credentials: grpc.ChannelCredentials | None,
        token: str | None,
        connect_timeout: float,
    ) -> None:
        self.address = address
        self.closed = threading.Event()
        # The scheme keeps a host named "unix" from being taken for one.
        target = "dns:///" + address.replace("[", "%5B").replace("]", "%5D")
        # Despite its name, this is how long one attempt to connect may take.
        patience = ("grpc.min_reconnect_backoff_ms", int(1000 * min(max(connect_timeout, 1), 20)))
        options = (*_CHANNEL_OPTIONS, patience, *((it, _SILENCE_MS) for it in _SILENCE_OPTIONS))
        if credentials is None:
            self._channel = grpc.insecure_channel(target, options)
        else:
            self._channel = grpc.secure_channel(target, credentials, options)
        self._stub: Any = SetServiceStub(self._channel)  # type: ignore[no-untyped-call]
        self._metadata = () if token is None else (("authorization", f"Bearer {token}"),)
        self._connect_timeout = connect_timeout
        # Until the server has answered once, the address is as likely wrong as the server down.
        self._reached = False

    def close(self) -> None:
        """Ends the RPCs under way."""
        self.closed.set()
        self._channel.close()
        self._channel = self._stub = None  # gRPC shuts down once nothing refers to it.

    def invoke(self, method: str, request: object, **options: object) -> Any:
        """Makes one attempt. Gives the answer, or for a stream the iterator of its answers."""
        try:
            return getattr(self._stub, method)(request, metadata=self._metadata, **options)
        except grpc.RpcError as error:
            failure = Failure.of(error)
        except (ValueError, AttributeError):  # From a closed channel, or one that is gone.
            if not self.closed.is_set():
                raise
            failure = Failure(Code.CANCELLED, str(closed_error()))
        raise failure

    def call(self, method: str, request: object, deadline: Deadline) -> Any:
        """Makes a unary call, until it is answered or time is up."""

        def attempt() -> Any:
            return self.invoke(method, request, timeout=deadline.remaining())

        return self._retrying(attempt, deadline)

    def export(
        self, pinned: pb.SetRef, patience: float
    ) -> Generator[pb.ExportResponse, None, None]:
        """Reads keys as fast as they are taken. `patience` bounds each wait for the server."""
        first = Deadline(patience)
        stream: Any = None

        def begin() -> pb.ExportResponse | None:
            nonlocal stream
            stream = self.invoke("Export", pb.ExportRequest(set=pinned))
            return self._next_message(stream, first)

        try:
            message = self._retrying(begin, first)
            while message is not None:
                yield message
                message = self._next_message(stream, Deadline(patience))
        except Failure as failure:  # To start again would repeat keys.
            raise self.explain(failure) from None
        finally:
            if stream is not None:
                stream.cancel()

    def pause(self, seconds: float, failure: Failure) -> None:
        """Waits between two attempts, or until the client is closed."""
        end = Deadline(seconds)
        if failure.code == Code.UNAVAILABLE:
            # With no RPC waiting on it, grpcio attends to a new connection only every five seconds.
            with contextlib.suppress(Failure):
                request = pb.GetServerRequest()
                self.invoke("GetServer", request, timeout=seconds, wait_for_ready=True)
        self.closed.wait(end.remaining())

    def explain(self, failure: Failure) -> Error:
        if self.closed.is_set():
            return closed_error()
        return Error(f"{self.address}: {_in_plain_words(failure)}", failure.code)

    def describe(self, failure: Failure | None) -> str:
        """The address, with what last went wrong there if anything did."""
        return self.address if failure is None else f"{self.address} ({_in_plain_words(failure)})"

    def _next_message(self, stream: Any, deadline: Deadline) -> pb.ExportResponse | None:
        alarm = threading.Timer(deadline.remaining(), stream.cancel)
        alarm.daemon = True
        alarm.start()
        try:
            response: pb.ExportResponse | None = next(stream, None)
        except grpc.RpcError as error:
            if deadline.remaining() == 0:
                raise deadline.exceeded(self.address) from None
            raise Failure.of(error) from None
        finally:
            alarm.cancel()
        return response

    def _retrying(self, attempt: Callable[[], T], deadline: Deadline) -> T:
        first_contact = Deadline(self._connect_timeout)
        backoff = Backoff()
        last = None
        while True:
            try:
                answer = attempt()
                self._reached = True
                return answer
            except Failure as caught:
                failure = caught
            if failure.code in REFUSALS:
                self._reached = True
            if failure.code != Code.DEADLINE_EXCEEDED:  # Which says less than the one before.
                last = failure
            delay = backoff.after(failure)
            if delay is None or self.closed.is_set():
                raise self.explain(failure)
            if not self._reached and first_contact.remaining() == 0:
                raise Error(
                    f"cannot reach {self.describe(last)}; check the address, the TLS settings and"
                    " that the server runs",
                    Code.UNAVAILABLE,
                )
            if delay >= deadline.remaining():
                raise deadline.exceeded(self.describe(last))
            self.pause(delay, failure)
