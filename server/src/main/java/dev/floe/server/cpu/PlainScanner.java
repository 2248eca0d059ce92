package dev.floe.server.cpu;

/** Compares all slots of a word at once, with plain integer arithmetic. */
final class PlainScanner implements LineScanner {
  @Override
  public void scan(long[] page, int lineWords, int slotBits, Probes probes, int count) {
    long lows = slotBits == 16 ? 0x0001000100010001L : slotBits == 32 ? 0x0000000100000001L : 1;
    long highs = lows << (slotBits - 1);
    int slotBitsLog2 = Integer.numberOfTrailingZeros(slotBits);
    for (int i = 0; i < count; i++) {
      int bit =
          firstBit(page, (int) probes.indexes[i], lineWords, probes.slots[i] * lows, lows, highs);
      probes.positions[i] = bit >>> slotBitsLog2;
    }
  }

  @Override
  public String description() {
    return "plain compares";
  }

  private static int firstBit(
      long[] page, int index, int words, long pattern, long lows, long highs) {
    for (int i = 0; i < words; i++) {
      long word = page[index + i];
      long difference = word ^ pattern;
      // Sets the top bit of the lowest slot that is zero. Borrows can only mislead above it.
      long hits = (((word - lows) & ~word) | ((difference - lows) & ~difference)) & highs;
      if (hits != 0) {
        return i * Long.SIZE + Long.numberOfTrailingZeros(hits);
      }
    }
    return words * Long.SIZE;
  }
}
