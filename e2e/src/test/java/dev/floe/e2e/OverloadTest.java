package dev.floe.e2e;

import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.piped;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.floe.client.FloeClient;
import dev.floe.client.Outcome;
import dev.floe.server.Exchange;
import dev.floe.server.Metrics;
import dev.floe.server.RawConnection;
import dev.floe.server.Wire;
import dev.floe.v1.FindRequest;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Channel;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.net.SocketException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

/**
 * A server with 128 MiB of heap, and as much direct memory, is offered over ten times the 48 MiB of
 * requests that it can hold. It would exit at its first OutOfMemoryError.
 */
@Tag("soak")
class OverloadTest {
  private static final int BUDGET_BYTES = 48 << 20;
  private static final FindRequest LARGEST = find("", Wire.range(0, 1 << 20));
  private static final FindRequest ZEROS = find("", Wire.packed(8, new long[1 << 20]));
  private static final int CALLERS = 64;
  private static final int CALLS_EACH = 6;

  @AutoClose
  private final ServerProcess server =
      ServerProcess.start(
          Map.of("FLOE_JAVA_OPTS", "-Xmx128m -XX:+ExitOnOutOfMemoryError"), "--capacity", "1K");

  @AutoClose("shutdownNow")
  private final ExecutorService threads = Executors.newCachedThreadPool();

  private final List<RawConnection> crowd = new ArrayList<>();

  @AfterEach
  void hangUp() throws IOException {
    for (RawConnection connection : crowd) {
      connection.close();
    }
  }

  @Test
  void floodOfLargeRequestsIsServedOrRefused() throws Exception {
    Channel probe = server.newChannel();
    List<Future<Long>> callers = new ArrayList<>();
    for (int i = 0; i < CALLERS; i++) {
      Channel channel = server.newChannel();
      boolean gzip = i % 8 == 0;
      callers.add(
          threads.submit(
              () -> IntStream.range(0, CALLS_EACH).filter(n -> isServed(channel, gzip)).count()));
    }
    await()
        .atMost(Duration.ofMinutes(3))
        .until(
            () -> {
              assertSound(probe);
              return callers.stream().allMatch(Future::isDone);
            });
    long served = 0;
    for (Future<Long> caller : callers) {
      served += caller.get();
    }
    assertThat(served).isBetween(1L, CALLERS * CALLS_EACH - 1L);
    assertThat(server.metrics().sum("floe_keys_total")).isEqualTo((double) (served << 20));
    await()
        .atMost(Duration.ofMinutes(1))
        .until(() -> server.metrics().sum("floe_rpc_memory_bytes") == 0);
  }

  /** Their lanes can send five times the budget at once, and want 512 of 384 connections. */
  @Test
  void clientsWithManyConnectionsAllGetThrough() throws Exception {
    List<Future<Long>> callers = new ArrayList<>();
    try (FloeClient admin = FloeClient.connect(server.address())) {
      admin.open("default").put(0);
    }
    long[] keys = new long[1 << 20];
    for (int i = 0; i < CALLERS; i++) {
      callers.add(
          threads.submit(
              () -> {
                try (FloeClient client =
                    FloeClient.builder(server.address()).connections(8).build()) {
                  return (long) client.open("default").find(keys).count(Outcome.FOUND);
                }
              }));
    }
    for (Future<Long> caller : callers) {
      assertThat(caller.get()).isEqualTo(keys.length);
    }
    assertThat(server.metrics().sum("floe_rpc_refusals_total")).isPositive();
    assertSound(server.newChannel());
  }

  @Test
  void callersWhoNeverReadOrFinishCannotKeepOthersOut() throws IOException {
    // Each of these streams asks for 8 MiB of answers, and reads none.
    PipelineRequest request = piped(find("", Wire.packed(1, new long[1 << 18])));
    for (int i = 0; i < 8; i++) {
      Channel channel = server.newChannel();
      for (int streams = 0; streams < 8; streams++) {
        var stream = Exchange.pipeline(channel);
        IntStream.range(0, 32).forEach(n -> stream.send(request));
      }
      assertSound(channel);
    }
    // More connections than the server takes, each with requests that stop after their start.
    for (int i = 0; i < 500; i++) {
      RawConnection connection = new RawConnection(server.port());
      crowd.add(connection);
      try {
        for (int calls = 0; calls < 4; calls++) {
          connection.begin(connection.call("FindOrPut"), 1 << 20, new byte[30_000]);
        }
      } catch (SocketException e) {
        assertThat(i).as("the connection that was closed").isGreaterThan(300);
      }
    }
    Channel newcomer = server.newChannel();
    await()
        .atMost(Duration.ofMinutes(2))
        .pollInterval(Duration.ofMillis(300))
        .until(
            () -> {
              assertSound(newcomer);
              return isServed(newcomer, /* gzip= */ false);
            });
    assertThat(server.metrics().sum("floe_rpc_refusals_total", "limit=memory")).isPositive();
    assertThat(server.metrics().sum("floe_rpc_refusals_total", "limit=connections")).isPositive();
  }

  /** Makes the largest call. Any failure but a refusal with a pushback fails the test. */
  private static boolean isServed(Channel channel, boolean gzip) {
    var stub = SetServiceGrpc.newBlockingStub(channel).withDeadlineAfter(2, MINUTES);
    try {
      var answer = stub.withCompression(gzip ? "gzip" : "identity").find(gzip ? ZEROS : LARGEST);
      assertThat(answer.getOutcomes().getPacked().size()).isEqualTo(1 << 20);
      return true;
    } catch (StatusRuntimeException e) {
      assertThat(Wire.isOverload(e)).as("pushback on " + e).isTrue();
      return false;
    }
  }

  private void assertSound(Channel channel) {
    assertThat(server.log()).doesNotContain("WARN", "ERROR", "OutOf");
    assertThat(health(channel, "")).isEqualTo(SERVING);
    Metrics metrics = server.metrics();
    assertThat(metrics.sum("floe_rpc_memory_limit_bytes")).isEqualTo(BUDGET_BYTES);
    assertThat(metrics.sum("floe_rpc_memory_bytes")).isLessThanOrEqualTo(BUDGET_BYTES);
    assertThat(metrics.sum("floe_rpc_buffers_bytes")).isLessThan(2.0 * BUDGET_BYTES);
  }
}
