"""One Pipeline RPC, and the requests that travel on it."""

import contextlib
import time
from collections import deque

import grpc
import numpy as np

from floe._call import Destination, Operation, Piece
from floe._endpoint import Endpoint
from floe._errors import Error, Outcome
from floe._retries import Code, Failure
from floe._signal import Signal
from floe.v1 import floe_pb2 as pb


class Batch:
    """One request: pieces of one or more calls."""

    def __init__(
        self, operation: Operation, destination: Destination, sequence: int, has_operands: bool
    ) -> None:
        self.operation = operation
        self.has_operands = has_operands
        self.destination = destination
        self.sequence = sequence
        self.pieces: list[Piece] = []
        self.key_count = 0
        self.request = pb.PipelineRequest()
        # Whether an attempt may have taken effect with its answer lost.
        self.in_doubt = False
        self._is_put = operation is Operation.REPLACE
        self._born = time.monotonic(), time.time()

    def takes(self, piece: Piece) -> bool:
        return (
            piece.call.operation is self.operation
            and piece.call.has_operands is self.has_operands
            # A Put is answered with one number of new keys, which calls could not share out.
            and not (self._is_put and self.pieces)
            and (piece.destination is self.destination or piece.destination == self.destination)
            and self.key_count + piece.count <= self.destination.max_batch_keys
        )

    def is_past_window(self) -> bool:
        """Whether the server may have forgotten its first answer, and would say FOUND for PUT."""
        # By two clocks, since one stands still while the machine sleeps, and one can be set.
        age = max(time.monotonic() - self._born[0], time.time() - self._born[1])
        return self.in_doubt and age >= self.destination.retry_window_seconds

    def answer(self, response: pb.PipelineResponse) -> None:
        if self._is_put:
            self._answer_put(response.put)
            return
        answer = getattr(response, self.operation.field)
        outcomes: bytes = answer.outcomes.packed
        if len(outcomes) != self.key_count or outcomes.translate(None, self.operation.outcomes):
            raise RuntimeError("an answer does not fit its request")
        values = None
        if self.destination.value_format is not None and self.operation is not Operation.REMOVE:
            values = self.destination.value_format.unpack(answer.values, self.key_count)
            if values is None:
                raise RuntimeError("an answer's values do not fit its request")
        start = 0
        for piece in self.pieces:
            part = slice(start, start + piece.count)
            piece.call.answer(piece, outcomes[part], None if values is None else values[part])
            start += piece.count

    def fail(self, failure: Error) -> None:
        for piece in self.pieces:
            piece.call.fail(piece, failure)

    def _answer_put(self, answer: pb.PutResponse) -> None:
        full = np.array(answer.full_indices, np.int64)
        is_ascending = (np.diff(full, append=self.key_count) > 0).all()
        if not is_ascending or answer.put_count + answer.found_count + len(full) != self.key_count:
            raise RuntimeError("an answer does not fit its request")
        outcomes = np.full(self.key_count, Outcome.STORED.value, np.uint8)
        outcomes[full] = Outcome.FULL.value
        # After its turn, a key that is stored has the value that was sent with it.
        sent = self.request.put.values
        values = np.frombuffer(sent.packed, f"<u{sent.packed_value_bytes}").copy()
        values[full] = 0
        [piece] = self.pieces
        piece.call.answer(piece, outcomes.tobytes(), values, answer.put_count)


class Stream:
    """For one thread."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.answered = 0
        self._requests: deque[pb.PipelineRequest | None] = deque()
        self._waiting = Signal()
        self._responses = endpoint.invoke("Pipeline", iter(self._next_request, None))

    def has_ended(self) -> bool:
        return not self._responses.is_active()

    def send(self, request: pb.PipelineRequest) -> None:
        """Does not wait."""
        self._enqueue(request)

    def receive(self) -> pb.PipelineResponse:
        """Waits for the next answer, or raises the Failure that ended the stream."""
        try:
            response: pb.PipelineResponse = next(self._responses)
        except StopIteration:
            raise Failure(Code.UNAVAILABLE, "the stream ended early") from None
        except grpc.RpcError as error:
            raise Failure.of(error) from None
        self.answered += 1
        return response

    def applied_unanswered(self, failure: Failure) -> int | None:
        """How many requests took effect beyond those answered, if the server has said so.

        grpcio drops the answers that are unread when a stream fails. So not even a refusal need be
        that of the oldest request without an answer.
        """
        applied = failure.trailers.get("floe-applied-requests", "")
        if applied.isdecimal() and int(applied) >= self.answered:
            return int(applied) - self.answered
        return None

    def finish(self) -> None:
        """Lets the server end the stream after what was sent."""
        self._enqueue(None)
        with contextlib.suppress(Failure):
            while True:
                self.receive()

    def cancel(self) -> None:
        self._responses.cancel()
        self._enqueue(None)  # Ends the thread in which grpcio waits for requests.

    def _enqueue(self, request: pb.PipelineRequest | None) -> None:
        self._requests.append(request)
        self._waiting.set()

    def _next_request(self) -> pb.PipelineRequest | None:
        while not self._requests:
            self._waiting.wait()
        return self._requests.popleft()
