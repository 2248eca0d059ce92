package dev.floe.server.table;

import org.jspecify.annotations.Nullable;

/**
 * How full a table is: all that a {@link RoomPolicy} knows of it.
 *
 * @param capacity of the geometry that it has or is moving to, as are the slots
 * @param before how it was when its move began; null unless it is moving
 * @param isResizing whether it is moving to another geometry, which a purge is not
 * @param progress the part of that move that is done, from 0 to 1
 */
record Occupancy(
    long size,
    long tombstones,
    long capacity,
    long slots,
    @Nullable Occupancy before,
    boolean isResizing,
    double progress) {

  static Occupancy atRest(long size, long tombstones, long capacity, long slots) {
    return new Occupancy(size, tombstones, capacity, slots, null, false, 0);
  }

  static Occupancy empty(Geometry geometry) {
    return atRest(0, 0, Layouts.capacity(geometry), geometry.slots());
  }

  /** The slots that are not empty. */
  long used() {
    return size + tombstones;
  }

  boolean isMoving() {
    return before != null;
  }

  Occupancy afterPuts(long keys) {
    return with(size + keys, tombstones, before);
  }

  Occupancy afterRemoves(long keys) {
    return with(size - keys, tombstones + keys, before);
  }

  /** A move goes on. */
  Occupancy afterClear() {
    return with(0, 0, before == null ? null : before.afterClear());
  }

  Occupancy purging() {
    return new Occupancy(size, tombstones, capacity, slots, this, false, 0);
  }

  /** At the start of a move, which takes the place of any purge. */
  Occupancy resizingTo(long newCapacity, long newSlots) {
    Occupancy start = atRest(size, tombstones, capacity, slots);
    return new Occupancy(size, tombstones, newCapacity, newSlots, start, true, 0);
  }

  /** At 1 the move is over. Its first tombstones have gone, and so have some that still count. */
  Occupancy movedUpTo(double part) {
    return part < 1 || before == null
        ? new Occupancy(size, tombstones, capacity, slots, before, isResizing, part)
        : atRest(size, tombstones - before.tombstones, capacity, slots);
  }

  /** After a move that was given up before it had moved anything. */
  Occupancy unmoved() {
    return before == null ? this : atRest(size, tombstones, before.capacity, before.slots);
  }

  private Occupancy with(long keys, long removed, @Nullable Occupancy start) {
    return new Occupancy(keys, removed, capacity, slots, start, isResizing, progress);
  }
}
