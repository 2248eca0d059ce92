package dev.floe.bench;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.common.primitives.Longs;
import dev.floe.client.FloeClient;
import java.util.ArrayList;
import java.util.List;
import redis.clients.jedis.Jedis;
import redis.clients.jedis.Pipeline;
import redis.clients.jedis.Response;
import redis.clients.jedis.params.SetParams;

/**
 * FindOrPut beside Redis's SADD, which does less: it counts the new keys but does not say which.
 */
final class RedisSuite {
  static final int COMMAND_KEYS = 1000;
  private static final int COMMANDS_IN_FLIGHT = 256;
  private static final int SETS_IN_FLIGHT = 10_000;
  private static final int TIMEOUT_MILLIS = 300_000;

  private RedisSuite() {}

  static void run(Run run) throws Exception {
    int count = run.scaled(40_000_000);
    Keys keys = new Keys(Keys.BITS);
    long[][] batches = keys.batches(count, Load.BATCH_KEYS);
    long[][] commands = keys.batches(count, COMMAND_KEYS);
    try (Child floe = Child.floeServer(run);
        FloeClient client = FloeClient.connect(floe.address())) {
      run.warmUp(() -> Load.fillAndDrop(client, batches));
      sadd(run, keys.batches(count / 40, COMMAND_KEYS));
      List<Series> rates =
          run.alternate(
              List.of(() -> Load.fillAndDrop(client, batches), () -> sadd(run, commands)));
      run.atLeast(
          "FindOrPut over loopback, %,d keys / Redis SADD".formatted(count),
          rates.get(0),
          rates.get(1),
          "M keys/s",
          25);
    }
  }

  /**
   * Returns the millions of keys a second, each sent as eight bytes. It starts a Redis of its own
   * each time, as that is quicker than freeing a large set.
   */
  static double sadd(Run run, long[][] commands) throws Exception {
    byte[] name = Load.SET.getBytes(US_ASCII);
    try (Child redis = start(run);
        Jedis jedis = new Jedis("127.0.0.1", redis.port(), TIMEOUT_MILLIS);
        Pipeline pipeline = jedis.pipelined()) {
      List<Response<Long>> answers = new ArrayList<>();
      long start = System.nanoTime();
      for (long[] command : commands) {
        byte[][] members = new byte[command.length][];
        for (int i = 0; i < command.length; i++) {
          members[i] = Longs.toByteArray(command[i]);
        }
        answers.add(pipeline.sadd(name, members));
        if (answers.size() % COMMANDS_IN_FLIGHT == 0) {
          pipeline.sync();
        }
      }
      pipeline.sync();
      long nanos = System.nanoTime() - start;
      Run.check(
          answers.stream().mapToLong(Response::get).sum(), Load.count(commands), "members added");
      return Run.rate(Load.count(commands), nanos);
    }
  }

  /** The same for {@code SET key 1 NX EX seconds}, which says of each key whether it was new. */
  static double setUnlessThere(Run run, long[] keys, int seconds) throws Exception {
    byte[] value = {'1'};
    SetParams unlessThere = SetParams.setParams().nx().ex(seconds);
    try (Child redis = start(run);
        Jedis jedis = new Jedis("127.0.0.1", redis.port(), TIMEOUT_MILLIS);
        Pipeline pipeline = jedis.pipelined()) {
      List<Response<String>> answers = new ArrayList<>();
      long stored = 0;
      long start = System.nanoTime();
      for (int i = 0; i < keys.length; i++) {
        answers.add(pipeline.set(Longs.toByteArray(keys[i]), value, unlessThere));
        if (answers.size() == SETS_IN_FLIGHT || i == keys.length - 1) {
          pipeline.sync();
          stored += answers.stream().filter(answer -> answer.get() != null).count();
          answers.clear();
        }
      }
      long nanos = System.nanoTime() - start;
      Run.check(stored, keys.length, "keys set");
      return Run.rate(keys.length, nanos);
    }
  }

  /** The same for HINCRBY, which answers with each key's running count. */
  static double increment(Run run, ValuesSuite.Traffic traffic) throws Exception {
    byte[] name = Load.SET.getBytes(US_ASCII);
    try (Child redis = start(run);
        Jedis jedis = new Jedis("127.0.0.1", redis.port(), TIMEOUT_MILLIS);
        Pipeline pipeline = jedis.pipelined()) {
      List<Response<Long>> answers = new ArrayList<>();
      long right = 0;
      long start = System.nanoTime();
      for (int batch = 0; batch < traffic.batches.length; batch++) {
        for (long key : traffic.batches[batch]) {
          answers.add(pipeline.hincrBy(name, Longs.toByteArray(key), 1));
          if (answers.size() % SETS_IN_FLIGHT == 0) {
            pipeline.sync();
          }
        }
        pipeline.sync();
        for (int i = 0; i < answers.size(); i++) {
          right += answers.get(i).get() == traffic.counts[batch][i] ? 1 : 0;
        }
        answers.clear();
      }
      long nanos = System.nanoTime() - start;
      Run.check(right, traffic.size, "right counts");
      return Run.rate(traffic.size, nanos);
    }
  }

  static Child start(Run run) throws Exception {
    int port = Child.freePort();
    List<String> server =
        List.of("redis-server", "--bind", "127.0.0.1", "--port", "" + port, "--save", "");
    return Child.server(run, server, port, "Ready to accept connections");
  }
}
