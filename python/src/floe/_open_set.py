"""All that the blocking and the asyncio API do with a set, except for how they wait."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from floe._call import Call, Destination, Operation, Piece
from floe._columns import Keys, Numbers, gather
from floe._errors import Error, Unsigned
from floe._keys import KeyFormat, Words
from floe._retries import Code, Deadline
from floe._routing import positions_by_shard
from floe._sender import Sender
from floe._sender_pool import SenderPool
from floe._session import Session
from floe._shards import Shard, describe
from floe._specs import SetInfo
from floe._values import ValueFormat
from floe.v1 import floe_pb2 as pb

T = TypeVar("T")

Plan = dict[Sender, list[Piece]]


class OpenSet:
    """A set whose shards are checked and pinned. Thread-safe."""

    def __init__(
        self, session: Session, pool: SenderPool, shards: Sequence[Shard], deadline: Deadline
    ) -> None:
        self.as_opened = describe(shards)
        self.format = KeyFormat(self.as_opened.name, self.as_opened.key_bits, self.as_opened.text)
        self._value_format = None
        if self.as_opened.values and self.as_opened.value_bits:
            self._value_format = ValueFormat(self.as_opened.name, self.as_opened.value_bits)
        self._session = session
        self._shards = shards
        self._senders = [pool.sender_for(shard.endpoint, shard.info.name) for shard in shards]
        self._destinations = []
        widths = self.format.key_bytes, (self.as_opened.value_bits or 0) // 8
        for shard in shards:
            server = shard.endpoint.call("GetServer", pb.GetServerRequest(), deadline)
            self._destinations.append(
                Destination(shard.pinned, *widths, server.retry_window_seconds, self._value_format)
            )

    def prepare(self, operation: Operation, keys: Keys) -> tuple[Call, Plan]:
        """Checks, hashes and routes the keys, which takes a while if they are many."""
        words = self.format.read(keys)
        if self._value_format is not None:
            self._check_allowed(operation, False, len(words))
        return self._plan(Call(operation, words, self.format, None, None), words)

    def prepare_with_values(
        self, operation: Operation, keys: Keys, values: Numbers | None
    ) -> tuple[Call, Plan]:
        """As `prepare`, for a call that answers with values, and may send some."""
        items = gather(keys)
        value_format = self._needed_value_format(len(items))
        answered = np.zeros(len(items), value_format.dtype)
        try:
            self._check_allowed(operation, values is not None, len(items))
            words = self.format.read(items)
            operands = None if values is None else value_format.read(values, len(words))
        except Error as error:
            error.values = answered
            raise
        return self._plan(Call(operation, words, self.format, operands, answered), words)

    @contextlib.contextmanager
    def running(self, call: Call, plan: Plan, timeout: float | None) -> Iterator[float]:
        """Sends a call, and gives the seconds to wait for it to settle.

        However that wait ends, nothing more of the call is sent but for resends.
        """
        try:
            deadline = self._session.begin(timeout)
        except Error as error:
            call.stop(error)
            raise call.error() from None
        try:
            for sender, pieces in plan.items():
                sender.submit(pieces)
            yield deadline.remaining()
            if not call.is_answered():
                call.stop(deadline.exceeded(_awaited(plan)))  # Unless it has failed already.
        except BaseException as interrupt:  # It has to pass as it is, but can take the outcomes.
            call.stop(Error("the call was interrupted", Code.CANCELLED))
            raise interrupt from call.error()
        finally:
            if not call.is_answered():
                for sender, pieces in plan.items():
                    sender.withdraw(pieces)

    def info(self) -> SetInfo:
        deadline = self._session.begin()
        return describe([Shard.get(it.endpoint, it.pinned, deadline) for it in self._shards])

    def export(self, timeout: float | None) -> Generator[NDArray[np.uint64], None, None]:
        return self._export(timeout, lambda keys, values: keys)

    def export_with_values(
        self, timeout: float | None
    ) -> Generator[tuple[NDArray[np.uint64], Unsigned], None, None]:
        value_format = self._needed_value_format(0)

        def pair(keys: NDArray[np.uint64], sent: pb.Values) -> tuple[NDArray[np.uint64], Unsigned]:
            values = value_format.unpack(sent, len(keys))
            if values is None:
                raise Error("an export's values do not fit its keys", Code.INTERNAL)
            return keys, values.copy()

        return self._export(timeout, pair)

    def _export(
        self, timeout: float | None, make: Callable[[NDArray[np.uint64], pb.Values], T]
    ) -> Generator[T, None, None]:
        for shard in self._shards:
            patience = self._session.begin(timeout).seconds
            with contextlib.closing(shard.endpoint.export(shard.pinned, patience)) as messages:
                for message in messages:
                    keys = message.keys
                    words = self.format.unpack(keys.packed, keys.packed_key_bytes or 8)
                    yield make(self.format.for_caller(words), message.values)
                    self._session.begin()  # The caller may have closed the client, or forked.

    def _needed_value_format(self, key_count: int) -> ValueFormat:
        if self._value_format is None:
            reason = "has no values; they need a set made with values='count', 'id' or 'given'"
            raise self._refusal(reason, key_count)
        return self._value_format

    def _check_allowed(self, operation: Operation, has_operands: bool, key_count: int) -> None:
        """Refuses a call that the set's type of values does not take, before any shard sees it."""
        kind = self.as_opened.values
        if kind == "id" and operation is Operation.REMOVE:
            reason = "gives ids without gaps, so no key can be removed"
        elif kind == "id" and operation is Operation.REPLACE:
            reason = "gives ids, which cannot be replaced"
        elif kind == "id" and has_operands:
            reason = "gives ids itself, so it takes no values"
        elif operation is Operation.REPLACE and not has_operands:
            reason = "needs a value for each key to replace with"
        elif kind == "given" and operation is Operation.FIND_OR_PUT and not has_operands:
            reason = (
                "needs a value for each key; use values.put(keys, values) or"
                " values.find_or_put(keys, values)"
            )
        else:
            return
        raise self._refusal(reason, key_count)

    def _refusal(self, reason: str, key_count: int) -> Error:
        message = f"set {self.as_opened.name!r} {reason}"
        return Error(message, Code.INVALID_ARGUMENT, np.zeros(key_count, np.uint8))

    def _plan(self, call: Call, keys: Words) -> tuple[Call, Plan]:
        return call, {sender: pieces for sender, pieces in self._cut(call, keys) if pieces}

    def _cut(self, call: Call, keys: Words) -> Iterator[tuple[Sender, list[Piece]]]:
        most = self._destinations[0].max_batch_keys
        if len(self._senders) == 1:
            yield self._senders[0], [
                Piece(call, self._destinations[0], slice(at, at + most), min(most, len(keys) - at))
                for at in range(0, len(keys), most)
            ]
            return
        by_shard = positions_by_shard(keys, len(self._senders))
        for sender, destination, positions in zip(self._senders, self._destinations, by_shard):
            runs = (positions[at:at + most] for at in range(0, len(positions), most))
            yield sender, [Piece(call, destination, run, len(run)) for run in runs]


def _awaited(plan: Plan) -> str:
    """The first few of the servers that have yet to answer."""
    late = [sender.describe() for sender, pieces in plan.items() if not pieces[-1].is_answered]
    return ", ".join(late[:3]) + (f" and {len(late) - 3} more" if len(late) > 3 else "")
