package dev.floe.bench;

import com.google.common.io.MoreFiles;
import com.google.common.io.RecursiveDeleteOption;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.concurrent.Callable;

/** One run of the comparisons: its settings, its scratch folder and its report. */
final class Run implements AutoCloseable {
  private static final double WARM_UP_NANOS = 8e9;

  private final int rounds;
  private final double scale;
  private final Path scratch;

  Run(int rounds, double scale, Path workDir) throws IOException {
    this.rounds = rounds;
    this.scale = scale;
    this.scratch = Files.createTempDirectory(workDir, "floe-bench");
  }

  void printHeader() {
    System.out.printf(
        "Java %s on %d cores; %d rounds; scale %s%n%n",
        Runtime.version(), Runtime.getRuntime().availableProcessors(), rounds, scale);
    System.out.println(
        "| Work | Floe | Peer | Unit | Ratio (range) | Target |\n|---|---|---|---|---|---|");
  }

  int rounds() {
    return rounds;
  }

  /** For short trials, which are noisier. */
  int shortRounds() {
    return 2 * rounds - 1;
  }

  /** A number of keys or calls, scaled. */
  int scaled(int count) {
    return (int) (count * scale);
  }

  Path scratch(String name) {
    return scratch.resolve(name);
  }

  /** Runs each side in turn, round after round, so that a noisy spell hits all of them alike. */
  <T> List<List<T>> inTurn(List<Callable<T>> sides) throws Exception {
    return inTurn(sides, rounds);
  }

  private static <T> List<List<T>> inTurn(List<Callable<T>> sides, int rounds) throws Exception {
    List<List<T>> results = new ArrayList<>();
    sides.forEach(side -> results.add(new ArrayList<>()));
    for (int round = 0; round < rounds; round++) {
      for (int side = 0; side < sides.size(); side++) {
        results.get(side).add(sides.get(side).call());
      }
    }
    return results;
  }

  /** {@link #inTurn} for trials that give one figure. */
  List<Series> alternate(List<Callable<Double>> sides) throws Exception {
    return inTurn(sides).stream().map(Series::new).toList();
  }

  /** {@link #inTurn} for short trials: warmed up first, and given more rounds. */
  <T> List<List<T>> inTurnWarm(List<Callable<T>> sides) throws Exception {
    for (Callable<T> side : sides) {
      warmUp(side);
    }
    return inTurn(sides, shortRounds());
  }

  /** The same for trials that give one figure. */
  List<Series> alternateWarm(List<Callable<Double>> sides) throws Exception {
    return inTurnWarm(sides).stream().map(Series::new).toList();
  }

  /** Repeats a trial until the JIT of client and server, and their heaps, have settled. */
  void warmUp(Callable<?> trial) throws Exception {
    long start = System.nanoTime();
    do {
      trial.call();
    } while (System.nanoTime() - start < WARM_UP_NANOS * Math.min(1, scale));
  }

  /** Millions a second. */
  static double rate(long count, long nanos) {
    return count * 1e3 / nanos;
  }

  /** Ends the run if an answer is wrong, since its time would mean nothing. */
  static void check(long actual, long expected, String what) {
    if (actual != expected) {
      throw new IllegalStateException("%s: %d, not %d".formatted(what, actual, expected));
    }
  }

  /** Prints a row whose median ratio, Floe's figure over the peer's, should reach {@code least}. */
  void atLeast(String work, Series floe, Series peer, String unit, double least) {
    row(work, floe, peer, unit, verdict("at least", least, floe.over(peer).median() >= least));
  }

  /** Prints a row whose median ratio should not pass {@code most}. */
  void atMost(String work, Series floe, Series peer, String unit, double most) {
    row(work, floe, peer, unit, verdict("at most", most, floe.over(peer).median() <= most));
  }

  /** Prints a row without a peer, for a figure that does not depend on the machine's speed. */
  void figureAtMost(String work, double floe, String unit, double most) {
    System.out.printf(
        Locale.ROOT,
        "| %s | %.4g | | %s | | %s |%n",
        work,
        floe,
        unit,
        verdict("at most", most, floe <= most));
  }

  /** Prints a row that has no target. */
  void row(String work, Series floe, Series peer, String unit) {
    row(work, floe, peer, unit, "");
  }

  private static void row(String work, Series floe, Series peer, String unit, String target) {
    Series ratios = floe.over(peer);
    System.out.printf(
        Locale.ROOT,
        "| %s | %.3g | %.3g | %s | %.3g (%.3g to %.3g) | %s |%n",
        work,
        floe.median(),
        peer.median(),
        unit,
        ratios.median(),
        Collections.min(ratios.rounds()),
        Collections.max(ratios.rounds()),
        target);
  }

  private static String verdict(String relation, double bound, boolean met) {
    return "%s %s: %s".formatted(relation, bound, met ? "met" : "MISSED");
  }

  static void delete(Path path) throws IOException {
    MoreFiles.deleteRecursively(path, RecursiveDeleteOption.ALLOW_INSECURE);
  }

  @Override
  public void close() throws IOException {
    delete(scratch);
  }
}
