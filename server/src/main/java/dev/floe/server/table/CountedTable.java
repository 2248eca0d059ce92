package dev.floe.server.table;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.RoomPolicy.Action;
import dev.floe.server.table.TableMemory.Cost;
import java.util.ArrayList;
import java.util.List;
import java.util.random.RandomGenerator;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A table with its {@link Occupancy}. It carries out what a {@link RoomPolicy} decides, as far as
 * there is memory. Whatever fails for lack of that changes nothing.
 */
final class CountedTable implements AutoCloseable {
  private final Sizing sizing;
  private final RandomGenerator seeds;
  private final Shortage shortage;

  /** An export goes on in the table that it began in, which is kept for it if there is another. */
  private final List<TableCursor> exports = new ArrayList<>();

  private Table table;
  private Occupancy now;

  /** A shrink did not pay, and is not tried again with this many keys or more. */
  private long tooFullToShrink = Long.MAX_VALUE;

  private TableStats.Rebuilds rebuilds = TableStats.Rebuilds.NONE;

  /** Takes over an empty table. */
  CountedTable(TableSpec spec, Table table, RandomGenerator seeds) {
    this.sizing = new Sizing(table.memory(), table.engine().layoutPreference(), spec);
    this.seeds = seeds;
    this.shortage = new Shortage(table.memory());
    this.table = table;
    this.now = Occupancy.empty(table.geometry());
  }

  Table table() {
    return table;
  }

  Occupancy now() {
    return now;
  }

  /** The limit that kept the table from growing or moving when it last tried. */
  @Nullable String blockedBy() {
    return shortage.cause();
  }

  /** Notes that this many keys have been put or removed. */
  void count(Op op, long hits) {
    now = op.adds() ? now.afterPuts(hits) : now.afterRemoves(hits);
  }

  /** Carries out the first action that can be, and returns it. */
  @Nullable Action act(RoomPolicy policy, List<Action> actions) {
    for (Action action : actions) {
      boolean done =
          switch (action) {
            case FINISH_MOVE -> finishMove();
            case PURGE -> purge();
            case RESEED -> !shortage.lasts() && tryToReseed(policy.reseedTo(now));
            case GROW -> !shortage.lasts() && grow(policy.growUpTo(now));
          };
      if (done) {
        return action;
      }
    }
    return null;
  }

  /** Begins a move towards room for this many keys, if that saves memory. */
  void shrinkTo(RoomPolicy policy, long keys) {
    if (now.size() >= tooFullToShrink) {
      return;
    }
    Geometry smaller = sizing.forKeys(keys, table.cost());
    // Fewer keys may need wider slots.
    boolean pays =
        smaller.bytes() < table.memoryBytes()
            && sizing.memory().costOf(smaller).footprintBytes() <= table.cost().footprintBytes()
            && Layouts.capacity(smaller) < now.capacity();
    if (pays && table.liesEvenlyFor(smaller)) {
      beginMove(smaller);
    } else if (!(pays && policy.reseedsToShrink(now) && tryToReseed(keys))) {
      tooFullToShrink = now.size() / 2;
    }
  }

  /** Moves to a geometry for the keys at once, unless memory is short or they lie unevenly. */
  void resize(Geometry geometry) {
    try {
      if (finishMove()
          && !geometry.withSeed(table.geometry().seed()).equals(table.geometry())
          && table.liesEvenlyFor(geometry)) {
        beginMove(geometry);
        finishMove();
      }
    } catch (NoMemoryException e) {
      // The table serves as it is.
    }
  }

  boolean hasSteps() {
    return now.isMoving() && !(now.isResizing() && shortage.lasts());
  }

  void step() {
    boolean resizing = now.isResizing();
    try {
      try {
        table.step();
        now = now.movedUpTo(table.isMoving() ? table.progress() : 1);
      } catch (Table.CrowdedException e) {
        reseed(Layouts.capacity(e.target));
      }
      if (resizing) {
        shortage.end();
      }
    } catch (NoMemoryException e) {
      if (!table.isMoving() && now.capacity() < now.unmoved().capacity()) {
        tooFullToShrink = now.size() / 2; // It has all the room that it needs.
      } else {
        shortage.begin(e);
      }
      now = table.isMoving() ? now : now.unmoved();
    }
  }

  /** Returns whether nothing held it up. */
  boolean finishMove() {
    long capacity = now.capacity();
    while (hasSteps()) {
      step();
    }
    return !now.isMoving() && now.capacity() >= capacity;
  }

