package dev.floe.server.cpu;

/** Reads and writes slots that are packed into 64-bit words, the lowest bits first. */
final class Slots {
  private Slots() {}

  /** Reads slot number {@code position} of those that start at {@code page[index]}. */
  static long get(long[] page, int index, int position, int slotBits) {
    int bit = position * slotBits;
    return (page[index + (bit >>> 6)] >>> bit) & (-1L >>> -slotBits);
  }

  /** Changes a slot that holds {@code before} so that it holds {@code after}. */
  static void replace(long[] page, int index, int position, int slotBits, long before, long after) {
    int bit = position * slotBits;
    page[index + (bit >>> 6)] ^= (before ^ after) << bit;
  }
}
