package dev.floe.bench;

import java.io.BufferedWriter;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;

/** {@code floe dedupe} beside the shell's usual ways, as whole processes under GNU time. */
final class DedupeSuite {

  private DedupeSuite() {}

  static void run(Run run) throws Exception {
    int lines = run.scaled(20_000_000);
    Path input = run.scratch("lines");
    write(input, lines);
    List<String> floe = List.of(Child.floe(), "dedupe", "--engine", "cpu");
    time(run, floe, input, "floe.out"); // Brings the input and the JVM into the page cache.
    List<List<Usage>> sides =
        run.inTurn(
            List.of(
                () -> time(run, floe, input, "floe.out"),
                () -> time(run, List.of("awk", "!seen[$0]++"), input, "awk.out"),
                () -> time(run, List.of("sort", "-u"), input, "sort.out")));
    Run.check(
        Files.mismatch(run.scratch("floe.out"), run.scratch("awk.out")),
        -1,
        "first byte unlike awk's");
    Run.check(
        Files.size(run.scratch("floe.out")),
        Files.size(run.scratch("sort.out")),
        "bytes beside sort's");
    String awk =
        Child.lastLine(
            run, List.of("sh", "-c", "basename \"$(readlink -f \"$(command -v awk)\")\""));
    report(run, lines, sides.get(0), awk, sides.get(1), 4);
    report(run, lines, sides.get(0), "sort -u", sides.get(2), 3);
    compareAllOrNothing(run, input, lines);
  }

  /** With every key new, which is the most that {@code -o} has to hold back and mark afterwards. */
  private static void compareAllOrNothing(Run run, Path input, int lines) throws Exception {
    Path file = run.scratch("whole.out");
    List<List<Usage>> sides =
        run.inTurn(
            List.of(
                () -> {
                  Files.deleteIfExists(file);
                  return timeStored(run, input, "empty.out", "-o", file.toString());
                },
                () -> timeStored(run, input, "floe.out")));
    Run.check(Files.mismatch(file, run.scratch("awk.out")), -1, "first byte of -o unlike awk's");
    run.atMost(
        "floe dedupe --data-dir -o FILE, %,d lines / the same with > FILE".formatted(lines),
        Series.of(sides.get(0), Usage::seconds),
        Series.of(sides.get(1), Usage::seconds),
        "s",
        1.5);
  }

  /** On a new folder, whose set has one key so that it has to be asked. */
  private static Usage timeStored(Run run, Path input, String output, String... options)
      throws Exception {
    String folder = Files.createTempDirectory(input.getParent(), "seen").toString();
    List<String> floe =
        new ArrayList<>(
            List.of(Child.floe(), "dedupe", "--engine", "cpu", "--key-bits", "96", "--quiet"));
    floe.addAll(List.of("--data-dir", folder));
    time(run, floe, Files.writeString(run.scratch("yesterday"), "one line\n"), output);
    floe.addAll(List.of(options));
    return time(run, floe, input, output);
  }

  private static void report(
      Run run, int lines, List<Usage> floe, String name, List<Usage> peer, double least) {
    Usage.report(
        run,
        "floe dedupe, %,d lines / %s".formatted(lines, name),
        lines / 1e6,
        "lines",
        List.of(floe, peer),
        new Usage.Target(least, 1));
  }

  /** Lines like a crawler's, of which every second one repeats a random earlier one. */
  static void write(Path file, int lines) throws IOException {
    Keys keys = new Keys(Keys.BITS);
    SplittableRandom random = new SplittableRandom(1);
    try (BufferedWriter out = Files.newBufferedWriter(file)) {
      for (int i = 0; i < lines; i++) {
        long key = keys.get(i % 2 == 0 ? i / 2 : random.nextInt(i / 2 + 1));
        out.write("https://example.org/page/" + key + "\n");
      }
    }
  }

  private static Usage time(Run run, List<String> command, Path input, String output)
      throws Exception {
    return Usage.of(
        run, Stream.concat(command.stream(), Stream.of(input.toString())).toList(), output);
  }
}
