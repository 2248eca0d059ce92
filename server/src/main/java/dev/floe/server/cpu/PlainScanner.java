package dev.floe.server.cpu;

/** Compares all slots of a word at once, with plain integer arithmetic. */
final class PlainScanner implements LineScanner {
  @Override
  public int scan(long[] page, int index, int words, int slotBits, long slot) {
    return scanWords(page, index, words, slotBits, slot);
  }

  @Override
  public String description() {
    return "plain compares";
  }

  static int scanWords(long[] page, int index, int words, int slotBits, long slot) {
    long lows = slotBits == 16 ? 0x0001000100010001L : slotBits == 32 ? 0x0000000100000001L : 1;
    long highs = lows << (slotBits - 1);
    long pattern = slot * lows;
    int slotBitsLog2 = Integer.numberOfTrailingZeros(slotBits);
    for (int i = 0; i < words; i++) {
      long word = page[index + i];
      long difference = word ^ pattern;
      // Sets the top bit of the lowest slot that is zero. Borrows can only mislead above it.
      long hits = (((word - lows) & ~word) | ((difference - lows) & ~difference)) & highs;
      if (hits != 0) {
        return (i * Long.SIZE + Long.numberOfTrailingZeros(hits)) >>> slotBitsLog2;
      }
    }
    return (words * Long.SIZE) >>> slotBitsLog2;
  }
}
