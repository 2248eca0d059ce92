package dev.floe.server.table;

import java.util.SplittableRandom;
import java.util.function.LongUnaryOperator;
import java.util.stream.LongStream;

/** Keys for tests. */
public final class TestKeys {
  /** Ways to turn the numbers 0, 1, 2, ... into different 48-bit keys that defeat weak hashes. */
  public enum Pattern {
    COUNTING,
    HIGH_BITS_ONLY,
    TWO_PACKED_FIELDS,
    LARGE_STRIDE,
    EQUAL_HALVES;

    /** The first {@code count} keys, for a count up to 2^24. */
    public long[] keys(int count) {
      LongUnaryOperator key =
          switch (this) {
            case COUNTING -> n -> n;
            case HIGH_BITS_ONLY -> n -> Long.reverse(n) >>> 16;
            case TWO_PACKED_FIELDS -> n -> (n & 1023) | (n >>> 10 << 20);
            case LARGE_STRIDE -> n -> n * 1_000_003;
            case EQUAL_HALVES -> n -> n << 24 | n;
          };
      return LongStream.range(0, count).map(key).toArray();
    }
  }

  private TestKeys() {}

  /** Keys number {@code from} up to {@code to} of a fixed shuffle of all keys of this width. */
  public static long[] distinct(int keyBits, long from, long to) {
    Permutation shuffle = new Permutation(keyBits, 0x5eed, 0xf10e);
    return LongStream.range(from, to).map(shuffle::apply).toArray();
  }

  /** Keys drawn from a pool, with repeats. */
  public static long[] draw(long[] pool, int count, SplittableRandom random) {
    return random.ints(count, 0, pool.length).mapToLong(i -> pool[i]).toArray();
  }

  /** Different keys that all have the first primary bucket of zone 0 as their own. */
  public static long[] colliding(Geometry geometry, int count) {
    return LongStream.range(0, count).map(geometry.hash()::invert).toArray();
  }
}
