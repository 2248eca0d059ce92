package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.output.OutputFiles;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Keeps a run from writing to a file that it reads, or that it writes in another way too. */
final class RunFiles {
  private static final String STANDARD_INPUT = "-";

  /**
   * A file that is written.
   *
   * @param role how the user named it
   * @param atOnce whether it changes before the input is read
   */
  private record Written(String role, Path file, boolean atOnce) {}

  private final Console console;
  private final List<String> inputs = new ArrayList<>();
  private final List<Written> written = new ArrayList<>();

  RunFiles(Console console, List<String> inputs, boolean prints, @Nullable Path rejects) {
    this.console = console;
    this.inputs.addAll(inputs.isEmpty() ? List.of(STANDARD_INPUT) : inputs);
    Path out = console.outPath();
    if (prints && out != null) {
      written.add(new Written("standard output", out, true));
    }
    if (rejects != null) {
      written.add(new Written("--rejects", rejects, true));
    }
  }

  /** Adds files that are read before the input. */
  void addInputs(List<String> files) {
    if (files.contains(STANDARD_INPUT) && inputs.contains(STANDARD_INPUT)) {
      throw new CliException(ExitCode.USAGE, "standard input can be read only once; name a file");
    }
    inputs.addAll(files);
  }

  /** Adds a file that gets its contents only once all input is read. */
  void addOutput(Path file) {
    written.add(new Written("-o", file, false));
  }

  void check() {
    for (int i = 0; i < written.size(); i++) {
      Written one = written.get(i);
      for (Written other : written.subList(0, i)) {
        if (OutputFiles.areOne(one.file(), other.file())) {
          throw new CliException(
              ExitCode.USAGE,
              "%s and %s both write to %s".formatted(other.role(), one.role(), one.file()));
        }
      }
      if (one.atOnce()) {
        inputs.forEach(input -> checkNotRead(one, input));
      }
    }
  }

  private void checkNotRead(Written output, String input) {
    Path file = input.equals(STANDARD_INPUT) ? console.inPath() : Path.of(input);
    if (file != null && OutputFiles.areOne(file, output.file())) {
      throw new CliException(
          ExitCode.USAGE,
          "%s is read, and %s writes to the same file; write to another, or rewrite a file with 'floe dedupe -o FILE FILE'"
              .formatted(input.equals(STANDARD_INPUT) ? "standard input" : input, output.role()));
    }
  }
}
