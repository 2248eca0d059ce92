package dev.floe.server.catalog;

import dev.floe.server.expiry.TimeSource;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.table.Allowance;
import dev.floe.server.table.Engine;
import dev.floe.server.table.SetTable;
import java.security.SecureRandom;
import java.util.Collection;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The sets by name. Dispatcher only, except for {@link #all} and {@link #find}. */
public final class Catalog {
  private static final Logger LOG = LoggerFactory.getLogger(Catalog.class);

  private final SetTables tables;
  private final Map<String, HostedSet> sets = new ConcurrentSkipListMap<>();
  private final MoveScheduler moves = new MoveScheduler();
  private final SecureRandom ids = new SecureRandom();
  private CatalogListener listener = new CatalogListener() {};

  public Catalog(Engine engine, TimeSource time) {
    this.tables = new SetTables(engine, time);
  }

  /** Nobody hears of the changes before this, such as those of a recovery. */
  public void reportTo(CatalogListener journal) {
    listener = journal;
  }

  CatalogListener listener() {
    return listener;
  }

  public SetTables tables() {
    return tables;
  }

  public MoveScheduler moves() {
    return moves;
  }

  /** A live view, sorted by name. Other threads may read the sets' definitions and stats. */
  public Collection<HostedSet> all() {
    return sets.values();
  }

  public List<SetDescription> describeAll() {
    return all().stream().map(HostedSet::describe).toList();
  }

  public @Nullable HostedSet find(String name) {
    return sets.get(name);
  }

  public HostedSet get(SetTarget target) {
    HostedSet set = sets.get(target.name());
    if (set == null) {
      throw new RefusedException(Reason.NOT_FOUND, "there is no set named %s", target.name());
    }
    if (target.pinnedId() != 0 && target.pinnedId() != set.id) {
      throw new RefusedException(
          Reason.ID_MISMATCH,
          "set %s has id %016x, not the pinned %016x: it was cleared, made anew or lost, and no"
              + " longer holds the earlier keys",
          set.name,
          set.id,
          target.pinnedId());
    }
    return set;
  }

  public SetDescription create(String name, SetDefinition definition) {
    SetTarget.checkName(name);
    HostedSet existing = sets.get(name);
    if (existing != null) {
      if (!existing.definition.matches(definition)) {
        throw new RefusedException(
            Reason.ALREADY_EXISTS,
            "set %s exists with %s, not %s; use another name, or drop it first",
            name,
            existing.definition.inWords(),
            definition.inWords());
      }
      return existing.describe();
    }
    if (sets.size() >= Limits.MAX_SETS) {
      throw new RefusedException(
          Reason.LIMIT, "the server has %d sets, which is the limit; drop one", Limits.MAX_SETS);
    }
    SetDescription created;
    try {
      created = add(name, newId(), definition, tables.create(definition)).describe();
    } catch (NoMemoryException e) {
      throw new RefusedException(
          Reason.LIMIT,
          "set %s does not fit: %s, or lower its capacity or key bits",
          name,
          e.getMessage());
    }
    listener.defined(created);
    LOG.info("Created set {}: {}", name, definition.inWords());
    return created;
  }

  /** Adds a set, and takes over its table. */
  public HostedSet add(String name, long id, SetDefinition definition, SetTable table) {
    HostedSet set = new HostedSet(name, id, definition, table, this);
    sets.put(name, set);
    return set;
  }

  public SetDescription clear(SetTarget target) {
    HostedSet set = get(target);
    set.change(SetTable::clear);
    set.id = newId();
    SetDescription cleared = new SetDescription(set.name, set.id, set.definition, set.stats());
    listener.defined(cleared);
    LOG.info("Cleared set {}", set.name);
    return cleared;
  }

  public SetDescription drop(SetTarget target) {
    HostedSet set = get(target);
    SetDescription last = set.describe();
    sets.remove(set.name);
    set.close();
    listener.dropped(set.id);
    LOG.info("Dropped set {}", set.name);
    return last;
  }

  /** How many keys a batch of puts for the set of this name should have at most. */
  public Allowance allowance(String name) {
    HostedSet set = sets.get(name);
    return set == null ? Allowance.UNLIMITED : set.allowance();
  }

  /** Frees all tables, as far as the engine still can. */
  public void close() {
    for (HostedSet set : all()) {
      try {
        set.close();
      } catch (RuntimeException e) {
        LOG.debug("Could not free the table of set {}", set.name, e);
      }
    }
    sets.clear();
  }

  private long newId() {
    long id = ids.nextLong();
    return id != 0 ? id : newId();
  }
}
