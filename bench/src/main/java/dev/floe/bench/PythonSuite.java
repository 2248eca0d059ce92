package dev.floe.bench;

import dev.floe.client.FloeClient;
import dev.floe.v1.KeyType;
import dev.floe.v1.SetSpec;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/**
 * The Python client beside the Java client, and beside redis-py. Each Python trial is a process of
 * its own, which times the way from the keys in its memory to an answer for each.
 */
final class PythonSuite {
  private PythonSuite() {}

  static void run(Run run) throws Exception {
    try (Child floe = Child.floeServer(run);
        FloeClient client = FloeClient.connect(floe.address())) {
      array(run, floe, client);
      urls(run, floe, client);
    }
  }

  private static void array(Run run, Child floe, FloeClient client) throws Exception {
    int count = run.scaled(40_000_000);
    long[][] batches = new Keys(Keys.BITS).batches(count, Load.BATCH_KEYS);
    Path file = run.scratch("keys.u64le");
    write(batches, file);
    List<Series> rates =
        run.alternateWarm(
            List.of(
                () -> {
                  Load.createSet(client, count);
                  double rate = trial(run, "array", floe, file.toString(), count);
                  client.drop(Load.SET);
                  return rate;
                },
                () -> Load.fillAndDrop(client, batches)));
    Files.delete(file);
    run.atLeast(
        "Python: FindOrPut of a NumPy array of %,d keys / the Java client".formatted(count),
        rates.get(0),
        rates.get(1),
        "M keys/s",
        0.7);
  }

  private static void urls(Run run, Child floe, FloeClient client) throws Exception {
    try (Child redis = RedisSuite.start(run)) {
      int count = run.scaled(500_000);
      List<Series> rates = besideRedis(run, floe, client, redis, "list", count);
      run.atLeast(
          "Python: FindOrPut of a list of %,d URLs / redis-py, a pipelined SADD for each"
              .formatted(count),
          rates.get(0),
          rates.get(1),
          "M keys/s",
          5);
      rates = besideRedis(run, floe, client, redis, "each", run.scaled(10_000));
      run.atLeast(
          "Python: one URL a call / redis-py", rates.get(0), rates.get(1), "M calls/s", 0.3);
    }
  }

  private static List<Series> besideRedis(
      Run run, Child floe, FloeClient client, Child redis, String kind, int count)
      throws Exception {
    SetSpec spec = SetSpec.newBuilder().setKeyType(KeyType.KEY_TYPE_TEXT).setKeyBits(128).build();
    return run.alternateWarm(
        List.of(
            () -> {
              client.create(Load.SET, spec);
              double rate = trial(run, kind, floe, Integer.toString(count), count);
              client.drop(Load.SET);
              return rate;
            },
            () -> trial(run, "redis-" + kind, redis, Integer.toString(count), count)));
  }

  /** Returns the millions of keys a second. All {@code count} must be new. */
  private static double trial(Run run, String kind, Child server, String source, int count)
      throws IOException, InterruptedException {
    Path root = Path.of(Child.property("floe.root"));
    List<String> command =
        List.of(
            "env",
            "PYTHONPATH=" + root.resolve("python/src"),
            Child.property("floe.python"),
            root.resolve("bench/src/main/python/trial.py").toString(),
            kind,
            server.address(),
            Load.SET,
            source);
    String[] newKeysAndNanos = Child.lastLine(run, command).split(" ", -1);
    Run.check(Long.parseLong(newKeysAndNanos[0]), count, "new keys");
    return Run.rate(count, Long.parseLong(newKeysAndNanos[1]));
  }

  private static void write(long[][] batches, Path file) throws IOException {
    try (OutputStream out = Files.newOutputStream(file)) {
      for (long[] batch : batches) {
        ByteBuffer bytes = ByteBuffer.allocate(batch.length * Long.BYTES);
        bytes.order(ByteOrder.LITTLE_ENDIAN).asLongBuffer().put(batch);
        out.write(bytes.array());
      }
    }
  }
}
