package dev.floe.cli.input;

import static dev.floe.cli.input.CsvTop.widest;
import static java.util.stream.Collectors.joining;

import dev.floe.cli.input.CsvTop.Row;
import dev.floe.cli.input.CsvTop.Split;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/**
 * Finds a table's first row, its delimiter and the columns of the key and the value.
 *
 * <p>Names settle all three: the header is the first row that has such fields under one of the
 * usual delimiters, unless that row is within a table. Numbers say far less, so then only a clear
 * title is passed over. What could be read two ways is refused, and what is only doubtful gets a
 * warning. It looks no further ahead than it must, for slow pipes.
 */
final class CsvHeaderFinder {
  private static final int MAX_TITLE_LINES = 100;
  private static final int LISTED_COLUMNS = 12;
  private static final String IS_JSON = "this looks like JSON Lines; pass --json-field";
  private static final String HAS_BLANKS = "for fields between blanks, pass --field";

  private final SlidingBuffer buffer;
  private final InputFormat format;
  private final KeyPlace.Columns table;

  /** The key's columns and the value's. */
  private final KeyPlace.Columns wanted;

  private final BatchSink sink;
  private CsvTop top;

  /** The last comment above the table, which may have been meant as its header. */
  private @Nullable Row lastComment;

  CsvHeaderFinder(
      SlidingBuffer buffer, InputFormat format, KeyPlace.Columns table, BatchSink sink) {
    this.buffer = buffer;
    this.format = format;
    this.table = table;
    this.wanted = table.with(format.value());
    this.sink = sink;
    this.top = new CsvTop(buffer, table.quotes(), table.escape(), table.delimiter());
  }

  /**
   * Hands the header to the sink and moves the buffer below it. Null if there are no rows.
   *
   * @param firstTable false if a header is printed already, with the comments above it
   */
  @Nullable CsvLayout find(boolean firstTable) throws IOException {
    passPreamble(firstTable || !hasHeader());
    Row first = top.filledRow(top.rowAt(0, 0));
    if (first != null && first.text().matches("(?i)\"?sep=[\\t -~&&[^\"]]\"?[\r\n]+")) {
      // Excel's way of naming the delimiter.
      if (table.delimiter() == null) {
        top =
            new CsvTop(
                buffer,
                table.quotes(),
                table.escape(),
                first.text().charAt(first.text().indexOf('=') + 1));
      }
      first = top.filledRow(top.after(first));
    }
    if (first == null) {
      return null;
    }
    return wanted.names().isEmpty() ? byNumber(first) : byName(first);
  }

  private boolean hasHeader() {
    return !Boolean.FALSE.equals(table.header());
  }

  /** Passes the lines to skip, and then any number of comments and empty lines. */
  private void passPreamble(boolean printComments) throws IOException {
    CsvTop lines =
        new CsvTop(buffer, /* quotes= */ false, /* escape= */ null, /* delimiter= */ null);
    for (Row line; (line = lines.rowAt(0, 0)) != null; ) {
      int end = buffer.position() + line.endBytes();
      if (buffer.position() < buffer.skipMarks(end)) {
        continue; // The line is read again without its marks.
      }
      if (buffer.line() <= format.skipLines() || line.text().matches("[ \r\n]*")) {
        buffer.skip(end, 1);
      } else if (!buffer.isComment(end)) {
        break;
      } else {
        lastComment = line;
        if (printComments) {
          buffer.addKeyless(end, 1, InputBatch.Kind.COMMENT);
        } else {
          buffer.skip(end, 1);
        }
      }
    }
    buffer.flush();
  }

  private CsvLayout byName(Row first) throws IOException {
    List<String> names = wanted.names().stream().map(CsvTop::trimmed).toList();
    Split likeliest = widest(top.splits(first));
    List<Row> above = new ArrayList<>();
    for (Row row = first; row != null && row.linesAbove() < MAX_TITLE_LINES; row = top.after(row)) {
      List<Split> splits = top.splits(row);
      List<Split> naming = splits.stream().filter(s -> names.stream().allMatch(s::names)).toList();
      if (!naming.isEmpty()) {
        Split header = widest(naming);
        checkAbove(header, above, names);
        return belowHeader(header, keyIndices(header));
      }
      if (likeliest.filled() < 2 && widest(splits).filled() >= 2) {
        likeliest = widest(splits);
      }
      above.add(row);
      if (row.endBytes() + 2 * row.text().length() > SlidingBuffer.MAX_RECORD_BYTES) {
        break; // The buffer is unlikely to hold another row so wide.
      }
    }
    throw noSuchColumn(likeliest, names, whyNoHeader(first, likeliest, names));
  }

