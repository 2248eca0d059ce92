package dev.floe.server.journal;

import static dev.floe.server.keys.OutcomeCodes.FULL;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.SetTables;
import dev.floe.server.expiry.ExpiringTable;
import dev.floe.server.expiry.Expiry;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.table.ExportCursor;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.RoomPolicy;
import dev.floe.server.table.Sizing;
import dev.floe.server.table.TableMemory.Cost;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValuedTable;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * A stored set while its changes are replayed. Its tables are planned for its last keys. If it once
 * had more, they grow and shrink again as a live set's do. If memory does not allow that, this pass
 * goes on with a part of the keys, and leaves the others to later passes.
 */
final class LoadingSet implements AutoCloseable {
  final StoredSet stored;
  final Sizing sizing;

  /** By generation, like the tables. */
  final NavigableMap<Long, Geometry> plan = new TreeMap<>();

  /** Whether its tables are to be cut down to their keys, whatever the plan. */
  boolean planIsBound;

  private final SetTables factory;
  private final TableSpec spec;
  private final @Nullable ExpiringTable expiring;
  private final NavigableMap<Long, ManagedTable> tables = new TreeMap<>();
  private KeyParts parts = KeyParts.ALL;
  private String blockedBy = "";

  /** Generations that have expired by now are left out. */
  LoadingSet(StoredSet stored, SetTables factory) {
    this.stored = stored;
    this.factory = factory;
    this.spec = stored.definition.table();
    this.sizing = new Sizing(factory.engine(), spec);
    Expiry expiry = stored.definition.expiry();
    this.expiring = expiry == null ? null : factory.expiring(spec, expiry, stored.reached);
    if (expiring != null) {
      stored.reach(expiring.stats().generation());
    }
  }

  boolean expires() {
    return expiring != null;
  }

  /** The least that the set is going to set aside, its tables included. */
  Cost leastReserve() {
    return expiring == null ? Cost.NONE : expiring.leastReserve();
  }

  /** Allocates the planned tables. */
  void allocate() {
    try {
      plan.forEach(
          (generation, geometry) -> {
            ManagedTable table =
                factory.managed(
                    spec, geometry, expiring == null ? sizing.memory() : expiring.memory());
            table.follow(RoomPolicy.loading(spec, geometry));
            tables.put(generation, table);
          });
    } catch (NoMemoryException e) {
      blockedBy = String.valueOf(e.getMessage());
      throw doesNotFit();
    }
  }

  /** Whether this pass has any use for a record. */
  boolean wants(long generation, Op op) {
    return !parts.isEmpty() && (op.removes() || tables.containsKey(generation));
  }

  /** Replays keys that the set {@link #wants}. A removal holds for whichever table has the key. */
  void replay(long generation, Batch batch) {
    if (batch.op().removes()) {
      parts.pick(batch, this::remove);
      return;
    }
    ManagedTable table = Objects.requireNonNull(tables.get(generation));
    parts.pick(batch, table::apply);
    while (batch.count(FULL) > 0) {
      blockedBy = Objects.requireNonNullElse(table.stats().blockedBy(), "no table holds its keys");
      postpone();
      parts.pick(batch, table::apply);
    }
  }

  /** Ends a pass, and returns whether it has loaded any part. */
  boolean endPass() {
    boolean progressed = !parts.isEmpty();
    if (progressed) {
      returnToPlan();
    }
    parts = parts.next();
    return progressed;
  }

  boolean isLoaded() {
    return parts.isEmpty();
  }

  RefusedException doesNotFit() {
    return new RefusedException(
        Reason.LIMIT,
        "the stored set %s does not fit in memory, and nothing was changed: %s",
        stored.name,
        // Nobody can drop a set from a folder that does not open.
        blockedBy.replaceFirst("drop a set,( or)? ", ""));
  }

  /** What it has to set aside beyond its tables. */
  Cost toReserve() {
    Cost held = expiring == null ? Cost.NONE : expiring.memory().held();
    return leastReserve().max(held).minus(held);
  }

  /** Sets aside what it cannot do without, before any set takes more. A fixed set always does. */
  void reserveLeast(boolean reserving) {
    if (expiring != null && (reserving || spec.fixed())) {
      expiring.memory().setAside(leastReserve());
    }
  }

  /** Hands the loaded tables over. */
  void addTo(Catalog catalog, boolean reserving) {
    if (expiring == null) {
      tables.firstEntry().getValue().follow(RoomPolicy.of(spec));
    } else {
      expiring.adopt(tables, reserving || spec.fixed());
    }
    catalog.add(
        stored.name,
        stored.id,
        stored.definition,
        expiring == null ? ValuedTable.around(tables.firstEntry().getValue(), spec) : expiring);
    tables.clear();
  }

  /** Frees the tables that have not been handed over. */
  @Override
  public void close() {
    tables.values().forEach(ManagedTable::close);
  }

  private void remove(Batch keys) {
    for (ManagedTable table : tables.values()) {
      table.apply(keys);
      for (table.shrinkIfSparse(); table.hasSteps(); table.shrinkIfSparse()) {
        table.step();
      }
    }
  }

  /** Leaves half of this pass's parts to a later one, and takes their keys out again. */
  private void postpone() {
    KeyParts postponed = parts.secondHalf();
    parts = parts.firstHalf();
    for (ManagedTable table : tables.values()) {
      try (ExportCursor cursor = table.export()) {
        while (!cursor.finished()) {
          postponed.pick(
              new Batch(Op.REMOVE, cursor.next().withWidth(stored.definition.keyBytes())),
              table::apply);
        }
      }
    }
    returnToPlan();
  }

  /** Gives back the room that was needed only on the way. */
  private void returnToPlan() {
    plan.forEach(
        (generation, planned) -> {
          ManagedTable table = Objects.requireNonNull(tables.get(generation));
          long size = table.stats().size();
          table.resize(
              size <= Layouts.capacity(planned) && !planIsBound ? planned : sizing.cheapest(size));
        });
  }
}
