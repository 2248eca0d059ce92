package dev.floe.server.table;

import java.nio.ByteBuffer;

/**
 * Keys as they travel: little-endian integers of one width, wherever they lie now. An engine copies
 * them once, into its staging buffer, and widens them itself.
 */
public interface KeySource {
  /** The number of keys. */
  int count();

  /** The width of each key, from 1 to 8. */
  int keyBytes();

  /**
   * Appends {@code count} keys, starting with key {@code from}, at the position of {@code staging},
   * and advances that position. The buffer's byte order does not matter. May be called any number
   * of times, for any range, but by one thread at a time.
   */
  void copyTo(int from, int count, ByteBuffer staging);
}
