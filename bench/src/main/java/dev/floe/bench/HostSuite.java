package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.function.ToDoubleFunction;

/**
 * What each thread of a GPU server spends on a key, beside one plain copy of the keys. On a host
 * with many cores, the costliest of them sets the rate. The device costs nothing.
 */
final class HostSuite {
  private static final int KEYS = 100_000_000;
  private static final int WARM_UP_CALLS = 25_000;
  private static final int WARM_UP_CALL_KEYS = 8192;

  /** Nanoseconds of CPU time a key. */
  private record Costs(double copy, double dispatcher, double network, double intake, double log) {}

  private final Run run;
  private final long[][] batches;
  private final LongBuffer copyTarget =
      ByteBuffer.allocateDirect(Load.BATCH_KEYS * Long.BYTES)
          .order(ByteOrder.nativeOrder())
          .asLongBuffer();

  private HostSuite(Run run) {
    this.run = run;
    this.batches = new Keys(Long.SIZE).batches(run.scaled(KEYS), Load.BATCH_KEYS);
  }

  static void run(Run run) throws Exception {
    WireSuite.hostPath(run);
    HostSuite suite = new HostSuite(run);
    suite.measure("in memory");
    suite.measure("with --data-dir", "--data-dir", run.scratch("host").toString());
  }

  private void measure(String how, String... flags) throws Exception {
    List<Costs> costs = new ArrayList<>();
    try (Child server = NoCostDevice.floeServer(run, flags);
        FloeClient client = FloeClient.connect(server.address())) {
      makeManyCalls(client);
      run.warmUp(() -> trial(server, client).copy());
      while (costs.size() < run.shortRounds()) {
        costs.add(trial(server, client));
      }
    }
    Series copy = Series.of(costs, Costs::copy);
    String work = "Host path %s: CPU time of %%s / one copy of the keys".formatted(how);
    String unit = "ns a key";
    run.atMost(
        work.formatted("the dispatcher"), Series.of(costs, Costs::dispatcher), copy, unit, 1);
    run.atMost(
        work.formatted("the network threads"), Series.of(costs, Costs::network), copy, unit, 7);
    run.row(work.formatted("all intake threads"), Series.of(costs, Costs::intake), copy, unit);
    if (flags.length > 0) {
      run.row(work.formatted("the log's thread"), Series.of(costs, Costs::log), copy, unit);
    }
  }

  /** The JIT compiles what runs once a call only after more calls than all the trials have. */
  private void makeManyCalls(FloeClient client) {
    int calls = run.scaled(WARM_UP_CALLS);
    long[] keys = Arrays.copyOf(batches[0], WARM_UP_CALL_KEYS);
    FloeSet set = Load.createSet(client, Long.SIZE, (long) calls * keys.length);
    for (int call = 0; call < calls; call++) {
      set.findOrPut(keys);
    }
    client.drop(Load.SET);
  }

  private Costs trial(Child server, FloeClient client) throws Exception {
    double keys = (double) Load.count(batches);
    Map<String, Long> before = server.threadNanos();
    Load.fillAndDrop(client, Long.SIZE, batches);
    Map<String, Long> after = server.threadNanos();
    ToDoubleFunction<String> cost = name -> (sum(after, name) - sum(before, name)) / keys;
    return new Costs(
        (double) nanosToCopy() / keys,
        cost.applyAsDouble("floe-dispatcher"),
        cost.applyAsDouble("floe-rpc"),
        cost.applyAsDouble("floe-intake"),
        cost.applyAsDouble("floe-log"));
  }

  private static double sum(Map<String, Long> threadNanos, String namePrefix) {
    return threadNanos.entrySet().stream()
        .filter(thread -> thread.getKey().startsWith(namePrefix))
        .mapToDouble(Map.Entry::getValue)
        .sum();
  }

  /** From memory into one call's buffer, which stays in the cache. */
  private long nanosToCopy() {
    long start = System.nanoTime();
    for (long[] batch : batches) {
      copyTarget.put(0, batch);
    }
    return System.nanoTime() - start;
  }
}
