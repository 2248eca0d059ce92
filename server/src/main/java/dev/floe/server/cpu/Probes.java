package dev.floe.server.cpu;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;

/**
 * The searches of one stage, as parallel arrays.
 *
 * <p>The loops here are short, use one index and work on longs alone, so that the JIT vectorizes
 * them. They compute what {@link Level#bucketOf}, {@link Level#slotOf}, {@link Zone#headAt} and
 * {@link Zone#tailAt} do.
 */
final class Probes {
  private static final int LINE_SHIFT = Integer.numberOfTrailingZeros(Level.LINE_BYTES);

  /** Where in the page each search's first head lies, and in the high half its first tail. */
  final long[] places;

  /** What each key looks like there. */
  final long[] slots;

  /** The slot at which each scan stopped, and once the key is decided, its search. */
  final int[] positions;

  /** A byte of each cache line in which a tail lies. One may lie in two. */
  private final int[] tailLines;

  @SuppressWarnings("unused") // Written so that the JIT cannot drop the loads that touch lines.
  private int touched;

  Probes(int capacity) {
    places = new long[capacity];
    slots = new long[capacity];
    positions = new int[capacity];
    tailLines = new int[2 * capacity];
  }

  /** A place, or what to add to one. */
  static long place(int headAt, int tailAt) {
    return headAt + ((long) tailAt << Integer.SIZE);
  }

  static int headAt(long place) {
    return (int) place;
  }

  static int tailAt(long place) {
    return (int) (place >>> Integer.SIZE);
  }

  /**
   * Aims the probes at bucket number {@code choice} of the hashes that {@link #places} holds.
   *
   * @param first a zone of their page, and none after any of theirs
   */
  void locate(Zone first, Level level, int choice, int tag, int count) {
    System.arraycopy(places, 0, slots, 0, count);
    if (choice > 0) {
      (choice == 1 ? first.owner().second : first.owner().third).applyAll(slots, count);
    }
    Geometry geometry = first.geometry();
    long zoneStride = place(geometry.zoneBytes(), geometry.zoneBytes());
    long start =
        place(first.headAt(level, 0, 0), first.tailAt(level, 0, 0)) - first.number() * zoneStride;
    toZones(level.valueBits(), geometry.zones() - 1L, zoneStride, start, count);
    addBuckets(
        level, slots, place(level.headStrideBytes(), level.tailStrideBytes()), places, count);
    toSlots(level, tag, slots, count);
  }

  /** Java has no prefetch, but a tight loop of independent loads brings lines in just as fast. */
  void touchHeads(byte[] page, int count) {
    int sum = 0;
    for (int i = 0; i < count; i++) {
      sum += page[headAt(places[i])];
    }
    touched = sum;
  }

  /**
   * After a scan, brings in the tails of the slots where it stopped. It lists their lines first,
   * since the fewer instructions lie between two misses, the more of them are under way at once.
   */
  void touchTails(byte[] page, int tailBytes, int lineSlots, int count) {
    int lines = 0;
    for (int i = 0; i < count; i++) {
      int stopped = (positions[i] - lineSlots) >>> 31;
      int first = tailAt(places[i]) + positions[i] * tailBytes;
      int last = first + tailBytes - 1;
      tailLines[lines] = first;
      lines += stopped;
      tailLines[lines] = last;
      lines += stopped & (lineOf(last) - lineOf(first));
    }
    int sum = 0;
    for (int i = 0; i < lines; i++) {
      sum += page[tailLines[i]];
    }
    touched = sum;
  }

  private static int lineOf(int at) {
    return (at - PagePool.PADDING_BYTES) >> LINE_SHIFT;
  }

  private void toZones(int localBits, long zoneMask, long zoneStride, long start, int count) {
    for (int i = 0; i < count; i++) {
      places[i] = ((places[i] >>> localBits) & zoneMask) * zoneStride + start;
    }
  }

  /**
   * Adds to each place its value's bucket times the stride. Bits above the level's width do not
   * count.
   */
  static void addBuckets(Level level, long[] values, long stride, long[] places, int count) {
    int spareBits = Long.SIZE - level.valueBits();
    long buckets = level.buckets();
    for (int i = 0; i < count; i++) {
      long fraction = values[i] << spareBits;
      // Vectors have no high multiply, and one scalar one beats building it from three.
      places[i] += (Math.multiplyHigh(fraction, buckets) + ((fraction >> 63) & buckets)) * stride;
    }
  }

  /** Turns values into slots, in place. */
  static void toSlots(Level level, int tag, long[] values, int count) {
    long remainderMask = level.remainderMask();
    int tagBits = level.tagBits();
    long highMask = -level.occupiedBit();
    long stateBits = level.occupiedBit() | tag;
    for (int i = 0; i < count; i++) {
      long content = (values[i] & remainderMask) << tagBits;
      values[i] = content + (content & highMask) + stateBits;
    }
  }
}
