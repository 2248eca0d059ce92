package dev.floe.client;

import static java.util.concurrent.TimeUnit.NANOSECONDS;
import static java.util.concurrent.TimeUnit.SECONDS;

import com.google.protobuf.ByteString;
import dev.floe.v1.PutResponse;
import io.grpc.Status;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeoutException;
import org.jspecify.annotations.Nullable;

/**
 * One call on keys, which gathers its slices' answers from all shards. Thread-safe.
 *
 * <p>A call is <em>decided</em> when its caller is told, and <em>settled</em> when no slice is
 * open. These are one moment unless time runs out first. From then on no new slice may start, and
 * that is checked under the same lock that takes the caller's snapshot, so a key that is reported
 * SKIPPED is never sent afterwards.
 */
final class PendingCall<T> {
  /** Shapes the answer. */
  interface Finisher<T> {
    T finish(Outcomes outcomes, int putCount);
  }

  /** A sender fails its calls on time, and says why. A blocked caller need not rely on that. */
  private static final long GRACE_NANOS = SECONDS.toNanos(2);

  final KeyOperation operation;
  final Timeout timeout;
  final CompletableFuture<T> result = new CompletableFuture<>();

  private final Finisher<T> finisher;
  private final Executor delivery;
  private final byte[] outcomes;
  private final byte[] values;
  private final int valueBytes;
  private final List<KeySlice> unansweredWrites = new ArrayList<>(1);
  private int putCount;

  /** Starts at one, which stands for the slices that the caller's thread has yet to cut. */
  private int openSlices = 1;

  private boolean decided;
  private @Nullable Status failure;
  private @Nullable BitSet failedShards;
  private @Nullable CompletableFuture<Outcomes> settled;

  /** {@code delivery} is used exactly once, to complete {@link #result}. */
  PendingCall(KeyCall asked, Timeout timeout, Finisher<T> finisher, Executor delivery) {
    this.operation = asked.operation();
    this.timeout = timeout;
    this.finisher = finisher;
    this.delivery = delivery;
    this.outcomes = new byte[asked.keys().size()];
    this.valueBytes = asked.answerValueBytes();
    this.values = PackedKeys.allocate(outcomes.length, valueBytes);
  }

  /** Whether it is still worth cutting more slices. */
  synchronized boolean isHealthy() {
    return failure == null && !result.isDone();
  }

  /** Whether the caller has been told, or has cancelled the future. */
  synchronized boolean isDecided() {
    return decided || result.isDone();
  }

  synchronized void addSlice() {
    openSlices++;
  }

  /** No more slices will be added. */
  synchronized void seal() {
    openSlices--;
    concludeIfSettled();
  }

  /** Asks to send a slice. If the answer is no, the slice is closed as skipped. */
  synchronized boolean start(KeySlice slice) {
    if (isDecided() || (failedShards != null && failedShards.get(slice.shard))) {
      close(slice);
      return false;
    }
    if (operation.writes()) {
      unansweredWrites.add(slice);
    }
    return true;
  }

  /** A slice that was sent is known to have had no effect, and waits to start again. */
  synchronized void takeBack(KeySlice slice) {
    unansweredWrites.remove(slice);
  }

  /** {@code answerValues} are packed, and empty if the answer has none. */
  synchronized void answer(KeySlice slice, ByteString answer, ByteString answerValues, int offset) {
    if (valueBytes > 0) {
      slice.scatter(answerValues, offset, valueBytes, values);
    }
    slice.scatter(answer, offset, outcomes);
    if (operation == KeyOperation.PUT) {
      for (int i = 0; i < slice.count; i++) {
        putCount += answer.byteAt(offset + i) == Outcome.PUT.code ? 1 : 0;
      }
    }
    close(slice);
  }

  synchronized void answer(KeySlice slice, PutResponse answer) {
    slice.fill(outcomes, Outcome.STORED);
    for (int i = 0; i < answer.getFullIndicesCount(); i++) {
      outcomes[slice.position(answer.getFullIndices(i))] = Outcome.FULL.code;
    }
    putCount += answer.getPutCount();
    close(slice);
  }

