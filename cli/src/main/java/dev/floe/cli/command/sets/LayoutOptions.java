package dev.floe.cli.command.sets;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.server.limits.Limits;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The kind of table behind a set, for those who want to choose it. */
final class LayoutOptions {
  enum Scheme {
    ICEBERG,
    CUCKOO
  }

  @Option(
      names = "--scheme",
      paramLabel = "SCHEME",
      description =
          "iceberg (the default), or cuckoo for a set of up to 64 bits that is mostly read.")
  Scheme scheme = Scheme.ICEBERG;

  @Option(
      names = "--bucket-slots",
      paramLabel = "SLOTS",
      description =
          "8, 16 or 32. Default: the least memory on a GPU, and up to a fifth more for speed on the CPU.")
  int bucketSlots;

  @Option(
      names = "--generations",
      paramLabel = "N",
      description =
          "With --expire-after: a key may outlive that time by one Nth of it. 1 to 16. Default: 4. More take less memory, and make calls slower.")
  private @Nullable Integer generations;

  /** The generations of a set with this {@code --expire-after}, or 0 if that is 0. */
  int generations(long seconds) {
    if (generations != null && seconds == 0) {
      throw new CliException(ExitCode.USAGE, "--generations needs --expire-after");
    } else if (generations != null && (generations < 1 || generations > Limits.MAX_GENERATIONS)) {
      throw new CliException(
          ExitCode.USAGE,
          "--generations is %d but must be from 1 to %d"
              .formatted(generations, Limits.MAX_GENERATIONS));
    }
    return seconds == 0 ? 0 : Objects.requireNonNullElse(generations, Limits.DEFAULT_GENERATIONS);
  }
}
