package dev.floe.server.coalescer;

import dev.floe.server.catalog.TaskQueue;
import dev.floe.server.keys.Batch;
import dev.floe.server.limits.Holding;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.table.Allowance;
import io.micrometer.core.instrument.MeterRegistry;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Gathers callers' requests, and hands them to the dispatcher in <em>rounds</em>: whole requests
 * for one set and one operation, which run as one batch. It is where all other threads meet the
 * dispatcher. No future is completed under the lock.
 */
public final class Coalescer implements TaskQueue {
  /** A round ends once it fills a launch, as all other sets wait for it; but not before this. */
  private static final int LEAST_ROUND_KEYS = 1 << 18;

  private final QueueBudget budget;
  private final Intake intake;
  private final int maxBatchKeys;
  private final QueueMeters meters;

  // All guarded by this.
  private final FairQueue requests;
  private final Queue<QueuedTask<?>> tasks = new ArrayDeque<>();
  private long delayNanos;
  private long gatheringSinceNanos;
  private @Nullable RefusedException refusal;
  private @Nullable Thread sleeper;

  /**
   * An empty queue.
   *
   * @param limitBytes the most that unanswered requests may hold
   * @param maxBatchKeys with this many keys waiting, a round is due at once
   * @param maxBatchDelay how long a request may wait for others while the engine is idle
   */
  public Coalescer(
      long limitBytes,
      Intake intake,
      int maxBatchKeys,
      Duration maxBatchDelay,
      MeterRegistry registry,
      QueueMeters meters) {
    this.budget = new QueueBudget(limitBytes, registry);
    this.intake = intake;
    this.maxBatchKeys = maxBatchKeys;
    this.requests = new FairQueue(Math.max(LEAST_ROUND_KEYS, maxBatchKeys));
    this.delayNanos = maxBatchDelay.toNanos();
    this.meters = meters;
  }

  /**
   * Queues a request, or refuses it at once if there is no room. Requests that are in flight
   * together may take effect in any order.
   *
   * @param holding gains the request's place in the queue. Leave it alone until the answer, and
   *     then release it.
   * @return the batch with its outcomes, or a {@link RefusedException}. It completes on the
   *     dispatcher's or the log's thread.
   */
  public CompletableFuture<Batch> submit(Caller caller, Request request, Holding holding) {
    return enqueue(new QueuedRequest(request, caller, null), holding);
  }

  /**
   * Queues a stream's next request. A stream is slowed instead of refused: take its next request
   * off the wire only once {@link #whenRoom} says so. One thread at a time for each stream.
   */
  public CompletableFuture<Batch> submit(OrderedStream stream, Request request, Holding holding) {
    return enqueue(new QueuedRequest(request, stream.caller, stream), holding);
  }

  @Override
  public <T> CompletableFuture<T> submit(Supplier<T> work) {
    QueuedTask<T> task = new QueuedTask<>(work);
    RefusedException refused;
    synchronized (this) {
      refused = refusal;
      if (refused == null) {
        tasks.add(task);
        wake();
      }
    }
    if (refused != null) {
      task.answer.completeExceptionally(refused);
    }
    return task.answer;
  }

  private CompletableFuture<Batch> enqueue(QueuedRequest queued, Holding holding) {
    boolean prepared = Intake.prepareIfSmall(queued);
    RefusedException refused;
    try {
      budget.admit(queued, holding);
      refused = add(queued);
    } catch (RefusedException e) {
      refused = e;
    }
    if (refused != null) {
      meters.refused(refused);
      queued.answer.completeExceptionally(refused);
    } else if (!prepared) {
      intake.start(queued, holding, this::wake);
    }
    return queued.answer;
  }

  /**
   * Runs {@code action} once: now if the queue has room for the stream's caller, or else later, on
   * the thread that makes room. It must neither block nor throw. A stream has one waiting action; a
   * second replaces it.
   */
  public void whenRoom(OrderedStream stream, Runnable action) {
    budget.whenRoom(stream, action);
  }

  /**
   * Waits until there is work to take, or for that long.
   *
   * @return false once the coalescer is closed and empty
   */
  boolean awaitWork(long timeoutNanos) {
    long deadline = System.nanoTime() + timeoutNanos;
    while (true) {
      long waitNanos;
      synchronized (this) {
        sleeper = null;
        if (!tasks.isEmpty()) {
          return true;
        }
        if (refusal != null) {
          return !requests.isEmpty();
        }
        waitNanos = Math.min(nanosUntilRound(), deadline - System.nanoTime());
        if (waitNanos <= 0) {
          return true;
        }
        sleeper = Thread.currentThread();
      }
      LockSupport.parkNanos(this, waitNanos); // Object.wait would round up to milliseconds.
    }
  }

  int maxBatchKeys() {
    return maxBatchKeys;
  }

  synchronized @Nullable QueuedTask<?> takeTask() {
    return tasks.poll();
  }

  /** The next round, or an empty list if none is due. */
  synchronized List<QueuedRequest> takeRound(Function<String, Allowance> allowances) {
    return nanosUntilRound() <= 0 ? requests.takeRound(allowances) : List.of();
  }

  synchronized long longestWaitNanos(long nowNanos) {
    return requests.longestWaitNanos(nowNanos);
  }

  /** Completes the requests in order, as failed if there was a fault. */
  void answer(List<QueuedRequest> round, @Nullable Throwable fault) {
    RefusedException unavailable = fault == null ? null : RefusedException.faulted(fault);
    for (QueuedRequest queued : round) {
      if (unavailable != null) {
        queued.failure = unavailable;
      }
      if (queued.failure != null) {
        meters.refused(queued.failure);
      }
      queued.complete();
    }
  }

  public synchronized void stopDelaying() {
    delayNanos = 0;
    wake();
  }

  /** Admits nothing more. What is queued is still served. */
  public synchronized void close() {
    if (refusal == null) {
      refusal = new RefusedException(Reason.UNAVAILABLE, "the server is stopping");
    }
    wake();
  }

  /** Admits nothing more, and fails all that is queued. */
  void fail(Throwable fault) {
    List<QueuedRequest> unserved = new ArrayList<>();
    List<QueuedTask<?>> undone;
    synchronized (this) {
      refusal = RefusedException.faulted(fault);
      while (!requests.isEmpty()) {
        unserved.addAll(requests.takeRound(set -> Allowance.UNLIMITED));
      }
      undone = List.copyOf(tasks);
      tasks.clear();
      wake();
    }
    answer(unserved, fault);
    undone.forEach(task -> task.complete(fault));
  }

  private synchronized @Nullable RefusedException add(QueuedRequest queued) {
    if (refusal != null) {
      return refusal;
    }
    boolean first = requests.isEmpty();
    if (first) {
      gatheringSinceNanos = queued.arrivalNanos;
    }
    requests.add(queued);
    // The intake wakes it for the others, which it would only have to wait for again.
    if (queued.prepared.isDone() && (first || requests.keyCount() >= maxBatchKeys)) {
      wake();
    }
    return null;
  }

  private synchronized void wake() {
    if (sleeper != null) {
      LockSupport.unpark(sleeper);
      sleeper = null;
    }
  }

  private long nanosUntilRound() {
    if (requests.isEmpty()) {
      return Long.MAX_VALUE;
    }
    if (delayNanos == 0 || refusal != null || requests.keyCount() >= maxBatchKeys) {
      return 0;
    }
    return gatheringSinceNanos + delayNanos - System.nanoTime();
  }
}
