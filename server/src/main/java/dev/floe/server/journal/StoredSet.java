package dev.floe.server.journal;

import static dev.floe.server.table.TableStats.NO_GENERATION;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.expiry.Expiry;
import dev.floe.server.keys.Op;
import java.util.NavigableMap;
import java.util.TreeMap;

/** What the records say of one set, short of its keys. */
final class StoredSet {
  final String name;
  final long id;
  final SetDefinition definition;

  /**
   * The keys of each of its tables, by generation. A set whose keys never expire has one, under no
   * generation, and its size is exact. Removals name no generation, so there it is a bound.
   */
  final NavigableMap<Long, Long> sizes = new TreeMap<>();

  /** The latest generation that a record names. */
  long reached;

  /** The keys that its only table last had room for, or 0. */
  long capacity;

  StoredSet(String name, long id, SetDefinition definition, long size) {
    this.name = name;
    this.id = id;
    this.definition = definition;
    if (definition.expiry() == null) {
      sizes.put(NO_GENERATION, size);
    }
  }

  /** All of its {@link #sizes}. */
  long size() {
    return sizes.values().stream().mapToLong(Long::longValue).sum();
  }

  /** Notes that the set has got as far as a generation, and forgets those that have expired. */
  void reach(long generation) {
    Expiry expiry = definition.expiry();
    if (expiry == null || generation < 0) {
      throw new IllegalArgumentException("generation " + generation + " in set " + name);
    }
    reached = Math.max(reached, generation);
    sizes.headMap(expiry.oldestAlive(reached)).clear();
  }

  void resized(long generation, long keys) {
    if (sizes.containsKey(NO_GENERATION) && generation == NO_GENERATION) {
      capacity = keys;
    } else {
      reach(generation);
    }
  }

  void count(long generation, Op op, int keys, int sizeChange) {
    if (sizes.containsKey(NO_GENERATION) && generation == NO_GENERATION) {
      sizes.merge(NO_GENERATION, (long) sizeChange, Long::sum);
    } else if (op.adds()) {
      sizes.merge(generation, (long) keys, Long::sum);
      reach(generation);
    }
  }
}
