package dev.floe.bench;

import static dev.floe.bench.Run.median;
import static dev.floe.bench.TableTrial.FASTUTIL;

import dev.floe.bench.TableTrial.Result;
import java.util.List;

/** The CPU engine's table alone. */
final class TableSuite {
  private TableSuite() {}

  static void besideFastutil(Run run) throws Exception {
    besideFastutil(run, Keys.BITS, run.scaled(120_000_000), /* hasTargets= */ true);
    besideFastutil(run, Keys.BITS, run.scaled(12_000_000), /* hasTargets= */ false);
    besideFastutil(run, Long.SIZE, run.scaled(120_000_000), /* hasTargets= */ false);
    besideFastutil(run, Long.SIZE, run.scaled(12_000_000), /* hasTargets= */ false);
  }

  private static void besideFastutil(Run run, int keyBits, int count, boolean hasTargets)
      throws Exception {
    List<List<Result>> sides =
        run.inTurn(
            List.of(
                () -> TableTrial.fork(run, FASTUTIL, keyBits, count, count),
                () -> TableTrial.fork(run, 1, keyBits, count, count),
                () -> TableTrial.fork(run, 2, keyBits, count, count)));
    String work = "Table, %,d keys of %d bits".formatted(count, keyBits);
    double peer = median(sides.get(0), Result::rate);
    for (int threads = 1; threads <= 2; threads++) {
      String label = work + (threads == 1 ? ", one thread" : ", two threads") + " / fastutil";
      double floe = median(sides.get(threads), Result::rate);
      if (hasTargets) {
        run.atLeast(label, floe, peer, "M keys/s", threads == 1 ? 2.5 : 4);
      } else {
        run.row(label, floe, peer, "M keys/s", "");
      }
    }
    double floeBytes = median(sides.get(1), Result::residentBytes);
    double peerBytes = median(sides.get(0), Result::residentBytes);
    run.row(work + ", resident memory / fastutil", floeBytes, peerBytes, "bytes a key", "");
  }

  static void growth(Run run) throws Exception {
    int count = run.scaled(100_000_000);
    int threads = Runtime.getRuntime().availableProcessors();
    List<List<Result>> sides =
        run.inTurn(
            List.of(
                () -> TableTrial.fork(run, threads, Keys.BITS, 1000, count),
                () -> TableTrial.fork(run, threads, Keys.BITS, count, count)));
    run.atMost(
        "Growing from 1,000 to %,d keys / a presized set".formatted(count),
        median(sides.get(0), Result::buildNanos),
        median(sides.get(1), Result::buildNanos),
        "ns a key",
        2.5);
  }
}
