package dev.floe.cli.input;

import dev.floe.cli.input.CsvTop.Row;
import dev.floe.cli.input.CsvTop.Split;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** Tells data from headers by the looks of their cells. */
final class CsvCells {
  /** Numbers, digests, e-mail addresses, URLs and UUIDs. */
  private static final Pattern KEY =
      Pattern.compile(
          "[+-]?[0-9][0-9.,]*|(0[xX])?\\p{XDigit}{8,}|0[xX]\\p{XDigit}+"
              + "|[^@ ]++@[^@ .]++\\.[^@ ]++|[a-zA-Z][\\w+.-]*+://\\S++"
              + "|\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}");

  /** Also dates, times, amounts and paths. A column may be named so, but seldom is. */
  private static final Pattern VALUE =
      Pattern.compile(KEY.pattern() + "|[+$€£-]?[0-9][0-9.,:/TZ%+ -]*|\\.?/\\S++");

  private CsvCells() {}

  /** Whether no header would have this cell above its keys. */
  static boolean isKey(String cell, KeyNotation keys) {
    return KEY.matcher(cell).matches()
        || (keys == KeyNotation.UUID && cell.matches("(?i)(urn:uuid:|\\{)?[\\p{XDigit}-]{32,}}?"));
  }

  static boolean isValue(String cell) {
    return VALUE.matcher(cell).matches();
  }

  private static boolean hasValue(Split row) {
    return row.fields().stream().anyMatch(CsvCells::isValue);
  }

  static boolean isJson(Row row) {
    return row.text().matches("(?s)\\s*\\[?\\s*\\{\\s*\"[^\"]*\"\\s*:.*");
  }

  /** Whether the first row has only words, and one of them above a value of the second. */
  static boolean standsOut(Split first, Split second) {
    return !hasValue(first)
        && IntStream.range(0, Math.min(first.fields().size(), second.fields().size()))
            .anyMatch(i -> !first.fields().get(i).isEmpty() && isValue(second.fields().get(i)));
  }

  /**
   * The first row of the table that a supposed header is a row of; null if it starts its own.
   *
   * <p>A title, or a list such as "Exported,2024-05-01", may stand above a header. So it takes rows
   * as full as the supposed header, and either a value in that, or a header and a row above it.
   *
   * @param above the rows between the last blank one and the supposed header
   */
  static @Nullable Split headerAbove(Split supposed, List<Split> above) {
    int width = supposed.fields().size();
    List<Split> alike =
        above.stream()
            .filter(row -> row.fields().size() == width && !row.row().text().startsWith("##"))
            .dropWhile(row -> namedColumns(row) < supposed.filled())
            .toList();
    if (alike.isEmpty()) {
      return null;
    }
    Split first = alike.get(0);
    boolean headed =
        !hasValue(first)
            && !first.fields().get(0).matches("#.*|.*:")
            && alike.size() >= (width == 1 ? 3 : 2);
    return headed || (width > 1 && hasValue(supposed)) ? first : null;
  }

  /** An index column, which comes first, needs no name. */
  private static long namedColumns(Split row) {
    return row.filled() + (row.fields().get(0).isEmpty() ? 1 : 0);
  }
}
