package dev.floe.cli.input;

import java.nio.charset.Charset;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * What the user said about the input.
 *
 * @param encoding null to go by the byte-order mark, and without one to take the bytes as they are
 * @param nulEnded whether a NUL ends a record, in place of a line end
 * @param skipLines lines to leave out at the top of each file
 * @param comment what the lines start with that are printed but have no key; null if none do
 * @param keys null if left out, which means text
 * @param emptyKeys null if left out
 * @param nulls the texts that stand for no value
 * @param value the column, field or JSON field, as {@code place} has them, of each record's value;
 *     null if records have none
 */
public record InputFormat(
    @Nullable Charset encoding,
    boolean nulEnded,
    int skipLines,
    @Nullable String comment,
    KeyPlace place,
    @Nullable KeyNotation keys,
    boolean ignoreCase,
    @Nullable EmptyKeys emptyKeys,
    List<String> nulls,
    @Nullable String value) {

  /** For records that have only keys. */
  public InputFormat(
      @Nullable Charset encoding,
      boolean nulEnded,
      int skipLines,
      @Nullable String comment,
      KeyPlace place,
      @Nullable KeyNotation keys,
      boolean ignoreCase,
      @Nullable EmptyKeys emptyKeys,
      List<String> nulls) {
    this(encoding, nulEnded, skipLines, comment, place, keys, ignoreCase, emptyKeys, nulls, null);
  }

  /** The key format, with the default filled in. */
  public KeyNotation keysOrText() {
    return keys == null ? KeyNotation.TEXT : keys;
  }

  /** What messages call a record. */
  public String noun() {
    if (place instanceof KeyPlace.Columns) {
      return "row";
    }
    return keys == KeyNotation.U64LE ? "key" : nulEnded ? "record" : "line";
  }

  /** The last byte of a record that is no row of a table. */
  public byte lineEnd() {
    return (byte) (nulEnded ? 0 : '\n');
  }
}
