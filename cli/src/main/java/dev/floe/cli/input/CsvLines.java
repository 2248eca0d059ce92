package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.io.Reader;
import java.nio.CharBuffer;
import org.jspecify.annotations.Nullable;

/**
 * The lines of a table, for the CSV parser. They may end in LF, CRLF or CR.
 *
 * <p>The parser gives fields but not the bytes of a row. So it is fed one line a read: when it
 * returns a row, that row is exactly the lines that it was fed since the last one. Each byte goes
 * in as one character, which keeps any encoding intact, and each line end as LF.
 */
final class CsvLines extends Reader {
  private final SlidingBuffer buffer;
  private final @Nullable CsvEscape escape;
  private final String delimiters;

  /** With an escape character, what the parser has still to get of the line. */
  private CharBuffer decoded = CharBuffer.allocate(0);

  // All from the buffer's position, which moves as the buffer slides.
  private int fedBytes;
  private int lineEndBytes;
  private int fedLines;
  private boolean exhausted;

  CsvLines(SlidingBuffer buffer, @Nullable Character escape, String delimiters) {
    this.escape = escape == null ? null : new CsvEscape(escape);
    this.delimiters = delimiters;
    this.buffer = buffer;
  }

  /**
   * Finds the end of the line that starts so far after the buffer's position.
   *
   * @return the distance from that position to the next line, or -1 if the file ends first
   */
  int endOfLine(int startBytes) throws IOException {
    int end = afterLineEnd(startBytes);
    boolean halfEscaped =
        escape != null
            && end > 0
            && has(end - 1, '\r')
            && has(end, escape.escape())
            && has(end + 1, '\n');
    return halfEscaped ? end + 2 : end;
  }

  private boolean has(int distance, char ascii) throws IOException {
    while (buffer.position() + distance >= buffer.limit()) {
      if (!fill()) {
        return false;
      }
    }
    return buffer.bytes()[buffer.position() + distance] == ascii;
  }

  private int afterLineEnd(int startBytes) throws IOException {
    int length = startBytes;
    do {
      byte[] bytes = buffer.bytes();
      int position = buffer.position();
      for (int at = position + length; at < buffer.limit(); at++, length++) {
        if (bytes[at] == '\n') {
          return length + 1;
        } else if (bytes[at] == '\r') {
          return length + (has(length + 1, '\n') ? 2 : 1);
        }
      }
    } while (fill());
    if (length == startBytes) {
      return -1;
    }
    buffer.append((byte) '\n');
    return length + 1;
  }

  private boolean fill() throws IOException {
    return buffer.fill("is a quote left open? If quotes are plain text here, pass --no-quotes");
  }

  /** The bytes between these distances from the buffer's position, each as a character. */
  String text(int startBytes, int endBytes) {
    return new String(
        buffer.bytes(), buffer.position() + startBytes, endBytes - startBytes, ISO_8859_1);
  }

  /** As {@link #endOfLine}, for a row's first line. It passes marks and comments before that. */
  private int endOfFirstLine() throws IOException {
    for (int length; (length = endOfLine(0)) >= 0; ) {
      int end = buffer.position() + length;
      int start = buffer.skipMarks(end);
      if (!buffer.isComment(end)) {
        return end - start;
      }
      buffer.addKeyless(end, 1, InputBatch.Kind.COMMENT);
    }
    return -1;
  }

  @Override
  public int read(char[] chars, int offset, int length) throws IOException {
    if (fedBytes == lineEndBytes && !decoded.hasRemaining()) {
      int end = fedBytes == 0 ? endOfFirstLine() : endOfLine(fedBytes);
      if (end < 0) {
        exhausted = true;
        return -1;
      }
      lineEndBytes = end;
      fedLines++;
      if (escape != null) {
        decoded = CharBuffer.wrap(escape.decode(text(fedBytes, end), delimiters));
        fedBytes = end;
      }
    }
    if (escape != null) {
      int count = Math.min(length, decoded.remaining());
      decoded.get(chars, offset, count);
      return count;
    }
    byte[] bytes = buffer.bytes();
    int start = buffer.position() + fedBytes;
    for (int count = 0; count < length; count++) {
      byte next = bytes[start + count];
      if (next == '\n' || next == '\r') {
        chars[offset + count] = '\n';
        fedBytes = lineEndBytes;
        return count + 1;
      }
      chars[offset + count] = (char) (next & 0xff);
    }
    fedBytes += length;
    return length;
  }

  /** Whether the parser has asked for more than there is. Within a row, a quote was left open. */
  boolean exhausted() {
    return exhausted;
  }

  /** Where in the buffer the lines end that were fed since {@link #startRow}. */
  int rowEnd() {
    return buffer.position() + fedBytes;
  }

  int rowLines() {
    return fedLines;
  }

  String rowText() {
    return text(0, fedBytes);
  }

  /** Once the buffer has moved past a row. */
  void startRow() {
    fedBytes = 0;
    lineEndBytes = 0;
    fedLines = 0;
  }

  /** The file is closed by whoever opened it. */
  @Override
  public void close() {}
}
