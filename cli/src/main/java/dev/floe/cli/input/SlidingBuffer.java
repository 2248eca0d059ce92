package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.util.Arrays;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.List;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A buffer that slides over one decoded file. A format's reader finds the end of the record at
 * {@link #position}, and then either {@link #add}s or {@link #skip}s it.
 */
final class SlidingBuffer {
  /** The longest line or row, with its line end. */
  static final int MAX_RECORD_BYTES = 16 << 20;

  private static final int INITIAL_BYTES = 1 << 20;

  private static final byte[] UTF_8_MARK = HexFormat.of().parseHex("efbbbf");

  /** UTF-16's marks, and what one of them becomes if it is read in the other byte order. */
  private static final List<byte[]> OTHER_MARKS =
      Stream.of("fffe", "feff", "efbfbe").map(HexFormat.of()::parseHex).toList();

  /** The bits that the first bytes of all marks have. */
  private static final int MARK_BITS = 0xee;

  private final String file;
  private final InputStream in;
  private final BatchSink sink;
  private final byte @Nullable [] comment;
  private final Set<String> doubts = new HashSet<>();
  private byte[] bytes = new byte[INITIAL_BYTES];
  private int position;
  private int limit;
  private long line = 1;
  private char delimiter = '\t';
  private boolean ended;
  private @Nullable InputBatch batch;

  SlidingBuffer(String file, InputStream in, BatchSink sink, @Nullable String comment) {
    this.file = file;
    this.in = in;
    this.sink = sink;
    this.comment = comment == null ? null : comment.getBytes(UTF_8);
  }

  String file() {
    return file;
  }

  /** Says that the records from here on are the rows of a table with this delimiter. */
  void startTable(char delimiter) {
    flush();
    this.delimiter = delimiter;
  }

  byte[] bytes() {
    return bytes;
  }

  /** Where the next record starts. */
  int position() {
    return position;
  }

  /** Where the bytes that were read end. */
  int limit() {
    return limit;
  }

  /** The number of the line at {@link #position}, from 1. */
  long line() {
    return line;
  }

  /**
   * Reads more. This may replace {@link #bytes} and move {@link #position}.
   *
   * @param whyTooLong the likely cause, should the next record pass {@link #MAX_RECORD_BYTES}
   * @return false at the end of the file
   */
  boolean fill(String whyTooLong) throws IOException {
    if (!ended) {
      makeRoom(whyTooLong);
      int count = in.read(bytes, limit, bytes.length - limit);
      ended = count < 0;
      limit += Math.max(count, 0);
    }
    return !ended;
  }

  /** Ends a last line that has no line end. The read that found the file's end left room. */
  void append(byte lineEnd) {
    bytes[limit++] = lineEnd;
  }

  private void makeRoom(String whyTooLong) {
    if (limit < bytes.length) {
      return;
    }
    flush();
    if (position > 0) {
      System.arraycopy(bytes, position, bytes, 0, limit - position);
      limit -= position;
      position = 0;
    } else if (bytes.length < MAX_RECORD_BYTES) {
      bytes = Arrays.copyOf(bytes, 2 * bytes.length);
    } else {
      throw error(
          "this line is longer than the limit of %d MiB; %s"
              .formatted(MAX_RECORD_BYTES >> 20, whyTooLong));
    }
  }

  /** Takes the bytes up to {@code end}, which span so many lines, as a record. */
  void add(int end, int lines, KeyValue key) {
    advance(end, lines, openBatch().add(position, end, line, key));
  }

  /** As {@link #add}, for a record that brings a value. */
  void add(int end, int lines, KeyValue key, long value) {
    openBatch().setNextValue(value);
    add(end, lines, key);
  }

  /** As {@link #add}, for a record that does not go to the set. */
  void addKeyless(int end, int lines, InputBatch.Kind kind) {
    advance(end, lines, openBatch().add(position, end, kind));
  }

  private InputBatch openBatch() {
    InputBatch open = batch;
    if (open == null) {
      open = sink.emptyBatch();
      open.begin(file, line, delimiter);
      batch = open;
    }
    return open;
  }

  private void advance(int end, int lines, boolean batchHasRoom) {
    skip(end, lines);
    if (!batchHasRoom) {
      flush();
    }
  }

  /** Whether the line from {@link #position} to {@code end} is a comment. */
  boolean isComment(int end) {
    return comment != null && startsWith(comment, end);
  }

  private boolean startsWith(byte[] prefix, int end) {
    return Arrays.equals(
        bytes, position, Math.min(end, position + prefix.length), prefix, 0, prefix.length);
  }

  /**
   * Moves past the byte-order marks that joining files leaves at the start of a line.
   *
   * @param end where that line ends
   * @return the new {@link #position}
   */
  int skipMarks(int end) {
    if ((bytes[position] & MARK_BITS) == MARK_BITS) {
      skipLikelyMarks(end);
    }
    return position;
  }

  private void skipLikelyMarks(int end) {
    while (startsWith(UTF_8_MARK, end)) {
      position += UTF_8_MARK.length;
    }
    for (byte[] mark : OTHER_MARKS) {
      if (startsWith(mark, end)) {
        warnOnce(
            0,
            "this line starts with the byte-order mark of another encoding; if files were joined,"
                + " name them one by one");
      }
    }
  }

  /**
   * Passes a record that cannot be read, if the sink sets it aside.
   *
   * @param end where the next record is certain to start
   * @throws InputException with the problem, if the sink does not
   */
  void reject(int end, int lines, String problem) {
    if (!sink.setAside(place(0) + ": " + problem, Arrays.copyOfRange(bytes, position, end))) {
      throw error(problem);
    }
    skip(end, lines);
  }

  void skip(int end, int lines) {
    position = end;
    line += lines;
  }

  /** Hands over the records so far. It moves nothing, so it may be called during a read. */
  void flush() {
    InputBatch open = batch;
    if (open != null) {
      batch = null;
      open.detach(bytes);
      sink.accept(open);
    }
  }

  /** The line so many below {@link #position}, as {@code FILE:LINE}. */
  String place(long linesBelow) {
    return file + ":" + (line + linesBelow);
  }

  /** The start of the line at {@link #position}, for a message. */
  String quotedLine() {
    String start = new String(bytes, position, Math.min(limit - position, 200), UTF_8);
    return KeyParser.quoted(start.lines().findFirst().orElse(""));
  }

  /** Warns about the line so many below {@link #position}, unless an earlier one had this doubt. */
  void warnOnce(long linesBelow, String doubt) {
    if (doubts.add(doubt)) {
      sink.warn(place(linesBelow) + ": " + doubt);
    }
  }

  /** An error in the record at {@link #position}. */
  InputException error(String problem) {
    return new InputException(place(0), problem);
  }
}