  ExportCursor export(int portionBytes) {
    TableCursor cursor = new TableCursor(table, portionBytes, this::endExport);
    exports.add(cursor);
    return cursor;
  }

  /**
   * Empties the table, and gives it a new seed. One that has grown gives way to one for this many
   * keys. If the two do not fit together it is emptied in place, and shrinks later.
   */
  void clear(long keys) {
    endExports();
    if (now.capacity() > Layouts.capacity(sizing.preferred(keys))) {
      try {
        replaceBy(newTable(sizing.forKeys(keys, Cost.NONE)), 0);
        return;
      } catch (NoMemoryException e) {
        // In place, then.
      }
    }
    table.clear(seeds.nextLong());
    now = now.afterClear();
    tooFullToShrink = Long.MAX_VALUE;
    shortage.end();
  }

  /** Ends this object's life, and hands over its table, keys and all. */
  Table release() {
    endExports();
    return table;
  }

  @Override
  public void close() {
    release().close();
  }

  TableStats stats(RoomPolicy policy) {
    long keptBytes = exports.isEmpty() ? 0 : keptTables().mapToLong(Table::memoryBytes).sum();
    return new TableStats(
        now.size(),
        policy.capacity(now),
        table.geometry(),
        now.slots(),
        table.memoryBytes() + keptBytes,
        rebuilds,
        now.isMoving(),
        blockedBy(),
        TableStats.NO_GENERATION,
        0);
  }

  private boolean purge() {
    table.beginMove(table.geometry());
    now = now.purging();
    rebuilds = rebuilds.plus(0, 1, 0);
    return true;
  }

  private boolean grow(long quota) {
    try {
      beginMove(sizing.larger(Math.max(now.size(), now.capacity()), quota, table.cost()));
      rebuilds = rebuilds.plus(1, 0, 0);
      return true;
    } catch (NoMemoryException e) {
      shortage.begin(e);
      return false;
    }
  }

  private void beginMove(Geometry geometry) {
    table.beginMove(geometry.withSeed(table.geometry().seed()));
    now = now.resizingTo(Layouts.capacity(geometry), geometry.slots());
    tooFullToShrink = Long.MAX_VALUE;
    shortage.end();
  }

  private boolean tryToReseed(long keys) {
    try {
      reseed(keys);
      return true;
    } catch (NoMemoryException e) {
      return false; // Growing needs less, so this is no shortage yet.
    }
  }

  /** Keys change their zones, so unlike a move this needs both tables whole. */
  private void reseed(long keys) {
    Table fresh = newTable(sizing.forKeys(Math.max(keys, now.size()), Cost.NONE));
    try {
      byte[] outcomes = Heap.allocate(ExportCursor.PORTION_BYTES / table.geometry().keyBytes());
      for (TableCursor cursor = new TableCursor(table); !cursor.finished(); ) {
        KeyBatch entries = cursor.next();
        Batch batch =
            Heap.allocate(
                (long) entries.count() * Long.BYTES,
                () -> Batch.ofEntries(entries, table.geometry().valueBytes(), outcomes));
        fresh.apply(batch);
        if (batch.count(batch.op().hit()) < batch.size()) {
          throw new Table.CrowdedException(fresh.geometry());
        }
      }
    } catch (NoMemoryException e) {
      fresh.close();
      throw e;
    }
    replaceBy(fresh, now.size());
    rebuilds = rebuilds.plus(0, 0, 1);
  }

  private Table newTable(Geometry geometry) {
    return new Table(table.engine(), table.memory(), geometry.withSeed(seeds.nextLong()));
  }

  private void replaceBy(Table fresh, long keys) {
    Table old = table;
    table = fresh;
    now = Occupancy.empty(fresh.geometry()).afterPuts(keys);
    tooFullToShrink = Long.MAX_VALUE;
    shortage.end();
    closeIfUnused(old);
  }

  private void endExport(TableCursor cursor) {
    if (exports.remove(cursor)) {
      closeIfUnused(cursor.table);
    }
  }

  private void endExports() {
    List.copyOf(exports).forEach(this::endExport);
  }

  private void closeIfUnused(Table old) {
    if (old != table && keptTables().noneMatch(kept -> kept == old)) {
      old.close();
    }
  }

  /** The tables that a reseed has replaced, and that exports still read. */
  Stream<Table> keptTables() {
    return exports.stream().map(cursor -> cursor.table).filter(read -> read != table).distinct();
  }
}
