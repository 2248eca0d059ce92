package dev.floe.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;

/** What a whole process took. The memory of a pipeline is that of its largest process. */
record Usage(double seconds, double peakGibibytes) {
  /** Runs a command under GNU time in the C locale, with its output in this scratch file. */
  static Usage of(Run run, List<String> command, String output)
      throws IOException, InterruptedException {
    List<String> timed =
        new ArrayList<>(List.of("sh", "-c", "LC_ALL=C exec /usr/bin/time -f %M \"$@\" >\"$0\""));
    timed.add(run.scratch(output).toString());
    timed.addAll(command);
    Files.deleteIfExists(run.scratch(output));
    long start = System.nanoTime();
    String peakKibibytes = Child.lastLine(run, timed);
    return new Usage(
        (System.nanoTime() - start) / 1e9, Double.parseDouble(peakKibibytes) / (1 << 20));
  }

  /**
   * Prints a row for the speed of two sides, and one for their memory.
   *
   * @param millions of the unit, in each run
   */
  static void report(
      Run run, String work, double millions, String unit, List<List<Usage>> sides, Target target) {
    run.atLeast(
        work,
        Series.of(sides.get(0), usage -> millions / usage.seconds()),
        Series.of(sides.get(1), usage -> millions / usage.seconds()),
        "M %s/s".formatted(unit),
        target.leastSpeed());
    run.atMost(
        "The same, peak memory",
        Series.of(sides.get(0), Usage::peakGibibytes),
        Series.of(sides.get(1), Usage::peakGibibytes),
        "GiB",
        target.mostMemory());
  }

  /** Floe's figures over the peer's. */
  record Target(double leastSpeed, double mostMemory) {}
}
