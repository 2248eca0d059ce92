package dev.floe.server.cuda;

import dev.floe.server.cuda.StagingBuffers.Pinned;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Holding;
import java.nio.ByteBuffer;
import java.util.BitSet;

/**
 * Pinned memory in which keys wait for their launch, so that any thread can do the copying and the
 * engine's thread only has to queue the upload. Safe from any thread, until the device is closed.
 */
final class PinnedKeys {
  /** It has room for the two launches that can be running, and for six that wait. */
  private static final int LAUNCHES = 8;

  private static final int BLOCK_BYTES = 16 << 10;

  /** Keys that have a pinned copy. The host goes on reading the original. */
  record Copy(KeyBatch original, Pinned pinned) implements KeyBatch.Source {
    @Override
    public void copyTo(int from, int count, ByteBuffer target) {
      original.copyTo(from, count, target);
    }
  }

  private final Pinned memory;
  private final int blocks;

  /** Guarded by this. */
  private final BitSet taken = new BitSet();

  PinnedKeys(Device device, int launchKeys) {
    blocks = LAUNCHES * launchKeys * Long.BYTES / BLOCK_BYTES;
    memory = StagingBuffers.pinned(device, blocks * BLOCK_BYTES);
  }

  /** The same keys, with a {@link Copy} until the holding is released, if there is room for one. */
  KeyBatch stage(KeyBatch keys, Holding holding) {
    int length = Math.toIntExact((keys.bytes() + BLOCK_BYTES - 1) / BLOCK_BYTES);
    int first = take(length);
    if (first < 0) {
      return keys;
    }
    holding.include(() -> free(first, length));
    Pinned place = memory.from(first * BLOCK_BYTES);
    keys.copyTo(0, keys.count(), place.bytes().duplicate());
    return KeyBatch.of(keys.count(), keys.keyBytes(), new Copy(keys, place));
  }

  /** The lowest run of free blocks, which is the likeliest to be in the cache; or -1. */
  private synchronized int take(int length) {
    int first = taken.nextClearBit(0);
    for (int end; (end = taken.nextSetBit(first)) >= 0 && end - first < length; ) {
      first = taken.nextClearBit(end);
    }
    if (first + length > blocks) {
      return -1;
    }
    taken.set(first, first + length);
    return first;
  }

  private synchronized void free(int first, int length) {
    taken.clear(first, first + length);
  }
}
