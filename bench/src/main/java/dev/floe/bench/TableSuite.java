package dev.floe.bench;

import static dev.floe.bench.TableTrial.Contender.ABSEIL;
import static dev.floe.bench.TableTrial.Contender.BOOST;
import static dev.floe.bench.TableTrial.Contender.FASTUTIL;
import static dev.floe.bench.TableTrial.Contender.FLOE;
import static dev.floe.bench.TableTrial.Contender.LINES;

import dev.floe.bench.CountTrial.Traffic;
import dev.floe.bench.TableTrial.Contender;
import dev.floe.bench.TableTrial.Result;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.ToDoubleFunction;
import org.jspecify.annotations.Nullable;

/** The CPU engine's table alone, beside the best hash sets of Java and C++. */
final class TableSuite {
  static final int KEYS = 120_000_000;

  /** The capacity for which bytes a key are given. No table is made, so it is never scaled. */
  private static final int CAPACITY = 140_000_000;

  private static final String RATE = "M keys/s";
  private static final String BYTES = "bytes a key";

  /** The results of one table on one number of threads, over the rounds. */
  private record Side(TableTrial trial, List<Result> results) {
    Series figure(ToDoubleFunction<Result> figure) {
      return Series.of(results, figure);
    }

    Series rate() {
      return figure(Result::rate);
    }

    String title() {
      return trial.table().title;
    }
  }

  private final Run run;
  private final int keyBits;
  private final Side oneThread;
  private final Side twoThreads;

  /** The peers that are sets, the fastest first. */
  private final List<Side> peers;

  private final List<Side> limits;

  private TableSuite(Run run, int keyBits, Contender... others) throws Exception {
    int count = run.scaled(KEYS);
    List<TableTrial> trials = new ArrayList<>();
    for (Contender other : others) {
      trials.add(new TableTrial(other, keyBits, count));
    }
    trials.add(new TableTrial(FLOE, keyBits, count, 1, 0));
    trials.add(new TableTrial(FLOE, keyBits, count, 2, 0));
    List<List<Result>> results =
        run.inTurn(trials.stream().<Callable<Result>>map(trial -> () -> trial.run(run)).toList());
    List<Side> sides = new ArrayList<>();
    for (int i = 0; i < trials.size(); i++) {
      sides.add(new Side(trials.get(i), results.get(i)));
    }
    this.run = run;
    this.keyBits = keyBits;
    this.twoThreads = sides.remove(sides.size() - 1);
    this.oneThread = sides.remove(sides.size() - 1);
    sides.sort(Comparator.comparingDouble((Side side) -> side.rate().median()).reversed());
    this.peers = sides.stream().filter(side -> side.trial().table() != LINES).toList();
    this.limits = sides.stream().filter(side -> side.trial().table() == LINES).toList();
  }

  /** {@code release} is a checkout of release 0.1.0 whose benchmarks are built, if there is one. */
  static void run(Run run, @Nullable Path release) throws Exception {
    TableSuite word = new TableSuite(run, Long.SIZE, ABSEIL, BOOST, FASTUTIL, LINES);
    word.rateTarget(word.oneThread, 1.2);
    word.rateTarget(word.twoThreads, 1.9);
    word.bytesTarget(0, 7.8);
    word.bytesTarget(32, 6.6);
    word.details();

    TableSuite narrow = new TableSuite(run, Keys.BITS, ABSEIL, BOOST, FASTUTIL);
    narrow.rateTarget(narrow.oneThread, 1.2);
    narrow.rateRow(narrow.twoThreads, narrow.peers.get(0));
    if (release != null) {
      narrow.besideRelease(release);
    }
    narrow.bytesTarget(0, 2.5);
    narrow.details();

    TableSuite wide = new TableSuite(run, 2 * Long.SIZE, ABSEIL);
    wide.rateTarget(wide.oneThread, 1);
    wide.rateTarget(wide.twoThreads, 1.3);
    wide.bytesTarget(0, 16.2);
    wide.details();
  }

