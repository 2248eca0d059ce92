package dev.floe.server.journal;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.TableMemory.Cost;
import java.util.Collection;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/**
 * Shares out the memory among stored sets. First each gets the least that its last keys need. Then,
 * as far as memory goes, each gets the room that it had, in the engine's own layout.
 */
final class LoadingPlan {
  private LoadingPlan() {}

  static void fillIn(Collection<LoadingSet> sets, TableMemory memory) {
    Cost tables = Cost.NONE;
    Cost total = Cost.NONE;
    for (LoadingSet set : sets) {
      set.stored.sizes.forEach((generation, size) -> set.plan.put(generation, least(set, size)));
      tables = tables.plus(costOf(set, set.plan));
      total = total.plus(chargeOf(set, set.plan));
    }
    boolean tight = !memory.fits(total);
    memory.allowOverdraft(1);
    boolean boundsFit = memory.fits(tables);
    memory.allowOverdraft(0);
    for (LoadingSet set : sets) {
      Map<Long, Geometry> wanted = new TreeMap<>();
      set.stored.sizes.forEach((generation, size) -> wanted.put(generation, wanted(set, size)));
      Cost with = total.minus(chargeOf(set, set.plan)).plus(chargeOf(set, wanted));
      if (memory.fits(with)) {
        total = with;
        set.plan.putAll(wanted);
      } else if (set.expires() && tight) {
        // Its sizes may count keys that were removed. If need be, its tables find out by growing.
        set.planIsBound = true;
        set.plan.replaceAll((generation, bound) -> boundsFit ? bound : set.sizing.cheapest(1));
      }
    }
  }

  /** A larger table can have narrower slots, so the one that the set had may be the cheapest. */
  private static Geometry least(LoadingSet set, long size) {
    long keys = Math.max(size, promisedKeys(set));
    return Collections.min(
        List.of(
            set.sizing.cheapest(keys), set.sizing.cheapest(Math.max(keys, set.stored.capacity))),
        Comparator.comparingLong(Geometry::bytes));
  }

  private static Geometry wanted(LoadingSet set, long size) {
    return set.sizing.preferred(Math.max(Math.max(size, promisedKeys(set)), set.stored.capacity));
  }

  /** Where keys expire, the capacity is set aside and not in any one table. */
  private static long promisedKeys(LoadingSet set) {
    return set.expires() ? 0 : set.stored.definition.table().capacity();
  }

  private static Cost costOf(LoadingSet set, Map<Long, Geometry> plan) {
    return plan.values().stream().map(set.sizing.memory()::costOf).reduce(Cost.NONE, Cost::plus);
  }

  private static Cost chargeOf(LoadingSet set, Map<Long, Geometry> plan) {
    return costOf(set, plan).max(set.leastReserve());
  }
}
