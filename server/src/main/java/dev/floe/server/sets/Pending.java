package dev.floe.server.sets;

import dev.floe.server.sets.SetsException.Reason;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A request on its way from its submitter, through the dispatcher, to the thread that answers. */
final class Pending {
  private static final byte[] NO_OUTCOMES = {};

  final Request request;
  final Caller caller;
  final @Nullable Lane lane;
  final int keyCount;
  final long heldBytes;
  final long arrivalNanos = System.nanoTime();
  final CompletableFuture<byte[]> answer = new CompletableFuture<>();

  /** Of a request with an id. It is taken here to spare the dispatcher a pass over the keys. */
  final long digest;

  byte[] outcomes = NO_OUTCOMES;
  @Nullable SetsException failure;

  /** Where the answer is kept, if the request has an id. */
  @Nullable KeptAnswer kept;

  Pending(Request request, Caller caller, @Nullable Lane lane) {
    this.request = request;
    this.caller = caller;
    this.lane = lane;
    keyCount = request.keys().count();
    long keyBytes = (long) keyCount * request.keys().keyBytes();
    heldBytes = Limits.REQUEST_OVERHEAD_BYTES + Math.max(request.heldBytes(), keyBytes) + keyCount;
    if (keyCount > Limits.MAX_REQUEST_KEYS) {
      failure =
          new SetsException(
              Reason.LIMIT,
              "the request has %d keys but the limit is %d; split it",
              keyCount,
              Limits.MAX_REQUEST_KEYS);
    }
    digest =
        request.id() == null || failure != null ? 0 : KeptAnswer.digest(request, request.keys());
  }

  void complete() {
    if (failure == null) {
      answer.complete(outcomes);
    } else {
      answer.completeExceptionally(failure);
    }
  }
}
