package dev.floe.cli.output;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import dev.floe.cli.input.InputFormat;
import dev.floe.cli.input.KeyNotation;
import dev.floe.cli.input.KeyPlace;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;

/**
 * Puts a number before each record, in the record's own format. A numbered record has two parts,
 * which can be made at different times: the {@linkplain #addNumber number}, and the {@linkplain
 * #addRest rest}.
 *
 * <pre>
 * a line      3&lt;tab&gt;text
 * a row       3;a;b                      below the header count;x;y
 * JSON        {"count":3,"record":{"x":1}}
 * u64le       3&lt;tab&gt;7                    with the key in decimal
 * </pre>
 */
public final class NumberColumn {
  private static final String RECORD_FIELD = "record";
  private static final byte[] BEFORE_RECORD = (",\"" + RECORD_FIELD + "\":").getBytes(US_ASCII);
  private static final byte[] NULL = "null".getBytes(US_ASCII);

  private enum Style {
    /** After a tab, whatever the record is. */
    TABBED,
    DELIMITED,
    JSON,
    BINARY
  }

  private final Style style;
  private final String name;
  private final byte lineEnd;
  private final byte[] beforeJsonNumber;

  private NumberColumn(Style style, String name, byte lineEnd) {
    this.style = style;
    this.name = name;
    this.lineEnd = lineEnd;
    this.beforeJsonNumber = ("{\"" + name + "\":").getBytes(UTF_8);
  }

  /** A column that a tab sets off from any text. */
  public static NumberColumn tabbed(String name) {
    return new NumberColumn(Style.TABBED, name, (byte) '\n');
  }

  /** A column in the input's own format. Its name must be one that no format has to escape. */
  public static NumberColumn of(InputFormat format, String name) {
    if (name.isBlank() || !name.matches("[^\\p{Cntrl}\"\\\\,;|]+")) {
      throw new CliException(
          ExitCode.USAGE, "--as takes a name with no quote, backslash or delimiter in it");
    }
    Style style = format.keys() == KeyNotation.U64LE ? Style.BINARY : Style.DELIMITED;
    if (format.place() instanceof KeyPlace.Json) {
      style = Style.JSON;
      if (name.equals(RECORD_FIELD)) {
        throw new CliException(
            ExitCode.USAGE, "the field 'record' holds the record; give --as another name");
      }
    }
    return new NumberColumn(style, name, format.lineEnd());
  }

  /** Refuses a table in which the new column could not be told from the others. */
  public void check(Header header) {
    if (style == Style.TABBED) {
      return;
    }
    if (header.hasColumn(name)) {
      throw new CliException(
          ExitCode.BAD_INPUT,
          "%s: a column is named '%s' already; give the new one another name with --as NAME"
              .formatted(header.place(), name));
    } else if (name.indexOf(header.delimiter()) >= 0) {
      throw new CliException(
          ExitCode.USAGE,
          "%s: the delimiter is in the name '%s'; give the new column another with --as NAME"
              .formatted(header.place(), name));
    }
  }

  /** Adds the header with the new name, which is in quotes if its neighbour is. */
  public void addHeader(ByteBuilder out, Header header) {
    boolean quoted = style != Style.TABBED && header.row().startsWith("\"");
    out.add((quoted ? '"' + name + '"' : name).getBytes(UTF_8));
    byte[] row = header.row().getBytes(ISO_8859_1);
    addRest(out, header.delimiter(), row, 0, row.length);
  }

  /** Starts a record with an unsigned number. */
  public void addNumber(ByteBuilder out, long number) {
    if (style == Style.JSON) {
      out.add(beforeJsonNumber);
    }
    out.addDecimal(number);
  }

  /** Starts a record whose number is this or more, in a form that does not pass for a number. */
  public void addAtLeast(ByteBuilder out, long least) {
    if (style == Style.JSON) {
      out.add(beforeJsonNumber);
    }
    out.add((style == Style.JSON ? "\"" + least + "+\"" : least + "+").getBytes(US_ASCII));
  }

  /** Starts a record that has no number. */
  public void addNoNumber(ByteBuilder out) {
    if (style == Style.JSON) {
      out.add(beforeJsonNumber);
      out.add(NULL);
    }
  }

  /** Adds all that follows the number of the record at {@code [start, end)}. */
  public void addRest(ByteBuilder out, char delimiter, byte[] bytes, int start, int end) {
    if (style == Style.JSON) {
      addJson(out, bytes, start, end);
      return;
    }
    out.add((byte) (style == Style.TABBED ? '\t' : delimiter));
    if (style == Style.BINARY) {
      out.addDecimal(ByteBuffer.wrap(bytes).order(ByteOrder.LITTLE_ENDIAN).getLong(start));
      out.add(lineEnd);
    } else {
      out.add(bytes, start, end);
    }
  }

  /** A blank line, which {@code --empty-keys keep} keeps, is no JSON value, so it becomes null. */
  private void addJson(ByteBuilder out, byte[] bytes, int start, int end) {
    boolean crlf = lineEnd == '\n' && end - start > 1 && bytes[end - 2] == '\r';
    int textEnd = end - (crlf ? 2 : 1);
    out.add(BEFORE_RECORD);
    if (InputBatch.isBlank(bytes, start, textEnd)) {
      out.add(NULL);
    } else {
      out.add(bytes, start, textEnd);
    }
    out.add((byte) '}');
    out.add(bytes, textEnd, end);
  }
}
