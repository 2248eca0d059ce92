package dev.floe.server.sets;

import dev.floe.server.sets.SetsException.Reason;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Where all other threads meet the dispatcher: it admits work, and bounds what is unanswered.
 *
 * <p>A request holds its bytes from admission until its answer, so the one bound also covers what
 * waits for the disk. A caller may add to what it holds only while that is less than what is still
 * free. One greedy caller thus stops at half of the queue, two at a third each, and a newcomer
 * finds room. No future is completed, and no action run, under the lock.
 */
final class Inbox {
  private final long limitBytes;
  private final int maxBatchKeys;
  private final QueueMeters meters;

  // All guarded by this.
  private final FairQueue requests = new FairQueue();
  private final Queue<Task<?>> tasks = new ArrayDeque<>();
  private final Map<Lane, Runnable> waitingLanes = new LinkedHashMap<>();
  private long heldBytes;
  private int heldRequests;
  private long delayNanos;
  private long gatheringSinceNanos;
  private @Nullable SetsException refusal;
  private @Nullable Thread sleeper;

  Inbox(SetsOptions options, MeterRegistry registry, QueueMeters meters) {
    this.limitBytes = options.maxQueueBytes();
    this.maxBatchKeys = options.maxBatchKeys();
    this.delayNanos = options.maxBatchDelay().toNanos();
    this.meters = meters;
    Gauges gauges = new Gauges(registry);
    gauges.add("floe.queue.bytes", "Memory held by unanswered requests", this::heldBytes);
    gauges.add("floe.queue.limit.bytes", "The most that they may hold", () -> limitBytes);
    gauges.add("floe.queue.requests", "Requests admitted and unanswered", this::heldRequests);
  }

  CompletableFuture<byte[]> submit(Pending pending) {
    // In a lane even a failure takes its turn, so that it comes after the earlier answers.
    boolean failsNow = pending.failure != null && pending.lane == null;
    SetsException refused = failsNow ? pending.failure : admit(pending);
    if (refused != null) {
      meters.refused(refused);
      pending.answer.completeExceptionally(refused);
    }
    return pending.answer;
  }

  <T> CompletableFuture<T> submit(Task<T> task) {
    SetsException refused;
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

  void whenRoom(Lane lane, Runnable action) {
    synchronized (this) {
      if (!hasRoom(lane.caller())) {
        waitingLanes.put(lane, action);
        return;
      }
      waitingLanes.remove(lane);
    }
    action.run();
  }

  /**
   * Waits until there is work to take, or for that long.
   *
   * @return false once the inbox is closed and empty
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

  synchronized @Nullable Task<?> takeTask() {
    return tasks.poll();
  }

  /** The next round, or an empty list if none is due. */
  synchronized List<Pending> takeRound() {
    return nanosUntilRound() <= 0 ? requests.takeRound() : List.of();
  }

  synchronized long longestWaitNanos(long nowNanos) {
    return requests.longestWaitNanos(nowNanos);
  }

  /** Frees the requests' room and completes them in order, as failed if there was a fault. */
  void answer(List<Pending> round, @Nullable Throwable fault) {
    List<Runnable> woken = release(round);
    SetsException unavailable = fault == null ? null : SetsException.faulted(fault);
    for (Pending pending : round) {
      if (unavailable != null) {
        pending.failure = unavailable;
      }
      if (pending.failure != null) {
        meters.refused(pending.failure);
      }
      pending.complete();
    }
    for (Runnable action : woken) {
      // As a stage of a future, so that a caller's exception cannot end this thread.
      var unused = CompletableFuture.runAsync(action, Runnable::run);
    }
  }

  synchronized void stopDelaying() {
    delayNanos = 0;
    wake();
  }

  /** Admits nothing more. What is queued is still served. */
  synchronized void close() {
    if (refusal == null) {
      refusal = new SetsException(Reason.UNAVAILABLE, "the server is stopping");
    }
    wake();
  }

  /** Admits nothing more, and fails all that is queued. */
  void fail(Throwable fault) {
    List<Pending> unserved = new ArrayList<>();
    List<Task<?>> undone;
    synchronized (this) {
      refusal = SetsException.faulted(fault);
      while (!requests.isEmpty()) {
        unserved.addAll(requests.takeRound());
      }
      undone = List.copyOf(tasks);
      tasks.clear();
      wake();
    }
    answer(unserved, fault);
    undone.forEach(task -> task.complete(fault));
  }

  private synchronized @Nullable SetsException admit(Pending pending) {
    if (refusal != null) {
      return refusal;
    }
    boolean fits = pending.caller.heldBytes + pending.heldBytes <= limitBytes - heldBytes;
    if (!fits && heldBytes > 0 && pending.lane == null) {
      return new SetsException(
          Reason.OVERLOADED,
          "the queue holds %d of %d bytes, %d of them from this client; try again shortly",
          heldBytes,
          limitBytes,
          pending.caller.heldBytes);
    }
    heldBytes += pending.heldBytes;
    heldRequests++;
    pending.caller.heldBytes += pending.heldBytes;
    boolean first = requests.isEmpty();
    if (first) {
      gatheringSinceNanos = pending.arrivalNanos;
    }
    requests.add(pending);
    if (first || requests.keyCount() >= maxBatchKeys) {
      wake();
    }
    return null;
  }

  private synchronized List<Runnable> release(List<Pending> round) {
    for (Pending pending : round) {
      heldBytes -= pending.heldBytes;
      pending.caller.heldBytes -= pending.heldBytes;
    }
    heldRequests -= round.size();
    if (waitingLanes.isEmpty()) {
      return List.of();
    }
    List<Runnable> woken = new ArrayList<>();
    waitingLanes
        .entrySet()
        .removeIf(lane -> hasRoom(lane.getKey().caller()) && woken.add(lane.getValue()));
    return woken;
  }

  private void wake() {
    if (sleeper != null) {
      LockSupport.unpark(sleeper);
      sleeper = null;
    }
  }

  private boolean hasRoom(Caller caller) {
    return caller.heldBytes < limitBytes - heldBytes;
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

  private synchronized long heldBytes() {
    return heldBytes;
  }

  private synchronized int heldRequests() {
    return heldRequests;
  }
}
