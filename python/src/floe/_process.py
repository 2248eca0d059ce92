"""What gRPC needs of the process that it runs in: care around a fork, and to be told of gevent."""

import contextlib
import os
import sys
import time
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path

import grpc

from floe._errors import Error
from floe._retries import Code, Deadline

_USE_SPAWN = "start it with multiprocessing's 'spawn' or 'forkserver'"

_SHUTDOWN_SECONDS = 2
"""How long a fork waits for gRPC to stop. That takes milliseconds, unless other code uses it."""

_GRPC_THREADS = ("grpc_", "event_engine", "lifeguard", "default-executo", "resolver-execut")
_POLLER = "GRPC_POLL_STRATEGY"

open_sessions: "weakref.WeakSet[object]" = weakref.WeakSet()

inherited: list[object] = []
"""A forked child's copies of the open sessions. To free them would hang up the parent's."""

_has_connected_since_fork = False
_grpc_ran_at_fork = False
_inherited_grpc = False


def before_call() -> None:
    """Raises if gRPC cannot work here."""
    if inherited:  # Such a child would share its parent's sockets, and repeat its request ids.
        raise Error(
            "this process was forked while a Floe client was open, and gRPC cannot work in it;"
            f" {_USE_SPAWN}, or fork before you connect",
            Code.FAILED_PRECONDITION,
        )
    monkey = sys.modules.get("gevent.monkey")
    if monkey is not None and monkey.is_module_patched("threading"):
        from grpc._cython import cygrpc
        from grpc.experimental.gevent import init_gevent

        # Without this, a greenlet that waits in gRPC stops all others, and with them every timeout.
        if not getattr(cygrpc, "g_gevent_activated", False):
            init_gevent()


@contextlib.contextmanager
def connecting() -> Iterator[None]:
    """Surrounds the making of channels, the first of which starts gRPC."""
    global _has_connected_since_fork
    before_call()
    if _inherited_grpc:  # Only a warning, since with some versions and settings it does work.
        warnings.warn(
            "this process was forked while gRPC was running, so Floe's calls may hang in it;"
            f" {_USE_SPAWN}, or close every gRPC channel before the fork",
            RuntimeWarning,
        )
    _has_connected_since_fork = True
    # Before 1.56, gRPC keeps its epoll instance even when it stops. Forked workers would share it,
    # and take each other's events. It reads this variable once, when it first starts.
    version = tuple(map(int, grpc.__version__.split(".")[:2]))
    avoids_epoll = version < (1, 56) and _POLLER not in os.environ
    if avoids_epoll:
        os.environ[_POLLER] = "poll"
    try:
        yield
    finally:
        if avoids_epoll:
            os.environ.pop(_POLLER, None)


def _is_grpc_running() -> bool:
    """grpcio has no call that tells, but Linux shows the names of its threads."""
    with contextlib.suppress(OSError):
        for thread in os.listdir("/proc/self/task"):
            with contextlib.suppress(OSError):  # It may have ended meanwhile.
                name = Path("/proc/self/task", thread, "comm").read_text(errors="replace")
                if name.startswith(_GRPC_THREADS):
                    return True
    return False


def _before_fork() -> None:
    """gRPC stops some time after its last channel is closed. A child forked before then hangs."""
    global _has_connected_since_fork, _grpc_ran_at_fork
    if _has_connected_since_fork and not open_sessions:
        _has_connected_since_fork = False
        patience = Deadline(_SHUTDOWN_SECONDS)
        while _is_grpc_running() and patience.remaining():
            time.sleep(0.002)
        time.sleep(0.01)  # The thread that ends the others has a little more to do.
    _grpc_ran_at_fork = _is_grpc_running()


def _after_fork_in_child() -> None:
    global _inherited_grpc
    inherited.extend(open_sessions)
    _inherited_grpc |= _grpc_ran_at_fork


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_after_fork_in_child)
