package dev.floe.client;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.AbstractList;
import java.util.List;
import java.util.Objects;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * One outcome for each key of a call, in the keys' order, and from {@link FloeValues} also each
 * key's value. Immutable. It takes one byte a key, and its value.
 */
public final class Outcomes {
  private static final Outcome[] BY_CODE = new Outcome[Outcome.values().length];
  private static final int SHOWN = 16;

  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long EACH_BYTE = 0x0101010101010101L;
  private static final long LOW_BITS = 0x7f * EACH_BYTE;

  static {
    for (Outcome outcome : Outcome.values()) {
      BY_CODE[outcome.code] = outcome;
    }
  }

  private final byte[] codes;
  private final @Nullable PackedKeys values;

  Outcomes(byte[] codes) {
    this(codes, codes, 0);
  }

  /** The values are packed, and ignored if their width is 0. */
  Outcomes(byte[] codes, byte[] values, int valueBytes) {
    this.codes = codes;
    this.values = valueBytes == 0 ? null : PackedKeys.wrap(values, valueBytes);
  }

  /** Those of a call that never began. */
  static Outcomes skipped(int keyCount, int valueBytes) {
    return new Outcomes(new byte[keyCount], PackedKeys.allocate(keyCount, valueBytes), valueBytes);
  }

  /** The number of keys. */
  public int size() {
    return codes.length;
  }

  /** What happened to the key at this position of the call. */
  public Outcome get(int index) {
    return BY_CODE[codes[index]];
  }

  /**
   * The unsigned value of the key at this position. It is 0 unless the key got FOUND or PUT.
   *
   * @throws IllegalStateException unless the call was a find or a findOrPut of {@link FloeValues}
   */
  public long value(int index) {
    return presentValues().word(Objects.checkIndex(index, size()), 0);
  }

  /** A copy of each key's {@link #value}. */
  public long[] values() {
    return presentValues().lowWords();
  }

  private PackedKeys presentValues() {
    if (values == null) {
      throw new IllegalStateException(
          "these outcomes have no values; only find and findOrPut of set.values() return them");
    }
    return values;
  }

  /** How many keys had this outcome. */
  public int count(Outcome outcome) {
    long wanted = outcome.code * EACH_BYTE;
    int count = 0;
    int i = 0;
    for (; i <= codes.length - Long.BYTES; i += Long.BYTES) {
      long difference = (long) WORDS.get(codes, i) ^ wanted;
      // The sum carries into a byte's top bit if any of its other bits is set.
      count += Long.bitCount(~(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS));
    }
    for (; i < codes.length; i++) {
      count += codes[i] == outcome.code ? 1 : 0;
    }
    return count;
  }

  /** The positions, ascending, of the keys that had this outcome. */
  public int[] indicesOf(Outcome outcome) {
    int[] indices = new int[count(outcome)];
    for (int i = 0, found = 0; found < indices.length; i++) {
      indices[found] = i;
      found += codes[i] == outcome.code ? 1 : 0;
    }
    return indices;
  }

  /** An unmodifiable view. */
  public List<Outcome> asList() {
    return new AbstractList<>() {
      @Override
      public Outcome get(int index) {
        return Outcomes.this.get(index);
      }

      @Override
      public int size() {
        return codes.length;
      }
    };
  }

  @Override
  public String toString() {
    List<String> first = IntStream.range(0, Math.min(size(), SHOWN)).mapToObj(this::show).toList();
    return size() <= SHOWN ? first.toString() : "%s and %d more".formatted(first, size() - SHOWN);
  }

  private String show(int index) {
    return get(index) + (values == null ? "" : "=" + Long.toUnsignedString(value(index)));
  }
}
