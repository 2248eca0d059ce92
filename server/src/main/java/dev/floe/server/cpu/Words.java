package dev.floe.server.cpu;

import java.util.Arrays;

/**
 * Zeroed 64-bit words with 64-bit addresses, kept in a few large arrays.
 *
 * <p>They are heap arrays because that is the only memory that the Vector API can load in the same
 * way on every JDK from 17 on, and the only memory for which the JVM asks for huge pages. G1 puts a
 * large array at the start of a region and leaves it there, so after the array's header and a
 * little padding, buckets lie on cache lines. Under another collector that costs only speed.
 */
final class Words {
  /** Pages of 256 MiB: few enough to index from the cache, small enough to fit a ragged heap. */
  static final int PAGE_WORDS_LOG2 = 25;

  /** With the 16-byte array header, 128 bytes. */
  private static final int PADDING_WORDS = 14;

  private final long[][] pages;
  private final int pageWordsLog2;
  private final int pageMask;

  /** May throw {@link OutOfMemoryError}. */
  Words(long count, int pageWordsLog2) {
    this.pageWordsLog2 = pageWordsLog2;
    this.pageMask = (1 << pageWordsLog2) - 1;
    this.pages = new long[Math.toIntExact((count + pageMask) >>> pageWordsLog2)][];
    for (int i = 0; i < pages.length; i++) {
      long left = count - ((long) i << pageWordsLog2);
      pages[i] = new long[PADDING_WORDS + (int) Math.min(left, pageMask + 1L)];
    }
  }

  /** The array that holds an address. A cache line never spans two. */
  long[] page(long address) {
    return pages[(int) (address >>> pageWordsLog2)];
  }

  /** The index of an address in its {@link #page}. */
  int index(long address) {
    return ((int) address & pageMask) + PADDING_WORDS;
  }

  long get(long address) {
    return page(address)[index(address)];
  }

  void set(long address, long word) {
    page(address)[index(address)] = word;
  }

  /** Reads slot number {@code slot} of the slots that start at {@code address}. */
  long slot(long address, int slot, int slotBits) {
    int bit = slot * slotBits;
    return (get(address + (bit >>> 6)) >>> bit) & (-1L >>> -slotBits);
  }

  /** Changes a slot that holds {@code before} so that it holds {@code after}. */
  void replace(long address, int slot, int slotBits, long before, long after) {
    int bit = slot * slotBits;
    long word = address + (bit >>> 6);
    page(word)[index(word)] ^= (before ^ after) << bit;
  }

  void clear() {
    for (long[] page : pages) {
      Arrays.fill(page, 0);
    }
  }
}
