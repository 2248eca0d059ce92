package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.values;
import static dev.floe.server.rpc.TestServer.await;
import static io.grpc.Status.Code.UNAVAILABLE;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.NOT_SERVING;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.EngineChoice;
import dev.floe.server.Exchange;
import dev.floe.server.FloeServer;
import dev.floe.server.RawConnection;
import dev.floe.server.ServerOptions;
import dev.floe.server.table.EngineFaultException;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthGrpc;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;

/** What callers see while a server starts, stops and fails. */
class LifecycleTest {
  @Test
  void slowStartIsAliveButNotServing() throws Exception {
    InetSocketAddress address;
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      address = (InetSocketAddress) free.getLocalSocketAddress();
    }
    CompletableFuture<String> listening = new CompletableFuture<>();
    CompletableFuture<String> mayFinish = new CompletableFuture<>();
    ServerOptions options =
        ServerOptions.builder()
            .listen(address)
            .engine(
                (device, given, watchdog) -> {
                  listening.complete("");
                  mayFinish.join();
                  return EngineChoice.CPU.open(device, given, watchdog);
                })
            .build();
    FutureTask<FloeServer> starting = new FutureTask<>(() -> FloeServer.start(options));
    new Thread(starting).start();
    listening.get(1, MINUTES);
    ManagedChannel channel =
        Grpc.newChannelBuilderForAddress(
                "127.0.0.1", address.getPort(), InsecureChannelCredentials.create())
            .build();
    try {
      var stub = SetServiceGrpc.newBlockingStub(channel);
      assertThat(health(channel, "")).isEqualTo(NOT_SERVING);
      assertThat(health(channel, "floe.v1.SetService")).isEqualTo(NOT_SERVING);
      assertThat(health(channel, "liveness")).isEqualTo(SERVING);
      assertFails(UNAVAILABLE, () -> stub.put(put("", values(1))), "starting");
      mayFinish.complete("");
      starting.get();
      assertThat(health(channel, "")).isEqualTo(SERVING);
      assertThat(stub.put(put("", values(1))).getPutCount()).isOne();
    } finally {
      mayFinish.complete("");
      channel.shutdownNow();
      starting.get().close();
    }
  }

  @Test
  void stoppingAnswersWhatHasBegunAndEndsStreams() throws Exception {
    try (TestServer server = new TestServer(options -> options.drainTimeout(Duration.ofHours(1)))) {
      var watch =
          new Exchange<>(server.channel, HealthGrpc.getWatchMethod())
              .send(HealthCheckRequest.getDefaultInstance())
              .halfClose();
      assertThat(watch.next().getStatus()).isEqualTo(SERVING);
      var engine = server.holdEngine();
      var idle = Exchange.pipeline(server.channel);
      var busy = Exchange.pipeline(server.channel).send(piped(put("", values(1))));
      var unary = SetServiceGrpc.newFutureStub(server.channel).put(put("", values(2)));
      server.awaitMetric("floe_queue_requests", 3);

      var stopped = server.stop();
      assertThat(watch.next().getStatus()).isEqualTo(NOT_SERVING);
      assertFails(UNAVAILABLE, idle::finish, "stopping");
      assertFails(UNAVAILABLE, () -> server.stub().put(put("", values(3))));
      assertThat(stopped).isNotDone();

      engine.complete(null);
      assertThat(unary.get().getPutCount()).isOne();
      assertThat(busy.next().getPut().getPutCount()).isOne();
      assertFails(UNAVAILABLE, busy::finish, "stopping");
      stopped.get(1, MINUTES);
    }
  }

  @Test
  void stalledCallerCannotKeepTheServerFromStopping() throws Exception {
    try (TestServer server =
            new TestServer(options -> options.drainTimeout(Duration.ofMillis(50)));
        RawConnection raw = new RawConnection(server.floe.port())) {
      raw.begin(raw.call("Find"), 1000, new byte[10]);
      server.awaitMetric("floe_rpc_calls_open", 1);
      assertThat(server.stop()).succeedsWithin(Duration.ofMinutes(1));
    }
  }

  @Test
  void faultFailsPendingCallsAndHealth() {
    try (TestServer server = new TestServer()) {
      var engine = server.holdEngine();
      var stream = Exchange.pipeline(server.channel).send(piped(put("", values(1))));
      var unary =
          new Exchange<>(server.channel, SetServiceGrpc.getPutMethod())
              .send(put("", values(2)))
              .halfClose();
      server.awaitMetric("floe_queue_requests", 3);
      engine.completeExceptionally(new EngineFaultException("the device fell off the bus"));

      assertFails(UNAVAILABLE, stream::finish);
      assertFails(UNAVAILABLE, unary::finish, "fell off the bus");
      await().until(() -> server.floe.fault().toCompletableFuture().isDone());
      assertThat(health(server.channel, "")).isEqualTo(NOT_SERVING);
      assertThat(health(server.channel, "liveness")).isEqualTo(NOT_SERVING);
      assertFails(UNAVAILABLE, () -> server.stub().put(put("", values(3))));
    }
  }
}
