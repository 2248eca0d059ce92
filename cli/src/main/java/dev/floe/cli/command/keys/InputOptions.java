package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.EmptyKeys;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.input.KeyPlace;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** Which files to read, and where their keys are. The short help has each description's start. */
final class InputOptions {
  @Parameters(
      paramLabel = "FILE",
      description =
          "Files to read: plain, gzip, zstd, xz, bzip2 or LZ4. None, or -, is standard input.")
  private List<String> files = new ArrayList<>();

  @Option(
      names = {"-c", "--column"},
      paramLabel = "COLUMN",
      description = "A column of CSV or TSV, by name or number from 1. Repeat it for several.")
  private List<String> columns = new ArrayList<>();

  @Option(names = "--rows", description = "The whole row of CSV or TSV.")
  private boolean rows;

  @Option(
      names = "--field",
      paramLabel = "N",
      description = "A field between runs of blanks, as in awk. Repeat it for several.")
  private List<Integer> fields = new ArrayList<>();

  @Option(
      names = "--json-field",
      paramLabel = "NAME",
      description = "A field of JSON Lines, or a pointer: /user/id. Repeat it for several.")
  private List<String> jsonFields = new ArrayList<>();

  @Option(
      names = {"-k", "--keys"},
      paramLabel = "FORMAT",
      description =
          "text (default), int, signed, hex, uuid or u64le. All but text are exact, and hex also"
              + " reads the lines of sha256sum.")
  private @Nullable KeyNotation keys;

  @Option(
      names = {"-i", "--ignore-case"},
      description = "Take capital and small letters as the same.")
  private boolean ignoreCase;

  @Option(
      names = "--empty-keys",
      paramLabel = "WHAT",
      description =
          "keep, drop or compare records that have no key. Left out, a key that is empty or"
              + " missing is an error, but an empty line of text is compared.")
  private @Nullable EmptyKeys emptyKeys;

  @Option(
      names = "--null",
      paramLabel = "TEXT",
      description =
          "A text that stands for no value, such as NULL or '\\N'. Repeat it for several.")
  private List<String> nulls = new ArrayList<>();

  @Option(
      names = {"-z", "--zero-terminated"},
      description = "Records end in NUL, as from find -print0.")
  private boolean nulEnded;

  @Option(
      names = "--comment",
      paramLabel = "PREFIX",
      description = "Pass the lines that start so through unchanged.")
  private @Nullable String comment;

  @Option(
      names = {"-d", "--delimiter"},
      paramLabel = "CHAR",
      description = "The delimiter of columns, or 'tab'. Default: found in the header.")
  private @Nullable String delimiter;

  @Option(
      names = "--header",
      negatable = true,
      description = "Whether a table has a header, when no column is named.")
  private @Nullable Boolean header;

  @Option(names = "--no-quotes", description = "Take double quotes in a table as plain text.")
  private boolean noQuotes;

  @Option(
      names = "--escape",
      paramLabel = "CHAR",
      description =
          "What makes a delimiter, quote or line end in a table plain text: '\\' for the files of"
              + " MySQL, PostgreSQL and Spark.")
  private @Nullable String escape;

  @Option(
      names = "--skip-lines",
      paramLabel = "N",
      description = "Lines to leave out at the top of each file.")
  private int skipLines;

  @Option(
      names = "--encoding",
      paramLabel = "NAME",
      description = "Convert to UTF-8 from this encoding, if there is no byte-order mark.")
  private @Nullable String encoding;

  List<String> files() {
    return files;
  }

  /** {@code value} is where each record's value is; null if records have none. */
  InputFormat format(@Nullable String value) {
    KeyPlace place = place();
    if (value != null) {
      checkValue(value, place);
    }
    boolean textOptions =
        encoding != null
            || nulEnded
            || comment != null
            || skipLines != 0
            || emptyKeys != null
            || !nulls.isEmpty();
    check(
        keys != KeyNotation.U64LE || (place instanceof KeyPlace.Whole && !textOptions),
        "--keys u64le is binary, so it takes no options about lines, columns or text");
    if (keys != null && keys != KeyNotation.TEXT) {
      boolean several = Stream.of(columns, fields, jsonFields).anyMatch(l -> once(l).size() > 1);
      check(!several && !rows, "a key of several parts is text; leave out --keys " + keys);
      check(!ignoreCase, "--ignore-case is for text; leave it out, or --keys " + keys);
      check(
          emptyKeys != EmptyKeys.COMPARE,
          "an empty key is no number; pass --empty-keys keep or drop");
    }
    check(skipLines >= 0, "--skip-lines cannot be negative");
    check(comment == null || comment.matches("[^\r\n]+"), "--comment takes the start of a line");
    return new InputFormat(
        charset(),
        nulEnded,
        skipLines,
        comment,
        place,
        keys,
        ignoreCase,
        emptyKeys,
        once(nulls),
        value);
  }

