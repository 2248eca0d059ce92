package dev.floe.server.table;

import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;

/** Picks the geometry that holds a capacity in the fewest bytes. */
public final class Layouts {
  /**
   * A zone is planned for 2^19 to 2^20 keys: enough that chance fills one zone under 1% more than
   * the next, and few enough to rebuild or export one in milliseconds.
   */
  private static final int ZONE_KEYS_LOG2 = 19;

  private static final int NARROWEST_SLOT_BITS = 16;

  private Layouts() {}

  /** The smallest geometry that takes the spec's capacity. */
  public static Geometry plan(TableSpec spec, long seed) {
    return plan(spec, 0, seed);
  }

  static Geometry plan(TableSpec spec, int minZoneBits, long seed) {
    long keys = spec.reachableCapacity();
    int zoneBits = Math.max(minZoneBits, 63 - Long.numberOfLeadingZeros(keys) - ZONE_KEYS_LOG2);
    List<Geometry> candidates = new ArrayList<>();
    for (int slots : spec.bucketSlots() == 0 ? List.of(32, 16, 8) : List.of(spec.bucketSlots())) {
      int buckets = fewestBuckets(spec, zoneBits, slots, keys);
      candidates.add(geometry(spec, zoneBits, slots, buckets, seed));
      // The next power of two shortens the remainder by a bit, which may halve the slot.
      candidates.add(geometry(spec, zoneBits, slots, 2 * Integer.highestOneBit(buckets), seed));
    }
    return Collections.min(candidates, Comparator.comparingLong(Geometry::bytes));
  }

  /** The keys that a table of this geometry takes, whatever their pattern. */
  public static long capacity(Geometry geometry) {
    long bucketed = (long) geometry.primary().slots() + geometry.secondary().slots();
    return (long) (bucketed * safeFill(geometry)) << geometry.zoneBits();
  }

  /**
   * The share of the bucketed slots that is promised. It lies well below the fill at which the
   * first FULL comes, which {@code FillTest} checks; the gap is also the room for tombstones.
   */
  private static double safeFill(Geometry geometry) {
    int bucketSlots = geometry.primary().bucketSlots();
    return switch (geometry.scheme()) {
      case ICEBERG -> bucketSlots == 32 ? 0.935 : bucketSlots == 16 ? 0.88 : 0.78;
      case CUCKOO -> bucketSlots == 8 ? 0.955 : 0.97;
    };
  }

  private static int fewestBuckets(TableSpec spec, int zoneBits, int bucketSlots, long keys) {
    int tooFew = 0;
    int enough = (4 << ZONE_KEYS_LOG2) / bucketSlots;
    while (enough - tooFew > 1) {
      int buckets = (tooFew + enough) >>> 1;
      if (capacity(geometry(spec, zoneBits, bucketSlots, buckets, 0)) >= keys) {
        enough = buckets;
      } else {
        tooFew = buckets;
      }
    }
    return enough;
  }

  private static Geometry geometry(
      TableSpec spec, int zoneBits, int bucketSlots, int buckets, long seed) {
    return Geometry.of(
        spec.scheme(), spec.keyBits(), zoneBits, bucketSlots, buckets, NARROWEST_SLOT_BITS, seed);
  }
}
