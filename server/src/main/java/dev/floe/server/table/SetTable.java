package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;

/**
 * What holds one set's keys: a {@link ManagedTable}, or a row of them if keys expire. It is used by
 * one thread at a time, like its engine; {@link #stats} is safe from any thread.
 *
 * <p>Long work on its memory is cut into {@linkplain #step steps}, which the owner takes between
 * batches. The owner should keep its puts within the {@link #allowance}. A batch that does not is
 * answered all the same: it first takes the steps that it needs.
 *
 * <p>The owner may {@linkplain #start start} a batch before it has {@linkplain #finish finished}
 * the last, if that is {@linkplain #mayOverlap harmless}. Until it has finished them all, it must
 * not step, age or clear the table, or read an export.
 */
public interface SetTable extends AutoCloseable {
  TableStats stats();

  /** Whether a batch may start while others are unfinished. */
  boolean mayOverlap(Op op, int keyCount);

  /**
   * Begins to handle all keys as if one by one, and to give them their outcomes. The keys are as
   * {@link Engine#start} says. The batch is in use until {@link #finish}. A key gets FULL only in a
   * fixed set that has its capacity, or when memory has run out, and then {@link
   * TableStats#blockedBy} says why.
   *
   * @return {@link Pending#NONE} if finishing will not have to wait for the engine
   * @throws IllegalStateException if it may not overlap a batch that is unfinished
   */
  Pending start(Batch batch);

  /** Waits for the oldest unfinished batch, and makes its outcomes final. */
  void finish();

  /** Asked when puts are waiting. It does no long work. */
  Allowance allowance();

  /** Whether there are steps that can be taken now. */
  boolean hasSteps();

  /** Whether no put at all can run until the steps are done. */
  default boolean holdsPutsBack() {
    return false;
  }

  /** Does a few milliseconds' work. If memory is short, the work waits where it is. */
  void step();

  /** Begins to give back memory that the keys no longer need. */
  void shrinkIfSparse();

  /** Forgets the keys whose time is over. A batch does that itself. */
  default void age() {}

  /** Begins an export, which has to be closed. */
  ExportCursor export();

  /** Forgets all keys, and takes a new seed. It cannot fail for lack of memory. */
  void clear();

  @Override
  void close();
}
