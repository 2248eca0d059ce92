package dev.floe.cli.command.keys;

import dev.floe.client.FloeSet;
import java.util.NavigableMap;
import java.util.TreeMap;

/** How many keys have each count. Among n records, fewer than sqrt(2n) counts can differ. */
final class CountHistogram {
  /** Nearly all keys have a count below this, and are spared the tree. */
  private static final int SMALL_COUNTS = 1 << 10;

  private CountHistogram() {}

  /**
   * From each count in the range that occurs to its number of keys.
   *
   * @param distinct the set's keys, and the records with no key, each of which counts as one
   */
  static NavigableMap<Long, Long> of(FloeSet set, long distinct, CountRange range) {
    long[] small = new long[SMALL_COUNTS];
    NavigableMap<Long, Long> all = new TreeMap<>();
    long stored =
        set.values()
            .export(
                (keys, counts) -> {
                  for (long count : counts) {
                    if (count < SMALL_COUNTS) {
                      small[(int) count]++;
                    } else {
                      all.merge(count, 1L, Long::sum);
                    }
                  }
                });
    small[1] += distinct - stored;
    for (int count = 1; count < SMALL_COUNTS; count++) {
      if (small[count] > 0) {
        all.put((long) count, small[count]);
      }
    }
    return all.subMap(range.min(), true, range.max(), true);
  }
}