  /** Refuses a header that is a row of another table, and warns of what is left out above it. */
  private void checkAbove(Split header, List<Row> above, List<String> names) {
    List<Split> adjoining = new ArrayList<>();
    for (Row row : above) {
      if (top.isBlank(row)) {
        adjoining.clear();
      } else {
        adjoining.add(top.split(row, header.delimiter()));
      }
    }
    String skip = "pass --skip-lines " + (buffer.line() + header.row().linesAbove() - 1);
    Split realHeader = CsvCells.headerAbove(header, adjoining);
    if (realHeader != null) {
      throw noSuchColumn(
          realHeader,
          names,
          "; if the header is at %s, %s".formatted(buffer.place(header.row().linesAbove()), skip));
    }
    boolean clearTitle =
        adjoining.isEmpty() && above.stream().filter(row -> !top.isBlank(row)).count() <= 1;
    if (!clearTitle) {
      buffer.warnOnce(
          header.row().linesAbove(),
          "this is taken for the header, and what stands above it is left out; %s if that is right%s"
              .formatted(skip, commentHint(above.get(0), ", or ")));
    }
  }

  private String commentHint(Row first, String lead) {
    String mark = first.text().startsWith("##") ? "##" : "#";
    return format.comment() == null && first.text().startsWith(mark)
        ? "%s--comment '%s' to keep the lines that start so".formatted(lead, mark)
        : "";
  }

  private String whyNoHeader(Row first, Split likeliest, List<String> names) {
    if (CsvCells.isJson(first)) {
      return "; " + IS_JSON;
    } else if (likeliest.fields().stream().anyMatch(field -> field.indexOf('\ufffd') >= 0)) {
      return ", and is not UTF-8: pass --encoding, such as windows-1252";
    } else if (lastComment != null && widest(top.splits(lastComment)).names(names.get(0))) {
      return "; the header starts like a comment, so give --comment more, such as '##'";
    } else if (names.stream().anyMatch(name -> name.contains(","))) {
      return "; for several columns, repeat --column";
    } else if (first.text().startsWith("#")) {
      return commentHint(first, "; pass ");
    }
    return isSplitAtBlanks(likeliest) ? "; " + HAS_BLANKS : "";
  }

  private InputException noSuchColumn(Split header, List<String> names, String advice) {
    List<String> fields = header.fields();
    String missing = names.stream().filter(n -> !header.names(n)).findFirst().orElse(names.get(0));
    return error(
        header.row(),
        "no column is named %s; this row has %s%s%s"
            .formatted(
                KeyParser.quoted(missing),
                fields.stream().limit(LISTED_COLUMNS).map(KeyParser::quoted).collect(joining(", ")),
                fields.size() > LISTED_COLUMNS ? ", ..." : "",
                advice));
  }

  private List<Integer> keyIndices(Split first) {
    return table.columns().stream().map(column -> indexOf(column, first)).distinct().toList();
  }

  /** -1 if rows have no value. */
  private int valueIndex(Split first) {
    return format.value() == null ? -1 : indexOf(format.value(), first);
  }

  /** A number is a position. Only where the table has no such position can it be a name. */
  private int indexOf(String column, Split first) {
    String name = CsvTop.trimmed(column);
    int number = KeyPlace.Columns.number(column);
    List<Integer> exact = hasHeader() ? first.indices(name::equals) : List.of();
    if (number > 0 && number <= first.fields().size()) {
      if (!exact.isEmpty() && !exact.contains(number - 1)) {
        buffer.warnOnce(
            first.row().linesAbove(),
            "--column %d is a position; the column that is named so is number %d"
                .formatted(number, exact.get(0) + 1));
      }
      return number - 1;
    }
    List<Integer> found =
        exact.isEmpty() && number < 0 ? first.indices(name::equalsIgnoreCase) : exact;
    if (found.size() > 1) {
      throw error(
          first.row(),
          "columns %d and %d are both named %s; give --column a number"
              .formatted(found.get(0) + 1, found.get(1) + 1, KeyParser.quoted(name)));
    } else if (found.isEmpty()) {
      throw error(
          first.row(),
          "the row %s has no column %d, as a number is a position; %s"
              .formatted(
                  KeyParser.quoted(String.join("" + first.delimiter(), first.fields())),
                  number,
                  CsvDoubts.escapeAdvice(table, first.row().text(), first.delimiter())
                      + (isSplitAtBlanks(first) ? HAS_BLANKS + "; or " : "")
                      + "pass --delimiter, or --skip-lines if it is a title"));
    }
    return found.get(0);
  }

  private boolean isSplitAtBlanks(Split split) {
    return table.delimiter() == null
        && split.fields().size() == 1
        && split.fields().get(0).contains(" ");
  }

