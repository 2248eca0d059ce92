package dev.floe.server.cpu;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.limits.Heap;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Scheme;
import java.util.Arrays;
import java.util.List;

/**
 * Carries the keys of zones to empty zones of another geometry, as hashes: those are the same in
 * every table of one seed. The keys are known to differ, so most need no search and are simply
 * appended to their bucket. They come in order, so both tables are streamed. Each thread has its
 * own.
 */
final class ZoneMover {
  private static final int SPILL_KEYS = 4 * ZoneDecoder.CHUNK_KEYS;

  private final Prober prober;
  private final ZoneDecoder decoder = new ZoneDecoder();

  /** Keys whose primary bucket was full, until there are enough to put together. */
  private final HashedKeys spilled = HashedKeys.ofAnyWidth(SPILL_KEYS);

  private final byte[] outcomes = new byte[SPILL_KEYS];

  /** For each primary bucket of the target's zone, how many of its slots are known to be taken. */
  private byte[] fills = {};

  /** The same for values, which are appended in a loop of their own. */
  private byte[] valueFills = {};

  private final long[] buckets = new long[ZoneDecoder.CHUNK_KEYS];
  private final long[] slots = new long[ZoneDecoder.CHUNK_KEYS];

  private int spilledCount;
  private boolean allPlaced;

  ZoneMover(Prober prober) {
    this.prober = prober;
  }

  /**
   * Makes this thread's buffers for a table with values, unless it has them.
   *
   * @throws dev.floe.server.limits.NoMemoryException if the heap has no room
   */
  void allocateForValues(Geometry geometry) {
    if (spilled.values.length == 0) {
      spilled.values =
          Heap.allocate(
              SPILL_KEYS * Long.BYTES,
              () -> {
                prober.allocateForValues();
                decoder.allocateForValues();
                return new long[SPILL_KEYS];
              });
    }
    if (valueFills.length < geometry.primary().buckets()) {
      valueFills = Heap.allocate(geometry.primary().buckets());
    }
  }

  ZoneDecoder decoder() {
    return decoder;
  }

  /**
   * Fills the zones of {@code target} that cover the same hashes as the sources: several from one,
   * or one from several. Returns whether every key found a place.
   */
  boolean move(List<Zone> sources, HeapZoneMemory target) {
    Geometry from = sources.get(0).geometry();
    Geometry to = target.geometry();
    int firstZone = to.zoneOf(from.hashOf(sources.get(0).number(), 0));
    int lastZone = to.zoneOf(from.lastHashOf(sources.get(sources.size() - 1).number()));
    if (fills.length < to.primary().buckets()) {
      fills = new byte[to.primary().buckets()];
    }
    spilled.restWords = to.restWords();
    allPlaced = true;
    for (int number = firstZone; number <= lastZone; number++) {
      Zone zone = target.zone(number);
      Arrays.fill(fills, 0, to.primary().buckets(), (byte) 0);
      if (to.valueBytes() > 0) {
        Arrays.fill(valueFills, 0, to.primary().buckets(), (byte) 0);
      }
      boolean splits = firstZone != lastZone;
      long firstLocal = splits ? from.localOf(to.hashOf(number, 0)) : 0;
      long lastLocal = from.localOf(splits ? to.lastHashOf(number) : -1);
      for (Zone source : sources) {
        decoder.read(
            source,
            firstLocal,
            lastLocal,
            (keys, count) ->
                append(
                    zone,
                    keys,
                    splits
                        ? keys.keepBetween(
                            to.hashOf(zone.number(), 0), to.lastHashOf(zone.number()), count)
                        : count));
      }
      putSpilled(zone);
    }
    return allPlaced;
  }

  private void append(Zone zone, HashedKeys keys, int count) {
    Geometry geometry = zone.geometry();
    Level level = geometry.primary();
    byte[] page = zone.page();
    Arrays.fill(buckets, 0, count, 0);
    System.arraycopy(keys.hashes, 0, slots, 0, count);
    Probes.addBuckets(level, slots, 1, buckets, count);
    Probes.toSlots(level, 0, slots, count);
    if (keys.hasValues) {
      appendValues(zone, keys, count);
    }
    int headsAt = zone.headAt(level, 0, 0);
    int tailsAt = zone.tailAt(level, 0, 0);
    int headStride = level.headStrideBytes();
    int tailStride = level.tailStrideBytes();
    int headBytes = level.headBytes();
    int tailBytes = level.tailBytes();
    boolean cuckoo = geometry.scheme() == Scheme.CUCKOO;
    for (int i = 0; i < count; i++) {
      int bucket = (int) buckets[i];
      int position = fills[bucket];
      // A cuckoo key that spilled has gone to some other primary bucket, uncounted.
      while (cuckoo
          && position < level.bucketSlots()
          && zone.head(level, bucket, position) != Level.EMPTY) {
        position++;
      }
      if (position == level.bucketSlots()) {
        spilled.set(spilledCount++, keys, i);
      } else {
        fills[bucket] = (byte) (position + 1);
        Slots.store(
            page,
            headsAt + bucket * headStride + position * headBytes,
            tailsAt + bucket * tailStride + position * tailBytes,
            level,
            slots[i],
            keys,
            i);
      }
    }
    if (spilledCount > SPILL_KEYS - ZoneDecoder.CHUNK_KEYS) {
      putSpilled(zone);
    }
  }

  /** Puts the values where their keys are about to go, whose buckets are known by now. */
  private void appendValues(Zone zone, HashedKeys keys, int count) {
    Level level = zone.geometry().primary();
    int bucketSlots = level.bucketSlots();
    int bytes = zone.geometry().valueBytes();
    int valuesAt = zone.valueAt(level, 0);
    for (int i = 0, spill = spilledCount; i < count; i++) {
      int bucket = (int) buckets[i];
      int position = valueFills[bucket];
      if (position == bucketSlots) {
        spilled.values[spill++] = keys.values[i];
      } else {
        valueFills[bucket] = (byte) (position + 1);
        int at = valuesAt + (bucket * bucketSlots + position) * bytes;
        Slots.setValue(zone.page(), at, bytes, keys.values[i]);
      }
    }
  }

  private void putSpilled(Zone zone) {
    int bytes = zone.geometry().valueBytes();
    ValueBatch numbers = bytes == 0 ? null : new ValueBatch(Merge.REPLACE, bytes, spilled.values);
    prober.begin(zone, Op.FIND_OR_PUT, spilled, outcomes, numbers);
    prober.add(0, spilledCount);
    prober.finish();
    allPlaced &= OutcomeCodes.count(outcomes, 0, spilledCount, OutcomeCodes.FULL) == 0;
    spilledCount = 0;
  }
}
