package dev.floe.client;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * A row of keys of one width, from 1 to 32 bytes. Every call of a {@link FloeSet} takes one.
 *
 * <pre>{@code
 * orders.findOrPut(PackedKeys.of(uuid1, uuid2));
 * files.findOrPut(PackedKeys.ofBigEndian(sha256.digest(content)));
 * }</pre>
 *
 * <p>A key is an unsigned integer, and the same key at whatever width it is given. The width need
 * not be the set's, as long as each key's value fits the set.
 *
 * <p>{@link #wrap(byte[], int) wrap} and {@link #of(long...)} give a view of the caller's array,
 * which may be changed between calls but not during one. Other instances are immutable.
 */
public final class PackedKeys {
  private static final int MAX_KEY_BYTES = 32;
  private static final int UUID_BYTES = 16;

  /** A little under the longest array of any JVM. */
  private static final int MAX_BYTES = Integer.MAX_VALUE - 16;

  private static final byte[] NO_BYTES = {};
  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);

  /** The keys, if they came as longs; if not, they are in {@link #bytes}. */
  private final long @Nullable [] longs;

  private final byte[] bytes;
  private final int offset;
  private final int size;
  private final int keyBytes;

  /** No value may be wider than {@code keyBytes}, which is at most 8. */
  PackedKeys(long[] longs, int keyBytes) {
    this.longs = longs;
    this.bytes = NO_BYTES;
    this.offset = 0;
    this.size = longs.length;
    this.keyBytes = keyBytes;
  }

  private PackedKeys(byte[] bytes, int offset, int size, int keyBytes) {
    this.longs = null;
    this.bytes = bytes;
    this.offset = offset;
    this.size = size;
    this.keyBytes = keyBytes;
  }

  /** A view of these unsigned values as keys of 8 bytes. */
  public static PackedKeys of(long... keys) {
    return new PackedKeys(keys, Long.BYTES);
  }

  /** Keys of 16 bytes. A UUID is the 128-bit integer that its hex digits spell. */
  public static PackedKeys of(UUID... uuids) {
    byte[] packed = allocate(uuids.length, UUID_BYTES);
    for (int i = 0; i < uuids.length; i++) {
      WORDS.set(packed, i * UUID_BYTES, uuids[i].getLeastSignificantBits());
      WORDS.set(packed, i * UUID_BYTES + Long.BYTES, uuids[i].getMostSignificantBits());
    }
    return wrap(packed, UUID_BYTES);
  }

  /**
   * One key for each array, whose first byte is the most significant. A digest thus becomes the
   * integer that its hex digits spell.
   *
   * @throws IllegalArgumentException unless all arrays have one length, from 1 to 32
   */
  public static PackedKeys ofBigEndian(byte[]... keys) {
    int keyBytes = keys.length == 0 ? 1 : checkedWidth(keys[0].length);
    byte[] packed = allocate(keys.length, keyBytes);
    for (int i = 0; i < keys.length; i++) {
      // Padding would make {7} and {0, 7} one key.
      if (keys[i].length != keyBytes) {
        throw new IllegalArgumentException(
            "the key at index %d has %d bytes, but the first has %d; give all keys one length"
                .formatted(i, keys[i].length, keyBytes));
      }
      for (int b = 0; b < keyBytes; b++) {
        packed[i * keyBytes + b] = keys[i][keyBytes - 1 - b];
      }
    }
    return wrap(packed, keyBytes);
  }

  /**
   * A view of little-endian keys that lie back to back, as they do on the wire.
   *
   * @throws IllegalArgumentException unless {@code keyBytes} is from 1 to 32 and divides the length
   */
  public static PackedKeys wrap(byte[] bytes, int keyBytes) {
    return wrap(bytes, 0, bytes.length, keyBytes);
  }

  /** {@link #wrap(byte[], int)} for the {@code length} bytes from {@code offset} on. */
  public static PackedKeys wrap(byte[] bytes, int offset, int length, int keyBytes) {
    Objects.checkFromIndexSize(offset, length, bytes.length);
    if (length % checkedWidth(keyBytes) != 0) {
      throw new IllegalArgumentException(
          "%d bytes are not a whole number of %d-byte keys".formatted(length, keyBytes));
    }
    return new PackedKeys(bytes, offset, length / keyBytes, keyBytes);
  }

  /** The number of keys. */
  public int size() {
    return size;
  }

  /** The width of each key. */
  public int keyBytes() {
    return keyBytes;
  }

  /**
   * The key at this position as a UUID.
   *
   * @throws ArithmeticException if its value has over 128 bits
   */
  public UUID uuid(int index) {
    Objects.checkIndex(index, size);
    if ((word(index, 2) | word(index, 3)) != 0) {
      throw new ArithmeticException(
          "the key at index %d has over 128 bits, so it is no UUID".formatted(index));
    }
    return new UUID(word(index, 1), word(index, 0));
  }

  /** The key at this position in {@link #keyBytes} bytes, the most significant first. */
  public byte[] bigEndian(int index) {
    Objects.checkIndex(index, size);
    byte[] key = new byte[keyBytes];
    for (int b = 0; b < keyBytes; b++) {
      key[keyBytes - 1 - b] = (byte) (word(index, b / Long.BYTES) >>> (b % Long.BYTES * Byte.SIZE));
    }
    return key;
  }

  /** A copy of all keys, in the form that {@link #wrap(byte[], int) wrap} takes. */
  public byte[] toByteArray() {
    return longs == null
        ? Arrays.copyOfRange(bytes, offset, offset + size * keyBytes)
        : Arrays.copyOf(pack(0, size, keyBytes), size * keyBytes);
  }

  @Override
  public String toString() {
    return "PackedKeys[%d of %d bytes]".formatted(size, keyBytes);
  }

  /** Bits {@code 64 * word} and up of a key, which are 0 beyond its width. */
  long word(int index, int word) {
    if (longs != null) {
      return word == 0 ? longs[index] : 0;
    }
    int length = Math.min(keyBytes - word * Long.BYTES, Long.BYTES);
    if (length <= 0) {
      return 0;
    }
    int at = offset + index * keyBytes + word * Long.BYTES;
    if (at <= bytes.length - Long.BYTES) {
      return (long) WORDS.get(bytes, at) & (-1L >>> (Long.SIZE - Byte.SIZE * length));
    }
    long value = 0;
    for (int b = length - 1; b >= 0; b--) {
      value = value << Byte.SIZE | Byte.toUnsignedLong(bytes[at + b]);
    }
    return value;
  }

  /** One {@link #word} of each key from {@code from} up to {@code to}, ORed together. */
  long union(int from, int to, int word) {
    long all = 0;
    if (longs != null && word == 0) {
      for (int i = from; i < to; i++) {
        all |= longs[i];
      }
      return all;
    }
    for (int i = from; i < to; i++) {
      all |= word(i, word);
    }
    return all;
  }

  /** The low 64 bits of each key. */
  long[] lowWords() {
    long[] values = new long[size];
    for (int i = 0; i < size; i++) {
      values[i] = word(i, 0);
    }
    return values;
  }

  /**
   * Copies a stretch of keys at another width, which they must fit.
   *
   * <p>Keys move as whole words, so a key's top word may spill zeros over the start of the next
   * key. The lowest words are therefore written last, and the result may have spare bytes at its
   * end.
   */
  byte[] pack(int from, int count, int width) {
    if (longs == null && width == keyBytes) {
      int start = offset + from * width;
      return Arrays.copyOfRange(bytes, start, start + count * width);
    }
    byte[] packed = wordPadded(count, width);
    if (longs != null && width <= Long.BYTES) {
      packLongs(longs, from, count, width, packed);
      return packed;
    }
    for (int word = wordCount(width) - 1; word >= 0; word--) {
      for (int i = 0; i < count; i++) {
        WORDS.set(packed, i * width + word * Long.BYTES, word(from + i, word));
      }
    }
    return packed;
  }

  private static void packLongs(long[] keys, int from, int count, int width, byte[] packed) {
    if (width == Long.BYTES) {
      ByteBuffer.wrap(packed).order(ByteOrder.LITTLE_ENDIAN).asLongBuffer().put(keys, from, count);
      return;
    }
    for (int i = 0, at = 0; i < count; i++, at += width) {
      WORDS.set(packed, at, keys[from + i]);
    }
  }

  /** {@link #pack(int, int, int)} for the keys at these positions. */
  byte[] pack(int[] positions, int width) {
    byte[] packed = wordPadded(positions.length, width);
    for (int word = wordCount(width) - 1; word >= 0; word--) {
      for (int i = 0; i < positions.length; i++) {
        WORDS.set(packed, i * width + word * Long.BYTES, word(positions[i], word));
      }
    }
    return packed;
  }

  /** The 64-bit words that a key of this width takes. */
  static int wordCount(int keyBytes) {
    return (keyBytes + Long.BYTES - 1) / Long.BYTES;
  }

  static byte[] allocate(int count, int keyBytes) {
    return keyBytes == 0 ? NO_BYTES : new byte[checkedLength(count, keyBytes)];
  }

  private static byte[] wordPadded(int count, int width) {
    return new byte[checkedLength(count, width) + wordCount(width) * Long.BYTES - width];
  }

  private static int checkedLength(int count, int keyBytes) {
    if ((long) count * keyBytes > MAX_BYTES) {
      throw new IllegalArgumentException(
          "%d keys of %d bytes are over the 2 GiB that an array holds; split them"
              .formatted(count, keyBytes));
    }
    return count * keyBytes;
  }

  private static int checkedWidth(int keyBytes) {
    if (keyBytes < 1 || keyBytes > MAX_KEY_BYTES) {
      throw new IllegalArgumentException(
          "a key has %d bytes, but must have from 1 to %d".formatted(keyBytes, MAX_KEY_BYTES));
    }
    return keyBytes;
  }
}