  private void checkValue(String value, KeyPlace place) {
    if (place instanceof KeyPlace.Fields) {
      check(KeyPlace.Columns.number(value) > 0, "with --field, --value takes a number from 1");
    } else if (place instanceof KeyPlace.Json) {
      checkJsonField("--value", value);
    } else {
      check(!columns.isEmpty(), "--value needs --column, --field or --json-field for the key");
      checkColumn("--value", value);
    }
  }

  private static void checkJsonField(String option, String field) {
    check(
        !field.isEmpty() && !field.matches("/.*~(?![01]).*"),
        option + " takes a name, or a pointer such as /user/id, in which ~1 is / and ~0 is ~");
  }

  private void checkColumn(String option, String column) {
    int number = KeyPlace.Columns.number(column);
    check(!column.isBlank() && number != 0, option + " takes a name or a number from 1");
    check(
        number > 0 || !Boolean.FALSE.equals(header),
        "with --no-header, " + option + " has to be a number");
  }

  private KeyPlace place() {
    check(
        Stream.of(!columns.isEmpty(), rows, !fields.isEmpty(), !jsonFields.isEmpty())
                .filter(given -> given)
                .count()
            <= 1,
        "give only one of --column, --rows, --field and --json-field");
    if (rows || !columns.isEmpty()) {
      return table();
    }
    check(
        delimiter == null && header == null && !noQuotes && escape == null,
        "--delimiter, --[no-]header, --no-quotes and --escape need --column or --rows");
    if (!fields.isEmpty()) {
      check(fields.stream().allMatch(number -> number > 0), "--field takes a number from 1");
      return new KeyPlace.Fields(once(fields));
    }
    jsonFields.forEach(field -> checkJsonField("--json-field", field));
    return jsonFields.isEmpty() ? new KeyPlace.Whole() : new KeyPlace.Json(once(jsonFields));
  }

  private KeyPlace table() {
    KeyPlace.Columns table =
        new KeyPlace.Columns(once(columns), delimiterChar(), header, !noQuotes, escapeChar());
    check(!nulEnded, "the rows of a table end in line ends, so -z is not for --column or --rows");
    columns.forEach(column -> checkColumn("--column", column));
    return table;
  }

  /** A part that is named twice makes the same key as when it is named once. */
  private static <T> List<T> once(List<T> parts) {
    return parts.stream().distinct().toList();
  }

  private @Nullable Character delimiterChar() {
    if (delimiter == null) {
      return null;
    }
    String one = delimiter.matches("(?i)tab|\\\\t") ? "\t" : delimiter;
    check(
        one.matches("[\\x00-\\x7f&&[^\"\r\n]]"),
        "--delimiter is '"
            + delimiter
            + "', but must be 'tab' or one ASCII character, not a quote");
    return one.charAt(0);
  }

  private @Nullable Character escapeChar() {
    if (escape == null) {
      return null;
    }
    check(
        escape.matches("[\\p{Punct}&&[^\",;|]]") && !escape.equals(delimiter),
        "--escape is '%s', but must be one ASCII sign such as '\\', not a delimiter or a quote"
            .formatted(escape));
    return escape.charAt(0);
  }

  private @Nullable Charset charset() {
    try {
      return encoding == null ? null : Charset.forName(encoding);
    } catch (IllegalArgumentException e) {
      throw new CliException(
          ExitCode.USAGE,
          "--encoding '%s' is unknown; try one such as windows-1252, UTF-16LE or Shift_JIS"
              .formatted(encoding),
          e);
    }
  }

  private static void check(boolean holds, String otherwise) {
    if (!holds) {
      throw new CliException(ExitCode.USAGE, otherwise);
    }
  }
}
