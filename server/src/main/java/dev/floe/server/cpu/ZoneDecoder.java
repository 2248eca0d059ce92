package dev.floe.server.cpu;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Scheme;
import java.util.SplittableRandom;
import java.util.stream.IntStream;

/**
 * Turns a zone's slots back into hashed keys, a chunk at a time. Each thread has its own.
 *
 * <p>It does what {@link Level#valueOf} does, in flat loops with no division and no branch on a
 * slot: a loop over the few slots of one bucket would spend most of its time starting and stopping.
 */
final class ZoneDecoder {
  /** Is shown the first {@code count} of some keys, which it may change but not keep. */
  @FunctionalInterface
  interface Sink {
    void accept(HashedKeys keys, int count);
  }

  /** A chunk fits the first-level cache. */
  static final int CHUNK_KEYS = 512;

  private final SplittableRandom random = new SplittableRandom(0);
  private final HashedKeys chunk = HashedKeys.ofAnyWidth(CHUNK_KEYS);

  // For each slot of a chunk: its place from the chunk's first slot on, and its bucket likewise.
  private final long[] slotPlaces = new long[CHUNK_KEYS];
  private final int[] slotBuckets = new int[CHUNK_KEYS];

  /** For each bucket of a chunk. */
  private final long[] firstValues = new long[CHUNK_KEYS];

  // For each key of a chunk.
  private final int[] taken = new int[CHUNK_KEYS];
  private final int[] tags = new int[CHUNK_KEYS];
  private final long[] values = new long[CHUNK_KEYS];
  private final long[] inverted = new long[CHUNK_KEYS];

  /** Has to come before any zone with values is read. */
  void allocateForValues() {
    chunk.values = new long[CHUNK_KEYS];
  }

  /**
   * Reads at least the keys whose local values lie in an inclusive range. An iceberg's primary
   * level comes first, in the order of its hashes.
   */
  void read(Zone zone, long firstLocal, long lastLocal, Sink sink) {
    Geometry geometry = zone.geometry();
    Level primary = geometry.primary();
    chunk.restWords = geometry.restWords();
    chunk.hasValues = geometry.valueBytes() > 0;
    if (geometry.scheme() == Scheme.ICEBERG) {
      readLevel(
          zone, primary, 0, primary.bucketOf(firstLocal), primary.bucketOf(lastLocal) + 1, sink);
      readLevel(zone, geometry.secondary(), 1, 0, geometry.secondary().buckets(), sink);
    } else {
      readLevel(zone, primary, 0, 0, primary.buckets(), sink);
    }
    readOverflow(zone, sink);
  }

  /** Reads buckets of a level whose tag 0 stands for {@code firstChoice}. */
  private void readLevel(
      Zone zone, Level level, int firstChoice, int firstBucket, int endBucket, Sink sink) {
    int chunkBuckets = CHUNK_KEYS / level.bucketSlots();
    for (int i = 0; i < chunkBuckets * level.bucketSlots(); i++) {
      int bucket = i / level.bucketSlots();
      int position = i % level.bucketSlots();
      slotBuckets[i] = bucket;
      slotPlaces[i] =
          Probes.place(
              bucket * level.headStrideBytes() + position * level.headBytes(),
              bucket * level.tailStrideBytes() + position * level.tailBytes());
    }
    int[] order =
        IntStream.iterate(
                firstBucket, bucket -> bucket < endBucket, bucket -> bucket + chunkBuckets)
            .toArray();
    if (level.tagBits() > 0) {
      shuffle(order);
    }
    for (int bucket : order) {
      int buckets = Math.min(chunkBuckets, endBucket - bucket);
      long start = Probes.place(zone.headAt(level, bucket, 0), zone.tailAt(level, bucket, 0));
      level.firstValues(bucket, buckets, firstValues);
      int count = findTaken(zone.page(), level, start, buckets * level.bucketSlots());
      toValues(zone.page(), level, start, count);
      if (level.tagBits() > 0) {
        toLocals(zone.owner(), firstChoice, count);
      }
      long zoneHash = zone.geometry().hashOf(zone.number(), 0);
      for (int i = 0; i < count; i++) {
        chunk.hashes[i] |= zoneHash;
      }
      for (int i = 0; i < count && chunk.restWords > 0; i++) {
        readRest(zone.page(), Probes.tailAt(start + slotPlaces[taken[i]]), level, i);
      }
      if (chunk.hasValues) {
        readValues(zone, zone.valueAt(level, bucket * level.bucketSlots()), count);
      }
      sink.accept(chunk, count);
    }
  }

