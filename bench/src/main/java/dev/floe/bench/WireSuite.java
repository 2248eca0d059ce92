package dev.floe.bench;

import com.google.protobuf.UnsafeByteOperations;
import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.function.IntUnaryOperator;
import org.HdrHistogram.Histogram;

/**
 * Floe through its Java client, beside stock gRPC calls that do no work. Both start from long[].
 */
final class WireSuite {
  private static final int LARGE_TRIAL_KEYS = 40_000_000;

  private static final int ONE_KEY_CALLS_IN_FLIGHT = 4096;

  private static final int UNARY_CALLS_IN_FLIGHT = 256;

  private final Run run;
  private final FloeClient client;
  private final ManagedChannel peer;
  private final Keys keys = new Keys(Keys.BITS);

  private WireSuite(Run run, FloeClient client, ManagedChannel peer) {
    this.run = run;
    this.client = client;
    this.peer = peer;
  }

  private interface Trials {
    void run(WireSuite suite) throws Exception;
  }

  /** A server on the CPU engine. */
  static void besideNoWork(Run run) throws Exception {
    try (Child floe = Child.floeServer(run)) {
      compare(
          run,
          floe,
          suite -> {
            suite.largeBatches();
            suite.oneKeyCalls();
            suite.latency();
          });
    }
  }

  /** All that a GPU server does but for the GPU's own work, which here costs nothing. */
  static void hostPath(Run run) throws Exception {
    try (Child floe = NoCostDevice.floeServer(run)) {
      compare(run, floe, WireSuite::largeBatchesWithoutDevice);
    }
  }

  private static void compare(Run run, Child floe, Trials trials) throws Exception {
    try (Child noWork = NoWorkServer.start(run);
        FloeClient client = FloeClient.connect(floe.address())) {
      ManagedChannel peer =
          Grpc.newChannelBuilder(noWork.address(), InsecureChannelCredentials.create()).build();
      try {
        trials.run(new WireSuite(run, client, peer));
      } finally {
        peer.shutdownNow();
      }
    }
  }

  private void largeBatches() throws Exception {
    int count = run.scaled(LARGE_TRIAL_KEYS);
    long[][] batches = keys.batches(count, Load.BATCH_KEYS);
    List<Series> rates =
        run.alternateWarm(
            List.of(() -> sendToPeer(batches), () -> Load.fillAndDrop(client, batches)));
    String work = "FindOrPut over loopback, %,d keys / no-work gRPC".formatted(count);
    run.row(work, rates.get(1), rates.get(0), "M keys/s");
  }

  /** A set's keys travel in the fewest bytes that hold its key bits, and the peer's in eight. */
  private void largeBatchesWithoutDevice() throws Exception {
    int count = run.scaled(LARGE_TRIAL_KEYS);
    long[][] narrow = keys.batches(count, Load.BATCH_KEYS);
    long[][] full = new Keys(Long.SIZE).batches(count, Load.BATCH_KEYS);
    List<Series> rates =
        run.alternateWarm(
            List.of(
                () -> sendToPeer(full),
                () -> Load.fillAndDrop(client, Long.SIZE, full),
                () -> Load.fillAndDrop(client, narrow)));
    String work =
        "Host path alone, on a device that costs nothing (no GPU's speed): FindOrPut of %d-byte keys / no-work gRPC";
    run.atLeast(work.formatted(8), rates.get(1), rates.get(0), "M keys/s", 1.5);
    run.atLeast(work.formatted(5), rates.get(2), rates.get(0), "M keys/s", 2);
  }

  private double sendToPeer(long[][] batches) throws Exception {
    var stub = SetServiceGrpc.newFutureStub(peer);
    return Load.drive(
        batches.length,
        Load.BATCHES_IN_FLIGHT,
        Load.count(batches),
        i -> stub.findOrPut(request(batches[i])),
        WireSuite::answered);
  }

  private void oneKeyCalls() throws Exception {
    int unaryCalls = run.scaled(40_000);
    int calls = run.scaled(4_000_000);
    var stub = SetServiceGrpc.newFutureStub(peer);
    List<Series> rates =
        run.alternateWarm(
            List.of(
                () ->
                    Load.drive(
                        unaryCalls,
                        UNARY_CALLS_IN_FLIGHT,
                        unaryCalls,
                        i -> stub.findOrPut(request(keys.get(i))),
                        WireSuite::answered),
                () -> {
                  FloeSet set = Load.createSet(client, calls);
                  double rate =
                      Load.drive(
                          calls,
                          ONE_KEY_CALLS_IN_FLIGHT,
                          calls,
                          i -> set.findOrPutAsync(keys.get(i)),
                          outcomes -> outcomes.count(Outcome.PUT));
                  client.drop(Load.SET);
                  return rate;
                }));
    run.atLeast(
        "Async one-key calls / no-work unary calls", rates.get(1), rates.get(0), "M calls/s", 20);
  }

  private void latency() throws Exception {
    var stub = SetServiceGrpc.newBlockingStub(peer);
    List<Series> micros =
        run.alternateWarm(
            List.of(
                () -> medianMicros(i -> answered(stub.findOrPut(request(keys.get(i))))),
                () -> {
                  FloeSet set = Load.createSet(client, 1_000_000);
                  double median = medianMicros(i -> set.findOrPut(keys.get(i)).count(Outcome.PUT));
                  client.drop(Load.SET);
                  return median;
                }));
    run.atMost(
        "Median latency of one key / a no-work unary call",
        micros.get(1),
        micros.get(0),
        "microseconds",
        1.5);
  }

  private double medianMicros(IntUnaryOperator call) {
    Histogram nanos = new Histogram(3);
    for (int i = 0; i < run.scaled(5_000); i++) {
      long start = System.nanoTime();
      int right = call.applyAsInt(i);
      nanos.recordValue(System.nanoTime() - start);
      Run.check(right, 1, "right outcomes");
    }
    return nanos.getValueAtPercentile(50) / 1e3;
  }

  static FindOrPutRequest request(long... keys) {
    ByteBuffer packed =
        ByteBuffer.allocate(keys.length * Long.BYTES).order(ByteOrder.LITTLE_ENDIAN);
    packed.asLongBuffer().put(keys);
    FindOrPutRequest.Builder request = FindOrPutRequest.newBuilder();
    request.getKeysBuilder().setPacked(UnsafeByteOperations.unsafeWrap(packed));
    return request.build();
  }

  private static int answered(FindOrPutResponse response) {
    return response.getOutcomes().getPacked().size();
  }
}
