package dev.floe.server.cpu;

import static dev.floe.server.table.Level.EMPTY;
import static dev.floe.server.table.Level.TOMBSTONE;

import dev.floe.server.table.Level;

/**
 * Makes room in a cuckoo table by moving one stored key.
 *
 * <p>The paper's insert evicts first and looks for room later, so it drops a stored key when it
 * gives up. This one overwrites a key only after it has its new place. One step is enough: three
 * buckets of 32 offer nearly two hundred other buckets to move to.
 */
final class Displacement {
  private static final int CHOICES = 3;

  private Displacement() {}

  /** Whether one of the key's three buckets holds it. */
  static boolean holds(Zones zones, int zone, long local) {
    Level level = zones.geometry.primary();
    for (int choice = 0; choice < CHOICES; choice++) {
      long value = zones.value(local, choice);
      long address = zones.address(zone, level, level.bucketOf(value));
      if (positionOf(zones, address, level.slotOf(value, choice)) >= 0) {
        return true;
      }
    }
    return false;
  }

  /** Stores a new key whose buckets are full, or returns false and changes nothing. */
  static boolean put(Zones zones, int zone, long local) {
    Level level = zones.geometry.primary();
    for (int choice = 0; choice < CHOICES; choice++) {
      long value = zones.value(local, choice);
      int bucket = level.bucketOf(value);
      long address = zones.address(zone, level, bucket);
      for (int position = 0; position < level.bucketSlots(); position++) {
        long victim = zones.words.slot(address, position, level.slotBits());
        if (victim != TOMBSTONE && copyToLaterBucket(zones, zone, bucket, victim)) {
          long slot = level.slotOf(value, choice);
          zones.words.replace(address, position, level.slotBits(), victim, slot);
          return true;
        }
      }
    }
    return false;
  }

  /** Its earlier buckets are full, so the first later one with room keeps the key findable. */
  private static boolean copyToLaterBucket(Zones zones, int zone, int bucket, long victim) {
    Level level = zones.geometry.primary();
    long local = zones.local(level.valueOf(bucket, victim), level.tagOf(victim));
    for (int choice = level.tagOf(victim) + 1; choice < CHOICES; choice++) {
      long value = zones.value(local, choice);
      long address = zones.address(zone, level, level.bucketOf(value));
      if (zones.words.slot(address, level.bucketSlots() - 1, level.slotBits()) == EMPTY) {
        int position = positionOf(zones, address, EMPTY);
        zones.words.replace(
            address, position, level.slotBits(), EMPTY, level.slotOf(value, choice));
        return true;
      }
    }
    return false;
  }

  private static int positionOf(Zones zones, long address, long slot) {
    Level level = zones.geometry.primary();
    for (int position = 0; position < level.bucketSlots(); position++) {
      if (zones.words.slot(address, position, level.slotBits()) == slot) {
        return position;
      }
    }
    return -1;
  }
}
