package dev.floe.server.keys;

import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * An unsigned number for each key of a {@link Batch}: what a put brings, and once the key has had
 * its turn, what the set has for it. It is a view of an array, whose batch knows its length.
 */
public final class ValueBatch {
  /** What a put does with the number of a key that is stored already. */
  public enum Merge {
    /** Adds it to the key's value, which stops at the largest that fits. */
    ADD,
    /** Nothing. */
    KEEP,
    /** Makes it the key's value. */
    REPLACE;

    /** The key's next value. None of the three is larger than {@code largest}, unsigned. */
    public long apply(long stored, long number, long largest) {
      return switch (this) {
        case ADD -> Long.compareUnsigned(number, largest - stored) > 0 ? largest : stored + number;
        case KEEP -> stored;
        case REPLACE -> number;
      };
    }
  }

  private final Merge merge;
  private final int bytes;
  private final long[] numbers;
  private final int offset;

  /**
   * A view from the start of an array.
   *
   * @param bytes the width of the set's values, which holds every number
   */
  public ValueBatch(Merge merge, int bytes, long[] numbers) {
    this(merge, bytes, numbers, 0);
  }

  private ValueBatch(Merge merge, int bytes, long[] numbers, int offset) {
    this.merge = merge;
    this.bytes = bytes;
    this.numbers = numbers;
    this.offset = offset;
  }

  /** A Find ignores it. */
  public Merge merge() {
    return merge;
  }

  public int bytes() {
    return bytes;
  }

  /** The largest number of this width. */
  public long largest() {
    return -1L >>> -(bytes * Byte.SIZE);
  }

  public long get(int index) {
    return numbers[offset + index];
  }

  public void set(int index, long number) {
    numbers[offset + index] = number;
  }

  /** Sets the first numbers to these, of up to 8 bytes. */
  public void fill(KeyBatch packed) {
    packed.copyTo(numbers, offset);
  }

  /** The numbers from this index on. */
  public ValueBatch from(int index) {
    return new ValueBatch(merge, bytes, numbers, offset + index);
  }

  /** The same numbers, for another kind of put. */
  public ValueBatch merging(Merge other) {
    return new ValueBatch(other, bytes, numbers, offset);
  }

  /** Copies the first so many numbers to the start of another view. */
  public void copyTo(ValueBatch target, int count) {
    System.arraycopy(numbers, offset, target.numbers, target.offset, count);
  }

  /** A view of the first so many, at their width. */
  public KeyBatch packed(int count) {
    return KeyBatch.of(count, bytes, this::pack);
  }

  private void pack(int from, int count, ByteBuffer target) {
    ByteBuffer out = target.slice().order(ByteOrder.LITTLE_ENDIAN);
    for (int i = 0; i < count; i++) {
      long number = get(from + i);
      switch (bytes) {
        case Byte.BYTES -> out.put(i, (byte) number);
        case Short.BYTES -> out.putShort(i * Short.BYTES, (short) number);
        case Integer.BYTES -> out.putInt(i * Integer.BYTES, (int) number);
        default -> out.putLong(i * Long.BYTES, number);
      }
    }
    target.position(target.position() + count * bytes);
  }
}
