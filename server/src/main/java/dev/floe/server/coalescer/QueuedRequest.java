package dev.floe.server.coalescer;

import static com.google.common.base.Preconditions.checkArgument;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.retry.KeptAnswer;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** A request on its way from its submitter, through the dispatcher, to the thread that answers. */
final class QueuedRequest {
  /** The keys as the engine takes them for a set of this definition. */
  record Staged(SetDefinition set, KeyBatch keys) {}

  final Request request;
  final Caller caller;
  final @Nullable OrderedStream stream;
  final int keyCount;
  final long arrivalNanos = System.nanoTime();
  final CompletableFuture<Batch> answer = new CompletableFuture<>();

  /** Done once the {@link Intake} has set the next two fields, and no longer reads the keys. */
  final CompletableFuture<@Nullable Void> prepared = new CompletableFuture<>();

  /** Of a request with an id. */
  long digest;

  @Nullable Staged staged;

  /**
   * Made here, so that a lack of memory for the outcomes refuses this request and harms no other.
   */
  Batch batch;

  @Nullable RefusedException failure;

  /** Where the answer is kept, if the request has an id. */
  @Nullable KeptAnswer kept;

  QueuedRequest(Request request, Caller caller, @Nullable OrderedStream stream) {
    this.request = request;
    this.caller = caller;
    this.stream = stream;
    keyCount = request.keys().count();
    checkArgument(keyCount <= Limits.MAX_REQUEST_KEYS); // The parser refuses more.
    batch =
        new Batch(request.op(), request.keys(), Heap.allocate(Batch.answerBytes(keyCount)))
            .withValues(request.values().forTable(request.op(), keyCount));
  }

  void takeDigest() {
    digest = request.id() == null ? 0 : digestOf(request.keys());
  }

  long digestOf(KeyBatch keys) {
    return KeptAnswer.digest(
        request.set().name(),
        request.op(),
        request.text(),
        keys,
        request.values().replace(),
        request.values().given());
  }

  /** Waits for the intake first, since the submitter may free the keys once it has the answer. */
  void complete() {
    prepared.exceptionally(thrown -> null).join();
    if (failure == null) {
      answer.complete(batch);
    } else {
      answer.completeExceptionally(failure);
    }
  }
}
