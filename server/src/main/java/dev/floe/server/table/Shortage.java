package dev.floe.server.table;

import dev.floe.server.limits.NoMemoryException;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** What found no memory can be slow to fail, so it waits a while, or until a table frees some. */
public final class Shortage {
  private static final long WAIT_NANOS = TimeUnit.SECONDS.toNanos(10);

  private final TableMemory memory;
  private @Nullable String cause;
  private long startNanos;
  private long freeBytes;

  public Shortage(TableMemory memory) {
    this.memory = memory;
  }

  public void begin(NoMemoryException failure) {
    cause = failure.getMessage();
    startNanos = System.nanoTime();
    freeBytes = memory.freeBytes();
  }

  public void end() {
    cause = null;
  }

  /** The limit that the last attempt ran into, if it did. */
  public @Nullable String cause() {
    return cause;
  }

  /** Whether it is too soon for another attempt. */
  public boolean lasts() {
    return cause != null
        && memory.freeBytes() <= freeBytes
        && System.nanoTime() - startNanos < WAIT_NANOS;
  }
}
