package dev.floe.server.sets;

import dev.floe.server.table.KeySource;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/** Walks a range of a key source through a buffer that stays in the first-level cache. */
final class KeyChunks {
  /** Reads or writes a key as a whole word, so its array needs {@link #SPARE_BYTES} at the end. */
  static final VarHandle WORD =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);

  static final int SPARE_BYTES = Long.BYTES;
  static final int CHUNK_KEYS = 2048;

  private final KeySource source;
  private final int keyBytes;
  private final long widthMask;
  private final int end;
  private final byte[] bytes;
  private final ByteBuffer buffer;
  private int first;
  private int count;

  KeyChunks(KeySource source) {
    this(source, 0, source.count());
  }

  KeyChunks(KeySource source, int from, int count) {
    this.source = source;
    keyBytes = source.keyBytes();
    widthMask = widthMask(keyBytes);
    first = from;
    end = from + count;
    bytes = new byte[Math.min(count, CHUNK_KEYS) * keyBytes + SPARE_BYTES];
    buffer = ByteBuffer.wrap(bytes);
  }

  /** The largest key of this many bytes. */
  static long widthMask(int keyBytes) {
    return -1L >>> -(keyBytes * Byte.SIZE);
  }

  /** Loads the next chunk, and returns whether there was one. */
  boolean next() {
    first += count;
    count = Math.min(CHUNK_KEYS, end - first);
    if (count > 0) {
      source.copyTo(first, count, buffer.clear());
    }
    return count > 0;
  }

  /** Moves to the chunk with the first key outside {@code mask}, and returns its index or -1. */
  int seekOutside(long mask) {
    while (next()) {
      for (int i = 0; i < count; i++) {
        if ((key(i) & ~mask) != 0) {
          return i;
        }
      }
    }
    return -1;
  }

  /** The index in the source of the chunk's first key. */
  int first() {
    return first;
  }

  int count() {
    return count;
  }

  long key(int indexInChunk) {
    return (long) WORD.get(bytes, indexInChunk * keyBytes) & widthMask;
  }

  /** The chunk's keys as the source packs them, from index 0. */
  byte[] bytes() {
    return bytes;
  }
}
