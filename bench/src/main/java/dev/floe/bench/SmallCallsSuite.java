package dev.floe.bench;

import static java.nio.charset.StandardCharsets.US_ASCII;

import com.google.common.primitives.Longs;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.function.LongToIntFunction;
import redis.clients.jedis.Jedis;

/**
 * One key a call from many connections, each with a thread that waits for its answers: generated
 * gRPC stubs beside Jedis. A gRPC server that does no work shows what is left to gain.
 */
final class SmallCallsSuite implements AutoCloseable {
  private static final int CONNECTIONS = 50;
  private static final int CALLS_EACH = 1500;

  private final int callsEach;
  private final ExecutorService threads = Executors.newFixedThreadPool(CONNECTIONS);
  private final List<Runnable> closers = new ArrayList<>();
  private final Keys keys = new Keys(Long.SIZE);
  private long nextKey;

  private SmallCallsSuite(Run run) {
    this.callsEach = run.scaled(CALLS_EACH);
  }

  static void run(Run run) throws Exception {
    try (Child floe = Child.floeServer(run);
        Child noWork = NoWorkServer.start(run);
        Child redis = RedisSuite.start(run);
        SmallCallsSuite suite = new SmallCallsSuite(run)) {
      List<Series> rates =
          run.alternateWarm(
              List.of(
                  suite.trial(() -> suite.stub(floe, true)),
                  suite.trial(() -> suite.jedis(redis)),
                  suite.trial(() -> suite.stub(noWork, false))));
      String work = "One key a unary call from %d connections / ".formatted(CONNECTIONS);
      run.atLeast(work + "Redis SADD", rates.get(0), rates.get(1), "M calls/s", 0.9);
      run.row(work + "no-work gRPC", rates.get(0), rates.get(2), "M calls/s");
    }
  }

  /** Each connection puts a new key, and returns 1 if the answer was right. */
  private Callable<Double> trial(Callable<LongToIntFunction> connect) throws Exception {
    List<LongToIntFunction> connections = new ArrayList<>();
    while (connections.size() < CONNECTIONS) {
      connections.add(connect.call());
    }
    return () -> {
      long start = System.nanoTime();
      List<Future<Integer>> callers = new ArrayList<>();
      for (LongToIntFunction connection : connections) {
        long first = nextKey;
        nextKey += callsEach;
        callers.add(threads.submit(() -> call(connection, first)));
      }
      for (Future<Integer> caller : callers) {
        Run.check(caller.get(), callsEach, "right outcomes");
      }
      return Run.rate((long) CONNECTIONS * callsEach, System.nanoTime() - start);
    };
  }

  private int call(LongToIntFunction connection, long firstKey) {
    int right = 0;
    for (int i = 0; i < callsEach; i++) {
      right += connection.applyAsInt(keys.get(firstKey + i));
    }
    return right;
  }

  private LongToIntFunction stub(Child server, boolean storesKeys) {
    ManagedChannel channel =
        Grpc.newChannelBuilder(server.address(), InsecureChannelCredentials.create()).build();
    closers.add(channel::shutdownNow);
    var stub = SetServiceGrpc.newBlockingStub(channel);
    return key -> {
      FindOrPutResponse response = stub.findOrPut(WireSuite.request(key));
      return response.getOutcomes().getPacked().byteAt(0) == OutcomeCodes.PUT || !storesKeys
          ? 1
          : 0;
    };
  }

  private LongToIntFunction jedis(Child redis) {
    Jedis jedis = new Jedis("127.0.0.1", redis.port());
    closers.add(jedis::close);
    byte[] name = Load.SET.getBytes(US_ASCII);
    return key -> (int) jedis.sadd(name, Longs.toByteArray(key));
  }

  @Override
  public void close() {
    threads.shutdownNow();
    closers.forEach(Runnable::run);
  }
}
