package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertOverloaded;
import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.findOrPut;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.range;
import static dev.floe.server.Wire.texts;
import static dev.floe.server.Wire.values;
import static dev.floe.server.rpc.TestServer.await;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static java.util.concurrent.TimeUnit.MILLISECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.util.concurrent.Futures;
import com.google.common.util.concurrent.ListenableFuture;
import dev.floe.server.Exchange;
import dev.floe.server.RawConnection;
import dev.floe.server.Wire;
import dev.floe.v1.FindOrPutResponse;
import dev.floe.v1.FindRequest;
import dev.floe.v1.Keys;
import dev.floe.v1.Outcome;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Status;
import io.grpc.reflection.v1.ServerReflectionGrpc;
import io.grpc.reflection.v1.ServerReflectionRequest;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.ExecutionException;
import org.junit.jupiter.api.Test;

/** Many callers, callers who give up or stall, and what is left for the others. */
class LoadTest {
  private static final int BUDGET_BYTES = 8 << 20;
  private static final int CONNECTIONS = 64;
  private static final FindRequest SMALL = find("", values(1));
  private static final FindRequest LARGE = find("", range(0, 200_000));

  private static TestServer smallServer(Duration stallTimeout) {
    return new TestServer(
        options -> options.rpcMemoryBytes(BUDGET_BYTES).stallTimeout(stallTimeout));
  }

  @Test
  void concurrentOneKeyCallsShareLaunches() throws ExecutionException, InterruptedException {
    try (TestServer server = new TestServer()) {
      var engine = server.holdEngine();
      List<ListenableFuture<FindOrPutResponse>> calls = new ArrayList<>();
      for (int client = 0; client < 4; client++) {
        var stub = SetServiceGrpc.newFutureStub(server.newChannel());
        for (int key = 0; key < 100; key++) {
          calls.add(stub.findOrPut(findOrPut("", values(key))));
        }
      }
      server.awaitMetric("floe_queue_requests", 401);
      engine.complete(null);
      assertThat(Futures.allAsList(calls).get())
          .filteredOn(answer -> answer.getOutcomes().getValues(0) == Outcome.OUTCOME_PUT)
          .hasSize(100);
      assertThat(server.metric("floe_keys_total", "op=find_or_put")).isEqualTo(400);
      assertThat(server.metric("floe_launches_total")).isLessThan(10);
    }
  }

  @Test
  void requestsThatAreGivenUpBeforeTheyStartHaveNoEffect() {
    try (TestServer server = new TestServer()) {
      var engine = server.holdEngine();
      var stream = Exchange.pipeline(server.channel).send(piped(put("", range(0, 10_000))));
      var unary = SetServiceGrpc.newFutureStub(server.channel).put(put("", range(0, 10_000)));
      server.awaitMetric("floe_queue_requests", 3);
      stream.cancel();
      unary.cancel(true);
      Wire.assertFails(
          Status.Code.DEADLINE_EXCEEDED,
          () -> server.stub().withDeadlineAfter(100, MILLISECONDS).put(put("", values(1))));
      server.awaitMetric("floe_rpc_calls_open", 1);
      assertThat(server.metric("floe_rpc_memory_bytes")).isGreaterThan(160_000);
      engine.complete(null);
      server.awaitMetric("floe_queue_requests", 0);
      assertThat(server.size("")).isZero();
    }
  }

  @Test
  void buffersReturnToThePoolOnEveryPath() {
    Keys keys = range(0, 250_000);
    Keys twoForms = keys.toBuilder().addValues(1).build();
    try (TestServer server = new TestServer(options -> options.rpcMemoryBytes(128 << 20))) {
      for (int round = 0; round < 16; round++) { // A leak on any one path would be 32 MB.
        var unused = server.stub().find(find("", keys));
        for (FindRequest bad : List.of(find("none", keys), find("?", keys), find("", twoForms))) {
          var stream = Exchange.pipeline(server.channel).send(piped(bad)).send(piped(LARGE));
          assertThat(stream.rest()).isEmpty();
        }
        var engine = server.holdEngine();
        var cancelled = SetServiceGrpc.newFutureStub(server.channel).find(find("", keys));
        server.awaitMetric("floe_queue_requests", 2);
        cancelled.cancel(true);
        engine.complete(null);
      }
      server.awaitMetric("floe_rpc_memory_bytes", 0);
      assertThat(server.metric("floe_rpc_buffers_bytes")).isBetween(1.0, 24e6);
    }
  }

  @Test
  void fullQueueRefusesWithPushback() {
    try (TestServer server =
        new TestServer(options -> options.sets(s -> s.maxQueueBytes(1 << 20)))) {
      var unused = server.holdEngine();
      assertOverloaded(() -> server.stub().find(LARGE), "queue");
    }
  }

  @Test
  void halfSentRequestsKeepOutOnlyLargeOnes() throws IOException {
    try (TestServer server = smallServer(Duration.ofHours(1));
        RawConnection raw = new RawConnection(server.floe.port())) {
      for (int i = 0; i < 20; i++) {
        raw.begin(raw.call("Find"), 1_000_000, new byte[50_000]);
      }
      await().until(() -> server.metric("floe_rpc_refusals_total", "limit=memory") == 13);
      assertThat(server.metric("floe_rpc_memory_bytes")).isBetween(7e6, BUDGET_BYTES * 7.0 / 8);
      assertOverloaded(() -> server.stub().find(LARGE), "8 MiB");
      assertThat(server.stub().find(SMALL).getOutcomes().getValuesCount()).isOne();
    }
  }

