package dev.floe.server.table;

import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.function.IntFunction;
import java.util.function.IntPredicate;

/** Picks the geometry that holds a capacity. */
public final class Layouts {
  /** Fewer slots than a zone has in any planned table with several. */
  public static final int MIN_ZONE_SLOTS = 1 << 16;

  private static final int NARROWEST_SLOT_BITS = 16;
  private static final double CACHE_LINE_COST = 1.2;

  /** More primary slots than any zone is planned to have. */
  private static final int MAX_ZONE_SLOTS = 1 << 21;

  private Layouts() {}

  /** The smallest geometry that takes the spec's capacity. */
  public static Geometry plan(TableSpec spec, long seed) {
    return plan(spec, LayoutPreference.SMALLEST, seed);
  }

  public static Geometry plan(TableSpec spec, LayoutPreference preference, long seed) {
    long keys = spec.reachableCapacity();
    int zoneBits = Math.max(0, 63 - Long.numberOfLeadingZeros(keys) - zoneKeysLog2(spec));
    List<Geometry> candidates = new ArrayList<>();
    for (int slots : bucketChoices(spec, preference)) {
      IntFunction<Geometry> shape =
          buckets ->
              Geometry.of(
                      spec.scheme(),
                      spec.keyBits(),
                      zoneBits,
                      slots,
                      buckets,
                      NARROWEST_SLOT_BITS,
                      seed)
                  .withValueBytes(spec.valueBytes());
      int tooFew =
          mostBuckets(
              MAX_ZONE_SLOTS / Math.max(8, slots),
              buckets -> capacity(shape.apply(buckets)) < keys);
      candidates.add(shape.apply(tooFew + 1));
      // The next power of two shortens the remainder by a bit, which may narrow the slot.
      candidates.add(shape.apply(2 * Integer.highestOneBit(tooFew + 1)));
    }
    candidates.sort(Comparator.comparingLong(Geometry::bytes));
    Geometry smallest = candidates.get(0);
    return candidates.stream()
        .filter(each -> preference == LayoutPreference.CACHE_LINE && scansOneLine(each))
        .filter(each -> each.bytes() <= CACHE_LINE_COST * smallest.bytes())
        .findFirst()
        .orElse(smallest);
  }

  /** The same zones and kind of bucket, with as many buckets as fit in a zone of this size. */
  static Geometry withZoneBytes(Geometry geometry, long zoneBytes) {
    Level primary = geometry.primary();
    int slots = primary.inLine() ? Geometry.ONE_LINE : primary.bucketSlots();
    IntFunction<Geometry> shape =
        buckets ->
            Geometry.of(
                    geometry.scheme(),
                    geometry.keyBits(),
                    geometry.zoneBits(),
                    slots,
                    buckets,
                    NARROWEST_SLOT_BITS,
                    geometry.seed())
                .withValueBytes(geometry.valueBytes());
    return shape.apply(
        mostBuckets(
            primary.buckets() + 1, buckets -> shape.apply(buckets).zoneBytes() <= zoneBytes));
  }

  /** The keys that a table of this geometry takes, whatever their pattern. */
  public static long capacity(Geometry geometry) {
    long bucketed = (long) geometry.primary().slots() + geometry.secondary().slots();
    return (long) (bucketed * safeFill(geometry)) << geometry.zoneBits();
  }

  /**
   * The share of the bucketed slots that is promised. It lies well below the fill at which the
   * first FULL comes, which {@code FillTest} checks. The gap is the room for tombstones, and for
   * the keys that arrive while a table moves.
   */
  private static double safeFill(Geometry geometry) {
    int bucketSlots = geometry.primary().bucketSlots();
    if (geometry.primary().inLine()) {
      return bucketSlots >= 12 ? 0.86 : bucketSlots >= 10 ? 0.845 : bucketSlots == 9 ? 0.83 : 0.81;
    }
    return switch (geometry.scheme()) {
      case ICEBERG -> bucketSlots == 32 ? 0.935 : bucketSlots == 16 ? 0.88 : 0.78;
      case CUCKOO -> bucketSlots == 8 ? 0.955 : 0.97;
    };
  }

  /**
   * A zone is planned for 2^this keys, up to twice as many: enough that chance fills one zone only
   * about 1% more than the next, and few enough to move its few megabytes in milliseconds.
   */
  private static int zoneKeysLog2(TableSpec spec) {
    return spec.scheme() == Scheme.CUCKOO || (spec.keyBits() <= 56 && spec.values() == null)
        ? 19
        : 17;
  }

  private static List<Integer> bucketChoices(TableSpec spec, LayoutPreference preference) {
    if (spec.bucketSlots() != 0) {
      return List.of(spec.bucketSlots());
    }
    boolean lines =
        preference == LayoutPreference.CACHE_LINE
            && spec.scheme() == Scheme.ICEBERG
            && spec.keyBits() <= Long.SIZE;
    return lines ? List.of(32, 16, 8, Geometry.ONE_LINE) : List.of(32, 16, 8);
  }

  /** A wide key's tail is too long to share the line, so for it the heads alone count. */
  private static boolean scansOneLine(Geometry geometry) {
    Level primary = geometry.primary();
    boolean tailsApart = !primary.inLine() && primary.tailBytes() > 0 && primary.restBytes() == 0;
    return primary.headStrideBytes() <= Level.LINE_BYTES && !tailsApart;
  }

  /** The largest number below {@code tooMany} that passes the test, by bisection, or else 0. */
  private static int mostBuckets(int tooMany, IntPredicate passes) {
    int low = 0;
    int high = tooMany;
    while (high - low > 1) {
      int middle = (low + high) >>> 1;
      if (passes.test(middle)) {
        low = middle;
      } else {
        high = middle;
      }
    }
    return low;
  }
}