  private CsvLayout byNumber(Row first) throws IOException {
    Split split = onlySplit(hasHeader() ? belowTitle(first) : first);
    if (format.comment() == null && split.row().text().matches("(?s)#[# ].*")) {
      buffer.warnOnce(
          split.row().linesAbove(),
          "this is taken for a row" + commentHint(split.row(), "; pass "));
    }
    List<Integer> keyIndices = keyIndices(split);
    if (CsvCells.isJson(first)) {
      buffer.warnOnce(first.linesAbove(), IS_JSON);
    } else if (isSplitAtBlanks(split) && !keyIndices.isEmpty()) {
      buffer.warnOnce(
          split.row().linesAbove(),
          "this row has no delimiter, so all of it is column 1; " + HAS_BLANKS);
    }
    if (!hasHeader()) {
      buffer.skip(buffer.position() + first.startBytes(), first.linesAbove());
      return new CsvLayout(
          table,
          split.delimiter(),
          keyIndices,
          valueIndex(split),
          split.fields().size(),
          List.of());
    }
    boolean named =
        wanted.columns().stream().anyMatch(c -> KeyPlace.Columns.number(c) > split.fields().size());
    if (table.header() == null && !named) {
      checkIsHeader(split, keyIndices.isEmpty() ? List.of(0) : keyIndices);
    }
    return belowHeader(split, keyIndices);
  }

  /** For a first row that nothing but its looks makes a header. */
  private void checkIsHeader(Split first, List<Integer> keyIndices) throws IOException {
    for (int index : keyIndices) {
      String name = first.fields().get(index);
      if (CsvCells.isKey(name, format.keysOrText())) {
        throw error(
            first.row(),
            KeyParser.quoted(name)
                + " looks like a key, not a header; pass --no-header or --header");
      }
    }
    int valueIndex = valueIndex(first);
    if (valueIndex >= 0 && first.fields().get(valueIndex).matches("[0-9]+")) {
      throw error(
          first.row(),
          KeyParser.quoted(first.fields().get(valueIndex))
              + " looks like a value, not a header; pass --no-header or --header");
    }
    // An index column has no name, and a trailing delimiter makes another. Any more are suspect.
    int width = first.fields().size();
    if (width > 2 && first.fields().subList(1, width - 1).contains("")) {
      throw error(
          first.row(),
          "this row has columns with no name; pass --header if it is the header, or else"
              + " --skip-lines or --no-header");
    }
    Row second = top.filledRow(top.after(first.row()));
    if (second == null || !CsvCells.standsOut(first, top.split(second, first.delimiter()))) {
      buffer.warnOnce(
          first.row().linesAbove(),
          "this row is taken for a header, so it has no key; pass --header or --no-header");
    }
  }

  /** A clear title is one field, then a blank row, then a row of several fields. */
  private Row belowTitle(Row first) throws IOException {
    if (widest(top.splits(first)).filled() > 1) {
      return first;
    }
    Row gap = top.after(first);
    Row next = gap != null && top.isBlank(gap) ? top.filledRow(gap) : null;
    return next != null && widest(top.splits(next)).filled() > 1 ? next : first;
  }

  /** Splits at the one delimiter that the row has. Tabs win, as text seldom holds any. */
  private Split onlySplit(Row row) {
    List<Split> all = top.splits(row);
    List<Split> possible = all.stream().filter(split -> split.fields().size() > 1).toList();
    for (Split split : possible) {
      if (split.delimiter() == '\t' || possible.size() == 1) {
        return split;
      }
    }
    if (possible.isEmpty()) {
      return all.get(0);
    }
    throw error(
        row,
        "fields could be separated by '%c' or by '%c'; pass --delimiter"
            .formatted(possible.get(0).delimiter(), possible.get(1).delimiter()));
  }

  private CsvLayout belowHeader(Split header, List<Integer> keyIndices) {
    Row row = header.row();
    List<String> names = header.fields().stream().map(n -> n.toLowerCase(Locale.ROOT)).toList();
    List<String> keyNames =
        keyIndices.isEmpty() ? names : keyIndices.stream().map(names::get).toList();
    int valueIndex = valueIndex(header);
    sink.header(
        new BatchSink.Header(
            buffer.place(row.linesAbove()), row.text(), names, keyNames, header.delimiter()));
    buffer.skip(buffer.position() + row.endBytes(), row.linesAbove() + row.lines());
    return new CsvLayout(
        table, header.delimiter(), keyIndices, valueIndex, names.size(), header.fields());
  }

  private InputException error(Row row, String problem) {
    return new InputException(buffer.place(row.linesAbove()), problem);
  }
}
