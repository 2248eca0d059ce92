package dev.floe.cli.input;

import static java.nio.charset.StandardCharsets.UTF_8;

import de.siegmar.fastcsv.reader.CsvParseException;
import de.siegmar.fastcsv.reader.StringArrayHandler;
import java.io.IOException;
import java.text.Normalizer;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The rows below a buffer's position, while the delimiter is not known yet. It moves nothing. */
final class CsvTop {
  static final String USUAL_DELIMITERS = ",\t;|";

  private static final int MAX_HEADER_LINES = 20;
  private static final int MAX_COLUMNS = 1_000_000;
  private static final Pattern SPACES = Pattern.compile("[\\h\\s]+");

  /** A row as it came, a byte to a character, and its distance from the buffer's position. */
  record Row(String text, int startBytes, int linesAbove, int lines) {
    int endBytes() {
      return startBytes + text.length();
    }
  }

  /** A row under one delimiter. */
  record Split(Row row, char delimiter, List<String> fields) {
    long filled() {
      return fields.stream().filter(field -> !field.isEmpty()).count();
    }

    List<Integer> indices(Predicate<String> matches) {
      return IntStream.range(0, fields.size())
          .filter(index -> matches.test(fields.get(index)))
          .boxed()
          .toList();
    }

    boolean names(String name) {
      return fields.stream().anyMatch(name::equalsIgnoreCase);
    }
  }

  private final SlidingBuffer buffer;
  private final CsvLines lines;
  private final boolean quotes;
  private final @Nullable CsvEscape escape;
  private final String delimiters;

  /** With no {@code delimiter}, any usual one is possible. */
  CsvTop(
      SlidingBuffer buffer,
      boolean quotes,
      @Nullable Character escape,
      @Nullable Character delimiter) {
    this.buffer = buffer;
    this.quotes = quotes;
    this.delimiters = delimiter == null ? USUAL_DELIMITERS : delimiter.toString();
    this.escape = escape == null ? null : new CsvEscape(escape);
    this.lines = new CsvLines(buffer, escape, delimiters);
  }

  Split split(Row row, char delimiter) {
    return splits(row).get(delimiters.indexOf(delimiter));
  }

  /** The row under each delimiter. One that does not parse so counts as a single field. */
  List<Split> splits(Row row) {
    List<Split> splits = new ArrayList<>();
    boolean tooWide = false;
    for (int i = 0; i < delimiters.length(); i++) {
      char delimiter = delimiters.charAt(i);
      String text = decoded(row, String.valueOf(delimiter));
      String[] fields = {text};
      try {
        fields =
            CsvRowReader.dialect(delimiter, quotes)
                .ofSingleCsvRecord(StringArrayHandler.of(h -> h.maxFields(MAX_COLUMNS)), text);
      } catch (CsvParseException wrongDelimiter) {
        tooWide |= text.chars().filter(next -> next == delimiter).count() >= MAX_COLUMNS;
      }
      splits.add(new Split(row, delimiter, Stream.of(fields).map(CsvTop::asName).toList()));
    }
    if (tooWide && widest(splits).fields().size() == 1) {
      throw new InputException(
          buffer.place(row.linesAbove()),
          String.format(
              Locale.ROOT, "this row is wider than the limit of %,d columns", MAX_COLUMNS));
    }
    return splits;
  }

  private String decoded(Row row, String possibleDelimiters) {
    return escape == null ? row.text() : escape.decode(row.text(), possibleDelimiters);
  }

  /** The parser's characters stand for bytes. */
  private static String asName(String field) {
    byte[] bytes = new byte[field.length()];
    for (int at = 0; at < bytes.length; at++) {
      bytes[at] = (byte) field.charAt(at);
    }
    return trimmed(new String(bytes, UTF_8));
  }

  /** Of equals, the first. */
  static Split widest(List<Split> splits) {
    return splits.stream().max(Comparator.comparingInt(s -> s.fields().size())).orElseThrow();
  }

  /** A name as people would type it: accents composed, and any run of spaces as one space. */
  static String trimmed(String name) {
    return SPACES.matcher(Normalizer.normalize(name, Normalizer.Form.NFC)).replaceAll(" ").strip();
  }

  boolean isBlank(Row row) {
    return widest(splits(row)).filled() == 0;
  }

  @Nullable Row filledRow(@Nullable Row from) throws IOException {
    Row row = from;
    while (row != null && isBlank(row)) {
      row = after(row);
    }
    return row;
  }

  @Nullable Row after(Row row) throws IOException {
    return rowAt(row.endBytes(), row.linesAbove() + row.lines());
  }

  /** One line, or the lines that a field spans. The delimiter is not known yet. */
  @Nullable Row rowAt(int startBytes, int linesAbove) throws IOException {
    Row oneLine = null;
    int end = startBytes;
    for (int count = 1; count <= MAX_HEADER_LINES && (end = lines.endOfLine(end)) >= 0; count++) {
      Row row = new Row(lines.text(startBytes, end), startBytes, linesAbove, count);
      String text = decoded(row, delimiters);
      if (text.charAt(text.length() - 1) < CsvEscape.PLAIN && !(quotes && endsWithinQuotes(text))) {
        return row;
      }
      oneLine = count == 1 ? row : oneLine;
    }
    return oneLine;
  }

  /** A quote within an unquoted field, as in {@code 5" disks}, opens nothing. */
  private boolean endsWithinQuotes(String text) {
    boolean within = false;
    char previous = delimiters.charAt(0);
    for (int at = 0; at < text.length(); at++) {
      char next = text.charAt(at);
      if (next == '"') {
        within = !within && (previous == '"' || delimiters.indexOf(previous) >= 0);
      }
      previous = next == ' ' ? previous : next;
    }
    return within;
  }
}
