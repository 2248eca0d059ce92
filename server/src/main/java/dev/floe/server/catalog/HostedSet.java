package dev.floe.server.catalog;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.table.Allowance;
import dev.floe.server.table.Pending;
import dev.floe.server.table.SetTable;
import dev.floe.server.table.TableStats;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A set of the catalog, with its table and meters. All work on the table goes through it, so that
 * the journal, the log and the scheduler of moves hear of it. Dispatcher only, but for {@link
 * #stats}.
 */
public final class HostedSet {
  private static final Logger LOG = LoggerFactory.getLogger(HostedSet.class);

  public final String name;
  public final SetDefinition definition;
  public final SetMeters meters = new SetMeters();
  public long id;

  final SetTable table;
  private final Catalog catalog;
  private TableStats reported;
  private long loggedCapacity;

  HostedSet(String name, long id, SetDefinition definition, SetTable table, Catalog catalog) {
    this.name = name;
    this.id = id;
    this.definition = definition;
    this.table = table;
    this.catalog = catalog;
    this.reported = table.stats();
    this.loggedCapacity = reported.capacity();
  }

  public TableStats stats() {
    return table.stats();
  }

  /** No batch may be unfinished. */
  public SetDescription describe() {
    age();
    return new SetDescription(name, id, definition, table.stats());
  }

  /** Forgets the keys whose time is over, as anything must that shows keys or their number. */
  void age() {
    table.age();
    report();
  }

  /** See {@link SetTable#allowance}. */
  public Allowance allowance() {
    Allowance allowance = table.allowance();
    catalog.moves().update(this); // It may have been waiting for memory.
    return allowance;
  }

  /** See {@link SetTable#mayOverlap}. */
  public boolean mayOverlap(Op op, int keyCount) {
    return table.mayOverlap(op, keyCount);
  }

  /** See {@link SetTable#start}. */
  public Pending start(Batch batch) {
    return table.start(batch);
  }

  /** See {@link SetTable#finish}. */
  public void finish() {
    change(SetTable::finish);
  }

  /** For an idle set: ages it, and takes up a move that had to wait. */
  public void refresh() {
    change(SetTable::age);
  }

  /** Changes the table, and begins a shrink that is then due. */
  void change(Consumer<SetTable> change) {
    change.accept(table);
    table.shrinkIfSparse();
    report();
  }

  private void report() {
    catalog.moves().update(this);
    TableStats now = table.stats();
    catalog.listener().changed(id, reported, now);
    log(reported, now);
    reported = now;
  }

  private void log(TableStats before, TableStats now) {
    // Where keys expire, tables come and go all the time, which is nothing for the log.
    if (!now.moving() && now.capacity() != loggedCapacity && !now.expires()) {
      String verb = now.capacity() > loggedCapacity ? "grew" : "shrank";
      LOG.info("Set {} {} to {} bytes, for {} keys", name, verb, now.memoryBytes(), now.capacity());
      loggedCapacity = now.capacity();
    }
    if (now.rebuilds().reseeds() > before.rebuilds().reseeds()) {
      LOG.info("Set {} was rebuilt with a new seed, since its keys crowded together", name);
    }
    if (now.growthBlocked() && !before.growthBlocked()) {
      LOG.warn(
          "Set {} cannot grow beyond {} keys. It keeps every key, but new ones will get FULL: {}",
          name,
          now.size(),
          now.blockedBy());
    }
  }

  void close() {
    catalog.moves().remove(this);
    table.close();
  }
}
