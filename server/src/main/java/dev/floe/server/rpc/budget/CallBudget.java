package dev.floe.server.rpc.budget;

import static dev.floe.server.limits.MemoryBudget.tryAdd;

import dev.floe.server.limits.Heap;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.metrics.Labels;
import dev.floe.server.rpc.wire.Statuses;
import io.grpc.StatusException;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.EnumMap;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;

/**
 * What all callers together may hold in the server, and what they hold now. Safe from any thread.
 *
 * <p>One budget covers open calls, requests from their first byte to their answer, and answers that
 * have not been read, whether on the heap or in direct buffers. Large requests cannot take its last
 * eighth, and only health checks its last sixteenth, so both small calls and probes get through a
 * flood of large requests.
 *
 * <p>The part that lies on the Java heap also counts in the {@link Heap}, where the sets may have
 * left less room. There small calls and probes have margins of their own.
 */
public final class CallBudget {
  /** What a caller can be refused for. */
  public enum Limit {
    MEMORY,
    CONNECTIONS,
    /** The sets keep this limit. */
    EXPORTS
  }

  /** How much of the budget may be in use once a claim is granted. */
  public enum Share {
    LARGE(14, 256 << 10),
    SMALL(15, 2 << 20),
    HEALTH(16, 3 << 20);

    private final int sixteenths;
    private final int heapMarginBytes;

    Share(int sixteenths, int heapMarginBytes) {
      this.sixteenths = sixteenths;
      this.heapMarginBytes = heapMarginBytes;
    }
  }

  /** What an open call is taken to cost: up to 8 KiB of headers, and its objects. */
  public static final int CALL_BYTES = 12 << 10;

  private static final int BYTES_PER_CONNECTION = 128 << 10;

  /** The objects of an open call and of a connection. gRPC does not keep a call's headers. */
  private static final int CALL_HEAP_BYTES = 2 << 10;

  private static final int CONNECTION_HEAP_BYTES = 12 << 10;

  private final Heap heap;
  private final long limitBytes;
  private final long maxConnections;
  private final Consumer<Limit> onRefusal;
  private final Map<Limit, Counter> refusals = new EnumMap<>(Limit.class);

  private final AtomicLong usedBytes = new AtomicLong();
  private final AtomicLong calls = new AtomicLong();
  private final AtomicLong connections = new AtomicLong();

  public CallBudget(long limitBytes, Heap heap, MeterRegistry meters, Consumer<Limit> onRefusal) {
    this.heap = heap;
    this.limitBytes = limitBytes;
    this.maxConnections = limitBytes / BYTES_PER_CONNECTION;
    this.onRefusal = onRefusal;
    gauge(meters, "floe.rpc.memory.bytes", "Memory held by calls, requests and answers", usedBytes);
    gauge(meters, "floe.rpc.memory.limit.bytes", "The most memory that calls may hold", limitBytes);
    gauge(meters, "floe.rpc.calls.open", "Open calls, streams included", calls);
    gauge(meters, "floe.rpc.connections", "Connections that may make calls", connections);
    for (Limit limit : Limit.values()) {
      refusals.put(
          limit,
          Counter.builder("floe.rpc.refusals")
              .description("Calls refused because callers together have reached a limit")
              .tag("limit", Labels.of(limit))
              .register(meters));
    }
  }

  private static void gauge(MeterRegistry meters, String name, String help, Number value) {
    Gauge.builder(name, () -> value).description(help).register(meters);
  }

  public long limitBytes() {
    return limitBytes;
  }

  /** Whether streams should stop reading ahead. */
  public boolean isTight() {
    return usedBytes.get() > limitBytes / 2 || heap.callBytes() > heap.callLimitBytes() / 2;
  }

  /** Whether calls that hold nothing but themselves are enough to crowd out requests. */
  public boolean isCrowded() {
    return calls.get() * CALL_BYTES > limitBytes / 4
        || calls.get() * CALL_HEAP_BYTES > heap.callLimitBytes() / 4;
  }

  /** Sets bytes aside, or fails with a refusal for overload. */
  void reserve(long bytes, Share share) throws StatusException {
    if (!tryAdd(usedBytes, bytes, limitBytes / 16 * share.sixteenths)) {
      refused(Limit.MEMORY);
      throw Statuses.overloaded(
          "the server's %d MiB for requests and answers are in use; try again shortly"
              .formatted(limitBytes >> 20));
    }
  }

  /** Likewise on the heap, as {@link Heap#reserve} does. */
  void reserveHeap(long bytes, long heldBytes, Share share) {
    try {
      heap.reserve(bytes, heldBytes, share.heapMarginBytes);
    } catch (RefusedException e) {
      if (e.reason() == RefusedException.Reason.OVERLOADED) {
        refused(Limit.MEMORY);
      }
      throw e;
    }
  }

  /** Counts bytes that exist already or are gone, whatever the limit. */
  void adjust(long bytes) {
    usedBytes.addAndGet(bytes);
  }

  void releaseHeap(long bytes) {
    heap.release(bytes);
  }

  void openCall(Share share) throws StatusException {
    reserveHeap(CALL_HEAP_BYTES, 0, share);
    try {
      reserve(CALL_BYTES, share);
    } catch (StatusException e) {
      releaseHeap(CALL_HEAP_BYTES);
      throw e;
    }
    calls.incrementAndGet();
  }

  public long openCalls() {
    return calls.get();
  }

  void closeCall() {
    calls.decrementAndGet();
    adjust(-CALL_BYTES);
    releaseHeap(CALL_HEAP_BYTES);
  }

  public boolean tryOpenConnection() {
    boolean opened = tryAdd(connections, 1, maxConnections);
    heap.addConnectionBytes(opened ? CONNECTION_HEAP_BYTES : 0);
    return opened;
  }

  public void closeConnection() {
    connections.decrementAndGet();
    heap.addConnectionBytes(-CONNECTION_HEAP_BYTES);
  }

  /** Records the refusal of a call on a connection beyond the limit, and returns it. */
  public StatusException tooManyConnections() {
    refused(Limit.CONNECTIONS);
    return Statuses.overloaded(
        "the server has its limit of %d connections; share one, or try again shortly"
            .formatted(maxConnections));
  }

  /** Records that a caller was turned away. */
  public void refused(Limit limit) {
    Objects.requireNonNull(refusals.get(limit)).increment();
    onRefusal.accept(limit);
  }
}
