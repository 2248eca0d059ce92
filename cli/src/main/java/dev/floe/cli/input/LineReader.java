package dev.floe.cli.input;

import java.io.IOException;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Reads files in which a record is a line, ends in NUL, or has eight bytes. */
final class LineReader {
  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long LOW_BITS = 0x0101010101010101L;
  private static final long HIGH_BITS = 0x8080808080808080L;
  private static final String WHY_TOO_LONG =
      "is this text, with lines that end in LF or CRLF, or with -z in NUL?";

  /** Finds the parts of the key, or the value, in a line, which comes without its end. */
  interface KeyFinder {
    void addParts(byte[] bytes, int start, int end, RecordParts parts) throws BadKeyException;
  }

  private final SlidingBuffer buffer;
  private final byte lineEnd;
  private final int skipLines;
  private final KeyParser parser;
  private final KeyFinder finder;
  private final @Nullable KeyFinder valueFinder;
  private final RecordKey key;

  /** Only as a whole text is a blank line a key. */
  private final boolean blanksAreKeys;

  /** Whether each line's bytes are its key, with no option that asks for more. */
  private final boolean plain;

  /** Null once it has seen enough. */
  private @Nullable LineDoubts doubts;

  LineReader(SlidingBuffer buffer, KeyParser parser, NullMarkers markers, InputFormat format) {
    this.buffer = buffer;
    this.lineEnd = format.lineEnd();
    this.skipLines = format.skipLines();
    this.parser = parser;
    int parts = 1;
    if (format.place() instanceof KeyPlace.Fields fields) {
      finder = new BlankFields(fields.numbers());
      parts = fields.numbers().size();
    } else if (format.place() instanceof KeyPlace.Json json) {
      finder = new JsonFields(json.fields());
      parts = json.fields().size();
    } else {
      finder = (bytes, start, end, whole) -> whole.add(bytes, start, end);
    }
    this.valueFinder = valueFinder(format);
    this.key = new RecordKey(buffer, parser, markers, format, parts > 1);
    this.blanksAreKeys = format.place() instanceof KeyPlace.Whole && parser.isText();
    this.plain =
        blanksAreKeys
            && !format.ignoreCase()
            && format.emptyKeys() == null
            && format.nulls().isEmpty()
            && format.comment() == null;
    boolean guessing = parser.isText() && !(format.place() instanceof KeyPlace.Json);
    this.doubts = guessing && !format.nulEnded() ? new LineDoubts(buffer) : null;
  }

  private static @Nullable KeyFinder valueFinder(InputFormat format) {
    String value = format.value();
    if (value == null) {
      return null;
    }
    return format.place() instanceof KeyPlace.Json
        ? new JsonFields(List.of(value))
        : new BlankFields(List.of(Integer.parseInt(value)));
  }

  void readLines() throws IOException {
    int searchedBytes = 0;
    while (buffer.fill(WHY_TOO_LONG)) {
      addLines(buffer.position() + searchedBytes);
      searchedBytes = buffer.limit() - buffer.position();
    }
    if (searchedBytes > 0 && startOfText(buffer.limit()) < buffer.limit()) {
      if (buffer.line() == 1 && lineEnd == '\n') {
        refuseCarriageReturns();
      } else if (buffer.line() == 1 && (restHas('\n', 0) || restHas('\r', 0))) {
        buffer.warnOnce(0, "no record ends in NUL, so all is one; for lines, leave out -z");
      }
      buffer.append(lineEnd);
      addLines(buffer.limit() - 1);
    }
    key.finish();
  }

  private void addLines(int searchFrom) {
    byte[] bytes = buffer.bytes();
    int limit = buffer.limit();
    for (int last = indexOf(lineEnd, bytes, searchFrom, limit);
        last >= 0;
        last = indexOf(lineEnd, bytes, last + 1, limit)) {
      int start = startOfText(last);
      int end = endOfText(bytes, start, last);
      if (buffer.line() <= skipLines) {
        buffer.skip(last + 1, 1);
      } else if (plain && doubts == null) {
        addPlainLines(bytes, last, limit);
        return;
      } else if (buffer.isComment(end)) {
        buffer.addKeyless(last + 1, 1, InputBatch.Kind.COMMENT);
      } else if (blanksAreKeys || KeyParser.afterSpaces(bytes, start, end) < end) {
        if (doubts != null && !doubts.look(bytes, start, end)) {
          doubts = null;
        }
        try {
          finder.addParts(bytes, start, end, key);
          if (valueFinder != null) {
            valueFinder.addParts(bytes, start, end, key.value());
          }
          key.take(last + 1, 1);
        } catch (BadKeyException e) {
          key.reject(last + 1, 1, e);
        }
      } else {
        key.takeBlank(last + 1, 1);
      }
    }
  }

  /**
   * The commonest input does without a {@link RecordKey}, which would slow its reading by a tenth.
   */
  private void addPlainLines(byte[] bytes, int firstLineEnd, int limit) {
    for (int last = firstLineEnd; last >= 0; last = indexOf(lineEnd, bytes, last + 1, limit)) {
      int start = startOfText(last);
      buffer.add(last + 1, 1, parser.fingerprint(bytes, start, endOfText(bytes, start, last)));
    }
  }

  /** Records that end in NUL are mostly the names of files, in which a mark is data. */
  private int startOfText(int last) {
    return lineEnd == '\n' ? buffer.skipMarks(last) : buffer.position();
  }

  private int endOfText(byte[] bytes, int start, int last) {
    return last > start && bytes[last - 1] == '\r' && lineEnd == '\n' ? last - 1 : last;
  }

  /** Tests eight bytes at a time: subtracting 1 from a zero byte borrows into its top bit. */
  static int indexOf(byte ascii, byte[] bytes, int from, int limit) {
    int at = from;
    for (; at <= limit - Long.BYTES; at += Long.BYTES) {
      long word = (long) WORDS.get(bytes, at) ^ (ascii * LOW_BITS);
      long zeros = (word - LOW_BITS) & ~word & HIGH_BITS;
      if (zeros != 0) {
        return at + (Long.numberOfTrailingZeros(zeros) >>> 3);
      }
    }
    for (; at < limit; at++) {
      if (bytes[at] == ascii) {
        return at;
      }
    }
    return -1;
  }

  /** A CR is data, as in the log of a progress bar, but a file with no LF at all is suspect. */
  private void refuseCarriageReturns() {
    if (restHas('\r', 1)) {
      throw buffer.error("the lines seem to end in CR alone; convert them with tr '\\r' '\\n'");
    }
  }

  /** Whether the bytes that are left have this one, not counting so many at their end. */
  private boolean restHas(char ascii, int uncounted) {
    return indexOf((byte) ascii, buffer.bytes(), buffer.position(), buffer.limit() - uncounted)
        >= 0;
  }

  static void readWords(SlidingBuffer buffer, KeyParser parser) throws IOException {
    while (buffer.fill(WHY_TOO_LONG)) {
      for (int at = buffer.position(); at <= buffer.limit() - Long.BYTES; at += Long.BYTES) {
        try {
          buffer.add(at + Long.BYTES, 1, parser.parseWord((long) WORDS.get(buffer.bytes(), at)));
        } catch (BadKeyException e) {
          buffer.reject(at + Long.BYTES, 1, String.valueOf(e.getMessage()));
        }
      }
    }
    int leftBytes = buffer.limit() - buffer.position();
    if (leftBytes > 0) {
      throw buffer.error(
          "the last key has %d of its 8 bytes; the file is cut short or is not u64le"
              .formatted(leftBytes));
    }
  }
}
