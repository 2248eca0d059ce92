package dev.floe.server.catalog;

import dev.floe.server.keys.KeyBatch;
import dev.floe.server.table.ExportCursor;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * An {@link ExportCursor} for other threads. It reads a portion whenever its reader asks, so a
 * stalled reader delays nobody. It must be closed.
 */
public final class Export implements AutoCloseable {
  private final TaskQueue tasks;
  private final Catalog catalog;
  private final SetTarget pinned;
  private final Runnable onClose;
  private final AtomicBoolean closed = new AtomicBoolean();

  /** Opened by the first read. */
  private @Nullable ExportCursor cursor;

  private int valueBytes;

  public Export(TaskQueue tasks, Catalog catalog, SetTarget pinned, Runnable onClose) {
    this.tasks = tasks;
    this.catalog = catalog;
    this.pinned = pinned;
    this.onClose = onClose;
  }

  /** Whether the last portion has been read. Do not ask while a read is under way. */
  public boolean finished() {
    return cursor != null && cursor.finished();
  }

  /** How many of the last bytes of each entry that has been read are its value. */
  public int valueBytes() {
    return valueBytes;
  }

  /** See {@link ExportCursor#generation}. */
  public long generation() {
    return Objects.requireNonNull(cursor, "nothing has been read").generation();
  }

  /**
   * Reads the next portion: up to a megabyte of keys, perhaps none, in the fewest bytes that fit
   * the set's keys, each followed by its value if it has one. It is valid until the next read. One
   * read at a time, and none once finished. Fails if the set has been cleared or dropped.
   */
  public CompletableFuture<KeyBatch> next() {
    if (finished() || closed.get()) {
      throw new IllegalStateException("the export has ended");
    }
    return tasks.submit(
        () -> {
          HostedSet set = catalog.get(pinned);
          set.age();
          valueBytes = set.definition.table().valueBytes();
          cursor = cursor == null ? set.table.export() : cursor;
          return cursor.next();
        });
  }

  /** Makes way for another export. Safe at any time, and more than once. */
  @Override
  public void close() {
    if (!closed.getAndSet(true)) {
      var unused = tasks.submit(this::closeCursor); // If it is refused, the tables close anyway.
      onClose.run();
    }
  }

  private Export closeCursor() {
    if (cursor != null) {
      cursor.close();
    }
    return this;
  }
}
