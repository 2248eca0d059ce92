"""A client's connections and threads, from `connect` to `close`."""

import threading
from collections.abc import Callable
from typing import NoReturn

from floe import _process
from floe._access import Access
from floe._endpoint import Endpoint, parse_addresses
from floe._errors import closed_error
from floe._retries import Deadline, checked_timeout

_GRACE_SECONDS = 5


class Session:
    """Thread-safe."""

    def __init__(self, access: Access, timeout: float, connect_timeout: float) -> None:
        self.timeout = checked_timeout(timeout)
        with _process.connecting():
            credentials = access.credentials()
            self.endpoints = [
                Endpoint(address, credentials, access.token, checked_timeout(connect_timeout))
                for address in parse_addresses(access.addresses)
            ]
        self.closing = False
        self._changed = threading.Condition()
        self._workers: dict[threading.Thread, Callable[[], None]] = {}
        _process.open_sessions.add(self)

    def __reduce__(self) -> NoReturn:
        # Every client and set holds a session, so this speaks for all of them.
        raise TypeError(
            "a Floe client or set cannot be pickled, since its connections belong to this process;"
            " pass the address and the set's name, and connect in each worker"
        )

    def begin(self, timeout: float | None = None) -> Deadline:
        """Starts a call's time, unless this client can make no calls."""
        _process.before_call()
        if self.closing:
            raise closed_error()
        return Deadline(self.timeout if timeout is None else timeout)

    def enter(self, wake: Callable[[], None]) -> None:
        """Has `close` call `wake`, and then wait for this thread to `leave`."""
        with self._changed:
            self._workers[threading.current_thread()] = wake

    def leave(self) -> None:
        with self._changed:
            del self._workers[threading.current_thread()]
            self._changed.notify_all()

    def close(self) -> None:
        if _process.inherited:
            return
        try:
            with self._changed:
                self.closing = True
                wakes = list(self._workers.values())
            for wake in wakes:
                wake()
            self._await_workers()
        finally:
            with self._changed:
                if self in _process.open_sessions:
                    _process.open_sessions.remove(self)
                    for endpoint in self.endpoints:
                        endpoint.close()
        self._await_workers()

    def _await_workers(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._workers, _GRACE_SECONDS)
