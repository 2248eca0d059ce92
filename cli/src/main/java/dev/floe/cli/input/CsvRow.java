package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import de.siegmar.fastcsv.reader.CsvCallbackHandler;
import de.siegmar.fastcsv.reader.RecordType;
import java.util.Arrays;
import java.util.Locale;

/**
 * Takes the parser's fields, and keeps only the key, the value and the counts. One serves for all
 * rows.
 */
final class CsvRow extends CsvCallbackHandler<CsvRow> {
  private final int keyColumn;

  // The name of that column in UTF-8, in small letters and in capitals. Empty if it has none.
  private final byte[] smallHeading;
  private final byte[] capitalHeading;

  // By column.
  private final boolean[] kept;
  private final boolean[] escaped;
  private final int[] starts;
  private final int[] ends;

  private byte[] text = new byte[0];
  private int textBytes;
  private int fields;
  private int filledFields;
  private int headingColumn;

  CsvRow(CsvLayout layout) {
    kept = new boolean[layout.width()];
    escaped = new boolean[layout.width()];
    starts = new int[layout.width()];
    ends = new int[layout.width()];
    Arrays.fill(kept, layout.keyIndices().isEmpty());
    layout.keyIndices().forEach(column -> kept[column] = true);
    if (layout.valueIndex() >= 0) {
      kept[layout.valueIndex()] = true;
    }
    keyColumn = layout.keyColumn();
    String heading = layout.names().isEmpty() ? "" : layout.names().get(keyColumn);
    smallHeading = sameLength(heading.toLowerCase(Locale.ROOT), heading);
    capitalHeading = sameLength(heading.toUpperCase(Locale.ROOT), heading);
  }

  private static byte[] sameLength(String changed, String original) {
    byte[] bytes = changed.getBytes(UTF_8);
    return bytes.length == original.getBytes(UTF_8).length ? bytes : original.getBytes(UTF_8);
  }

  int fields() {
    return fields;
  }

  /** The fields up to the last one that is not blank. */
  int filledFields() {
    return filledFields;
  }

  /** The column that holds the name of the key's first column, in any letter case; -1 if none. */
  int headingColumn() {
    return headingColumn;
  }

  /** The field in the key's first column; empty if the row ends before that. */
  String keyField() {
    return keyColumn < fields
        ? new String(text, starts[keyColumn], ends[keyColumn] - starts[keyColumn], UTF_8)
        : "";
  }

  void refuseRounded(int column) throws BadKeyException {
    KeyParser.refuseRounded(text, starts[column], ends[column]);
  }

  /** An escape is what tells the text {@code \\N} from the marker {@code \N}. */
  void addTo(RecordKey key, int column) {
    if (escaped[column]) {
      key.addText(text, starts[column], ends[column]);
    } else {
      key.add(text, starts[column], ends[column]);
    }
  }

  void addValueTo(RecordParts value, int column) {
    if (column < fields) {
      value.add(text, starts[column], ends[column]);
    } else {
      value.addMissing("the row has no column " + (column + 1));
    }
  }

  @Override
  protected void beginRecord(long line) {
    textBytes = 0;
    fields = 0;
    filledFields = 0;
    headingColumn = -1;
  }

  @Override
  protected void addField(char[] chars, int offset, int length, boolean quoted) {
    if (fields < kept.length && kept[fields]) {
      keep(chars, offset, length);
    }
    int end = offset + length;
    int start = afterBlanks(chars, offset, end);
    if (start < end) {
      filledFields = fields + 1;
      if (isHeading(chars, start, end) && headingColumn != keyColumn) {
        headingColumn = fields;
      }
    }
    fields++;
  }

  private static int afterBlanks(char[] chars, int start, int end) {
    int at = start;
    while (at < end && (chars[at] == ' ' || chars[at] == '\t')) {
      at++;
    }
    return at;
  }

  /** Nearly every field fails at its length or its first byte. */
  private boolean isHeading(char[] chars, int start, int end) {
    if (end - start < smallHeading.length) {
      return false;
    }
    for (int at = 0; at < smallHeading.length; at++) {
      byte next = (byte) chars[start + at];
      if (next != smallHeading[at] && next != capitalHeading[at]) {
        return false;
      }
    }
    return afterBlanks(chars, start + smallHeading.length, end) == end;
  }

  /** Quoted or not: writers differ in what they quote, and that must not change a key. */
  private void keep(char[] chars, int offset, int length) {
    int end = textBytes + length;
    if (text.length < end) {
      text = Arrays.copyOf(text, 2 * end);
    }
    int bits = 0;
    for (int at = 0; at < length; at++) {
      bits |= chars[offset + at];
      text[textBytes + at] = (byte) chars[offset + at];
    }
    escaped[fields] = (bits & CsvEscape.PLAIN) != 0;
    starts[fields] = KeyParser.afterSpaces(text, textBytes, end);
    ends[fields] = KeyParser.beforeSpaces(text, starts[fields], end);
    textBytes = end;
  }

  @Override
  protected RecordType getRecordType() {
    return RecordType.DATA;
  }

  @Override
  protected int getFieldCount() {
    return fields;
  }

  @Override
  protected void setComment(char[] chars, int offset, int length) {
    throw new IllegalStateException("the dialect has no comments");
  }

  @Override
  protected void setEmpty() {}

  @Override
  protected CsvRow buildRecord() {
    return this;
  }
}
