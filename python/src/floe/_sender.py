"""Carries calls to one server, in order, over one stream at a time and under one client id.

Threads. Callers add pieces to the backlog, which has a lock. All else belongs to the sender's own
thread, which starts with the first piece and ends when it has been idle for a while. It sends what
it may and then waits for one answer, so small calls that gather meanwhile travel as one request.

Retries. When a stream ends, each unanswered batch is one of two kinds. A Find, or a write that the
server says it did not apply, has had no effect: its pieces go back to the backlog. Any other write
is in doubt. It is resent whole, under the same id and before all else, even if its callers have
gone, as that is the only way to learn what it did. The server keeps answers for a window, so a
batch in doubt is neither resent nor believed after it.

A new stream carries one request until that is answered: a batch in doubt, or else a Find of no
keys. Thus no write comes into doubt while its server is known to be down.
"""

import itertools
import os
import threading
from collections import OrderedDict, deque
from collections.abc import Iterable

from floe._call import Destination, Operation, Piece
from floe._endpoint import Endpoint
from floe._errors import Error, closed_error
from floe._retries import Backoff, Code, Failure
from floe._session import Session
from floe._signal import Signal
from floe._stream import Batch, Stream

_MAX_BATCHES_IN_FLIGHT = 8
_IDLE_SECONDS = 10

_BYTES_WORTH_A_RECEIPT = 4096
"""Answers smaller than this cost the server less to keep than a request that frees them."""


