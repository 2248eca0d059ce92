package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.util.Arrays;
import java.util.DoubleSummaryStatistics;
import java.util.List;
import java.util.Map;
import java.util.function.Function;

/**
 * What each thread of a GPU server spends on a key, beside one plain copy of the keys. On a host
 * with many cores, the costliest of them sets the rate. The device costs nothing.
 */
final class HostSuite {
  private static final int KEYS = 100_000_000;
  private static final int WARM_UP_CALLS = 25_000;
  private static final int WARM_UP_CALL_KEYS = 8192;

  /** Nanoseconds of CPU time a key, and the rate in millions of keys a second. */
  private record Costs(
      double copy,
      double dispatcher,
      double network,
      double busiestNetwork,
      double intake,
      double log,
      double rate) {}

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
    suite.compareConnections();
  }

  private void compareConnections() throws Exception {
    List<List<Costs>> sides;
    try (Child server = NoCostDevice.floeServer(run);
        FloeClient one = FloeClient.connect(server.address());
        FloeClient two = FloeClient.builder(server.address()).connections(2).build()) {
      makeManyCalls(two);
      sides = run.inTurnWarm(List.of(() -> trial(server, two), () -> trial(server, one)));
    }
    List<Costs> ofTwo = sides.get(0);
    List<Costs> ofOne = sides.get(1);
    String work = "Host path of one client with two connections: ";
    Series busiest = Series.of(ofTwo, Costs::busiestNetwork);
    String unit = "ns a key";
    run.row(
        work + "CPU time of the busiest network thread / one copy of the keys",
        busiest,
        Series.of(ofTwo, Costs::copy),
        unit);
    run.row(
        work + "the same / with one connection",
        busiest,
        Series.of(ofOne, Costs::busiestNetwork),
        unit);
    run.row(
        work + "rate / with one connection",
        Series.of(ofTwo, Costs::rate),
        Series.of(ofOne, Costs::rate),
        "M keys/s");
  }

  private void measure(String how, String... flags) throws Exception {
    List<Costs> costs;
    try (Child server = NoCostDevice.floeServer(run, flags);
        FloeClient client = FloeClient.connect(server.address())) {
      makeManyCalls(client);
      costs = run.<Costs>inTurnWarm(List.of(() -> trial(server, client))).get(0);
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
    double rate = Load.fillAndDrop(client, Long.SIZE, batches);
    Map<String, Long> after = server.threadNanos();
    Function<String, DoubleSummaryStatistics> threads =
        namePrefix ->
            after.keySet().stream()
                .filter(name -> name.startsWith(namePrefix))
                .mapToDouble(
                    name -> (after.getOrDefault(name, 0L) - before.getOrDefault(name, 0L)) / keys)
                .summaryStatistics();
    return new Costs(
        (double) nanosToCopy() / keys,
        threads.apply("floe-dispatcher").getSum(),
        threads.apply("floe-rpc").getSum(),
        threads.apply("floe-rpc").getMax(),
        threads.apply("floe-intake").getSum(),
        threads.apply("floe-log").getSum(),
        rate);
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
