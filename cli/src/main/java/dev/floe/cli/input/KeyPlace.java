package dev.floe.cli.input;

import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Where in a record the parts of its key are. */
public sealed interface KeyPlace {
  /** The whole line is the key. */
  record Whole() implements KeyPlace {}

  /** Fields between runs of blanks, numbered from 1. */
  record Fields(List<Integer> numbers) implements KeyPlace {}

  /** Values of a line of JSON, each given by a member's name or by a JSON Pointer. */
  record Json(List<String> fields) implements KeyPlace {}

  /**
   * Columns of CSV or TSV.
   *
   * @param columns names from the header, or numbers from 1; none means all
   * @param delimiter null to work it out from the header
   * @param header whether there is one; null if the user did not say
   * @param quotes whether a double quote starts a quoted field
   * @param escape what makes the character after it plain text; null if nothing does
   */
  record Columns(
      List<String> columns,
      @Nullable Character delimiter,
      @Nullable Boolean header,
      boolean quotes,
      @Nullable Character escape)
      implements KeyPlace {

    /** A column's number, or -1 if it is given by name. */
    public static int number(String column) {
      return column.matches("[0-9]{1,9}") ? Integer.parseInt(column) : -1;
    }

    /** The same table, of which one more column is read unless that is null. */
    Columns with(@Nullable String column) {
      List<String> all = Stream.concat(columns.stream(), Stream.ofNullable(column)).toList();
      return new Columns(all, delimiter, header, quotes, escape);
    }

    /** The columns that are given by name. */
    public List<String> names() {
      return columns.stream().filter(column -> number(column) < 0).toList();
    }
  }
}
