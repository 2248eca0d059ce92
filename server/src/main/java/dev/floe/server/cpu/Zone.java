package dev.floe.server.cpu;

import dev.floe.server.table.Geometry;
import dev.floe.server.table.Level;
import java.util.Arrays;

/**
 * Where one zone's slots lie, and where a key belongs in them.
 *
 * @param number among the geometry's zones
 * @param start of the zone in its page
 */
@SuppressWarnings("ArrayRecordComponent") // A view of the page, never compared.
record Zone(HeapZoneMemory owner, int number, byte[] page, int start) {
  Geometry geometry() {
    return owner.geometry();
  }

  int headAt(Level level, int bucket, int position) {
    return start
        + level.offsetBytes()
        + bucket * level.headStrideBytes()
        + position * level.headBytes();
  }

  int tailAt(Level level, int bucket, int position) {
    return start
        + level.tailsOffsetBytes()
        + bucket * level.tailStrideBytes()
        + position * level.tailBytes();
  }

  /** Where the value of a level's slot number {@code slot} lies. */
  int valueAt(Level level, int slot) {
    return start + geometry().valuesOffsetBytes(level) + slot * geometry().valueBytes();
  }

  long head(Level level, int bucket, int position) {
    return Slots.head(page, headAt(level, bucket, position), level.headBytes());
  }

  void setHead(Level level, int bucket, int position, long slot) {
    Slots.setHead(page, headAt(level, bucket, position), level.headBytes(), slot);
  }

  void clear() {
    Arrays.fill(page, start, start + geometry().zoneBytes(), (byte) 0);
  }
}
