package dev.floe.cli.input;

import java.util.List;

/** Finds fields between runs of spaces, tabs and line feeds, as awk does. */
final class BlankFields implements LineReader.KeyFinder {
  private final int[] numbers;

  BlankFields(List<Integer> numbers) {
    this.numbers = numbers.stream().mapToInt(Integer::intValue).toArray();
  }

  @Override
  public void addParts(byte[] bytes, int start, int end, RecordParts parts) {
    for (int number : numbers) {
      int from = start;
      int to = start;
      for (int field = 0; field < number && from < end; field++) {
        from = endOfRun(bytes, to, end, /* blanks= */ true);
        to = endOfRun(bytes, from, end, /* blanks= */ false);
      }
      if (from < end) {
        parts.add(bytes, from, to);
      } else {
        parts.addMissing("the line has no field " + number);
      }
    }
  }

  private static int endOfRun(byte[] bytes, int from, int end, boolean blanks) {
    int at = from;
    while (at < end && (bytes[at] == ' ' || bytes[at] == '\t' || bytes[at] == '\n') == blanks) {
      at++;
    }
    return at;
  }
}
