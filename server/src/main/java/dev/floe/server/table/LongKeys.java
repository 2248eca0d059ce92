package dev.floe.server.table;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Objects;

/** The first keys of an array, as a source. The array is not copied. */
public final class LongKeys implements KeySource {
  private final long[] keys;
  private final int count;

  public LongKeys(long[] keys, int count) {
    Objects.checkFromIndexSize(0, count, keys.length);
    this.keys = keys;
    this.count = count;
  }

  /** All of {@code keys}. */
  public static LongKeys of(long... keys) {
    return new LongKeys(keys, keys.length);
  }

  @Override
  public int count() {
    return count;
  }

  @Override
  public int keyBytes() {
    return Long.BYTES;
  }

  @Override
  public void copyTo(int from, int count, ByteBuffer staging) {
    Objects.checkFromIndexSize(from, count, this.count);
    staging.slice().order(ByteOrder.LITTLE_ENDIAN).asLongBuffer().put(keys, from, count);
    staging.position(staging.position() + count * Long.BYTES);
  }
}
