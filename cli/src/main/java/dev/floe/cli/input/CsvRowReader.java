package dev.floe.cli.input;

import de.siegmar.fastcsv.reader.CsvParseException;
import de.siegmar.fastcsv.reader.CsvReader;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Iterator;

/** Reads the rows of a CSV or TSV file, and takes each one's key from its columns. */
final class CsvRowReader {
  /** No byte becomes this character, so it turns quoting off. */
  private static final char NO_QUOTE = Character.MAX_VALUE;

  private final SlidingBuffer buffer;
  private final CsvLayout layout;
  private final int[] columns;
  private final boolean refusesRounded;
  private final RecordKey key;
  private final CsvLines lines;
  private final CsvDoubts doubts;

  CsvRowReader(
      SlidingBuffer buffer,
      CsvLayout layout,
      KeyParser parser,
      NullMarkers markers,
      InputFormat format) {
    this.buffer = buffer;
    this.layout = layout;
    this.columns = layout.keyIndices().stream().mapToInt(Integer::intValue).toArray();
    this.refusesRounded = format.keys() == null;
    this.key = new RecordKey(buffer, parser, markers, format, columns.length != 1);
    this.lines = new CsvLines(buffer, layout.table().escape(), String.valueOf(layout.delimiter()));
    this.doubts = new CsvDoubts(buffer, lines, layout);
  }

  /** The CSV dialect. Rows may differ in width here; this class has the better message for that. */
  static CsvReader.CsvReaderBuilder dialect(char delimiter, boolean quotes) {
    return CsvReader.builder()
        .fieldSeparator(delimiter)
        .quoteCharacter(quotes ? '"' : NO_QUOTE)
        .trimWhitespacesAroundQuotes(true)
        .skipEmptyLines(false)
        .allowExtraFields(true)
        .allowMissingFields(true)
        .maxBufferSize(SlidingBuffer.MAX_RECORD_BYTES);
  }

  /** Reads from the row below the header to the end. */
  void readRows() throws IOException {
    buffer.startTable(layout.delimiter());
    Iterator<CsvRow> rows =
        dialect(layout.delimiter(), layout.table().quotes())
            .build(new CsvRow(layout), lines)
            .iterator();
    while (hasNext(rows)) {
      CsvRow row = rows.next();
      if (lines.exhausted()) {
        throw buffer.error(
            "a quote in this row is never closed"
                + (layout.table().escape() == null ? "" : ", or its last line end is escaped")
                + "; "
                + escapeAdvice()
                + "if quotes are plain text here, pass --no-quotes");
      } else if (row.filledFields() == 0) {
        key.takeBlank(lines.rowEnd(), lines.rowLines());
      } else {
        doubts.look(row);
        try {
          checkWidth(row);
          addParts(row);
          key.take(lines.rowEnd(), lines.rowLines());
        } catch (BadKeyException e) {
          key.reject(lines.rowEnd(), lines.rowLines(), e);
        }
      }
      lines.startRow();
    }
    key.finish();
  }

  private void addParts(CsvRow row) throws BadKeyException {
    if (columns.length == 0) {
      for (int column = 0; column < row.filledFields(); column++) {
        row.addTo(key, column);
      }
    }
    for (int column : columns) {
      if (column >= row.fields()) {
        key.addMissing(
            "the key is in column %d, but the row %s ends after column %d"
                .formatted(column + 1, buffer.quotedLine(), row.fields()));
      } else {
        if (refusesRounded) {
          row.refuseRounded(column);
        }
        row.addTo(key, column);
      }
    }
    if (layout.valueIndex() >= 0) {
      row.addValueTo(key.value(), layout.valueIndex());
    }
  }

  /** A row wider than the header has shifted, so its key may be another column's value. */
  private void checkWidth(CsvRow row) throws BadKeyException {
    if (row.filledFields() > layout.width()) {
      throw new BadKeyException(
          ("this row has %d fields, but the table's first row has %d; %squote fields that hold the"
                  + " delimiter, or pass --delimiter, or --skip-lines if that row is a title")
              .formatted(row.filledFields(), layout.width(), escapeAdvice()));
    }
  }

  private String escapeAdvice() {
    return CsvDoubts.escapeAdvice(layout.table(), lines.rowText(), layout.delimiter());
  }

  /** The parser wraps whatever its reader throws. */
  private boolean hasNext(Iterator<CsvRow> rows) throws IOException {
    try {
      return rows.hasNext();
    } catch (UncheckedIOException e) {
      throw e.getCause();
    } catch (CsvParseException e) {
      if (e.getCause() instanceof RuntimeException cause && !(cause instanceof CsvParseException)) {
        throw cause;
      }
      throw buffer.error(
          "text follows a closing quote; "
              + escapeAdvice()
              + "double the quotes within a field, or pass --no-quotes");
    }
  }
}