  @Test
  void requestThatGrowsOnArrivalIsCountedAtItsFullSize() {
    try (TestServer server = smallServer(Duration.ofHours(1))) {
      FindRequest zeros = find("", Wire.packed(8, new long[1 << 20]));
      assertOverloaded(() -> server.stub().withCompression("gzip").find(zeros), "8 MiB");
      String[] empty = new String[1 << 20];
      Arrays.fill(empty, "");
      assertOverloaded(() -> server.stub().find(find("", texts(empty))), "8 MiB");
    }
  }

  @Test
  void healthAnswersWhenNoOtherCallFits() throws IOException {
    try (TestServer server = smallServer(Duration.ofHours(1));
        RawConnection raw = new RawConnection(server.floe.port())) {
      for (int i = 0; i < 700; i++) {
        raw.call("Pipeline");
      }
      await().until(() -> server.metric("floe_rpc_refusals_total", "limit=memory") > 0);
      assertOverloaded(() -> server.stub().find(SMALL), "8 MiB");
      assertThat(health(server.newChannel(), "")).isEqualTo(SERVING);
    }
  }

  @Test
  void stalledSendersAndIdleStreamsMakeWay() throws IOException {
    try (TestServer server = smallServer(Duration.ofMillis(100));
        RawConnection raw = new RawConnection(server.floe.port())) {
      raw.begin(raw.call("Find"), 7_000_000, new byte[100]);
      await().until(() -> server.metric("floe_rpc_memory_bytes") > 7e6);
      await().ignoreExceptions().until(() -> server.stub().find(LARGE).hasOutcomes());
      server.awaitMetric("floe_rpc_calls_open", 0);

      for (int i = 0; i < 590; i++) {
        raw.call("Pipeline");
      }
      server.awaitMetric("floe_rpc_calls_open", 590);
      await().ignoreExceptions().until(() -> server.stub().find(LARGE).hasOutcomes());
    }
  }

  @Test
  void stalledReadersMakeWay() throws IOException {
    byte[] request = find("", Wire.packed(1, new long[900_000])).toByteArray();
    try (TestServer server = smallServer(Duration.ofMillis(100));
        RawConnection raw = new RawConnection(server.floe.port())) {
      for (int i = 1; i <= 7; i++) {
        int stream = raw.call("Find");
        raw.begin(stream, request.length, request);
        raw.halfClose(stream);
        server.awaitMetric("floe_request_duration_seconds_count", i);
      }
      assertOverloaded(() -> server.stub().find(LARGE), "8 MiB");
      await().ignoreExceptions().until(() -> server.stub().find(LARGE).hasOutcomes());
    }
  }

  @Test
  void stalledCallerIsLeftAloneWhileThereIsRoom() throws InterruptedException {
    try (TestServer server = smallServer(Duration.ofMillis(1))) {
      var idle = Exchange.pipeline(server.channel).send(piped(SMALL));
      var unused = idle.next();
      assertOverloaded(() -> server.stub().find(find("", range(0, 1 << 20))), "8 MiB");
      assertThat(idle.send(piped(SMALL)).halfClose().finish()).hasSize(1);
    }
  }

  @Test
  void reflectionStopsReadingWhileItsCallerDoesNotRead() {
    try (TestServer server = new TestServer()) {
      var stream =
          new Exchange<>(server.channel, ServerReflectionGrpc.getServerReflectionInfoMethod());
      for (int i = 0; i < 4000; i++) { // Their answers are over 16 MB.
        stream.send(
            ServerReflectionRequest.newBuilder().setFileContainingSymbol("floe.v1.Keys").build());
      }
      await().until(() -> server.metric("floe_rpc_memory_bytes") > 64 << 10);
      await()
          .during(Duration.ofMillis(300))
          .until(() -> server.metric("floe_rpc_memory_bytes") < 1 << 20);
      assertThat(stream.halfClose().finish()).hasSize(4000);
    }
  }

  @Test
  void connectionsBeyondTheLimitGetHealthAndARefusal() throws IOException {
    try (TestServer server = smallServer(Duration.ofHours(1))) {
      List<RawConnection> crowd = connect(server, 3 * CONNECTIONS);
      assertThat(health(server.channel, "")).isEqualTo(SERVING);
      assertOverloaded(() -> server.stub().find(SMALL), CONNECTIONS + " connections");
      crowd.get(0).close();
      await().ignoreExceptions().until(() -> server.stub().find(SMALL).hasOutcomes());
      close(crowd);
    }
  }

  @Test
  void idleConnectionsMakeWay() throws IOException {
    try (TestServer server = smallServer(Duration.ofMillis(100))) {
      List<RawConnection> crowd = connect(server, CONNECTIONS);
      await().ignoreExceptions().until(() -> server.stub().find(SMALL).hasOutcomes());
      assertThat(server.metric("floe_rpc_refusals_total", "limit=connections")).isPositive();
      close(crowd);
    }
  }

  private static List<RawConnection> connect(TestServer server, int count) throws IOException {
    List<RawConnection> crowd = new ArrayList<>();
    while (crowd.size() < count) {
      crowd.add(new RawConnection(server.floe.port()));
    }
    server.awaitMetric("floe_rpc_connections", CONNECTIONS);
    return crowd;
  }

  private static void close(List<RawConnection> crowd) throws IOException {
    for (RawConnection connection : crowd) {
      connection.close();
    }
  }
}
