package dev.floe.cli.input;

import java.io.IOException;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;

/** Reads files in which the whole record is the key: a line, or eight bytes. */
final class LineReader {
  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long LOW_BITS = 0x0101010101010101L;
  private static final long HIGH_BITS = 0x8080808080808080L;
  private static final String WHY_TOO_LONG = "is this text, with lines that end in LF or CRLF?";

  private LineReader() {}

  static void readLines(Window window, KeyParser parser) throws IOException, BadKeyException {
    int searchedBytes = 0;
    while (window.fill(WHY_TOO_LONG)) {
      addLines(window, parser, window.position() + searchedBytes);
      searchedBytes = window.limit() - window.position();
    }
    if (searchedBytes > 0) {
      if (window.line() == 1) {
        refuseCarriageReturns(window);
      }
      window.appendLineFeed();
      addLines(window, parser, window.limit() - 1);
    }
  }

  private static void addLines(Window window, KeyParser parser, int searchFrom)
      throws BadKeyException {
    byte[] bytes = window.bytes();
    int limit = window.limit();
    for (int feed = indexOfLineFeed(bytes, searchFrom, limit);
        feed >= 0;
        feed = indexOfLineFeed(bytes, feed + 1, limit)) {
      int start = window.position();
      int end = feed > start && bytes[feed - 1] == '\r' ? feed - 1 : feed;
      if (parser.isText() || KeyParser.afterSpaces(bytes, start, end) < end) {
        window.add(feed + 1, 1, parser.parse(bytes, start, end));
      } else {
        window.skip(feed + 1, 1);
      }
    }
  }

  /** Tests eight bytes at a time: subtracting 1 from a zero byte borrows into its top bit. */
  private static int indexOfLineFeed(byte[] bytes, int from, int limit) {
    int at = from;
    for (; at <= limit - Long.BYTES; at += Long.BYTES) {
      long word = (long) WORDS.get(bytes, at) ^ ('\n' * LOW_BITS);
      long zeros = (word - LOW_BITS) & ~word & HIGH_BITS;
      if (zeros != 0) {
        return at + (Long.numberOfTrailingZeros(zeros) >>> 3);
      }
    }
    for (; at < limit; at++) {
      if (bytes[at] == '\n') {
        return at;
      }
    }
    return -1;
  }

  /** A CR is data, as in the log of a progress bar, but a file with no LF at all is suspect. */
  private static void refuseCarriageReturns(Window window) {
    for (int at = window.position(); at < window.limit() - 1; at++) {
      if (window.bytes()[at] == '\r') {
        throw window.error("the lines seem to end in CR alone; convert them with tr '\\r' '\\n'");
      }
    }
  }

  static void readWords(Window window, KeyParser parser) throws IOException, BadKeyException {
    while (window.fill(WHY_TOO_LONG)) {
      for (int at = window.position(); at <= window.limit() - Long.BYTES; at += Long.BYTES) {
        window.add(at + Long.BYTES, 1, parser.fitting((long) WORDS.get(window.bytes(), at)));
      }
    }
    int leftBytes = window.limit() - window.position();
    if (leftBytes > 0) {
      throw window.error(
          "the last key has %d of its 8 bytes; the file is cut short or is not u64le"
              .formatted(leftBytes));
    }
  }
}
