package dev.floe.server.rpc;

import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.FloeServer;
import dev.floe.server.Metrics;
import dev.floe.server.ServerOptions;
import dev.floe.server.Wire;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.limits.Heap;
import dev.floe.server.rpc.access.Tokens;
import dev.floe.server.table.EngineOptions;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.Channel;
import io.grpc.ChannelCredentials;
import io.grpc.ClientInterceptors;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.awaitility.Awaitility;
import org.awaitility.core.ConditionFactory;

/**
 * A real server on loopback whose engine a test can hold up or break. Closing it checks that its
 * callers have left no memory behind.
 */
final class TestServer implements AutoCloseable {
  final FloeServer floe;
  final ManagedChannel channel;
  volatile Heap heap;
  private final List<ManagedChannel> channels = new ArrayList<>();

  private volatile CompletableFuture<Void> engineMayGoOn = CompletableFuture.completedFuture(null);
  private volatile boolean engineWaits;
  private boolean stopped;

  TestServer() {
    this(options -> {});
  }

  TestServer(Consumer<ServerOptions.Builder> change) {
    ServerOptions.Builder options =
        ServerOptions.builder()
            .defaultSet(0, 1000)
            .engine((device, given, watchdog) -> engine(given));
    change.accept(options);
    try {
      floe = FloeServer.start(options.build());
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    channel = newChannel();
  }

  private CpuEngine engine(EngineOptions given) {
    heap = given.heap();
    return new CpuEngine(
        new EngineOptions(
            given.maxMemoryBytes(),
            given.maxBatchKeys(),
            (keys, nanos) -> {
              given.launches().launched(keys, nanos);
              CompletableFuture<Void> signal = engineMayGoOn;
              engineWaits = !signal.isDone();
              signal.join();
            },
            given.heap()));
  }

  static ConditionFactory await() {
    return Awaitility.await().atMost(Duration.ofMinutes(1)).pollInterval(Duration.ofMillis(10));
  }

  /** Makes the engine busy with a Find until the result is completed, or fail if that fails. */
  CompletableFuture<Void> holdEngine() {
    return holdEngine(channel);
  }

  CompletableFuture<Void> holdEngine(Channel through) {
    engineWaits = false;
    engineMayGoOn = new CompletableFuture<>();
    var unused = SetServiceGrpc.newFutureStub(through).find(Wire.find("", Wire.values(0)));
    await().until(() -> engineWaits);
    return engineMayGoOn;
  }

  ManagedChannel newChannel() {
    return newChannel(InsecureChannelCredentials.create());
  }

  ManagedChannel newChannel(ChannelCredentials credentials) {
    ManagedChannel opened =
        Grpc.newChannelBuilderForAddress("127.0.0.1", floe.port(), credentials).build();
    channels.add(opened);
    return opened;
  }

  /** Connects over TLS, and shows a certificate unless {@code own} is null. */
  Channel connect(Identity trusted, Identity own) throws IOException {
    var credentials =
        TlsChannelCredentials.newBuilder().trustManager(trusted.certificate().toFile());
    if (own != null) {
      credentials.keyManager(own.certificate().toFile(), own.key().toFile());
    }
    return newChannel(credentials.build());
  }

  static Channel withToken(Channel channel, String token) {
    return withHeader(channel, Tokens.AUTHORIZATION.name(), "Bearer " + token);
  }

  static Channel withHeader(Channel channel, String name, String value) {
    Metadata headers = new Metadata();
    headers.put(Metadata.Key.of(name, Metadata.ASCII_STRING_MARSHALLER), value);
    return ClientInterceptors.intercept(
        channel, MetadataUtils.newAttachHeadersInterceptor(headers));
  }

  SetServiceGrpc.SetServiceBlockingStub stub() {
    return SetServiceGrpc.newBlockingStub(channel).withDeadlineAfter(1, MINUTES);
  }

  SetInfo create(String name, SetSpec.Builder spec) {
    var request = CreateSetRequest.newBuilder().setName(name).setSpec(spec).build();
    return stub().createSet(request).getSet();
  }

  long size(String name) {
    return stub()
        .getSet(GetSetRequest.newBuilder().setSet(Wire.set(name)).build())
        .getSet()
        .getSize();
  }

  double metric(String name, String... labels) {
    return Metrics.scrape(floe.metricsPort()).sum(name, labels);
  }

  void awaitMetric(String name, double value) {
    await().untilAsserted(() -> assertThat(metric(name)).as(name).isEqualTo(value));
  }

  /** Stops the server as a signal would, with its callers still there. */
  CompletableFuture<Void> stop() {
    stopped = true;
    return CompletableFuture.runAsync(floe::close, task -> new Thread(task).start());
  }

  @Override
  public void close() {
    engineMayGoOn.complete(null);
    channels.forEach(ManagedChannel::shutdownNow);
    try (floe) {
      if (!stopped) {
        awaitMetric("floe_rpc_memory_bytes", 0);
        awaitMetric("floe_rpc_connections", 0);
        awaitMetric("floe_exports", 0);
        await().untilAsserted(() -> assertThat(heap.callBytes()).as("heap of calls").isZero());
      }
    }
  }
}
