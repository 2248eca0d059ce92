package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import org.jspecify.annotations.Nullable;

/**
 * The counts that a run prints.
 *
 * @param largest where the set's counts stop, so that it stands for any count from there up
 */
record CountRange(long min, long max, long largest) {
  /** Refuses bounds that counts of this width could not be held against. */
  static CountRange of(long min, @Nullable Long max, int bits) {
    long largest = bits == Long.SIZE ? Long.MAX_VALUE : (1L << bits) - 1;
    if (max != null && max < Math.max(min, 1)) {
      throw new CliException(
          ExitCode.USAGE,
          "--max is %d, so no count can be from %d to that".formatted(max, Math.max(min, 1)));
    } else if (min > largest || (max != null && max >= largest)) {
      throw new CliException(
          ExitCode.USAGE,
          "counts of %d bits stop at %s, too soon for this %s; raise --value-bits"
              .formatted(bits, Formats.count(largest), min > largest ? "--min" : "--max"));
    }
    return new CountRange(min, max == null ? largest : max, largest);
  }

  boolean contains(long count) {
    return count >= min && count <= max;
  }
}
