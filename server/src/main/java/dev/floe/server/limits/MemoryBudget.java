package dev.floe.server.limits;

import java.util.concurrent.atomic.AtomicLong;

/** A limit on memory, what is counted against it, and how to raise it. Safe from any thread. */
public final class MemoryBudget {
  private final long limitBytes;
  private final String name;
  private final String remedy;
  private final AtomicLong usedBytes = new AtomicLong();

  /**
   * A budget of which nothing is used.
   *
   * @param name what an operator knows it as, such as "the Java heap"
   * @param remedy how to get more, such as "raise -Xmx"
   */
  public MemoryBudget(long limitBytes, String name, String remedy) {
    this.limitBytes = limitBytes;
    this.name = name;
    this.remedy = remedy;
  }

  public long limitBytes() {
    return limitBytes;
  }

  public long usedBytes() {
    return usedBytes.get();
  }

  public long freeBytes() {
    return Math.max(0, limitBytes - usedBytes.get());
  }

  /** Counts more bytes, or fewer. The caller has checked that they fit. */
  public void add(long bytes) {
    usedBytes.addAndGet(bytes);
  }

  /** Adds to a count unless that would take it past the limit, and returns whether it did. */
  public static boolean tryAdd(AtomicLong count, long more, long limit) {
    for (long now = count.get(); now + more <= limit; now = count.get()) {
      if (count.compareAndSet(now, now + more)) {
        return true;
      }
    }
    return false;
  }

  /** The refusal of this many bytes, which names the limit and the setting that raises it. */
  public NoMemoryException shortOf(long bytes) {
    return new NoMemoryException(
        "%d more bytes are needed, but %s has only %d of %d free; %s"
            .formatted(bytes, name, freeBytes(), limitBytes, remedy));
  }
}
