package dev.floe.server.cpu;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Permutation;
import dev.floe.server.table.Scheme;

/** The memory of one table, and how to find a bucket in it or read its keys back. */
final class Zones {
  final Geometry geometry;
  final Words words;
  final Permutation hash;
  final Permutation second;
  final Permutation third;
  final Permutation last;
  private final int zoneWords;

  /** May throw {@link OutOfMemoryError}. */
  Zones(Geometry geometry, int pageWordsLog2) {
    this.geometry = geometry;
    this.words = new Words(geometry.bytes() / Long.BYTES, pageWordsLog2);
    this.hash = geometry.hash();
    this.second = geometry.second();
    this.third = geometry.third();
    this.last = geometry.last();
    this.zoneWords = geometry.zoneBytes() / Long.BYTES;
  }

  int zoneWords() {
    return zoneWords;
  }

  /** The address of a zone's first word. */
  long start(int zone) {
    return (long) zone * zoneWords;
  }

  /** The address of a bucket's first word. */
  long address(int zone, Level level, int bucket) {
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

  /** Writes the hashes of a zone's keys to {@code hashes}, and returns their number. */
  int readHashes(int zone, long[] hashes) {
    int count = readLevel(zone, geometry.primary(), 0, hashes, 0);
    if (geometry.scheme() == Scheme.ICEBERG) {
      count = readLevel(zone, geometry.secondary(), 1, hashes, count);
    }
    Level overflow = geometry.overflow();
    for (int position = 0; position < overflow.buckets(); position++) {
      long slot = words.get(address(zone, overflow, position));
      if ((slot & overflow.occupiedBit()) != 0) {
        int home = Math.floorMod(position - overflow.tagOf(slot), overflow.buckets());
        hashes[count++] = geometry.hashOf(zone, last.invert(overflow.valueOf(home, slot)));
      }
    }
    return count;
  }

  /** Appends the hashes of a level whose tag 0 stands for {@code firstChoice}. */
  private int readLevel(int zone, Level level, int firstChoice, long[] hashes, int from) {
    int count = from;
    for (int bucket = 0; bucket < level.buckets(); bucket++) {
      long address = address(zone, level, bucket);
      long firstValue = level.firstValue(bucket);
      for (int position = 0; position < level.bucketSlots(); position++) {
        long slot = words.slot(address, position, level.slotBits());
        if (slot == Level.EMPTY) {
          break;
        }
        if (slot != Level.TOMBSTONE) {
          long value = level.valueFrom(firstValue, slot);
          hashes[count++] = geometry.hashOf(zone, local(value, firstChoice + level.tagOf(slot)));
        }
      }
    }
    return count;
  }
}
