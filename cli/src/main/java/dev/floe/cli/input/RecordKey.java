package dev.floe.cli.input;

import dev.floe.cli.input.NullMarkers.Marker;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The key of the record at a buffer's position. A format's reader adds the key's parts and any
 * {@link #value}, and then calls {@link #take}. All that formats share is here: letter case, empty
 * keys, how parts join, and what becomes of a record that has no proper key.
 *
 * <p>Sets store what this makes, so it must never change. The text of a key of one part is that
 * part. Of several, or of a whole row, it is each part after its length in bytes, as four
 * little-endian bytes. A part that is null or missing has the length -1.
 */
final class RecordKey implements RecordParts {
  private static final VarHandle LENGTHS =
      MethodHandles.byteArrayViewVarHandle(int[].class, ByteOrder.LITTLE_ENDIAN);
  private static final byte[] NOTHING = {};

  private final SlidingBuffer buffer;
  private final KeyParser parser;
  private final InputFormat format;
  private final NullMarkers markers;
  private final boolean wholeLine;
  private final boolean comparesEmpty;
  private final boolean joinsParts;
  private final @Nullable CaseFolder folder;
  private final RecordValue value;
  private final boolean hasValue;

  /** The key's text so far. A single part stays where the reader has it. */
  private byte[] text = NOTHING;

  private int start;
  private int end;
  private @Nullable String whyMissing;

  /** Whether a part is neither empty nor a marker. */
  private boolean filled;

  // A part that is a marker: one that is declared, and one that is not.
  private @Nullable Marker declared;
  private @Nullable Marker suspected;

  // For the file as a whole: the records without a key, until there is one with a key.
  private boolean hadKey;
  private long keyless;
  private long lastKeylessLine;
  private String lastLack = "";

  RecordKey(
      SlidingBuffer buffer,
      KeyParser parser,
      NullMarkers markers,
      InputFormat format,
      boolean joinsParts) {
    this.buffer = buffer;
    this.parser = parser;
    this.format = format;
    this.markers = markers;
    this.joinsParts = joinsParts;
    this.wholeLine = format.place() instanceof KeyPlace.Whole;
    this.comparesEmpty =
        format.emptyKeys() == null
            ? format.keys() == KeyNotation.TEXT || (wholeLine && parser.isText())
            : format.emptyKeys() == EmptyKeys.COMPARE;
    this.folder = format.ignoreCase() ? new CaseFolder(this::warnOfEncoding) : null;
    this.value = new RecordValue(parser.target());
    this.hasValue = format.value() != null;
  }

  /** Takes the record's value, if the format has one. */
  RecordParts value() {
    return value;
  }

  /** JSON is UTF-8 or is refused. What looks otherwise there is an escape of half a character. */
  private void warnOfEncoding() {
    if (!(format.place() instanceof KeyPlace.Json)) {
      buffer.warnOnce(
          0,
          "this key is not UTF-8, so --ignore-case misses its letters; pass --encoding, such as"
              + " windows-1252");
    }
  }

  @Override
  public void add(byte[] bytes, int from, int to) {
    Marker marker = markers.find(bytes, from, to);
    if (marker == null) {
      addText(bytes, from, to);
    } else if (marker.declared) {
      declared = marker;
      addNull();
    } else {
      suspected = marker;
      appendFolded(bytes, from, to);
    }
  }

  /** As {@link #add}, for a part that is text even if it looks like a marker. */
  void addText(byte[] bytes, int from, int to) {
    filled |= from < to;
    appendFolded(bytes, from, to);
  }

  private void appendFolded(byte[] bytes, int from, int to) {
    if (folder == null) {
      append(bytes, from, to);
    } else {
      int length = folder.fold(bytes, from, to);
      append(folder.folded(), 0, length);
    }
  }

  @Override
  public void addNull() {
    if (joinsParts) {
      appendLength(-1, 0);
    }
  }

  /** One such part leaves the whole key in doubt. */
  @Override
  public void addMissing(String why) {
    addNull();
    whyMissing = why;
  }

  private void append(byte[] bytes, int from, int to) {
    if (joinsParts) {
      appendLength(to - from, to - from);
      System.arraycopy(bytes, from, text, end, to - from);
      end += to - from;
    } else {
      text = bytes;
      start = from;
      end = to;
    }
  }

  private void appendLength(int length, int roomBytes) {
    int needed = end + Integer.BYTES + roomBytes;
    if (text.length < needed) {
      text = Arrays.copyOf(text, 2 * needed);
    }
    LENGTHS.set(text, end, length);
    end += Integer.BYTES;
  }

  /** Takes the buffer's bytes up to {@code recordEnd}, which span so many lines, as the record. */
  void take(int recordEnd, int lines) throws BadKeyException {
    if (whyMissing != null || (!filled && suspected == null)) {
      takeKeyless(recordEnd, lines);
    } else {
      if (!filled && suspected != null) {
        doubt(suspected);
      }
      hadKey = true;
      takeWithKey(recordEnd, lines);
    }
    clear();
  }

  private void takeWithKey(int recordEnd, int lines) throws BadKeyException {
    KeyValue key = parser.parse(text, start, end, wholeLine);
    if (hasValue) {
      buffer.add(recordEnd, lines, key, value.parse());
    } else {
      buffer.add(recordEnd, lines, key);
    }
  }

  /** In place of {@link #take}, or after it has failed: sets the record aside or ends the run. */
  void reject(int recordEnd, int lines, BadKeyException fault) {
    clear();
    buffer.reject(recordEnd, lines, String.valueOf(fault.getMessage()));
  }

  private void clear() {
    start = 0;
    end = 0;
    filled = false;
    whyMissing = null;
    declared = null;
    suspected = null;
  }

  private void doubt(Marker marker) throws BadKeyException {
    if (!parser.isText()) {
      throw KeyParser.refused(marker.text, "is no number; " + marker.advice());
    } else if (markers.startsToRepeat(marker)) {
      buffer.warnOnce(
          0,
          "the key '%s' comes again, and such %ss are repeats of each other; %s, and if not, --keys text"
              .formatted(marker.text, format.noun(), marker.advice()));
    }
  }

  private void takeKeyless(int recordEnd, int lines) throws BadKeyException {
    boolean empty = whyMissing == null && declared == null;
    String lack =
        whyMissing != null
            ? whyMissing
            : declared != null
                ? "the key " + KeyParser.quoted(declared.text) + " stands for no value"
                : "the key is empty";
    long line = buffer.line();
    if (empty ? comparesEmpty : format.emptyKeys() == EmptyKeys.COMPARE) {
      takeWithKey(recordEnd, lines);
    } else if (format.emptyKeys() != null) {
      takeBlank(recordEnd, lines);
    } else {
      throw new BadKeyException(
          lack
              + "; pass --empty-keys keep or drop for such records"
              + (parser.isText() ? ", or compare to take them for repeats of each other" : ""));
    }
    keyless++;
    lastKeylessLine = line;
    lastLack = lack;
  }

  /** At a file's end. If no record had a key, the key is likely to be misnamed. */
  void finish() {
    // One record says little, and does no harm if it is kept.
    if (!hadKey && !wholeLine && keyless > (format.emptyKeys() == EmptyKeys.KEEP ? 1 : 0)) {
      buffer.warnOnce(
          lastKeylessLine - buffer.line(),
          "%s, and no other %s has a key".formatted(lastLack, format.noun()));
    }
  }

  /** As {@link #take}, for a record with nothing in it. That is never an error. */
  void takeBlank(int recordEnd, int lines) {
    if (format.emptyKeys() == EmptyKeys.KEEP) {
      buffer.addKeyless(recordEnd, lines, InputBatch.Kind.KEYLESS);
    } else {
      buffer.skip(recordEnd, lines);
    }
  }
}
