package dev.floe.cli.input;

/** Takes what a format's reader finds in a record: the parts of its key, or its value. */
interface RecordParts {
  /** Adds a part. Its bytes have to stay as they are until the next call. */
  void add(byte[] bytes, int from, int to);

  /** Adds a part that the record says has no value. */
  void addNull();

  /** Adds a part that the record lacks. */
  void addMissing(String why);
}
