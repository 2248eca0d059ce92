package dev.floe.cli.input;

import static java.util.stream.Collectors.toSet;

import java.util.Collections;
import java.util.Locale;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Warns when a table's rows parse, but are likely to be misread. A row that has one line, the
 * table's width and no name from the header costs a few comparisons.
 */
final class CsvDoubts {
  private static final String PASS_ESCAPE = "pass --escape '\\'";

  private final SlidingBuffer buffer;
  private final CsvLines lines;
  private final CsvLayout layout;
  private final Set<String> names;
  private final int lastKeyColumn;

  /** Whether the first row's key is an address, a number or the like; null until that row. */
  private @Nullable Boolean keysStandOut;

  /** Without a header, the width is the first row's, which an escape may have made too large. */
  private boolean widthIsSure;

  private boolean watchesEscapes;
  private boolean backslashAbove;

  CsvDoubts(SlidingBuffer buffer, CsvLines lines, CsvLayout layout) {
    this.buffer = buffer;
    this.lines = lines;
    this.layout = layout;
    this.names = layout.names().stream().map(n -> n.toLowerCase(Locale.ROOT)).collect(toSet());
    this.lastKeyColumn = layout.keyIndices().isEmpty() ? -1 : Collections.max(layout.keyIndices());
    this.widthIsSure = !layout.names().isEmpty();
    this.watchesEscapes = layout.table().escape() == null;
  }

  /** What to put before other advice on a row that cannot be read. Mostly nothing. */
  static String escapeAdvice(KeyPlace.Columns table, String row, char delimiter) {
    return table.escape() == null && (row.contains("\\\"") || row.contains("\\" + delimiter))
        ? "if a backslash escapes what follows it, " + PASS_ESCAPE + "; else "
        : "";
  }

  /** Looks at the row at the buffer's position, which is not blank. */
  void look(CsvRow row) {
    if (keysStandOut == null) {
      keysStandOut = CsvCells.isKey(row.keyField(), KeyNotation.TEXT);
    }
    if (row.headingColumn() >= 0) {
      lookForHeader(row);
    }
    if (lines.rowLines() > 1 && layout.table().quotes()) {
      lookForStrayQuotes();
    }
    if (watchesEscapes) {
      // A row that is too wide is refused, with the same advice.
      if ((row.fields() != layout.width() || !widthIsSure)
          && row.filledFields() <= layout.width()) {
        lookForEscapes(row);
      }
      backslashAbove = endsInBackslash();
    }
  }

  private void lookForHeader(CsvRow row) {
    String heading = layout.names().get(layout.keyColumn());
    if (row.headingColumn() == layout.keyColumn()) {
      if (!Boolean.TRUE.equals(layout.table().header())) {
        buffer.warnOnce(
            0,
            "this row repeats a name in the header; if files were joined, name them one by one,"
                + " and if there is no header, pass --no-header");
      }
      return;
    }
    // The name alone may be data, as in a column that says how to reach someone.
    String field = row.keyField();
    boolean isName =
        names.contains(field.toLowerCase(Locale.ROOT)) || Boolean.TRUE.equals(keysStandOut);
    boolean isHeader =
        row.fields() <= layout.keyColumn()
            || (isName && !field.isEmpty() && !CsvCells.isValue(field));
    if (isHeader && !CsvCells.isValue(heading)) {
      buffer.warnOnce(
          0,
          ("this row looks like a header, with %s in column %d, but the key is still taken from"
                  + " column %d; if files were joined, run them one by one")
              .formatted(
                  KeyParser.quoted(heading), row.headingColumn() + 1, layout.keyColumn() + 1));
    }
  }

  /**
   * Lines that each have a row's delimiters are rows. Prose may have as many commas by chance, but
   * has spaces after them.
   */
  private void lookForStrayQuotes() {
    byte[] bytes = buffer.bytes();
    int fields = 1;
    boolean blank = true;
    for (int at = buffer.position(); at < lines.rowEnd(); at++) {
      if (bytes[at] == '\n' || bytes[at] == '\r') {
        if (!blank && (fields != layout.width() || fields == 1)) {
          return;
        }
        fields = 1;
        blank = true;
        continue;
      } else if (bytes[at] == layout.delimiter()) {
        if (bytes[at + 1] == ' ' && bytes[at] != '\t') {
          return;
        }
        fields++;
      }
      blank = false;
    }
    if (lines.rowText().indexOf('"') >= 0) {
      buffer.warnOnce(
          0,
          "quotes join several lines into this row, though each has all the fields of a row; if"
              + " quotes are plain text here, pass --no-quotes");
    }
  }

  /** For a row whose width may be wrong, as an escaped delimiter or line end would make it. */
  private void lookForEscapes(CsvRow row) {
    int column = firstEscapedColumn();
    boolean narrow = row.fields() < layout.width();
    if (narrow && backslashAbove) {
      warnOfEscape(-1);
    } else if (column >= 0 && (column <= lastKeyColumn || (narrow && column == row.fields() - 1))) {
      warnOfEscape(0);
    }
    widthIsSure |= column < 0 && row.fields() == layout.width();
  }

  private void warnOfEscape(int linesBelow) {
    watchesEscapes = false;
    buffer.warnOnce(
        linesBelow,
        "a field ends in a backslash; if that escapes the delimiter or line end after it, "
            + PASS_ESCAPE);
  }

  /** The first column that seems to end in an escape; -1 if none does. */
  private int firstEscapedColumn() {
    byte[] bytes = buffer.bytes();
    if (LineReader.indexOf((byte) '\\', bytes, buffer.position(), lines.rowEnd()) < 0) {
      return -1;
    }
    int column = 0;
    for (int at = buffer.position(); at < lines.rowEnd(); at++) {
      if (bytes[at] == layout.delimiter() || bytes[at] == '\n' || bytes[at] == '\r') {
        if (isEscaped(at)) {
          return column;
        }
        column++;
      }
    }
    return -1;
  }

  private boolean endsInBackslash() {
    int last = lines.rowEnd() - 1;
    return isEscaped(
        last > buffer.position() && buffer.bytes()[last - 1] == '\r' ? last - 1 : last);
  }

  /** Whether the field that ends here does so in a backslash, and is no path of Windows. */
  private boolean isEscaped(int end) {
    byte[] bytes = buffer.bytes();
    if (end == buffer.position() || bytes[end - 1] != '\\') {
      return false;
    }
    int start = end;
    while (start > buffer.position() && bytes[start - 1] != layout.delimiter()) {
      start--;
    }
    String field = lines.text(start - buffer.position(), end - buffer.position());
    String unpaired = field.replace("\\\\", "");
    return unpaired.indexOf('\\') == unpaired.length() - 1
        && !unpaired.isEmpty()
        && !field.matches("\\p{Alpha}:\\\\")
        && !(layout.table().quotes() && field.startsWith("\""));
  }
}
