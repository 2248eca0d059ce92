package dev.floe.server.expiry;

import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.Engine;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Shortage;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableMemory;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.function.Supplier;
import java.util.random.RandomGenerator;
import org.jspecify.annotations.Nullable;

/**
 * Gets the table of a set's next generation ready, and frees those of past ones, a few zones at a
 * time. In an even stream the table that has just expired is emptied and used again, so nothing is
 * allocated or freed. Each generation has a seed of its own, so the order of one's export means
 * nothing to the next.
 */
final class TableSupply implements AutoCloseable {
  private final Engine engine;
  private final TableMemory memory;
  private final RandomGenerator seeds;
  private final Shortage shortage;

  /** For when a larger one cannot be had. It grows as far as memory goes. */
  private final Geometry smallest;

  private final Queue<Table> retired = new ArrayDeque<>();
  private @Nullable Table next;

  /** What the next table should be, from when a put asks for it until it is allocated. */
  private @Nullable Geometry ordered;

  TableSupply(Engine engine, TableMemory memory, Geometry smallest, RandomGenerator seeds) {
    this.engine = engine;
    this.memory = memory;
    this.smallest = smallest;
    this.seeds = seeds;
    this.shortage = new Shortage(memory);
  }

  /** The capacity of the next table if it is ready, or else 0. */
  long readyCapacity() {
    return next == null || hasSteps() ? 0 : Layouts.capacity(next.geometry());
  }

  /** Why the last order came to nothing, unless there may be memory for it by now. */
  @Nullable String failure() {
    return shortage.lasts() ? shortage.cause() : null;
  }

  /** Asks for a next table, unless there is one or one is on its way. */
  void order(Supplier<Geometry> geometry) {
    if (next == null && ordered == null) {
      ordered = geometry.get();
    }
  }

  /** Takes back a table whose keys have expired, to be the next one if it {@code suits}. */
  void recycle(Table table, boolean suits) {
    if (table.isMoving()) {
      table.close();
    } else if (suits && next == null) {
      table.beginEmptying(seeds.nextLong());
      next = table;
      ordered = null;
      shortage.end();
    } else {
      retired.add(table);
    }
  }

  /** Gives up the next table, for which no put has come. */
  void cancel() {
    if (next != null) {
      retired.add(next);
    }
    next = null;
    ordered = null;
    shortage.end();
  }

  boolean hasSteps() {
    return !retired.isEmpty() || ordered != null || (next != null && !next.isReady());
  }

  /** Old memory goes before new is taken. */
  void step() {
    if (!retired.isEmpty()) {
      if (retired.element().closeSome()) {
        retired.remove();
      }
    } else if (ordered != null) {
      begin(ordered);
    } else if (next != null) {
      prepare(next);
    }
  }

  void finishSteps() {
    while (hasSteps()) {
      step();
    }
  }

  /**
   * Takes all steps that are left, and hands the next table over; or null if it could not be had.
   */
  @Nullable Table take() {
    finishSteps();
    Table ready = next;
    next = null;
    return ready;
  }

  @Override
  public void close() {
    cancel();
    retired.forEach(Table::close);
    retired.clear();
  }

  private void begin(Geometry geometry) {
    ordered = null;
    try {
      next = Table.unready(engine, memory, geometry.withSeed(seeds.nextLong()));
      shortage.end();
    } catch (NoMemoryException e) {
      fallBack(geometry, e);
    }
  }

  private void prepare(Table table) {
    try {
      table.prepareSome();
    } catch (NoMemoryException e) {
      table.close();
      next = null;
      fallBack(table.geometry(), e);
    }
  }

  private void fallBack(Geometry refused, NoMemoryException cause) {
    if (refused.withSeed(0).equals(smallest)) {
      shortage.begin(cause);
    } else {
      ordered = smallest;
    }
  }
}
