package dev.floe.server.cuda;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.values;
import static dev.floe.server.cuda.StandInDriver.Setting.HANG_AT_CALL;
import static io.grpc.Status.Code.UNAVAILABLE;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.NOT_SERVING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.floe.server.EngineOpener;
import dev.floe.server.FloeServer;
import dev.floe.server.ServerOptions;
import dev.floe.server.table.Engine;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

/** A driver call that does not return holds up neither callers nor the server's owner. */
@Timeout(value = 60, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class HangTest {
  private static final String TIMED_OUT = "has not returned within the engine timeout";

  private static final EngineOpener UNCHECKED =
      (device, options, watchdog) ->
          CudaEngine.open(device, options, watchdog, TestEngines.PTX, /* selfCheck= */ false);

  private final ServerOptions.Builder options =
      ServerOptions.builder()
          .engine(UNCHECKED)
          .engineTimeout(Duration.ofSeconds(1))
          .defaultSet(0, 1000)
          .sets(sets -> sets.maxBatchKeys(TestEngines.LAUNCH_KEYS));

  @BeforeEach
  void restart() {
    StandInDriver.assumeInUse();
    StandInDriver.restart();
  }

  /** The threads that were left behind must not meet the next test in the driver. */
  @AfterEach
  void endTheHang() {
    StandInDriver.set(HANG_AT_CALL, 0);
    await()
        .atMost(Duration.ofMinutes(1))
        .until(
            () ->
                Thread.getAllStackTraces().keySet().stream()
                    .map(Thread::getName)
                    .noneMatch(Set.of("floe-start", "floe-close")::contains));
  }

  @Test
  void waitingCallsAndHealthFail() throws IOException {
    try (FloeServer server = FloeServer.start(options.build())) {
      ManagedChannel channel =
          Grpc.newChannelBuilderForAddress(
                  "127.0.0.1", server.port(), InsecureChannelCredentials.create())
              .build();
      try {
        var stub = SetServiceGrpc.newBlockingStub(channel);
        assertThat(stub.put(put("", values(1))).getPutCount()).isOne();
        StandInDriver.set(HANG_AT_CALL, 2);

        assertFails(UNAVAILABLE, () -> stub.put(put("", values(2))), "cuMemcpyHtoD", TIMED_OUT);
        assertThat(health(channel, "")).isEqualTo(NOT_SERVING);
        assertThat(server.fault().toCompletableFuture().join()).hasMessageContaining(TIMED_OUT);
      } finally {
        StandInDriver.set(HANG_AT_CALL, 0);
        channel.shutdownNow();
      }
    }
  }

  @Test
  @Tag("soak")
  void aStartFails() {
    options.engine(
        (device, given, watchdog) -> {
          Engine engine = UNCHECKED.open(device, given, watchdog);
          StandInDriver.set(HANG_AT_CALL, 2);
          return engine;
        });
    assertThatIOException()
        .isThrownBy(() -> FloeServer.embedded(options.build()))
        .withMessageContaining(TIMED_OUT);
  }

  @Test
  void aCloseReturnsWithAFault() throws IOException {
    FloeServer server = FloeServer.embedded(options.build());
    StandInDriver.set(HANG_AT_CALL, 2);
    server.close();
    assertThat(server.fault().toCompletableFuture().getNow(null))
        .hasMessageContaining("cuMemFree " + TIMED_OUT);
  }

  @Test
  void aCallThatReturnsTooLateHasFailed() {
    CompletableFuture<Throwable> told = new CompletableFuture<>();
    Watchdog watchdog = new Watchdog(Duration.ofMillis(20), told::complete);
    watchdog.start();
    assertThatThrownBy(() -> watchdog.watch("cuSlow", () -> told.thenApply(fault -> 0).join()))
        .isSameAs(told.join());
  }
}
