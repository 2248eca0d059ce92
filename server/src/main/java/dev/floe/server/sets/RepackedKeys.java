package dev.floe.server.sets;

import dev.floe.server.table.KeySource;
import java.nio.ByteBuffer;

/** A view of other keys, masked and at another width. */
record RepackedKeys(KeySource source, int keyBytes, long mask) implements KeySource {
  /** Returns the source itself if the view would change nothing. */
  static KeySource of(KeySource source, int keyBytes, long mask) {
    boolean same = keyBytes == source.keyBytes() && (KeyChunks.widthMask(keyBytes) & ~mask) == 0;
    return same ? source : new RepackedKeys(source, keyBytes, mask);
  }

  @Override
  public int count() {
    return source.count();
  }

  @Override
  public void copyTo(int from, int count, ByteBuffer staging) {
    int chunkKeys = Math.min(count, KeyChunks.CHUNK_KEYS);
    byte[] packed = new byte[chunkKeys * keyBytes + KeyChunks.SPARE_BYTES];
    for (KeyChunks chunk = new KeyChunks(source, from, count); chunk.next(); ) {
      for (int i = 0; i < chunk.count(); i++) {
        KeyChunks.WORD.set(packed, i * keyBytes, chunk.key(i) & mask);
      }
      staging.put(packed, 0, chunk.count() * keyBytes);
    }
  }
}
