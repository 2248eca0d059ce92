package dev.floe.server.rpc.wire;

import dev.floe.server.limits.Heap;
import io.grpc.Detachable;
import io.grpc.HasByteBuffer;
import io.grpc.KnownLength;
import io.grpc.StatusException;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/**
 * The bytes of one request, as a run of segments. A large request stays in the transport's own
 * buffers, which are held until {@link #close}; any other is copied to the heap.
 */
public final class MessageBytes implements AutoCloseable {
  /** Below this, a copy is cheaper than holding a buffer. */
  private static final int MIN_BORROWED_BYTES = 4 << 10;

  /** A request of unknown length is read in pieces that double from the first size to the last. */
  private static final int FIRST_PIECE_BYTES = 1 << 10;

  private static final int LAST_PIECE_BYTES = 256 << 10;

  private static final int LONG_ROW_KEYS = 512;
  private static final int LONG_ROWS_FROM_BYTES = 16 << 10;

  /** Where keys fill their width, as hashes do, one of the first few shows it and spares a pass. */
  private static final int SAMPLE_KEYS = 32;

  private final ByteBuffer[] segments;

  /** Where each segment starts, and lastly the size. */
  private final int[] offsets;

  private final @Nullable InputStream lender;
  private volatile boolean closed;

  private MessageBytes(List<ByteBuffer> pieces, @Nullable InputStream lender) {
    this.segments = new ByteBuffer[pieces.size()];
    this.offsets = new int[segments.length + 1];
    this.lender = lender;
    for (int i = 0; i < segments.length; i++) {
      segments[i] = pieces.get(i).slice().order(ByteOrder.LITTLE_ENDIAN);
      offsets[i + 1] = offsets[i] + segments[i].limit();
    }
  }

  /** The remaining bytes of the buffers, which are not copied. */
  static MessageBytes of(List<ByteBuffer> pieces) {
    return new MessageBytes(pieces.stream().filter(ByteBuffer::hasRemaining).toList(), null);
  }

  /**
   * Takes over a message from gRPC, inflating it if it is compressed.
   *
   * @throws StatusException if it is too large, or its compression is damaged
   */
  public static MessageBytes take(InputStream message, int limitBytes, HeapClaim heap)
      throws StatusException {
    try {
      if (!(message instanceof KnownLength)) {
        return readPieces(message, limitBytes, heap);
      }
      int size = message.available();
      if (size > limitBytes) {
        throw Statuses.messageTooLarge(size, limitBytes);
      }
      if (size >= MIN_BORROWED_BYTES
          && message instanceof Detachable detachable
          && message instanceof HasByteBuffer
          && message.markSupported()) {
        return borrow(detachable.detach(), heap);
      }
      heap.add(size);
      byte[] bytes = Heap.allocate(size);
      message.readNBytes(bytes, 0, size);
      return new MessageBytes(size == 0 ? List.of() : List.of(ByteBuffer.wrap(bytes)), null);
    } catch (IOException e) {
      throw Statuses.malformed(e);
    }
  }

  private static MessageBytes borrow(InputStream lender, HeapClaim heap) throws IOException {
    try {
      lender.mark(Integer.MAX_VALUE); // Without a mark, skipping a buffer would free it.
      List<ByteBuffer> pieces = new ArrayList<>();
      while (lender.available() > 0) {
        ByteBuffer piece = nextPiece(lender, heap);
        if (piece.hasRemaining()) {
          pieces.add(piece);
        }
      }
      return new MessageBytes(pieces, lender);
    } catch (IOException | RuntimeException e) {
      lender.close();
      throw e;
    }
  }

  /**
   * gRPC joins short frames in an array that it cannot lend, and then denies that it can lend any
   * of the message. Two such frames must not cost a copy of all the rest.
   */
  private static ByteBuffer nextPiece(InputStream lender, HeapClaim heap) throws IOException {
    try {
      ByteBuffer piece = Objects.requireNonNull(((HasByteBuffer) lender).getByteBuffer()).slice();
      return piece.limit((int) lender.skip(piece.remaining()));
    } catch (UnsupportedOperationException e) {
      heap.add(MIN_BORROWED_BYTES);
      return ByteBuffer.wrap(lender.readNBytes(MIN_BORROWED_BYTES));
    }
  }

  private static MessageBytes readPieces(InputStream message, int limitBytes, HeapClaim heap)
      throws IOException, StatusException {
    List<ByteBuffer> pieces = new ArrayList<>();
    int size = 0;
    for (int wanted = FIRST_PIECE_BYTES; ; wanted = Math.min(2 * wanted, LAST_PIECE_BYTES)) {
      heap.add(wanted);
      byte[] piece = new byte[wanted];
      int read = message.readNBytes(piece, 0, wanted);
      size += read;
      if (size > limitBytes) {
        throw Statuses.inflatesTooFar(limitBytes);
      }
      pieces.add(ByteBuffer.wrap(piece, 0, read));
      if (read < wanted) {
        return of(pieces);
      }
    }
  }

