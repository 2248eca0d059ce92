package dev.floe.cli.input;

import java.util.List;
import java.util.Locale;

/** Where a {@link KeyReader} sends what it reads. An exception from any method ends the reading. */
public interface BatchSink {
  /** A batch to fill. Waiting here is how a slow consumer holds the reader back. */
  InputBatch emptyBatch();

  /** Takes a filled batch. */
  void accept(InputBatch batch);

  /** Takes a table's header, before the table's first batch. */
  void header(Header header);

  /** Takes a doubt about the input, with its place. The reading goes on. */
  void warn(String doubt);

  /**
   * Is offered a record that cannot be read, where the start of the next one is certain.
   *
   * @param problem what is wrong with it, with its place
   * @param record as it came, with its line end
   * @return true to have the reading go on without it, false to have it end with that problem
   */
  default boolean setAside(String problem, byte[] record) {
    return false;
  }

  /**
   * The header of a table.
   *
   * @param place as {@code FILE:LINE}
   * @param row as it came, with its line end; each character stands for one byte
   * @param names of the columns, without regard to letter case and surrounding spaces
   * @param keyNames those of them that make the key
   */
  record Header(
      String place, String row, List<String> names, List<String> keyNames, char delimiter) {
    public boolean hasColumn(String name) {
      return names.contains(CsvTop.trimmed(name).toLowerCase(Locale.ROOT));
    }
  }
}