  /**
   * Keys outside their first bucket compete for its free slots when they are moved. In a fixed
   * order the low buckets' keys would always win, and purge after purge would crowd the rest into
   * the high buckets.
   */
  private void shuffle(int[] order) {
    for (int i = order.length - 1; i > 0; i--) {
      int other = random.nextInt(i + 1);
      int swapped = order[i];
      order[i] = order[other];
      order[other] = swapped;
    }
  }

  /** Notes the slots that hold a key, by the last byte of their heads, and returns their number. */
  private int findTaken(byte[] page, Level level, long start, int slots) {
    int lastByte = Probes.headAt(start) + level.headBytes() - 1;
    int count = 0;
    for (int slot = 0; slot < slots; slot++) {
      taken[count] = slot;
      count += page[lastByte + Probes.headAt(slotPlaces[slot])] >>> 31;
    }
    return count;
  }

  private void toValues(byte[] page, Level level, long start, int count) {
    int headBytes = level.headBytes();
    int highBytes = level.highBytes();
    int tagBits = level.tagBits();
    long headMask = level.occupiedBit() - 1;
    long remainderMask = level.remainderMask();
    for (int i = 0; i < count; i++) {
      long place = start + slotPlaces[taken[i]];
      long content = Slots.head(page, Probes.headAt(place), headBytes) & headMask;
      if (highBytes > 0) {
        content |= Slots.high(page, Probes.tailAt(place), highBytes) >>> 1;
      }
      long firstValue = firstValues[slotBuckets[taken[i]]];
      chunk.hashes[i] = firstValue + (((content >>> tagBits) - firstValue) & remainderMask);
      tags[i] = (int) content & ((1 << tagBits) - 1);
    }
  }

  /** Inverts every value by both permutations, which vectors do faster than a branch picks one. */
  private void toLocals(HeapZoneMemory zones, int firstChoice, int count) {
    System.arraycopy(chunk.hashes, 0, values, 0, count);
    for (int choice = 1; choice <= 2; choice++) {
      System.arraycopy(values, 0, inverted, 0, count);
      (choice == 1 ? zones.second : zones.third).invertAll(inverted, count);
      int tag = choice - firstChoice;
      for (int i = 0; i < count; i++) {
        long chosen = ((tags[i] ^ tag) - 1L) >> 63;
        chunk.hashes[i] ^= (chunk.hashes[i] ^ inverted[i]) & chosen;
      }
    }
  }

  private void readOverflow(Zone zone, Sink sink) {
    Level level = zone.geometry().overflow();
    int count = 0;
    for (int position = 0; position < level.buckets(); position++) {
      long slot = zone.head(level, position, 0);
      if ((slot & level.occupiedBit()) != 0) {
        int tailAt = zone.tailAt(level, position, 0);
        slot |= level.highBytes() == 0 ? 0 : Slots.high(zone.page(), tailAt, level.highBytes());
        int home = Math.floorMod(position - level.tagOf(slot), level.buckets());
        long local = zone.owner().last.invert(level.valueOf(home, slot));
        chunk.hashes[count] = zone.geometry().hashOf(zone.number(), local);
        taken[count] = position;
        readRest(zone.page(), tailAt, level, count++);
      }
      if (count == CHUNK_KEYS || position == level.buckets() - 1) {
        if (chunk.hasValues) {
          readValues(zone, zone.valueAt(level, 0), count);
        }
        sink.accept(chunk, count);
        count = 0;
      }
    }
  }

  /** Reads the values of the taken slots, which count from the one whose value is given. */
  private void readValues(Zone zone, int firstValueAt, int count) {
    int bytes = zone.geometry().valueBytes();
    for (int i = 0; i < count; i++) {
      chunk.values[i] = Slots.value(zone.page(), firstValueAt + taken[i] * bytes, bytes);
    }
  }

  private void readRest(byte[] page, int tailAt, Level level, int key) {
    for (int w = 0; w < chunk.restWords; w++) {
      chunk.rests[key * chunk.restWords + w] =
          Slots.restWord(page, tailAt + level.highBytes(), level.restBytes(), w * Long.BYTES);
    }
  }
}