  /** The rows of a table with a count beside each key. */
  static void runValues(Run run) throws Exception {
    int count = run.scaled(KEYS);
    List<Series> rates =
        run.alternate(
            List.of(
                () -> CountTrial.rate(run, FASTUTIL, Traffic.UNIFORM, count, 1),
                () -> CountTrial.rate(run, FLOE, Traffic.UNIFORM, count, 2),
                () -> CountTrial.rate(run, FLOE, Traffic.HOT, count, 2)));
    run.atLeast(
        "Counts, %,d keys of 64 bits twice each, two threads / fastutil".formatted(count),
        rates.get(1),
        rates.get(0),
        RATE,
        1.2);
    run.atLeast(
        "Counts, one key %,d times in a row, two threads / uniform keys"
            .formatted(CountTrial.HOT_REPEATS),
        rates.get(2),
        rates.get(1),
        RATE,
        1);
    run.figureAtMost(
        "Table of 64 bits with 32-bit counts for %,d keys".formatted(CAPACITY),
        bytesPerKey(
            new TableSpec(Scheme.ICEBERG, Long.SIZE, CAPACITY, false, 0, CountTrial.COUNTS)),
        BYTES,
        12.5);
  }

  private void rateTarget(Side floe, double least) {
    Side fastest = peers.get(0);
    String peer = fastest.title() + (peers.size() > 1 ? ", the fastest peer" : "");
    run.atLeast(work(floe, peer), floe.rate(), fastest.rate(), RATE, least);
  }

  private void rateRow(Side floe, Side peer) {
    run.row(work(floe, peer.title()), floe.rate(), peer.rate(), RATE);
  }

  private void bytesTarget(int bucketSlots, double most) {
    TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, CAPACITY, false, bucketSlots);
    run.figureAtMost(
        "Table of %d bits for %,d keys%s"
            .formatted(keyBits, CAPACITY, bucketSlots == 0 ? "" : ", bucket_slots " + bucketSlots),
        bytesPerKey(spec),
        BYTES,
        most);
  }

  private static double bytesPerKey(TableSpec spec) {
    try (Engine engine = new CpuEngine(EngineOptions.defaults(), 1)) {
      return (double) Layouts.plan(spec, engine.layoutPreference(), 0).bytes() / spec.capacity();
    }
  }

  /** The slower peers, the limit, and every peer's memory. */
  private void details() {
    peers.stream().skip(1).forEach(peer -> rateRow(oneThread, peer));
    limits.forEach(limit -> rateRow(oneThread, limit));
    for (Side peer : peers) {
      String work = "Table of %d bits, %%s / %s".formatted(keyBits, peer.title());
      Series floe = oneThread.figure(Result::fullBytes);
      Series full = peer.figure(Result::fullBytes);
      run.row(work.formatted("presized") + " about to double", floe, full, BYTES);
      run.row(
          work.formatted("presized") + " just doubled", floe, full.map(bytes -> 2 * bytes), BYTES);
      run.row(
          work.formatted("resident memory in the trial"),
          oneThread.figure(Result::residentBytes),
          peer.figure(Result::residentBytes),
          BYTES);
    }
  }

  /** Runs the release's own trial, which makes the same keys, in turn with today's. */
  private void besideRelease(Path release) throws Exception {
    TableTrial trial = oneThread.trial();
    List<String> command =
        Child.java(Child.ownFlags(), releaseClassPath(release), "dev.floe.bench.TableTrial");
    String count = Integer.toString(trial.count());
    Collections.addAll(command, "1", Integer.toString(keyBits), count, count);
    List<Series> rates =
        run.alternate(
            List.of(
                () -> trial.run(run).rate(),
                () -> {
                  double[] nanos = TableTrial.figures(run, command); // Create, new, again.
                  return 2e3 / (nanos[1] + nanos[2]);
                }));
    run.atLeast(work(oneThread, "release 0.1.0"), rates.get(0), rates.get(1), RATE, 1);
  }

  static String releaseClassPath(Path release) throws IOException {
    Path target = release.resolve("bench/target");
    if (!Files.exists(target.resolve("classpath"))) {
      throw new IOException(
          "the benchmarks in %s are not built; run its bench/run --help once".formatted(release));
    }
    return target.resolve("classes") + ":" + Files.readString(target.resolve("classpath")).strip();
  }

  private String work(Side floe, String peer) {
    return "Table, %,d keys of %d bits, %s / %s"
        .formatted(
            floe.trial().count(),
            keyBits,
            floe.trial().threads() == 1 ? "one thread" : "two threads",
            peer);
  }
}
