package dev.floe.server.keys;

import com.google.common.primitives.Bytes;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.math.BigInteger;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;

/**
 * A batch of keys of some width: little-endian integers of {@link #keyBytes} bytes each.
 *
 * <p>A batch is a view. Its keys stay where they arrived, such as in the network's buffers, and
 * joining batches or changing their width copies nothing. Whoever needs their bytes copies them, as
 * the engine does into its staging buffer. A batch may be read any number of times, but by one
 * thread at a time.
 */
public final class KeyBatch {
  /** Where a batch's keys lie. */
  @FunctionalInterface
  public interface Source {
    /** Does what {@link KeyBatch#copyTo} says. The range has been checked. */
    void copyTo(int from, int count, ByteBuffer target);

    /** Does what {@link KeyBatch#forEachPart} says, for a range. */
    default void forEachPart(int from, int count, PartVisitor visitor) {
      visitor.visit(this, from, count);
    }
  }

  /** Is shown where a run of keys lies. */
  @FunctionalInterface
  public interface PartVisitor {
    void visit(Source source, int from, int count);
  }

  /** A source that only points to runs of other sources. */
  @FunctionalInterface
  private interface Parts extends Source {
    @Override
    void forEachPart(int from, int count, PartVisitor visitor);

    @Override
    default void copyTo(int from, int count, ByteBuffer target) {
      forEachPart(from, count, (source, at, run) -> source.copyTo(at, run, target));
    }
  }

  /** Is shown a batch a piece at a time. */
  @FunctionalInterface
  public interface ChunkVisitor {
    /** The keys from number {@code first} on start at {@code packed[0]}, during this call only. */
    void visit(byte[] packed, int first, int count);
  }

  /** A chunk stays in the first-level cache. */
  private static final int CHUNK_BYTES = 16 << 10;

