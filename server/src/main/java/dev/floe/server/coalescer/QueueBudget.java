package dev.floe.server.coalescer;

import dev.floe.server.keys.Batch;
import dev.floe.server.limits.Holding;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.metrics.Gauges;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Bounds what unanswered requests hold. Safe from any thread.
 *
 * <p>A request counts from its admission until its {@link Holding} is released, so the one bound
 * also covers what waits for the disk. A caller may add to what it holds only while that is less
 * than what is still free. One greedy caller thus stops at half of the queue, two at a third each,
 * and a newcomer finds room.
 */
final class QueueBudget {
  private final long limitBytes;

  // All guarded by this.
  private final Map<OrderedStream, Runnable> waitingStreams = new LinkedHashMap<>();
  private long heldBytes;
  private int heldRequests;

  QueueBudget(long limitBytes, MeterRegistry registry) {
    this.limitBytes = limitBytes;
    Gauges gauges = new Gauges(registry);
    gauges.add("floe.queue.bytes", "Memory held by unanswered requests", this::heldBytes);
    gauges.add("floe.queue.limit.bytes", "The most that they may hold", () -> limitBytes);
    gauges.add("floe.queue.requests", "Requests admitted and unanswered", this::heldRequests);
  }

  /** Throws a {@link RefusedException} if there is no room, unless the request is a stream's. */
  synchronized void admit(QueuedRequest queued, Holding holding) {
    Caller caller = queued.caller;
    long bytes =
        Limits.REQUEST_OVERHEAD_BYTES
            + Math.max(holding.bytes(), queued.request.keys().bytes())
            + Batch.answerBytes(queued.keyCount)
            + queued.request.values().heapBytes(queued.request.op(), queued.keyCount);
    if (caller.heldBytes + bytes > limitBytes - heldBytes
        && heldBytes > 0
        && queued.stream == null) {
      throw new RefusedException(
          Reason.OVERLOADED,
          "the queue holds %d of %d bytes, %d of them from this client; try again shortly",
          heldBytes,
          limitBytes,
          caller.heldBytes);
    }
    heldBytes += bytes;
    heldRequests++;
    caller.heldBytes += bytes;
    holding.include(() -> release(caller, bytes).forEach(Runnable::run));
  }

  /** See {@link Coalescer#whenRoom}. */
  void whenRoom(OrderedStream stream, Runnable action) {
    synchronized (this) {
      if (!hasRoom(stream.caller)) {
        waitingStreams.put(stream, action);
        return;
      }
      waitingStreams.remove(stream);
    }
    action.run();
  }

  /** Returns the actions of the streams that now have room, to be run outside the lock. */
  private synchronized List<Runnable> release(Caller caller, long bytes) {
    heldBytes -= bytes;
    heldRequests--;
    caller.heldBytes -= bytes;
    if (waitingStreams.isEmpty()) {
      return List.of();
    }
    List<Runnable> woken = new ArrayList<>();
    waitingStreams
        .entrySet()
        .removeIf(stream -> hasRoom(stream.getKey().caller) && woken.add(stream.getValue()));
    return woken;
  }

  private boolean hasRoom(Caller caller) {
    return caller.heldBytes < limitBytes - heldBytes;
  }

  private synchronized long heldBytes() {
    return heldBytes;
  }

  private synchronized int heldRequests() {
    return heldRequests;
  }
}
