package dev.floe.server.expiry;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.RoomPolicy;
import dev.floe.server.table.TableSpec;

/**
 * How many keys the next generation of a set is expected to get, and so which table it starts with.
 * The seed is left to the caller.
 *
 * @param spec the set's, whose capacity is the keys of one window
 */
public record GenerationSizing(TableSpec spec, Expiry expiry, LayoutPreference preference) {
  /** A table that is used again has room for at least one key in this many more than expected. */
  private static final int LEAST_HEADROOM_DIVISOR = 32;

  /** The table of each generation while the set's capacity comes evenly. */
  public Geometry even() {
    return after(0);
  }

  /** The table to start with after a generation that had this many keys. */
  Geometry after(long lastKeys) {
    long keys = isOverCapacity(lastKeys) ? lastKeys : expiry.keysOfGeneration(spec.capacity());
    return Layouts.plan(spec.withCapacity(RoomPolicy.withHeadroom(keys)), preference, 0);
  }

  /** Whether a table that exists will do in place of {@link #after}'s. */
  boolean suits(Geometry geometry, long lastKeys) {
    long capacity = Layouts.capacity(geometry);
    return geometry.withSeed(0).equals(after(lastKeys))
        || (isOverCapacity(lastKeys)
            && capacity > lastKeys + lastKeys / LEAST_HEADROOM_DIVISOR
            && !RoomPolicy.isWasteful(capacity, lastKeys));
  }

  GenerationSizing with(LayoutPreference other) {
    return new GenerationSizing(spec, expiry, other);
  }

  /** Any other stream keeps to the memory that the set has set aside, whatever came before. */
  private boolean isOverCapacity(long lastKeys) {
    return !spec.fixed() && lastKeys > expiry.keysOfGeneration(spec.capacity());
  }
}
