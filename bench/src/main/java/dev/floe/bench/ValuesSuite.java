package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.FloeValues;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.client.PackedKeys;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import java.util.List;
import java.util.SplittableRandom;
import java.util.function.IntUnaryOperator;

/** FindOrPut on a set that counts its keys, beside a plain set and Redis's HINCRBY. */
final class ValuesSuite {
  private static final int SENT_KEYS = 40_000_000;
  private static final int REDIS_KEYS = 2_000_000;
  private static final int REPEATS = 1_000_000;

  /** Keys in the order in which they are sent, with the count that each should get. */
  static final class Traffic {
    final long[][] batches;
    final int[][] counts;
    final int size;
    final int distinct;

    /** The key at each place is the one whose number, below {@code numbers}, it is given. */
    Traffic(int size, int numbers, IntUnaryOperator numberAt) {
      Keys keys = new Keys(Long.SIZE);
      int[] seen = new int[numbers];
      int fresh = 0;
      batches = new long[(size + Load.BATCH_KEYS - 1) / Load.BATCH_KEYS][];
      counts = new int[batches.length][];
      for (int batch = 0, place = 0; batch < batches.length; batch++) {
        batches[batch] = new long[Math.min(Load.BATCH_KEYS, size - place)];
        counts[batch] = new int[batches[batch].length];
        for (int i = 0; i < batches[batch].length; i++) {
          int number = numberAt.applyAsInt(place++);
          fresh += seen[number] == 0 ? 1 : 0;
          batches[batch][i] = keys.get(number);
          counts[batch][i] = ++seen[number];
        }
      }
      this.size = size;
      this.distinct = fresh;
    }

    /** Keys drawn at random, so that each that comes at all comes twice on average. */
    static Traffic eachAboutTwice(int size) {
      int numbers = (int) (size * 0.6275); // It solves 1 - exp(-1 / x) = 1 / (2 x).
      SplittableRandom random = new SplittableRandom(1);
      return new Traffic(size, numbers, place -> random.nextInt(numbers));
    }
  }

  private ValuesSuite() {}

  static void run(Run run) throws Exception {
    try (Child floe = Child.floeServer(run);
        FloeClient client = FloeClient.connect(floe.address())) {
      besidePeers(run, client);
      oneHotKey(run, client);
    }
    TableSuite.runValues(run);
  }

  private static void besidePeers(Run run, FloeClient client) throws Exception {
    Traffic traffic = Traffic.eachAboutTwice(run.scaled(SENT_KEYS));
    Traffic forRedis = Traffic.eachAboutTwice(run.scaled(REDIS_KEYS));
    run.warmUp(() -> count(client, traffic, traffic.distinct) + mark(client, traffic));
    RedisSuite.increment(run, Traffic.eachAboutTwice(forRedis.size / 4));
    List<Series> rates =
        run.alternate(
            List.of(
                () -> count(client, traffic, traffic.distinct),
                () -> mark(client, traffic),
                () -> RedisSuite.increment(run, forRedis)));
    String work =
        "FindOrPut with 32-bit counts over loopback, %,d 64-bit keys, each about twice / "
            .formatted(traffic.size);
    run.atLeast(work + "a plain set", rates.get(0), rates.get(1), "M keys/s", 0.6);
    run.atLeast(
        work + "Redis HINCRBY of %,d".formatted(forRedis.size),
        rates.get(0),
        rates.get(2),
        "M keys/s",
        25);
  }

  /** Both sides have a set of the same size. */
  private static void oneHotKey(Run run, FloeClient client) throws Exception {
    int size = run.scaled(REPEATS);
    Traffic hot = new Traffic(size, 1, place -> 0);
    Traffic uniform = new Traffic(size, size, place -> place);
    List<Series> rates =
        run.alternateWarm(
            List.of(() -> count(client, hot, size), () -> count(client, uniform, size)));
    run.atLeast(
        "FindOrPut with 32-bit counts, one key %,d times / as many uniform keys".formatted(size),
        rates.get(0),
        rates.get(1),
        "M keys/s",
        1);
  }

  /** Returns the millions of keys a second, and checks every running count. */
  private static double count(FloeClient client, Traffic traffic, int capacity) throws Exception {
    FloeSet set = create(client, ValueType.VALUE_TYPE_COUNT, capacity);
    FloeValues values = set.values();
    int[] answered = {0};
    double rate =
        Load.drive(
            traffic.batches.length,
            Load.BATCHES_IN_FLIGHT,
            traffic.size,
            i -> values.findOrPutAsync(PackedKeys.of(traffic.batches[i])),
            outcomes -> rightCounts(outcomes, traffic.counts[answered[0]++]));
    checkAndDrop(client, set, traffic);
    return rate;
  }

  /** The same on a plain set, where a key is new if its count would be 1. */
  private static double mark(FloeClient client, Traffic traffic) throws Exception {
    FloeSet set = create(client, ValueType.VALUE_TYPE_UNSPECIFIED, traffic.distinct);
    int[] answered = {0};
    double rate =
        Load.drive(
            traffic.batches.length,
            Load.BATCHES_IN_FLIGHT,
            traffic.size,
            i -> set.findOrPutAsync(traffic.batches[i]),
            outcomes -> rightOutcomes(outcomes, traffic.counts[answered[0]++]));
    checkAndDrop(client, set, traffic);
    return rate;
  }

  private static int rightCounts(Outcomes outcomes, int[] counts) {
    int right = 0;
    for (int i = 0; i < counts.length; i++) {
      right += outcomes.value(i) == counts[i] ? 1 : 0;
    }
    return Math.min(right, rightOutcomes(outcomes, counts));
  }

  /** Compares the numbers of PUT and FOUND, as a branch for each key would cost both sides much. */
  private static int rightOutcomes(Outcomes outcomes, int[] counts) {
    int fresh = 0;
    for (int count : counts) {
      fresh += (count - 2) >>> 31;
    }
    return Math.min(fresh, outcomes.count(Outcome.PUT))
        + Math.min(counts.length - fresh, outcomes.count(Outcome.FOUND));
  }

  private static FloeSet create(FloeClient client, ValueType type, int capacity) {
    return client.create(
        Load.SET, SetSpec.newBuilder().setCapacity(capacity).setValueType(type).build());
  }

  private static void checkAndDrop(FloeClient client, FloeSet set, Traffic traffic) {
    Run.check(set.info().getSize(), traffic.distinct, "keys in the set");
    client.drop(Load.SET);
  }
}
