package dev.floe.cli.command.keys;

import static java.nio.charset.StandardCharsets.US_ASCII;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.output.ByteBuilder;
import dev.floe.cli.output.NumberColumn;
import java.io.IOException;
import java.io.OutputStream;

/** The output of {@code count}. It never lets a count that has stopped pass for an exact one. */
final class CountPrinter {
  private static final int WRITE_BYTES = 1 << 16;
  private static final NumberColumn FIRST_OF_TWO = NumberColumn.tabbed("count");

  private final NumberColumn column;
  private final CountRange range;
  private final OutputStream out;
  private final SetLease lease;
  private final ByteBuilder text = new ByteBuilder();
  private long inexactKeys;

  CountPrinter(NumberColumn column, CountRange range, OutputStream out, SetLease lease) {
    this.column = column;
    this.range = range;
    this.out = out;
    this.lease = lease;
  }

  /** Prints one of the {@link FirstRecords}, unless its count is out of range. */
  void print(long count, byte[] bytes, int start, int end) {
    if (count != FirstRecords.NO_COUNT) {
      if (!range.contains(count)) {
        return;
      }
      addCount(column, count, 1);
    }
    text.add(bytes, start, end);
    if (text.size() >= WRITE_BYTES) {
      flush();
    }
  }

  /** Prints a line of the histogram. */
  void printFrequency(long count, long keys) {
    addCount(FIRST_OF_TWO, count, keys);
    text.add(("\t" + keys + "\n").getBytes(US_ASCII));
  }

  private void addCount(NumberColumn style, long count, long keys) {
    if (count == range.largest()) {
      inexactKeys += keys;
      style.addAtLeast(text, count);
    } else {
      style.addNumber(text, count);
    }
  }

  private void flush() {
    lease.throwIfSignalled();
    try {
      text.drainTo(out);
    } catch (IOException e) {
      throw Console.writeFailure(e);
    }
  }

  /** Writes the rest, and then throws if any count was not exact. */
  void finish() {
    flush();
    if (inexactKeys > 0) {
      throw new CliException(
          ExitCode.FULL,
          "counting stopped at %s for %s, printed as %d+; raise --value-bits for exact counts"
              .formatted(
                  Formats.count(range.largest()),
                  Formats.count(inexactKeys, "key"),
                  range.largest()));
    }
  }
}