  public int size() {
    return offsets[segments.length];
  }

  /** Appends a range of the bytes at the position of {@code target}, and advances it. */
  void copyTo(int offset, int length, ByteBuffer target) {
    int end = checkedEnd(offset, length);
    for (int at = offset, i = segmentAt(offset); at < end; i++) {
      int run = Math.min(end, offsets[i + 1]) - at;
      target.put(target.position(), segments[i], at - offsets[i], run);
      target.position(target.position() + run);
      at += run;
    }
  }

  /**
   * Returns the bits that the largest of the little-endian integers that fill a range needs.
   *
   * <p>It reads whole words, not keys. The range is taken as rows whose length both a word and a
   * key divide, so that all rows line up with the keys alike. They are ORed into one row, in a loop
   * that the JIT can vectorize, and only that row is taken apart into keys.
   */
  int widestBits(int offset, int length, int keyBytes) {
    int end = checkedEnd(offset, length);
    int allBits = keyBytes * Byte.SIZE;
    if (length >= LONG_ROWS_FROM_BYTES
        && widestBits(offset, SAMPLE_KEYS * keyBytes, keyBytes) == allBits) {
      return allBits;
    }
    int rowWords = length < LONG_ROWS_FROM_BYTES ? keyBytes : keyBytes * LONG_ROW_KEYS / Long.BYTES;
    long[] row = new long[rowWords];
    for (int at = offset, i = segmentAt(offset); at < end; i++) {
      for (int segmentEnd = Math.min(end, offsets[i + 1]); at < segmentEnd; ) {
        int word = (at - offset) / Long.BYTES % rowWords;
        int byteInWord = (at - offset) % Long.BYTES;
        int words = Math.min(rowWords - word, (segmentEnd - at) / Long.BYTES);
        if (byteInWord == 0 && words > 0) {
          orWords(segments[i], at - offsets[i], row, word, words);
          at += words * Long.BYTES;
        } else { // This word lies in two segments, or is the last and is short.
          row[word] |= (segments[i].get(at++ - offsets[i]) & 0xffL) << (Byte.SIZE * byteInWord);
        }
      }
    }
    for (int word = keyBytes; word < rowWords; word++) {
      row[word % keyBytes] |= row[word];
    }
    int widest = 0;
    for (int b = 0; b < Math.min(length, keyBytes * Long.BYTES); b++) {
      long value = row[b / Long.BYTES] >>> (Byte.SIZE * (b % Long.BYTES)) & 0xff;
      if (value != 0) {
        widest =
            Math.max(
                widest, Byte.SIZE * (b % keyBytes) + Long.SIZE - Long.numberOfLeadingZeros(value));
      }
    }
    return widest;
  }

  private static void orWords(ByteBuffer bytes, int offset, long[] row, int firstWord, int words) {
    for (int i = 0; i < words; i++) {
      row[firstWord + i] |= bytes.getLong(offset + i * Long.BYTES);
    }
  }

  /** The bytes as a stream, on which skipping touches nothing. */
  public InputStream stream() {
    return new InputStream() {
      private int position;

      @Override
      public int read() {
        byte[] one = new byte[1];
        return read(one, 0, 1) < 0 ? -1 : one[0] & 0xff;
      }

      @Override
      public int read(byte[] target, int offset, int length) {
        int run = Math.min(length, available());
        copyTo(position, run, ByteBuffer.wrap(target, offset, run));
        position += run;
        return run == 0 && length > 0 ? -1 : run;
      }

      @Override
      public long skip(long length) {
        int run = (int) Math.max(0, Math.min(length, available()));
        position += run;
        return run;
      }

      @Override
      public int available() {
        return size() - position;
      }
    };
  }

  /** The array that holds exactly these bytes, if there is one. */
  byte @Nullable [] array() {
    return segments.length == 1 && segments[0].hasArray() && segments[0].array().length == size()
        ? segments[0].array()
        : null;
  }

  private int checkedEnd(int offset, int length) {
    if (closed) {
      // The buffers may hold another caller's keys by now.
      throw new IllegalStateException("a request was read after its release");
    }
    return Objects.checkFromIndexSize(offset, length, size()) + length;
  }

  private int segmentAt(int offset) {
    int found = Arrays.binarySearch(offsets, offset);
    return found >= 0 ? found : -found - 2;
  }

  /** Gives the transport's buffers back. Closing twice does nothing. */
  @Override
  public void close() {
    if (closed) {
      return;
    }
    closed = true;
    if (lender != null) {
      try {
        lender.close();
      } catch (IOException e) {
        throw new UncheckedIOException(e);
      }
    }
  }
}
