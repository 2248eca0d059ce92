package dev.floe.server.rpc.wire;

import dev.floe.server.keys.KeyBatch;
import java.io.InputStream;
import java.nio.ByteBuffer;

/**
 * The bytes of some numbers, made as they are read. An answer comes after its write, when it is too
 * late to be refused for lack of a large array.
 */
final class PackedStream extends InputStream {
  private static final int PIECE_NUMBERS = 2048;

  private final KeyBatch numbers;
  private final ByteBuffer piece;
  private int next;

  PackedStream(KeyBatch numbers) {
    this.numbers = numbers;
    this.piece =
        ByteBuffer.allocate(Math.min(PIECE_NUMBERS, numbers.count()) * numbers.keyBytes()).limit(0);
  }

  private boolean hasMore() {
    if (!piece.hasRemaining() && next < numbers.count()) {
      int count = Math.min(PIECE_NUMBERS, numbers.count() - next);
      numbers.copyTo(next, count, piece.clear());
      piece.flip();
      next += count;
    }
    return piece.hasRemaining();
  }

  @Override
  public int read() {
    return hasMore() ? piece.get() & 0xff : -1;
  }

  @Override
  public int read(byte[] target, int offset, int length) {
    if (length > 0 && !hasMore()) {
      return -1;
    }
    int run = Math.min(length, piece.remaining());
    piece.get(target, offset, run);
    return run;
  }
}
