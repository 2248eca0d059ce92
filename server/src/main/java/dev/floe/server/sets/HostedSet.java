package dev.floe.server.sets;

import dev.floe.server.table.ExportCursor;
import dev.floe.server.table.KeySource;
import dev.floe.server.table.LongKeys;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Op;
import io.micrometer.core.instrument.MeterRegistry;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A set of the catalogue, with its table and meters. Dispatcher only. */
final class HostedSet {
  private static final Logger LOG = LoggerFactory.getLogger(HostedSet.class);

  final String name;
  final SetDefinition definition;
  final ManagedTable table;
  final SetMeters meters;
  long id;

  HostedSet(
      String name, long id, SetDefinition definition, ManagedTable table, MeterRegistry registry) {
    this.name = name;
    this.id = id;
    this.definition = definition;
    this.table = table;
    this.meters = new SetMeters(registry, name, table::stats);
  }

  SetDescription describe() {
    return new SetDescription(name, id, definition, table.stats());
  }

  void apply(Op op, KeySource keys, byte[] outcomes, Journal journal) {
    ManagedTable.Stats before = table.stats();
    table.apply(op, keys, outcomes);
    ManagedTable.Stats after = table.stats();
    if (after.growths() > before.growths()) {
      journal.grew(id, after.capacity());
      LOG.info("Set {} grew to {} bytes, for {} keys", name, after.memoryBytes(), after.capacity());
    }
    if (after.growthBlocked() && !before.growthBlocked()) {
      LOG.warn(
          "Set {} cannot grow beyond {} bytes at {} keys: no larger table fits in memory. It keeps"
              + " every key, but new ones will get FULL. Drop a set or raise --max-memory.",
          name,
          after.memoryBytes(),
          after.size());
    }
  }

  /** The cursor's next zone, packed narrow. It is valid until the cursor is used again. */
  KeySource readZone(ExportCursor cursor) {
    table.export(cursor);
    return RepackedKeys.of(new LongKeys(cursor.keys(), cursor.count()), definition.keyBytes(), -1);
  }

  void close() {
    meters.remove();
    table.close();
  }
}
