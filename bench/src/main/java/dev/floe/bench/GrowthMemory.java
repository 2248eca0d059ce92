package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeException;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.server.EngineChoice;
import dev.floe.server.cuda.Watchdog;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.util.ArrayList;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.concurrent.FutureTask;

/** What a growing set of 64-bit keys costs in memory, beside a presized one. Nothing is timed. */
final class GrowthMemory {
  private static final int FROM_KEYS = 10_000_000;
  private static final int LIMIT_BYTES = 500_000_000;

  /** The largest presized set is found to one part in this many. */
  private static final int PRECISION = 1000;

  private GrowthMemory() {}

  /** Reports the size at which the set is furthest above a presized one. */
  static void besidePresized(Run run, long[][] batches) throws Exception {
    LayoutPreference preference;
    try (Engine engine =
        EngineChoice.AUTO.open(0, EngineOptions.defaults(), Watchdog.unlimited())) {
      preference = engine.layoutPreference();
    }
    int fromKeys = run.scaled(FROM_KEYS);
    try (Child server = Child.floeServerOnAnyEngine(run);
        FloeClient client = FloeClient.connect(server.address())) {
      List<SetInfo> sizes = watchLoad(client.open(GrowthSuite.SET), batches);
      sizes.removeIf(info -> info.getSize() < fromKeys);
      SetInfo worst =
          Collections.max(
              sizes,
              Comparator.comparingDouble(
                  info ->
                      (double) info.getMemoryBytes() / plannedBytes(info.getSize(), preference)));
      long presizedBytes = presize(client, worst.getSize());
      Run.check(
          presizedBytes, plannedBytes(worst.getSize(), preference), "bytes of a presized set");
      run.atMost(
          "Growing table at its worst from %,d keys up, which is at %,d / a presized set"
              .formatted(fromKeys, worst.getSize()),
          Series.of((double) worst.getMemoryBytes() / worst.getSize()),
          Series.of((double) presizedBytes / worst.getSize()),
          "bytes a key",
          1.5);
    }
  }

  /** Loads a set at full speed, and asks for its figures every millisecond and at the end. */
  private static List<SetInfo> watchLoad(FloeSet set, long[][] batches) throws Exception {
    FutureTask<Double> load = new FutureTask<>(() -> Load.putNew(set, batches));
    new Thread(load, "load").start();
    List<SetInfo> sizes = new ArrayList<>();
    while (!load.isDone()) {
      sizes.add(set.info());
      Thread.sleep(1);
    }
    load.get();
    sizes.add(set.info());
    return sizes;
  }

  private static long plannedBytes(long keys, LayoutPreference preference) {
    return Layouts.plan(new TableSpec(Scheme.ICEBERG, Long.SIZE, keys, false, 0), preference, 0)
        .bytes();
  }

  /** Reports the keys at the first FULL, beside the largest capacity that the server grants. */
  static void underLimit(Run run) throws Exception {
    int limitBytes = run.scaled(LIMIT_BYTES);
    // The growing set starts tiny, so that it leaves the presized ones nearly all of the limit.
    try (Child server =
            Child.floeServerOnAnyEngine(run, "--max-memory", "" + limitBytes, "--capacity", "1");
        FloeClient client = FloeClient.connect(server.address())) {
      long presized = largestCapacity(client, limitBytes);
      run.atLeast(
          "Keys that a growing set reaches under --max-memory %,d / the largest presized set"
              .formatted(limitBytes),
          Series.of(fill(client.open(GrowthSuite.SET)) / 1e6),
          Series.of(presized / 1e6),
          "M keys",
          0.9);
    }
  }

  private static long largestCapacity(FloeClient client, long limitBytes) {
    long fits = 0;
    long tooMany = limitBytes;
    while (tooMany - fits > 1 + fits / PRECISION) {
      long keys = (fits + tooMany) / 2;
      try {
        presize(client, keys);
        fits = keys;
      } catch (FloeException e) {
        if (e.code() != Status.Code.RESOURCE_EXHAUSTED) {
          throw e;
        }
        tooMany = keys;
      }
    }
    return fits;
  }

  /** Makes and drops a set of this capacity, and returns the bytes that it had. */
  private static long presize(FloeClient client, long keys) {
    FloeSet set = client.create(Load.SET, SetSpec.newBuilder().setCapacity(keys).build());
    long bytes = set.info().getMemoryBytes();
    client.drop(Load.SET);
    return bytes;
  }

  /** Puts new keys until one gets FULL, and returns how many the set then holds. */
  private static long fill(FloeSet set) {
    Keys keys = new Keys(Long.SIZE);
    long[] batch = new long[Load.BATCH_KEYS];
    long stored = 0;
    for (int full = 0; full == 0; ) {
      keys.fill(batch, stored, batch.length);
      var outcomes = set.findOrPut(batch);
      full = outcomes.count(Outcome.FULL);
      Run.check(outcomes.count(Outcome.PUT), batch.length - full, "right outcomes");
      stored += batch.length - full;
    }
    SetInfo info = set.info();
    Run.check(info.getSize(), stored, "keys in the set");
    if (!info.getGrowthBlockedBy().contains("--max-memory")) {
      throw new IllegalStateException(
          "the set is full, but not for --max-memory: " + info.getGrowthBlockedBy());
    }
    return stored;
  }
}