  /** Keys are moved as whole words, so a chunk's array has a spare word at its end. */
  private static final VarHandle WORD =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);

  private final int count;
  private final int keyBytes;
  private final Source source;

  private KeyBatch(int count, int keyBytes, Source source) {
    this.count = count;
    this.keyBytes = keyBytes;
    this.source = source;
  }

  public static KeyBatch of(int count, int keyBytes, Source source) {
    return new KeyBatch(count, keyBytes, source);
  }

  /** Keys of eight bytes. */
  public static KeyBatch of(long... keys) {
    return of(keys, keys.length);
  }

  /** The first keys of an array. */
  public static KeyBatch of(long[] keys, int count) {
    return ofWords(keys, count, 1);
  }

  /** Keys of {@code keyWords} longs each, the lowest first. */
  public static KeyBatch ofWords(long[] words, int count, int keyWords) {
    Objects.checkFromIndexSize(0, count * keyWords, words.length);
    return of(
        count,
        keyWords * Long.BYTES,
        (from, length, target) -> {
          ByteBuffer rest = target.slice().order(ByteOrder.LITTLE_ENDIAN);
          rest.asLongBuffer().put(words, from * keyWords, length * keyWords);
          target.position(target.position() + length * keyWords * Long.BYTES);
        });
  }

  /** Keys that lie back to back from the start of an array. */
  public static KeyBatch packed(byte[] bytes, int count, int keyBytes) {
    Objects.checkFromIndexSize(0, count * keyBytes, bytes.length);
    return of(
        count,
        keyBytes,
        (from, length, target) -> target.put(bytes, from * keyBytes, length * keyBytes));
  }

  /** One or more batches of one width, none of them empty, one after another. */
  public static KeyBatch join(List<KeyBatch> parts) {
    if (parts.size() == 1) {
      return parts.get(0);
    }
    int[] starts = new int[parts.size() + 1];
    for (int i = 0; i < parts.size(); i++) {
      starts[i + 1] = starts[i] + parts.get(i).count;
    }
    Parts joined =
        (from, length, visitor) -> {
          int found = Arrays.binarySearch(starts, from);
          int end = from + length;
          for (int part = found >= 0 ? found : -found - 2, next = from; next < end; part++) {
            int partEnd = Math.min(end, starts[part + 1]);
            parts.get(part).source.forEachPart(next - starts[part], partEnd - next, visitor);
            next = partEnd;
          }
        };
    return of(starts[parts.size()], parts.get(0).keyBytes, joined);
  }

  /** The fewest bytes that hold this many bits. */
  public static int bytesFor(int keyBits) {
    return (keyBits + Byte.SIZE - 1) / Byte.SIZE;
  }

  public int count() {
    return count;
  }

  public int keyBytes() {
    return keyBytes;
  }

  /** What the keys take when they lie back to back. */
  public long bytes() {
    return (long) count * keyBytes;
  }

  /**
   * Appends {@code length} keys, starting with key {@code from}, at the position of {@code target},
   * and advances that position. The buffer's byte order does not matter.
   */
  public void copyTo(int from, int length, ByteBuffer target) {
    Objects.checkFromIndexSize(from, length, count);
    source.copyTo(from, length, target);
  }

  /** Some of the keys. */
  public KeyBatch slice(int from, int length) {
    Objects.checkFromIndexSize(from, length, count);
    Parts sliced = (at, run, visitor) -> source.forEachPart(from + at, run, visitor);
    return of(length, keyBytes, sliced);
  }

  /** Shows, in order, the sources that this batch was joined and sliced from. */
  public void forEachPart(PartVisitor visitor) {
    source.forEachPart(0, count, visitor);
  }

  /** The same keys at another width, which has to hold them. */
  public KeyBatch withWidth(int newKeyBytes) {
    return lowBits(newKeyBytes * Byte.SIZE, newKeyBytes);
  }

  /** The low {@code bits} of each key, at a width that holds that many. */
  public KeyBatch lowBits(int bits, int newKeyBytes) {
    int keptBits = Math.min(bits, keyBytes * Byte.SIZE);
    if (newKeyBytes == keyBytes && keptBits == keyBytes * Byte.SIZE) {
      return this;
    }
    return of(
        count,
        newKeyBytes,
        (from, length, target) -> {
          byte[] repacked = new byte[Math.min(length, chunkKeys()) * newKeyBytes + Long.BYTES];
          slice(from, length)
              .forEachChunk(
                  (packed, first, run) -> {
                    repack(packed, run, keptBits, repacked, newKeyBytes);
                    target.put(repacked, 0, run * newKeyBytes);
                  });
        });
  }

  /** The last bytes of each key, up to 8 of them, as a number of their own. */
  public KeyBatch highBytes(int bytes) {
    return of(
        count,
        bytes,
        (from, length, target) -> {
          byte[] high = new byte[Math.min(length, chunkKeys()) * bytes + Long.BYTES];
          slice(from, length)
              .forEachChunk(
                  (packed, first, run) -> {
                    for (int i = 0; i < run; i++) {
                      WORD.set(
                          high, i * bytes, (long) WORD.get(packed, (i + 1) * keyBytes - bytes));
                    }
                    target.put(high, 0, run * bytes);
                  });
        });
  }

  /** All keys, back to back. */
  public byte[] toByteArray() {
    byte[] packed = new byte[Math.toIntExact(bytes())];
    copyTo(0, count, ByteBuffer.wrap(packed));
    return packed;
  }

  /** Writes all keys, which have at most 8 bytes, to an array from this index on. */
  public void copyTo(long[] numbers, int offset) {
    long mask = -1L >>> -(keyBytes * Byte.SIZE);
    forEachChunk(
        (packed, first, run) -> {
          for (int i = 0; i < run; i++) {
            numbers[offset + first + i] = (long) WORD.get(packed, i * keyBytes) & mask;
          }
        });
  }

  /** The index of the first key that needs more than {@code bits}, or -1 if there is none. */
  public int firstWiderThan(int bits) {
    int[] found = {-1};
    if (bits < keyBytes * Byte.SIZE) {
      forEachChunk(
          (packed, first, run) -> {
            for (int i = 0; i < run && found[0] < 0; i++) {
              int excess = (packed[i * keyBytes + bits / Byte.SIZE] & 0xff) >>> (bits % Byte.SIZE);
              for (int b = bits / Byte.SIZE + 1; b < keyBytes; b++) {
                excess |= packed[i * keyBytes + b];
              }
              found[0] = excess == 0 ? -1 : first + i;
            }
          });
    }
    return found[0];
  }

  /** One key, for messages and tests. */
  public BigInteger get(int index) {
    byte[] bytes = new byte[keyBytes];
    copyTo(index, 1, ByteBuffer.wrap(bytes));
    Bytes.reverse(bytes);
    return new BigInteger(1, bytes);
  }

  /**
   * Appends the keys whose outcome is {@code wanted} to an array's buffer. It may scribble on the
   * {@link #keyBytes} + 8 bytes after them, which have to exist.
   *
   * @param firstOutcome where in {@code outcomes} that of key 0 is
   */
  public void copyIf(byte[] outcomes, int firstOutcome, byte wanted, ByteBuffer target) {
    byte[] array = target.array();
    forEachChunk(
        (packed, first, run) -> {
          int end = target.arrayOffset() + target.position();
          // Writes every key, but steps past only the wanted ones: no branch to mispredict.
          for (int i = 0; i < run; i++) {
            WORD.set(array, end, (long) WORD.get(packed, i * keyBytes));
            for (int b = Long.BYTES; b < keyBytes; b += Long.BYTES) {
              WORD.set(array, end + b, (long) WORD.get(packed, i * keyBytes + b));
            }
            end += keyBytes & (((outcomes[firstOutcome + first + i] ^ wanted) - 1) >> 31);
          }
          target.position(end - target.arrayOffset());
        });
  }

  public void forEachChunk(ChunkVisitor visitor) {
    int chunkKeys = chunkKeys();
    ByteBuffer chunk = ByteBuffer.allocate(Math.min(count, chunkKeys) * keyBytes + Long.BYTES);
    for (int first = 0; first < count; first += chunkKeys) {
      int run = Math.min(chunkKeys, count - first);
      source.copyTo(first, run, chunk.clear());
      visitor.visit(chunk.array(), first, run);
    }
  }

  private int chunkKeys() {
    return CHUNK_BYTES / Math.max(Long.BYTES, keyBytes);
  }

  /** A key's last word may reach into the next key's place, which is written afterwards. */
  private void repack(byte[] packed, int run, int keptBits, byte[] repacked, int newKeyBytes) {
    for (int i = 0; i < run; i++) {
      for (int b = 0; b < newKeyBytes; b += Long.BYTES) {
        int bits = Math.min(Long.SIZE, keptBits - b * Byte.SIZE);
        long word = bits <= 0 ? 0 : (long) WORD.get(packed, i * keyBytes + b) & (-1L >>> -bits);
        WORD.set(repacked, i * newKeyBytes + b, word);
      }
    }
  }
}
