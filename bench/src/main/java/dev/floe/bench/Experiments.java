package dev.floe.bench;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.table.Engine;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Table;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.LongUnaryOperator;

/** The paper's experiments on one table. A series ends at the fill where a key gets FULL. */
final class Experiments {
  /** One measurement: {@code rate} is in millions of keys a second. */
  record Point(String experiment, double fill, double rate) {}

  /** Runs a batch, and returns the nanoseconds that count. */
  @FunctionalInterface
  interface Timer {
    long apply(Table table, Batch batch);
  }

  /** The whole call: on a GPU, with its copies. */
  static final Timer WHOLE_CALL =
      (table, batch) -> {
        long start = System.nanoTime();
        table.apply(batch);
        return System.nanoTime() - start;
      };

  private static final double[] FILLS = {0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95};
  private static final int[] HIT_PERCENTS = {0, 50, 100};
  private static final double[] FILLS_BEFORE = {0, 0.4};
  private static final double[] FILLS_AFTER = {0.5, 0.7, 0.8, 0.9};
  private static final int BATCH_KEYS = 1 << 20;
  private static final long REFUSED = -1;

  private final long[] batch = new long[BATCH_KEYS];
  private final byte[] outcomes = new byte[BATCH_KEYS];
  private final SplittableRandom random = new SplittableRandom(1);
  private final List<Point> points = new ArrayList<>();
  private final Table table;
  private final Timer timer;
  private final long slots;
  private final Keys keys;

  private Experiments(Table table, Timer timer) {
    this.table = table;
    this.timer = timer;
    this.slots = table.geometry().slots();
    this.keys = new Keys(table.geometry().keyBits());
  }

  static List<Point> run(Engine engine, Geometry shape, Timer timer) {
    try (Table table = new Table(engine, shape)) {
      Experiments experiments = new Experiments(table, timer);
      experiments.putAndFind();
      experiments.findOrPut();
      return experiments.points;
    }
  }

  /** Put is the mean rate from empty up to each fill, where the finds then run. */
  private void putAndFind() {
    long size = 0;
    long putNanos = 0;
    for (double fill : FILLS) {
      long from = size;
      long stored = (long) (fill * slots);
      long nanos =
          time(Op.FIND_OR_PUT, stored - from, i -> from + i, OutcomeCodes.PUT, stored - from);
      if (nanos == REFUSED) {
        return;
      }
      size = stored;
      putNanos += nanos;
      points.add(new Point("put", fill, Run.rate(size, putNanos)));
      long queries = slots / 800 * 100;
      for (int percent : HIT_PERCENTS) {
        LongUnaryOperator query =
            i -> i % 100 * 37 % 100 < percent ? random.nextLong(stored) : stored + i;
        nanos = time(Op.FIND, queries, query, OutcomeCodes.FOUND, queries / 100 * percent);
        points.add(
            new Point("find, %d%% present".formatted(percent), fill, Run.rate(queries, nanos)));
      }
    }
  }

  /** As many keys as there are slots: just enough new ones, and repeats of earlier ones between. */
  private void findOrPut() {
    for (double before : FILLS_BEFORE) {
      for (double after : FILLS_AFTER) {
        long stored = (long) (before * slots);
        long added = (long) (after * slots) - stored;
        table.clear(table.geometry().seed());
        time(Op.FIND_OR_PUT, stored, i -> i, OutcomeCodes.PUT, stored);
        long[] next = {stored};
        LongUnaryOperator mix =
            i ->
                (next[0] - stored) * slots <= i * added && next[0] < stored + added
                    ? next[0]++
                    : random.nextLong(next[0]);
        long nanos = time(Op.FIND_OR_PUT, slots, mix, OutcomeCodes.PUT, added);
        if (nanos == REFUSED) {
          break;
        }
        points.add(new Point("find-or-put from fill " + before, after, Run.rate(slots, nanos)));
      }
    }
  }

  /** Returns the nanoseconds that the table took, or {@link #REFUSED} if a key got FULL. */
  private long time(Op op, long count, LongUnaryOperator keyNumber, byte outcome, long expected) {
    long nanos = 0;
    long matches = 0;
    for (long from = 0; from < count; from += BATCH_KEYS) {
      int batchKeys = (int) Math.min(BATCH_KEYS, count - from);
      for (int i = 0; i < batchKeys; i++) {
        batch[i] = keys.get(keyNumber.applyAsLong(from + i));
      }
      Batch timed = new Batch(op, KeyBatch.of(batch, batchKeys), outcomes);
      nanos += timer.apply(table, timed);
      if (timed.count(OutcomeCodes.FULL) > 0) {
        return REFUSED;
      }
      matches += timed.count(outcome);
    }
    Run.check(matches, expected, op + " outcomes");
    return nanos;
  }
}
