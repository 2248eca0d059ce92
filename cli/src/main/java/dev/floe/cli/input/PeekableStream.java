package dev.floe.cli.input;

import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.io.PushbackInputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.HexFormat;

/** A stream whose next bytes can be looked at, with no more waiting than that takes. */
final class PeekableStream extends PushbackInputStream {
  /** How zstd and LZ4 both start a frame that holds no data. Its length follows. */
  static final String FRAME_TO_SKIP = "5?2a4d18";

  private static final int MAX_PEEK_BYTES = 512;

  PeekableStream(InputStream in) {
    super(in, MAX_PEEK_BYTES);
  }

  /** Returns the bytes that were peeked at without waiting for more, which its parent would. */
  @Override
  public int read(byte[] bytes, int offset, int length) throws IOException {
    int peeked = buf.length - pos;
    return super.read(bytes, offset, peeked > 0 ? Math.min(peeked, length) : length);
  }

  /**
   * Reads no further than the first difference, so that a short first line does not wait.
   *
   * @param hex with {@code ?} for any digit
   */
  boolean startsWith(String hex) throws IOException {
    byte[] head = new byte[hex.length() / 2];
    int count = 0;
    boolean same = true;
    for (int next; same && count < head.length && (next = read()) >= 0; count++) {
      head[count] = (byte) next;
      same = fits(hex.charAt(2 * count), next >> 4) && fits(hex.charAt(2 * count + 1), next & 0xf);
    }
    unread(head, 0, count);
    return same && count == head.length;
  }

  private static boolean fits(char digit, int value) {
    return digit == '?' || HexFormat.fromHexDigit(digit) == value;
  }

  /** Moves past any frames that start as {@link #FRAME_TO_SKIP}. */
  void skipFrames() throws IOException {
    while (startsWith(FRAME_TO_SKIP)) {
      ByteBuffer head = ByteBuffer.wrap(take(Long.BYTES)).order(ByteOrder.LITTLE_ENDIAN);
      long length = Integer.toUnsignedLong(head.getInt(Integer.BYTES));
      // Read, since a pipe cannot skip, and a file would skip past its end.
      for (long left = length; left > 0; left -= MAX_PEEK_BYTES) {
        take((int) Math.min(left, MAX_PEEK_BYTES));
      }
    }
  }

  private byte[] take(int count) throws IOException {
    byte[] bytes = readNBytes(count);
    if (bytes.length < count) {
      throw new EOFException("the zstd or lz4 data is cut short");
    }
    return bytes;
  }
}
