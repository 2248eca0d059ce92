package dev.floe.cli.input;

import dev.floe.client.PackedKeys;
import java.io.IOException;
import java.io.OutputStream;
import java.util.Arrays;
import java.util.function.IntPredicate;
import org.jspecify.annotations.Nullable;

/** Consecutive records of one file, most with a key. Batches are filled again and again. */
public final class InputBatch {
  public static final int MAX_KEYS = 1 << 16;

  /** In place of a key's index: a record that is kept although its key is empty or missing. */
  public static final int NO_KEY = -1;

  /** In place of a key's index: a line that is passed through. */
  public static final int COMMENT = -2;

  /** Takes the records of a batch, one by one. */
  public interface Visitor {
    /**
     * Takes the record at {@code [start, end)}, which includes its line end.
     *
     * @param key the index of its key, or {@link #NO_KEY} or {@link #COMMENT}
     */
    void visit(int key, byte[] bytes, int start, int end);
  }

  /** Why a record has no key. */
  enum Kind {
    KEYLESS,
    COMMENT
  }

  // By record. One with a key has no kind, which saves plain lines a store.
  private final @Nullable Kind[] kinds = new Kind[MAX_KEYS];
  private final int[] starts = new int[MAX_KEYS];
  private final int[] ends = new int[MAX_KEYS];
  private int count;
  private int keylessCount;

  // By key.
  private final int[] lineOffsets = new int[MAX_KEYS];
  private byte[] keys = new byte[0];
  private long[] values = new long[0];
  private int keyBytes;
  private int keyCount;

  /** The stretch of the buffer that holds the records; {@code origin} is where it began there. */
  private byte[] bytes = new byte[0];

  private int origin;
  private String file = "";
  private long firstLine;
  private char delimiter;

  public int keyCount() {
    return keyCount;
  }

  public boolean allHaveKeys() {
    return keyCount == count;
  }

  /** The records that are kept although their key is empty or missing. */
  public int keylessCount() {
    return keylessCount;
  }

  /** The keys, if there are any. They are valid until the batch is filled again. */
  public PackedKeys keys() {
    return PackedKeys.wrap(keys, 0, keyCount * keyBytes, keyBytes);
  }

  /** A copy of the keys' values, for an input that has them. */
  public long[] values() {
    return Arrays.copyOf(values, keyCount);
  }

  /** Where the record of a key starts, as {@code FILE:LINE}. */
  public String place(int index) {
    return file + ":" + (firstLine + lineOffsets[index]);
  }

  /**
   * Writes records as they came, in one write. Afterwards their bytes are gone.
   *
   * @param chosen says by the index of a key whether to write its record
   * @param keyless whether to write the records with no key; comments are always written
   */
  public void print(IntPredicate chosen, boolean keyless, OutputStream out) throws IOException {
    int length = 0;
    int runStart = origin;
    int runEnd = origin;
    boolean allHaveKeys = allHaveKeys();
    for (int index = 0, key = 0; index < count; index++) {
      Kind kind = allHaveKeys ? null : kinds[index];
      if (kind == null ? chosen.test(key++) : keyless || kind == Kind.COMMENT) {
        if (starts[index] != runEnd) {
          System.arraycopy(bytes, runStart - origin, bytes, length, runEnd - runStart);
          length += runEnd - runStart;
          runStart = starts[index];
        }
        runEnd = ends[index];
      }
    }
    System.arraycopy(bytes, runStart - origin, bytes, length, runEnd - runStart);
    out.write(bytes, 0, length + runEnd - runStart);
  }

  public void forEach(Visitor visitor) {
    boolean allHaveKeys = allHaveKeys();
    for (int index = 0, nextKey = 0; index < count; index++) {
      Kind kind = allHaveKeys ? null : kinds[index];
      int key = kind == null ? nextKey++ : kind == Kind.COMMENT ? COMMENT : NO_KEY;
      visitor.visit(key, bytes, starts[index] - origin, ends[index] - origin);
    }
  }

  /** Whether a record, without its line end, counts as a blank line. */
  public static boolean isBlank(byte[] bytes, int start, int end) {
    return KeyParser.afterSpaces(bytes, start, end) == end;
  }

  /** What stands between the fields of the file's rows; a tab if it is no table. */
  public char delimiter() {
    return delimiter;
  }

  void begin(String file, long firstLine, char delimiter) {
    this.delimiter = delimiter;
    this.file = file;
    this.firstLine = firstLine;
    if (!allHaveKeys()) {
      Arrays.fill(kinds, 0, count, null);
    }
    count = 0;
    keylessCount = 0;
    keyCount = 0;
  }

  /** Adds the record at {@code [start, end)} of the buffer, and says whether another fits. */
  boolean add(int start, int end, long line, KeyValue key) {
    if (keyBytes != key.keyBytes()) {
      keyBytes = key.keyBytes();
      keys = new byte[MAX_KEYS * keyBytes + Long.BYTES];
    }
    key.writeTo(keys, keyCount * keyBytes);
    lineOffsets[keyCount++] = (int) (line - firstLine);
    return add(start, end);
  }

  /** Sets the value of the key that is added next. */
  void setNextValue(long value) {
    if (values.length == 0) {
      values = new long[MAX_KEYS];
    }
    values[keyCount] = value;
  }

  boolean add(int start, int end, Kind kind) {
    kinds[count] = kind;
    keylessCount += kind == Kind.KEYLESS ? 1 : 0;
    return add(start, end);
  }

  private boolean add(int start, int end) {
    starts[count] = start;
    ends[count] = end;
    return ++count < MAX_KEYS;
  }

  /** Copies the records out of the buffer, which is about to move on. */
  void detach(byte[] buffer) {
    origin = starts[0];
    int length = ends[count - 1] - origin;
    if (bytes.length < length) {
      bytes = new byte[buffer.length];
    }
    System.arraycopy(buffer, origin, bytes, 0, length);
  }
}
