package dev.floe.server.table;

import dev.floe.server.table.TableMemory.Cost;
import java.util.Arrays;
import java.util.Comparator;

/**
 * Picks the geometry that a table starts with, grows to or shrinks to, within an engine's memory.
 * The seed is left to the caller.
 */
public record Sizing(TableMemory memory, LayoutPreference preference, TableSpec spec) {
  /** A table this small doubles, which moves each key the fewest times and wastes little. */
  private static final long DOUBLING_KEYS = 4_000_000;

  /** A larger one never has more than 1.5 times the bytes that its keys need. */
  private static final double STEP = 1.49;

  /** Fitting a step to the pages, or to the memory that is left, may shorten it down to these. */
  private static final double SHORTEST_FITTED_STEP = 1.25;

  private static final double SHORTEST_STEP = 1 + 1.0 / 64;

  public Sizing(Engine engine, TableSpec spec) {
    this(engine.memory(), engine.layoutPreference(), spec);
  }

  /** The engine's own choice for this many keys. */
  public Geometry preferred(long keys) {
    return plan(keys, preference);
  }

  /** The fewest bytes for this many keys. Among tiny tables, any kind of layout may win. */
  public Geometry cheapest(long keys) {
    return Arrays.stream(LayoutPreference.values())
        .map(layout -> plan(keys, layout))
        .min(Comparator.comparingLong(Geometry::bytes))
        .orElseThrow();
  }

  /** The engine's own choice if it fits in place of {@code held}, or else the cheapest. */
  Geometry forKeys(long keys, Cost held) {
    Geometry preferred = preferred(keys);
    return fits(preferred, held) ? preferred : cheapest(keys);
  }

  /**
   * The next geometry of a table that has room for this many keys: a whole step, or what fits.
   *
   * @param quota the most keys that it needs room for
   * @throws NoMemoryException if not even the shortest step fits
   */
  Geometry larger(long keys, long quota, Cost held) {
    long least = (long) (keys * SHORTEST_STEP) + 1;
    long wanted =
        Math.min((long) (keys * (keys <= DOUBLING_KEYS ? 2 : STEP)), Math.max(least, quota));
    Geometry preferred = preferred(wanted);
    Geometry fitted = memory.paging().fitted(preferred);
    if (Layouts.capacity(fitted)
        >= Math.min((long) (keys * SHORTEST_FITTED_STEP), Layouts.capacity(preferred))) {
      preferred = fitted;
    }
    if (fits(preferred, held)) {
      return preferred;
    }
    // Near a power of two, slots narrow and pages round otherwise, so a bisection could go astray.
    for (long tried = wanted; ; tried = Math.max(least, tried - tried / 128 - 1)) {
      Geometry cheapest = cheapest(tried);
      if (fits(cheapest, held)) {
        return cheapest;
      }
      if (tried <= least) {
        throw memory.shortOf(memory.costOf(cheapest).minus(held));
      }
    }
  }

  private Geometry plan(long keys, LayoutPreference layout) {
    return Layouts.plan(spec.withCapacity(Math.max(1, keys)), layout, 0);
  }

  private boolean fits(Geometry geometry, Cost held) {
    return memory.fits(memory.costOf(geometry).minus(held));
  }
}
