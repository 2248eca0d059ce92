package dev.floe.cli.input;

import java.util.List;

/**
 * What the top of a table says about the rest.
 *
 * @param table what the user said
 * @param keyIndices the key's columns, from 0; none means all
 * @param valueIndex the value's column; -1 if there is none
 * @param width the fields of the table's first row
 * @param names the header's fields; none if there is no header
 */
record CsvLayout(
    KeyPlace.Columns table,
    char delimiter,
    List<Integer> keyIndices,
    int valueIndex,
    int width,
    List<String> names) {

  /** The column of the key's first part. */
  int keyColumn() {
    return keyIndices.isEmpty() ? 0 : keyIndices.get(0);
  }
}
