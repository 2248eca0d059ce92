package dev.floe.server.cpu;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;

/**
 * Reads and updates the values of a {@link Prober}'s stage. It works between the prober's loops,
 * which know nothing of values: it notes the slot at which each search ended, and once the stage is
 * decided, touches the lines of all those values and gives each key its turn.
 *
 * <p>Keys take their turns in the order in which they were decided, which for equal keys is that of
 * the batch.
 */
final class StageValues {
  /** A bit for each outcome of a key that has a slot. */
  private static final int STORED = 1 << OutcomeCodes.FOUND | 1 << OutcomeCodes.PUT;

  /** Where in the batch each noted key is, and after those each watched one. */
  private final int[] keys;

  /** Where in the page each noted key's value lies. */
  private final int[] valueAts;

  /** The first head that each watched key's position counts from. */
  private final long[] places;

  private int noted;
  private int watched;

  @SuppressWarnings("unused") // Written so that the JIT cannot drop the loads that touch lines.
  private int touched;

  StageValues(int capacity) {
    keys = new int[capacity];
    valueAts = new int[capacity];
    places = new long[capacity];
  }

  /** Starts a stage. A Find's answers are 0 unless their keys turn up. */
  void begin(Op op, ValueBatch numbers, int[] pending, int count) {
    noted = 0;
    if (!op.adds()) {
      for (int i = 0; i < count; i++) {
        numbers.set(pending[i], 0);
      }
    }
  }

  /** Remembers searches that are about to be decided, which overwrites these arrays. */
  void watch(int[] pending, Probes probes, int count) {
    System.arraycopy(pending, 0, keys, noted, count);
    System.arraycopy(probes.places, 0, places, 0, count);
    watched = count;
  }

  /**
   * Of each watched key's two searches, takes the one that ended sooner, and on a tie {@code
   * other}. Its position is left in {@code probes}.
   */
  void takeSooner(Probes probes, Probes other) {
    for (int i = 0; i < watched; i++) {
      long first = (probes.positions[i] - (long) other.positions[i]) >> 63;
      places[i] = (places[i] & first) | (other.places[i] & ~first);
      probes.positions[i] = Math.min(probes.positions[i], other.positions[i]);
    }
  }

  /**
   * Notes the watched keys whose searches ended at their slots, with no branch on a key.
   *
   * @param endPosition a search that got this far has not been decided
   */
  void noteWatched(Prober.Run run, Level level, int[] positions, int endPosition) {
    Zone first = run.first();
    Geometry geometry = first.geometry();
    long[] hashes = run.keys().hashes;
    byte[] outcomes = run.outcomes();
    int zoneShift = geometry.localBits();
    int zoneMask = geometry.zones() - 1;
    int zoneBytes = geometry.zoneBytes();
    int headsAt = first.headAt(level, 0, 0) - first.number() * zoneBytes;
    int valuesAt = first.valueAt(level, 0) - first.number() * zoneBytes;
    int bucketShift = Integer.numberOfTrailingZeros(level.headStrideBytes());
    int bucketMask = level.headStrideBytes() - 1;
    int headShift = Integer.numberOfTrailingZeros(level.headBytes());
    int bucketSlots = level.bucketSlots();
    int valueBytes = geometry.valueBytes();
    int from = noted;
    int next = noted;
    for (int i = 0; i < watched; i++) {
      int key = keys[from + i];
      int zoneAt = ((int) (hashes[key] >>> zoneShift) & zoneMask) * zoneBytes;
      int offset = Probes.headAt(places[i]) - zoneAt - headsAt;
      int slot =
          (offset >> bucketShift) * bucketSlots
              + ((offset & bucketMask) >> headShift)
              + positions[i];
      keys[next] = key;
      valueAts[next] = zoneAt + valuesAt + slot * valueBytes;
      next += ((positions[i] - endPosition) >>> 31) & (STORED >> outcomes[key]);
    }
    noted = next;
  }

  /** Notes one key whose search ended at the slot with this value, if that slot is its own. */
  void note(int key, byte outcome, int valueAt) {
    keys[noted] = key;
    valueAts[noted] = valueAt;
    noted += (STORED >> outcome) & 1;
  }

  /** Gives all noted keys their turns. */
  void finish(Prober.Run run, ValueBatch numbers) {
    byte[] page = run.first().page();
    int sum = 0;
    for (int i = 0; i < noted; i++) {
      sum += page[valueAts[i]];
    }
    touched = sum;
    if (run.op().adds()) {
      merge(page, run.outcomes(), numbers);
    } else {
      for (int i = 0; i < noted; i++) {
        numbers.set(keys[i], Slots.value(page, valueAts[i], numbers.bytes()));
      }
    }
  }

  /** Whether a key is new is as good as a coin toss, so a mask picks its value. */
  private void merge(byte[] page, byte[] outcomes, ValueBatch numbers) {
    ValueBatch.Merge merge = numbers.merge();
    int bytes = numbers.bytes();
    long largest = numbers.largest();
    for (int i = 0; i < noted; i++) {
      int key = keys[i];
      long number = numbers.get(key);
      long merged = merge.apply(Slots.value(page, valueAts[i], bytes), number, largest);
      long isNew = ((outcomes[key] ^ OutcomeCodes.PUT) - 1L) >> 63;
      long value = (number & isNew) | (merged & ~isNew);
      Slots.setValue(page, valueAts[i], bytes, value);
      numbers.set(key, value);
    }
  }
}
