package dev.floe.server.catalog;

import dev.floe.server.expiry.ExpiringTable;
import dev.floe.server.expiry.Expiry;
import dev.floe.server.expiry.TimeSource;
import dev.floe.server.table.BatchFilter;
import dev.floe.server.table.Engine;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.SetTable;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.ValuedTable;
import java.security.SecureRandom;
import org.jspecify.annotations.Nullable;

/**
 * Makes the tables of one engine's sets. Each method may throw {@link
 * dev.floe.server.limits.NoMemoryException}.
 */
public final class SetTables {
  private final Engine engine;
  private final TimeSource time;

  /** Seeds must not be guessable, or a caller could pick keys that crowd one bucket. */
  private final SecureRandom seeds = new SecureRandom();

  /** Made for the first set whose keys expire. */
  private @Nullable BatchFilter filter;

  SetTables(Engine engine, TimeSource time) {
    this.engine = engine;
    this.time = time;
  }

  public Engine engine() {
    return engine;
  }

  /** The table of a new set, with the memory for its capacity. */
  SetTable create(SetDefinition definition) {
    if (definition.expiry() == null) {
      return ValuedTable.around(
          new ManagedTable(engine, definition.table(), seeds), definition.table());
    }
    ExpiringTable table = expiring(definition.table(), definition.expiry(), 0);
    table.reserve();
    return table;
  }

  /** As {@link ExpiringTable}'s constructor. */
  public ExpiringTable expiring(TableSpec spec, Expiry expiry, long reachedGeneration) {
    filter = filter == null ? new BatchFilter(BatchFilter.USUAL_KEYS) : filter;
    return new ExpiringTable(engine, spec, expiry, seeds, filter, time, reachedGeneration);
  }

  /** An empty table of a given geometry, but with a seed of its own. */
  public ManagedTable managed(TableSpec spec, Geometry geometry, TableMemory account) {
    Table table = new Table(engine, account, geometry.withSeed(seeds.nextLong()));
    return new ManagedTable(spec, table, seeds);
  }
}
