package dev.floe.cli.command.keys;

import dev.floe.cli.input.BatchSink.Header;
import dev.floe.cli.input.InputBatch;
import dev.floe.cli.output.ByteBuilder;
import dev.floe.cli.output.NumberColumn;
import java.io.IOException;
import java.io.OutputStream;

/** Writes each record whose key is in the set after that key's value. */
final class NumberedRecords implements RecordSink {
  private final NumberColumn column;
  private final boolean wantsAll;
  private final OutputStream out;
  private final ByteBuilder text = new ByteBuilder();
  private boolean cutShort;

  private NumberedRecords(NumberColumn column, boolean wantsAll, OutputStream out) {
    this.column = column;
    this.wantsAll = wantsAll;
    this.out = out;
  }

  /** Leaves out the records that have no value. */
  static NumberedRecords thoseFound(NumberColumn column, OutputStream out) {
    return new NumberedRecords(column, false, out);
  }

  /**
   * Also writes those with no key. It stops for good at a key that gets no value, which ends the
   * run, so that the output never has a gap.
   */
  static NumberedRecords all(NumberColumn column, OutputStream out) {
    return new NumberedRecords(column, true, out);
  }

  @Override
  public void check(Header header) {
    column.check(header);
  }

  @Override
  public void header(Header header) throws IOException {
    column.addHeader(text, header);
    text.drainTo(out);
  }

  @Override
  public void batch(InputBatch batch, Verdicts verdicts) throws IOException {
    char delimiter = batch.delimiter();
    batch.forEach(
        (key, bytes, start, end) -> {
          if (cutShort) {
            return;
          }
          if (key == InputBatch.COMMENT) {
            text.add(bytes, start, end);
          } else if (addValue(key, verdicts)) {
            column.addRest(text, delimiter, bytes, start, end);
          } else {
            cutShort = wantsAll;
          }
        });
    text.drainTo(out);
  }

  /** Starts a record, unless it is not to be written. */
  private boolean addValue(int key, Verdicts verdicts) {
    if (key == InputBatch.NO_KEY) {
      if (wantsAll) {
        column.addNoNumber(text);
      }
      return wantsAll;
    }
    boolean stored = verdicts.isStored(key);
    if (stored) {
      column.addNumber(text, verdicts.value(key));
    }
    return stored;
  }
}
