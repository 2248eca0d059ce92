package dev.floe.server.cpu;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Permutation;
import dev.floe.server.table.Scheme;
import java.util.Arrays;

/**
 * The memory of one table: pages of whole zones, so that a table may exceed what an array can hold.
 *
 * <p>Pages are heap arrays because that is the only memory that the Vector API loads in the same
 * way on every JDK from 17 on, and the only memory for which the JVM asks for huge pages. G1 puts a
 * large array at the start of a region and leaves it there, so after the array's header and a
 * little padding, buckets lie on cache lines. Under another collector that costs only speed.
 */
final class Zones {
  /** Large enough that a batch has many keys for each page, small enough to fit a ragged heap. */
  static final int MAX_PAGE_BYTES = 1 << 30;

  /** With the 16-byte array header, 128 bytes. */
  static final int PADDING_WORDS = 14;

  final Geometry geometry;
  final Permutation hash;
  final Permutation second;
  final Permutation third;
  final Permutation last;
  final int zoneWords;

  /** A page holds 2^pageZoneBits zones. */
  final int pageZoneBits;

  private final long[][] pages;

  /** May throw {@link OutOfMemoryError}. */
  Zones(Geometry geometry, int maxPageBytes) {
    this.geometry = geometry;
    this.hash = geometry.hash();
    this.second = geometry.second();
    this.third = geometry.third();
    this.last = geometry.last();
    this.zoneWords = geometry.zoneBytes() / Long.BYTES;
    int zonesThatFit = Math.max(1, maxPageBytes / geometry.zoneBytes());
    this.pageZoneBits =
        Math.min(geometry.zoneBits(), 31 - Integer.numberOfLeadingZeros(zonesThatFit));
    this.pages = new long[1 << pageBits()][PADDING_WORDS + (zoneWords << pageZoneBits)];
  }

  /** How many of a hash's top bits pick its page. */
  int pageBits() {
    return geometry.zoneBits() - pageZoneBits;
  }

  long[] page(int zone) {
    return pages[zone >>> pageZoneBits];
  }

  /** Where a zone starts in its page. */
  int start(int zone) {
    return PADDING_WORDS + (zone & ((1 << pageZoneBits) - 1)) * zoneWords;
  }

  /** Where a bucket starts in its page. */
  int index(int zone, Level level, int bucket) {
    return start(zone) + ((level.offsetBytes() + bucket * level.bucketBytes()) >>> 3);
  }

  /** The value that picks bucket number {@code choice}, from 0 to 2, of a key's three. */
  long value(long local, int choice) {
    return choice == 0 ? local : (choice == 1 ? second : third).apply(local);
  }

  /** The inverse of {@link #value}. */
  long local(long value, int choice) {
    return choice == 0 ? value : (choice == 1 ? second : third).invert(value);
  }

  void clear() {
    for (long[] page : pages) {
      Arrays.fill(page, 0);
    }
  }

  /** Writes the hashes of a zone's keys to {@code hashes}, and returns their number. */
  int readHashes(int zone, long[] hashes) {
    int count = readLevel(zone, geometry.primary(), 0, hashes, 0);
    if (geometry.scheme() == Scheme.ICEBERG) {
      count = readLevel(zone, geometry.secondary(), 1, hashes, count);
    }
    Level overflow = geometry.overflow();
    for (int position = 0; position < overflow.buckets(); position++) {
      long slot = page(zone)[index(zone, overflow, position)];
      if ((slot & overflow.occupiedBit()) != 0) {
        int home = Math.floorMod(position - overflow.tagOf(slot), overflow.buckets());
        hashes[count++] = geometry.hashOf(zone, last.invert(overflow.valueOf(home, slot)));
      }
    }
    return count;
  }

  /** Appends the hashes of a level whose tag 0 stands for {@code firstChoice}. */
  private int readLevel(int zone, Level level, int firstChoice, long[] hashes, int from) {
    long[] page = page(zone);
    long zoneHash = geometry.hashOf(zone, 0);
    int count = from;
    for (int bucket = 0; bucket < level.buckets(); bucket++) {
      int index = index(zone, level, bucket);
      long firstValue = level.firstValue(bucket);
      for (int position = 0; position < level.bucketSlots(); position++) {
        long slot = Slots.get(page, index, position, level.slotBits());
        if (slot == Level.EMPTY) {
          break;
        }
        if (slot != Level.TOMBSTONE) {
          long value = level.valueFrom(firstValue, slot);
          hashes[count++] = zoneHash | local(value, firstChoice + level.tagOf(slot));
        }
      }
    }
    return count;
  }
}