  /**
   * Closes a slice without an answer: UNKNOWN if it is a write that was started, else SKIPPED. The
   * call's later slices for that shard are skipped, to keep the order of its keys, while those for
   * other shards go on. Safe to repeat, and to use on a slice that is closed.
   */
  synchronized void fail(KeySlice slice, Status status) {
    if (slice.closed) {
      concludeIfSettled(); // In case that was cut short when the slice closed.
      return;
    }
    slice.fill(outcomes, unansweredWrites.contains(slice) ? Outcome.UNKNOWN : Outcome.SKIPPED);
    if (failedShards == null) {
      failedShards = new BitSet();
    }
    failedShards.set(slice.shard);
    if (failure == null) {
      failure = status;
    }
    close(slice);
  }

  /** Fails the call now, with what is known so far, unless it is decided already. */
  synchronized void abandon(Status status) {
    if (decided) {
      return;
    }
    if (failure == null) {
      failure = status;
    }
    byte[] snapshot = outcomes.clone();
    unansweredWrites.forEach(slice -> slice.fill(snapshot, Outcome.UNKNOWN));
    Outcomes known = new Outcomes(snapshot, values.clone(), valueBytes);
    if (unansweredWrites.isEmpty()) {
      reject(new FloeException(failure, known, CompletableFuture.completedFuture(known)));
    } else {
      settled = new CompletableFuture<>();
      Status doubtful = withDoubt(failure, known);
      reject(new FloeException(doubtful, known, settled));
    }
  }

  private void close(KeySlice slice) {
    unansweredWrites.remove(slice);
    slice.closed = true;
    openSlices--;
    concludeIfSettled();
  }

  private void concludeIfSettled() {
    if (openSlices > 0) {
      return;
    }
    Outcomes all = new Outcomes(outcomes, values, valueBytes);
    if (decided) {
      CompletableFuture<Outcomes> last = settled;
      if (last != null) {
        // What a caller chains to it should not run in a sender.
        deliver(last.defaultExecutor(), () -> last.complete(all));
      }
    } else if (failure != null) {
      Status status = withDoubt(failure, all);
      reject(new FloeException(status, all, CompletableFuture.completedFuture(all)));
    } else {
      try {
        T answer = finisher.finish(all, putCount);
        decide(() -> result.complete(answer));
      } catch (RuntimeException | Error e) {
        abandon(ClientStatuses.defect(e));
      }
    }
  }

  private static Status withDoubt(Status status, Outcomes outcomes) {
    int unknown = outcomes.count(Outcome.UNKNOWN);
    return unknown == 0
        ? status
        : status.withDescription(
            "%s; the outcome of %d of the %d keys is unknown"
                .formatted(status.getDescription(), unknown, outcomes.size()));
  }

  private void reject(FloeException exception) {
    decide(() -> result.completeExceptionally(exception));
  }

  private void decide(Runnable completion) {
    decided = true;
    deliver(delivery, completion);
  }

  private static void deliver(Executor executor, Runnable completion) {
    try {
      executor.execute(completion);
    } catch (RuntimeException | Error noThread) {
      completion.run(); // Better on the wrong thread than never.
    }
  }

  /** Blocks until the call is decided. An interrupt decides it, and stays set. */
  T await() {
    boolean interrupted = false;
    try {
      while (true) {
        try {
          return result.get(Math.max(0, timeout.remainingNanos()) + GRACE_NANOS, NANOSECONDS);
        } catch (TimeoutException e) {
          abandon(timeout.exceeded("another thread of the client"));
        } catch (InterruptedException e) {
          interrupted = true;
          abandon(ClientStatuses.INTERRUPTED);
        } catch (ExecutionException e) {
          if (e.getCause() instanceof FloeException failed) {
            failed.fillInStackTrace(); // The caller's stack says more than the network thread's.
            throw failed;
          }
          throw new IllegalStateException(e);
        }
      }
    } finally {
      if (interrupted) {
        Thread.currentThread().interrupt();
      }
    }
  }
}
