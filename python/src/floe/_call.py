"""One call on keys, from its caller's thread to the senders and back."""

import enum
import functools
import threading
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from floe._errors import Error, FullError, Outcome, Outcomes, Unsigned
from floe._keys import KeyFormat, Words
from floe._retries import Code
from floe._signal import Signal
from floe._values import Integers, ValueFormat
from floe.v1 import floe_pb2 as pb

_MAX_BATCH_KEYS = 65_536
_MAX_BATCH_BYTES = 512 << 10
_UNKNOWN = Outcome.UNKNOWN.value


class Operation(enum.Enum):
    """Its field in a Pipeline's messages, the outcome that counts as True, and the others."""

    FIND = "find", Outcome.FOUND, Outcome.ABSENT
    FIND_OR_PUT = "find_or_put", Outcome.PUT, Outcome.FOUND, Outcome.FULL
    REMOVE = "remove", Outcome.REMOVED, Outcome.ABSENT
    REPLACE = "put", Outcome.STORED, Outcome.FULL

    def __init__(self, field: str, *outcomes: Outcome) -> None:
        self.field = field
        self.writes = field != "find"
        self.yes = int(outcomes[0])
        self.outcomes = bytes(outcomes)


@dataclass(frozen=True)
class Destination:
    """One shard of an open set. Only keys with equal destinations share a request."""

    pinned: pb.SetRef
    key_bytes: int
    value_bytes: int
    retry_window_seconds: int
    value_format: ValueFormat | None = field(compare=False)  # The pinned id settles it.

    @functools.cached_property
    def max_batch_keys(self) -> int:
        """This bounds the answer too, which has a byte and a value for each key."""
        return min(_MAX_BATCH_KEYS, _MAX_BATCH_BYTES // (self.key_bytes + self.value_bytes))


@dataclass(eq=False, slots=True)
class Piece:
    """Some keys of a call that belong to one shard, and fit in one request."""

    call: "Call"
    destination: Destination
    positions: slice | NDArray[np.intp]
    count: int
    is_answered: bool = False


class Call:
    """Collects the outcomes. Thread-safe.

    A piece is `start`ed, and then ends in `answer` or `fail`, or in `take_back` to start again.
    Once the call is stopped no piece starts, which is what makes SKIPPED a promise.
    """

    def __init__(
        self,
        operation: Operation,
        keys: Words,
        key_format: KeyFormat,
        operands: Integers | None,
        values: Unsigned | None,
    ) -> None:
        """`operands` are the values to send. Those of the answers go into `values`, if wanted."""
        self.operation = operation
        self.has_operands = operands is not None
        self._keys = keys
        self._format = key_format
        self._operands = operands
        self._values = values
        self._lock = threading.Lock()
        self._outcomes = np.zeros(len(keys), np.uint8)
        self._unanswered = len(keys)
        self._full = 0
        self._new_by_replace = 0
        self._started: set[Piece] = set()
        self._failure: Error | None = None
        self._is_settled = False
        self._future: Future[Outcomes] | None = None
        self._latch = Signal()
        if not self._unanswered:
            self._settle()

    @property
    def settled(self) -> Future[Outcomes]:
        """Done once nothing can change any more. A blocking call that succeeds never needs it."""
        with self._lock:
            if self._future is None:
                future: Future[Outcomes] = Future()
                future.set_running_or_notify_cancel()  # Nobody can cancel it now.
                if self._is_settled:
                    future.set_result(self._outcomes)
                self._future = future
            return self._future

    def start(self, piece: Piece) -> tuple[bytes, bytes] | None:
        """The piece's packed keys and operands, or None if it is no longer to be sent."""
        with self._lock:  # Packing too: once `stop` returns, the caller may reuse its array.
            if self._failure is not None:
                return None
            packed = self._format.pack(self._keys[piece.positions])
            operands = b""
            if self._operands is not None:
                assert piece.destination.value_format is not None
                operands = piece.destination.value_format.pack(self._operands[piece.positions])
            self._started.add(piece)
            if self.operation.writes:
                self._outcomes[piece.positions] = _UNKNOWN
            return packed, operands

    def answer(self, piece: Piece, outcomes: bytes, values: Unsigned | None, new: int = 0) -> None:
        """`new` is how many of the keys that are STORED were new."""
        with self._lock:
            if self._values is not None:
                self._values[piece.positions] = values
            self._new_by_replace += new
            self._outcomes[piece.positions] = np.frombuffer(outcomes, np.uint8)
            if Outcome.FULL in outcomes:
                self._full += outcomes.count(Outcome.FULL)
            piece.is_answered = True
            self._unanswered -= piece.count
            self._started.remove(piece)
        self._settle()

    def take_back(self, piece: Piece) -> bool:
        """The piece was started, but has had no effect. Says whether it is still to be sent."""
        with self._lock:
            self._outcomes[piece.positions] = Outcome.SKIPPED.value
            self._started.remove(piece)
        self._settle()
        return self._failure is None

    def fail(self, piece: Piece, failure: Error) -> None:
        """The piece will get no answer, so its keys stay as they are."""
        with self._lock:
            self._failure = self._failure or failure
            self._started.discard(piece)
        self._settle()

    def stop(self, failure: Error) -> None:
        with self._lock:
            self._failure = self._failure or failure
        self._settle()

    def wait(self, seconds: float) -> None:
        """Blocks the caller until the call is settled, or for this long."""
        self._latch.wait(seconds)

    def is_answered(self) -> bool:
        return self._unanswered == 0

    def result(self) -> NDArray[np.bool_]:
        """The answer of a call that is settled or stopped."""
        if not self.is_answered():
            raise self.error()
        if self._full:
            error = FullError(
                f"{self._full} of {len(self._outcomes)} keys are new but not stored, since the set"
                " is fixed and has its capacity, cannot grow (see info().growth_blocked_by), or"
                " gives ids and has none left",
                Code.RESOURCE_EXHAUSTED,
                self._outcomes,
            )
            error.values = self._values
            raise error
        answer: NDArray[np.bool_] = self._outcomes == self.operation.yes
        return answer

    def result_with_values(self) -> tuple[NDArray[np.bool_], Unsigned]:
        assert self._values is not None
        return self.result(), self._values

    def result_as_count(self) -> int:
        """The number of keys that were new."""
        yes = int(np.count_nonzero(self.result()))
        return self._new_by_replace if self.operation is Operation.REPLACE else yes

    def error(self) -> Error:
        """Why the call was stopped, with what is known of each key by now."""
        settled = self.settled
        with self._lock:
            assert self._failure is not None
            error = Error(str(self._failure), self._failure.code, self._outcomes.copy(), settled)
            error.values = self._values  # No copy: an answered key's value never changes.
            error.__cause__ = self._failure.__cause__
            return error

    def _settle(self) -> None:
        with self._lock:
            if self._is_settled or self._started or (self._unanswered and self._failure is None):
                return
            self._is_settled = True
            future = self._future
        if future is not None:
            future.set_result(self._outcomes)  # Its callbacks must run with no lock held.
        self._latch.set()
