package dev.floe.bench;

import dev.floe.bench.WaitProbe.Wait;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.v1.SetSpec;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.LongSummaryStatistics;
import java.util.Queue;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/**
 * Streams of 64-bit keys into sets that forget them, on the real clock and with four generations.
 * Every key is new, which is the slowest case: it has to be looked for in each generation.
 */
final class ExpirySuite {
  private static final int WINDOWS = 10;
  private static final int WINDOW_KEYS = 10_000_000;
  private static final int PACED_WINDOW_SECONDS = 4;
  private static final int PACED_BATCHES_PER_WINDOW = 400;
  private static final int FAST_WINDOW_SECONDS = 2;
  private static final int REDIS_KEYS = 3_000_000;

  private final Run run;
  private final FloeClient client;
  private final Keys keys = new Keys(Long.SIZE);

  /** A quick look ends as soon as keys have expired. */
  private final int windows;

  private ExpirySuite(Run run, FloeClient client) {
    this.run = run;
    this.client = client;
    this.windows = Math.max(3, Math.min(WINDOWS, run.scaled(WINDOWS)));
  }

  static void run(Run run) throws Exception {
    try (Child server = Child.floeServer(run);
        FloeClient client = FloeClient.connect(server.address())) {
      ExpirySuite suite = new ExpirySuite(run, client);
      suite.speed();
      suite.memory(server);
    }
  }

  /** The set is told to expect what the warm-up put in a window, and so is the plain one. */
  private void speed() throws Exception {
    int seconds = scaledSeconds(FAST_WINDOW_SECONDS);
    double[] lastRate = {0};
    run.warmUp(() -> lastRate[0] = flatOut(seconds, 2, (long) (lastRate[0] * 1e6 * seconds)));
    int windowKeys = (int) (lastRate[0] * 1e6 * seconds);
    long[][] window = keys.batches(windowKeys, Load.BATCH_KEYS);
    long[] redisKeys = keys.batches(run.scaled(REDIS_KEYS), run.scaled(REDIS_KEYS))[0];
    run.warmUp(() -> Load.fillAndDrop(client, Long.SIZE, window));
    List<Series> rates =
        run.alternate(
            List.of(
                () -> flatOut(seconds, windows, windowKeys),
                () -> plain(window),
                () -> RedisSuite.setUnlessThere(run, redisKeys, seconds)));
    String work = "FindOrPut of new keys that expire, over %d windows / ".formatted(windows);
    Series rate = rates.get(0);
    run.atLeast(
        work + "filling a presized plain set with one window's %,d".formatted(windowKeys),
        rate,
        rates.get(1),
        "M keys/s",
        0.3);
    run.atLeast(work + "Redis SET NX EX, pipelined", rate, rates.get(2), "M keys/s", 5);
  }

  private double plain(long[][] window) throws Exception {
    List<Double> rates = new ArrayList<>();
    for (int i = 0; i < windows; i++) {
      rates.add(Load.fillAndDrop(client, Long.SIZE, window));
    }
    return new Series(rates).median();
  }

  /** Returns the millions of keys a second from when the set has all its generations. */
  private double flatOut(int seconds, int windowCount, long capacity) throws Exception {
    FloeSet set = client.create(Load.SET, spec(capacity, seconds));
    long[][] batches = new long[Load.BATCHES_IN_FLIGHT + 1][Load.BATCH_KEYS];
    long next = putFor(set, batches, 0, seconds);
    long start = System.nanoTime();
    long end = putFor(set, batches, next, (windowCount - 1) * seconds);
    double rate = Run.rate(end - next, System.nanoTime() - start);
    client.drop(Load.SET);
    return rate;
  }

  /** Puts the keys from number {@code from} on, and returns the number that it got to. */
  private long putFor(FloeSet set, long[][] batches, long from, int seconds) throws Exception {
    Queue<Future<Outcomes>> open = new ArrayDeque<>();
    long deadline = System.nanoTime() + TimeUnit.SECONDS.toNanos(seconds);
    long next = from;
    long put = 0;
    for (int i = 0; System.nanoTime() - deadline < 0; i++, next += Load.BATCH_KEYS) {
      long[] batch = batches[i % batches.length];
      keys.fill(batch, next, batch.length);
      open.add(set.findOrPutAsync(batch));
      put += open.size() < Load.BATCHES_IN_FLIGHT ? 0 : open.remove().get().count(Outcome.PUT);
    }
    while (!open.isEmpty()) {
      put += open.remove().get().count(Outcome.PUT);
    }
    Run.check(put, next - from, "right outcomes");
    return next;
  }

  /** One even stream goes to a set that was told its rate, and to one that was not. */
  private void memory(Child server) throws Exception {
    int windowKeys = run.scaled(WINDOW_KEYS);
    int seconds = scaledSeconds(PACED_WINDOW_SECONDS);
    long presized = client.create(Load.SET, spec(windowKeys, 0)).info().getMemoryBytes();
    client.drop(Load.SET);
    List<FloeSet> sets =
        List.of(
            client.create("told", spec(windowKeys, seconds)),
            client.create("untold", spec(1, seconds)));
    List<LongSummaryStatistics> bytes =
        List.of(new LongSummaryStatistics(), new LongSummaryStatistics());
    long[] batch = new long[windowKeys / PACED_BATCHES_PER_WINDOW];
    long batchNanos = TimeUnit.SECONDS.toNanos(seconds) / PACED_BATCHES_PER_WINDOW;
    Wait longest;
    try (WaitProbe probe = new WaitProbe(run, server)) {
      long start = System.nanoTime();
      for (long i = 0; i < (long) windows * PACED_BATCHES_PER_WINDOW; i++) {
        LockSupport.parkNanos(start + i * batchNanos - System.nanoTime());
        keys.fill(batch, i * batch.length, batch.length);
        for (int s = 0; s < sets.size(); s++) {
          Run.check(
              sets.get(s).findOrPut(batch).count(Outcome.PUT), batch.length, "right outcomes");
          if (i >= 2 * PACED_BATCHES_PER_WINDOW && i % 10 == 0) {
            bytes.get(s).accept(sets.get(s).info().getMemoryBytes());
          }
        }
      }
      longest = probe.finish();
    }
    for (int s = 0; s < sets.size(); s++) {
      run.atMost(
          "Most memory from the third window on, %,d keys a window, capacity %s (least: %d%% of it) / a presized set"
              .formatted(
                  windowKeys,
                  s == 0 ? "given" : "1",
                  100 * bytes.get(s).getMin() / bytes.get(s).getMax()),
          Series.of(bytes.get(s).getMax() / 1e6),
          Series.of(presized / 1e6),
          "MB",
          1.7);
    }
    run.row(
        "Longest wait of a one-key call for another set meanwhile / a generation",
        Series.of(longest.seconds()),
        Series.of(seconds / 4.0),
        "s");
  }

  private int scaledSeconds(int seconds) {
    return Math.max(1, run.scaled(seconds));
  }

  private static SetSpec spec(long capacity, int expireAfterSeconds) {
    return SetSpec.newBuilder()
        .setCapacity(capacity)
        .setExpireAfterSeconds(expireAfterSeconds)
        .build();
  }
}
