package dev.floe.server.limits;

import dev.floe.server.limits.RefusedException.Reason;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;

/**
 * How much of the Java heap is left for what grows with the number of keys, sets and calls. These
 * share one budget, so that a lack of heap refuses one of them and harms nobody else.
 */
public final class Heap {
  private static final long MIB = 1 << 20;

  /**
   * The JVM's and gRPC's own objects, the margins of calls, two rounds' outcomes, a snapshot's
   * portion and the filter of expiring sets.
   */
  private static final long BASE_BYTES = 20 * MIB;

  /** What an engine stages for each key of a launch. */
  private static final int STAGING_BYTES_PER_KEY = 32;

  /** What calls may always hold, whatever the sets have taken. */
  private static final long LEAST_CALL_BYTES = 4 * MIB;

  private final long spareBytes;
  private volatile MemoryBudget tables = new MemoryBudget(0, "the Java heap", Limits.HEAP_REMEDY);
  private final AtomicLong connectionBytes = new AtomicLong();
  private final AtomicLong callBytes = new AtomicLong();
  private volatile long marginBaseBytes;

  /** What the sets take besides their tables, and how much of it counts in {@link #tables}. */
  private volatile long setBytes;

  private volatile long borrowedBytes;

  /**
   * A budget of what the heap can spare.
   *
   * @param maxBatchKeys the engine's launch size
   * @param keptBytes what has a limit of its own
   */
  public Heap(int maxBatchKeys, long keptBytes) {
    long collectorBytes = maxBytes() / 16;
    long stagingBytes = (long) maxBatchKeys * STAGING_BYTES_PER_KEY;
    long left = maxBytes() - collectorBytes - BASE_BYTES - moveBytes() - stagingBytes - keptBytes;
    // In a tiny heap the worst cases above would leave nothing, but they do not all come at once.
    spareBytes = Math.max(left, maxBytes() * 3 / 8);
  }

  public static long maxBytes() {
    return Runtime.getRuntime().maxMemory();
  }

  /** What a table may hold beyond its budget while it moves: a few pages, and the spare zone. */
  public static long moveBytes() {
    return 8 * MIB + Math.min(maxBytes() / 16, 128 * MIB + maxBytes() / 128);
  }

  public long spareBytes() {
    return spareBytes;
  }

  /**
   * Gives an engine's tables their part. The rest stays free for calls, unless the operator has
   * asked for more.
   *
   * @param askedBytes 0 if the operator has set no limit
   */
  public MemoryBudget forTables(long askedBytes) {
    long forCalls =
        Math.min(spareBytes / 3, Math.max(8 * MIB, Math.min(768 * MIB, maxBytes() / 16)));
    long limitBytes = Math.max(spareBytes - forCalls, Math.min(askedBytes, spareBytes));
    tables = new MemoryBudget(limitBytes, "the Java heap", Limits.HEAP_REMEDY);
    return tables;
  }

  /**
   * Counts what all sets take besides their tables, whether or not it fits. It comes out of the
   * calls' part, and beyond that out of the tables'. One thread at a time.
   */
  public void countSets(long bytes) {
    long borrowed = Math.max(0, bytes - (spareBytes - tables.limitBytes()));
    tables.add(borrowed - borrowedBytes);
    borrowedBytes = borrowed;
    setBytes = bytes;
  }

  /** What the sets leave, with their tables. It is negative if stored ones took more. */
  public long leftBytes() {
    return spareBytes - tables.usedBytes() - (setBytes - borrowedBytes);
  }

  /** Counts more bytes of connections, or fewer. Their number has a limit of its own. */
  public void addConnectionBytes(long bytes) {
    connectionBytes.addAndGet(bytes);
  }

  public long callLimitBytes() {
    return Math.max(LEAST_CALL_BYTES, leftBytes() - connectionBytes.get());
  }

  public long callBytes() {
    return callBytes.get();
  }

  /**
   * Sets bytes aside for a call, until they are {@linkplain #release released}.
   *
   * @param heldBytes what its request has already, and would need again if it were sent again
   * @param marginBytes how far all calls together may pass their limit for this one
   * @throws RefusedException OVERLOADED if other calls have them, and LIMIT if the sets do
   */
  public void reserve(long bytes, long heldBytes, long marginBytes) {
    long limitBytes = callLimitBytes();
    if (heldBytes + bytes > limitBytes) {
      throw new RefusedException(
          Reason.LIMIT,
          "the request needs over %d bytes of the Java heap, which is all that calls can have; split it, or %s",
          limitBytes,
          Limits.HEAP_REMEDY);
    }
    // If sets have taken what calls still hold, the margins begin above that until it is released.
    long baseBytes = Math.max(limitBytes, Math.min(marginBaseBytes, callBytes.get()));
    if (baseBytes != marginBaseBytes) {
      marginBaseBytes = baseBytes;
    }
    if (!MemoryBudget.tryAdd(callBytes, bytes, baseBytes + marginBytes)) {
      throw new RefusedException(
          Reason.OVERLOADED,
          "calls hold the %d bytes that the Java heap has for them; try again shortly",
          limitBytes);
    }
  }

  public void release(long bytes) {
    callBytes.addAndGet(-bytes);
  }

  /**
   * Makes a large array. Even within the budget the heap may have no gap that is long enough.
   *
   * @throws NoMemoryException in that case
   */
  public static byte[] allocate(int bytes) {
    return allocate(bytes, () -> new byte[bytes]);
  }

  /** Likewise for any other array, of this size. */
  public static <T> T allocate(long bytes, Supplier<T> array) {
    try {
      return array.get();
    } catch (OutOfMemoryError e) {
      throw new NoMemoryException(
          "the Java heap has no room for %d more bytes; %s".formatted(bytes, Limits.HEAP_REMEDY));
    }
  }
}
