package dev.floe.server.cpu;

import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import dev.floe.server.table.Scheme;
import org.jspecify.annotations.Nullable;

/** Handles the rare key whose three buckets are full and do not hold it. */
final class Overflow {
  private Overflow() {}

  /** Returns the key's outcome, and tells {@code values} where its search ended. */
  static byte apply(Zone zone, Op op, HashedKeys keys, int key, @Nullable StageValues values) {
    if (op.adds() && zone.geometry().scheme() == Scheme.CUCKOO) {
      long local = zone.geometry().localOf(keys.hashes[key]);
      // An equal key earlier in this stage may just have displaced its way into a bucket.
      if (Displacement.holds(zone, local)
          || probe(zone, Op.FIND, keys, key, null) == OutcomeCodes.FOUND) {
        return OutcomeCodes.FOUND;
      }
      if (Displacement.put(zone, local)) {
        return OutcomeCodes.PUT;
      }
    }
    return probe(zone, op, keys, key, values);
  }

  private static byte probe(
      Zone zone, Op op, HashedKeys keys, int key, @Nullable StageValues values) {
    Level level = zone.geometry().overflow();
    long value = zone.owner().last.apply(zone.geometry().localOf(keys.hashes[key]));
    int bucket = level.bucketOf(value);
    for (int distance = 0; distance < Geometry.OVERFLOW_PROBES; distance++) {
      byte outcome =
          Slots.trySlot(
              zone.page(),
              zone.headAt(level, bucket, 0),
              zone.tailAt(level, bucket, 0),
              level,
              op,
              level.slotOf(value, distance),
              keys,
              key);
      if (outcome != 0) {
        if (values != null) {
          values.note(key, outcome, zone.valueAt(level, bucket));
        }
        return outcome;
      }
      bucket = bucket + 1 == level.buckets() ? 0 : bucket + 1;
    }
    return op.adds() ? OutcomeCodes.FULL : OutcomeCodes.ABSENT;
  }
}
