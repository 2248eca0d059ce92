"""A client's senders.

A sender holds a stream and threads while it is in use, and the server keeps its last answers until
its next write. An open set needs no closing, so it cannot own any of that. Instead all sets of one
name share a sender, and once a server has MAX_SENDERS, so do different names.
"""

import threading
from collections import defaultdict

from floe._endpoint import Endpoint
from floe._sender import Sender
from floe._session import Session

MAX_SENDERS = 32
"""Enough that a program's sets seldom wait for each other, and few of a connection's streams."""


class SenderPool:
    """Thread-safe."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._lock = threading.Lock()
        # Each sender under the name that was last opened on it, the longest ago first.
        self._senders: dict[Endpoint, dict[str, Sender]] = defaultdict(dict)

    def sender_for(self, endpoint: Endpoint, name: str) -> Sender:
        """The sender for a shard that is being opened."""
        with self._lock:
            by_name = self._senders[endpoint]
            sender = by_name.pop(name, None)
            if sender is None and len(by_name) == MAX_SENDERS:
                sender = by_name.pop(next(iter(by_name)))
            by_name[name] = sender or Sender(self._session, endpoint)
            return by_name[name]
