package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;

/**
 * Reads a set's keys a portion at a time, while writes and moves go on between the reads. A key
 * that is there throughout comes exactly once, and any other at most once. It belongs to its
 * table's thread, and may only be closed once that table has been cleared or closed.
 */
public interface ExportCursor extends AutoCloseable {
  /** The most that a cursor holds. Less would read each zone's secondary level more often. */
  int PORTION_BYTES = 1_000_000;

  boolean finished();

  /**
   * Reads the next portion, which may be empty. It is valid until the next read. In a set with
   * values it has {@linkplain Batch#ofEntries entries}.
   *
   * @throws dev.floe.server.limits.NoMemoryException with the cursor as it was
   */
  KeyBatch next();

  /** The generation of the last portion, if the set's keys expire. */
  default long generation() {
    return TableStats.NO_GENERATION;
  }

  @Override
  void close();
}
