"""What a call raises, and what it then says of each key."""

import enum
from concurrent.futures import Future
from typing import Any

import grpc
import numpy as np
from numpy.typing import NDArray

Outcomes = NDArray[np.uint8]

Unsigned = NDArray[np.unsignedinteger[Any]]
"""A value for each key, as wide as the set's."""


class Outcome(enum.IntEnum):
    """What became of one key of a call that failed."""

    SKIPPED = 0
    """The call has had no effect on the key, and will have none. It is safe to send again."""
    FOUND = 1
    """The key was in the set already."""
    PUT = 2
    """The key was new, and is now stored."""
    FULL = 3
    """The key is new, but is not stored."""
    ABSENT = 4
    """The key is not in the set."""
    REMOVED = 5
    """The key was in the set, and is now gone."""
    STORED = 254
    """Only with `replace`: the key is stored with its value. Whether it was new is not known."""
    UNKNOWN = 255
    """The write was sent but not answered. It may have taken effect, or may yet."""


class Error(Exception):
    """A call failed, after whatever retries were safe.

    Do not simply repeat a failed `find_or_put`: the keys that it did store would not be new again.

    Attributes:
        code: The `grpc.StatusCode`.
        outcomes: An `Outcome` for each key, as a NumPy array. Empty if the call had no keys.
        settled: A future of the last word on `outcomes`. The client goes on asking for the answers
            to UNKNOWN keys, until the server's retry window ends or the client is closed.
        values: For a call on `Set.values`, the value of each key that has been answered, and 0 for
            the others. Late answers are filled in until `settled` is done. Otherwise None.
    """

    __module__ = "floe"
    values: Unsigned | None = None

    def __init__(
        self,
        message: str,
        code: grpc.StatusCode,
        outcomes: Outcomes | None = None,
        settled: Future[Outcomes] | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.outcomes: Outcomes = np.zeros(0, np.uint8) if outcomes is None else outcomes
        if settled is None:
            settled = Future()
            settled.set_result(self.outcomes)
        self.settled: Future[Outcomes] = settled

    def __reduce__(self) -> tuple[Any, ...]:
        # A process pool pickles what its workers raise, and a future cannot go along.
        state = {name: value for name, value in vars(self).items() if name != "settled"}
        return type(self), (str(self), self.code, self.outcomes), state


class FullError(Error):
    """Some keys are new but found no room. All keys were answered: see `outcomes`."""

    __module__ = "floe"


class InvalidKeyError(Error, ValueError):
    """The key at `index` does not suit the set. Nothing was sent."""

    __module__ = "floe"
    index: int


class InvalidValueError(Error, ValueError):
    """The value at `index` does not suit the set. Nothing was sent.

    `index` is None if there are more or fewer values than keys.
    """

    __module__ = "floe"
    index: int | None


def closed_error() -> Error:
    return Error("the client is closed", grpc.StatusCode.CANCELLED)
