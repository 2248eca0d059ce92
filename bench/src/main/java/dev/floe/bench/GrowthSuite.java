package dev.floe.bench;

import dev.floe.bench.WaitProbe.Wait;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import java.lang.management.ManagementFactory;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;

/**
 * What a user gets who sets nothing: 64-bit keys through the Java client into the set {@code
 * default}, which grows. Each load has a new server, and a {@link WaitProbe} beside it.
 */
final class GrowthSuite {
  static final String SET = "default";

  private static final int KEYS = 140_000_000;

  /** Redis would take minutes for all keys. It is faster on fewer, so this favours it. */
  private static final int REDIS_KEYS = KEYS / 10;

  /** One load: its millions of keys a second, the probe's longest wait and the server's VmHWM. */
  private record Loaded(double rate, Wait longest, long peakBytes) {}

  private final Run run;
  private final int count;
  private final long[][] batches;

  private GrowthSuite(Run run) {
    this.run = run;
    this.count = run.scaled(KEYS);
    this.batches = new Keys(Long.SIZE).batches(count, Load.BATCH_KEYS);
  }

  static void run(Run run) throws Exception {
    GrowthSuite suite = new GrowthSuite(run);
    // These are not timed, so they also warm this process's client up.
    GrowthMemory.besidePresized(run, suite.batches);
    GrowthMemory.underLimit(run);
    suite.timedLoads();
  }

  private void timedLoads() throws Exception {
    int redisCount = run.scaled(REDIS_KEYS);
    Keys keys = new Keys(Long.SIZE);
    long[][] commands = keys.batches(redisCount, RedisSuite.COMMAND_KEYS);
    RedisSuite.sadd(run, keys.batches(redisCount / 20, RedisSuite.COMMAND_KEYS));
    List<Loaded> growing = new ArrayList<>();
    List<Loaded> presized = new ArrayList<>();
    List<Loaded> durable = new ArrayList<>();
    List<Loaded> snapshotting = new ArrayList<>();
    List<Double> redis = new ArrayList<>();
    for (int round = 0; round < run.rounds(); round++) {
      growing.add(load());
      presized.add(load("--capacity", Integer.toString(count)));
      redis.add(RedisSuite.sadd(run, commands));
      Path folder = run.scratch("growth");
      durable.add(load("--data-dir", folder.toString()));
      Run.delete(folder);
      snapshotting.add(loadDuringSnapshot(folder));
      Run.delete(folder);
    }

    String work = "FindOrPut into a growing set, %,d keys of 64 bits / ".formatted(count);
    Series rate = Series.of(growing, Loaded::rate);
    run.atLeast(
        work + "Redis SADD of only the first %,d, which favours it".formatted(redisCount),
        rate,
        new Series(redis),
        "M keys/s",
        25);
    run.atLeast(work + "a presized set", rate, Series.of(presized, Loaded::rate), "M keys/s", 0.5);
    reportWait("in memory", growing);
    reportWait("with --data-dir", durable);
    reportWait("with --data-dir and a snapshot", snapshotting);
    run.row(
        waitWork("while a presized set fills", presized),
        waits(presized),
        Series.of(presized, this::seconds),
        "s");
    run.figureAtMost(
        "Peak resident memory of the server, with a growing set",
        Series.of(growing, Loaded::peakBytes).median() / count,
        "bytes a key",
        15);
  }

  private void reportWait(String how, List<Loaded> loads) {
    run.atMost(waitWork(how, loads), waits(loads), Series.of(loads, this::seconds), "s", 0.005);
  }

  private static Series waits(List<Loaded> loads) {
    return Series.of(loads, load -> load.longest().seconds());
  }

  private static String waitWork(String how, List<Loaded> loads) {
    return String.format(
        Locale.ROOT,
        "Longest wait of a one-key call for another set, %s (about %.1f s in) / the load",
        how,
        Series.of(loads, load -> load.longest().atSeconds()).median());
  }

  private double seconds(Loaded load) {
    return count / 1e6 / load.rate();
  }

  private Loaded load(String... flags) throws Exception {
    try (Child server = Child.floeServerOnAnyEngine(run, flags);
        FloeClient client = FloeClient.connect(server.address())) {
      return load(server, client, () -> {}, () -> {});
    }
  }

  /** The snapshot begins half way. If it outlasts the load, the probe goes on to its end. */
  private Loaded loadDuringSnapshot(Path folder) throws Exception {
    try (Child server = Child.floeServerOnAnyEngine(run, "--data-dir", folder.toString());
        FloeClient client = FloeClient.connect(server.address())) {
      ForcedSnapshot snapshot = new ForcedSnapshot(client, folder, count / 2);
      return load(server, client, snapshot::begin, snapshot::awaitEnd);
    }
  }

  private Loaded load(Child server, FloeClient client, Runnable halfWay, Runnable afterwards)
      throws Exception {
    FloeSet set = client.open(SET);
    // Or this process would copy its keys about during the load, on the server's cores.
    ManagementFactory.getMemoryMXBean().gc();
    try (WaitProbe probe = new WaitProbe(run, server)) {
      double rate = Load.putNew(set, batches, halfWay);
      afterwards.run();
      Wait longest = probe.finish();
      Run.check(set.info().getSize(), count, "keys in the set");
      return new Loaded(rate, longest, server.peakResidentBytes());
    }
  }
}