class Sender:
    def __init__(self, session: Session, endpoint: Endpoint) -> None:
        self._session = session
        self._endpoint = endpoint
        self._client_id = os.urandom(16)
        self._sequences = itertools.count(1)

        self._lock = threading.Lock()
        self._changed = Signal()
        self._backlog: OrderedDict[Piece, None] = OrderedDict()
        self._has_thread = False

        self._stream: Stream | None = None
        self._in_flight: deque[Batch] = deque()
        self._to_resend: deque[Batch] = deque()
        # Where the last write went, if it left the server enough outcomes to be worth a receipt.
        self._owed_receipt: Destination | None = None
        self._backoff = Backoff()
        self._last_failure: Failure | None = None

    def submit(self, pieces: Iterable[Piece]) -> None:
        with self._lock:
            self._backlog.update(dict.fromkeys(pieces))
            has_thread = self._has_thread
        if has_thread:
            self._changed.set()
            return
        # The thread claims the sender itself, so a KeyboardInterrupt here leaves nothing half done.
        name = f"floe-{self._endpoint.address}"
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def withdraw(self, pieces: Iterable[Piece]) -> None:
        """Lets go of a stopped call's pieces now, since the server may be gone for long."""
        with self._lock:
            for piece in pieces:
                self._backlog.pop(piece, None)

    def describe(self) -> str:
        return self._endpoint.describe(self._last_failure)

    def _run(self) -> None:
        with self._lock:
            if self._has_thread:
                return
            self._has_thread = True
        self._session.enter(self._changed.set)
        while True:
            try:
                while self._await_work():
                    self._step()
                self._hang_up()
            except Exception as defect:  # No call may be left waiting.
                error = Error(f"the client failed with {defect!r}", Code.INTERNAL)
                error.__cause__ = defect
                self._fail_all(error)
            with self._lock:
                if not self._backlog:
                    self._has_thread = False
                    break
        self._session.leave()

    def _await_work(self) -> bool:
        if self._in_flight or self._to_resend:
            return True
        while not (self._backlog or self._session.closing) and self._changed.wait(_IDLE_SECONDS):
            pass
        return bool(self._backlog)

    def _step(self) -> None:
        if self._endpoint.closed.is_set():
            self._fail_all(closed_error())
            return
        while self._to_resend and self._to_resend[0].is_past_window():
            self._fail_past_window(self._to_resend.popleft())
        try:
            self._send_what_may_go()
            if self._stream is not None and self._in_flight:
                self._receive(self._stream)
        except Failure as failure:
            self._recover(failure)

    def _send_what_may_go(self) -> None:
        if self._stream is not None and not self._in_flight and self._stream.has_ended():
            self._drop_stream()
        if self._stream is None:
            with self._lock:
                waiting: Iterable[Batch | Piece] = self._to_resend or self._backlog
                oldest = next(iter(waiting), None)
            if oldest is None:
                return
            self._stream = Stream(self._endpoint)
            if not self._resend(self._stream):
                self._in_flight.append(self._new_batch(Operation.FIND, oldest.destination))
                self._send(self._stream, self._in_flight[0], b"")
        while self._stream.answered and len(self._in_flight) < _MAX_BATCHES_IN_FLIGHT:
            send = self._resend if self._to_resend else self._send_backlog
            if not send(self._stream):
                break

    def _may_go_now(self, destination: Destination) -> bool:
        """An error may come without a count, and must then not be taken for another set's."""
        return not self._in_flight or self._in_flight[0].destination == destination

    def _new_batch(
        self, operation: Operation, destination: Destination, has_operands: bool = False
    ) -> Batch:
        return Batch(operation, destination, next(self._sequences), has_operands)

    def _resend(self, stream: Stream) -> bool:
        if not self._to_resend or not self._may_go_now(self._to_resend[0].destination):
            return False
        self._in_flight.append(self._to_resend.popleft())
        stream.send(self._in_flight[-1].request)
        return True

    def _send_backlog(self, stream: Stream) -> bool:
        """Sends the oldest pieces that can share a request. False if none can go now."""
        keys, operands = [], []
        with self._lock:
            oldest = next(iter(self._backlog), None)
            if oldest is None or not self._may_go_now(oldest.destination):
                return False
            call = oldest.call
            batch = self._new_batch(call.operation, oldest.destination, call.has_operands)
            self._in_flight.append(batch)  # Wherever a defect strikes, each piece can be found.
            while self._backlog and batch.takes(piece := next(iter(self._backlog))):
                if (packed := piece.call.start(piece)) is not None:
                    batch.pieces.append(piece)
                    batch.key_count += piece.count
                    keys.append(packed[0])
                    operands.append(packed[1])
                del self._backlog[piece]
        if keys:
            self._send(stream, batch, b"".join(keys), b"".join(operands))
        else:
            self._in_flight.pop()
        return True

    def _send(self, stream: Stream, batch: Batch, keys: bytes, operands: bytes = b"") -> None:
        request = getattr(batch.request, batch.operation.field)
        request.set.CopyFrom(batch.destination.pinned)
        request.keys.packed = keys
        request.keys.packed_key_bytes = batch.destination.key_bytes
        if batch.has_operands:
            request.values.packed = operands
            request.values.packed_value_bytes = batch.destination.value_bytes
            if batch.operation is Operation.REPLACE:
                request.replace = True
        if batch.operation.writes:
            request.request_id.client = self._client_id
            request.request_id.sequence = batch.sequence
            request.request_id.received_below = (self._in_flight or [batch])[0].sequence
            kept = sum(it.key_count for it in self._in_flight) * (1 + batch.destination.value_bytes)
            self._owed_receipt = batch.destination if kept >= _BYTES_WORTH_A_RECEIPT else None
        stream.send(batch.request)

    def _receive(self, stream: Stream) -> None:
        response = stream.receive()
        batch = self._in_flight[0]
        if batch.pieces:  # The first Find alone proves little: what follows it may fail again.
            self._backoff = Backoff()
            self._last_failure = None
        if batch.is_past_window():
            self._fail_past_window(batch)
        else:
            batch.answer(response)
        self._in_flight.popleft()

    def _recover(self, failure: Failure) -> None:
        """Sorts out the batches of a stream that has ended, and waits until another may begin."""
        applied = None if self._stream is None else self._stream.applied_unanswered(failure)
        self._drop_stream()
        for index, batch in enumerate(self._in_flight):
            batch.in_doubt |= batch.operation.writes and (applied is None or index < applied)
        delay = self._backoff.after(failure)
        if delay is None and self._in_flight:
            # One request has failed for good. The others get their own try.
            culprit = self._in_flight[min(applied or 0, len(self._in_flight) - 1)]
            error = self._endpoint.explain(failure)
            if not culprit.pieces:
                self._fail_backlog(error, culprit.destination)
            elif culprit.in_doubt:
                culprit.fail(error)
                self._in_flight.remove(culprit)
            else:
                for piece in culprit.pieces:
                    piece.call.stop(error)
            self._backoff = Backoff()
        self._recall()
        self._last_failure = None if delay is None else failure
        if delay is not None:
            self._endpoint.pause(delay, failure)

    def _recall(self) -> None:
        while self._in_flight:
            batch = self._in_flight[-1]
            if batch.in_doubt:
                self._to_resend.appendleft(batch)
            else:
                for piece in reversed(batch.pieces):
                    with self._lock:  # First, so that a caller who stops now can withdraw it.
                        self._backlog[piece] = None
                        self._backlog.move_to_end(piece, last=False)
                    if not piece.call.take_back(piece):
                        self.withdraw([piece])
            self._in_flight.pop()

    def _fail_all(self, error: Error) -> None:
        self._drop_stream()
        for batches in (self._in_flight, self._to_resend):
            while batches:
                batches.popleft().fail(error)
        self._fail_backlog(error)

    def _fail_backlog(self, error: Error, only: Destination | None = None) -> None:
        with self._lock:
            failed = [it for it in self._backlog if only is None or it.destination == only]
        self.withdraw(failed)
        for piece in failed:
            piece.call.fail(piece, error)

    def _hang_up(self) -> None:
        """Gives up the stream, so that an unused sender holds nothing on either side."""
        if self._stream is not None:
            if self._owed_receipt is not None:
                # A write of no keys, whose id lets the server free the last answers early.
                receipt = self._new_batch(Operation.FIND_OR_PUT, self._owed_receipt)
                self._send(self._stream, receipt, b"")
            self._stream.finish()
            self._drop_stream()

    def _drop_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.cancel()

    def _fail_past_window(self, batch: Batch) -> None:
        message = (
            f"{self._endpoint.address}: a write's answer was lost, and the server's retry window"
            f" of {batch.destination.retry_window_seconds} s has passed"
        )
        batch.fail(Error(message, Code.UNAVAILABLE))
