package dev.floe.client;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;

import dev.floe.server.EngineChoice;
import dev.floe.server.FloeServer;
import dev.floe.server.ServerOptions;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import java.io.IOException;
import java.io.InputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Real servers in this JVM, and clients of them, which all close together. */
final class Cluster implements AutoCloseable {
  private final List<FloeServer> servers = new ArrayList<>();
  private final List<Runnable> closers = new ArrayList<>();

  static ServerOptions.Builder options() {
    return ServerOptions.builder()
        .engine(EngineChoice.CPU)
        .metricsListen(null)
        .defaultSet(64, 1000)
        .drainTimeout(Duration.ofMillis(1));
  }

  /** Starts one more server, and returns its number. */
  int add(ServerOptions.Builder options) throws IOException {
    servers.add(FloeServer.start(options.build()));
    return servers.size() - 1;
  }

  void stop(int server) {
    servers.get(server).close();
  }

  /** Starts a server again on its old port. */
  void restart(int server, ServerOptions.Builder options) throws IOException {
    stop(server);
    options.listen(new InetSocketAddress(InetAddress.getLoopbackAddress(), port(server)));
    servers.set(server, FloeServer.start(options.build()));
  }

  int port(int server) {
    return servers.get(server).port();
  }

  /** A series with no labels, of a server whose metrics are on. */
  double metric(int server, String name) throws IOException {
    URI page =
        URI.create("http://127.0.0.1:%d/metrics".formatted(servers.get(server).metricsPort()));
    try (InputStream in = page.toURL().openStream()) {
      return new String(in.readAllBytes(), UTF_8)
          .lines()
          .filter(line -> line.startsWith(name + " "))
          .mapToDouble(line -> Double.parseDouble(line.substring(name.length())))
          .findFirst()
          .orElseThrow();
    }
  }

  String addresses(int... numbers) {
    return Arrays.stream(numbers).mapToObj(n -> "127.0.0.1:" + port(n)).collect(joining(","));
  }

  FloeClient client(int... numbers) {
    return client(FloeClient.builder(addresses(numbers)));
  }

  FloeClient client(FloeClient.Builder builder) {
    FloeClient client = builder.build();
    closers.add(client::close);
    return client;
  }

  /** A way to one server that has none of the client's checks. */
  SetServiceBlockingStub stub(int server) {
    ManagedChannel channel =
        Grpc.newChannelBuilder(addresses(server), InsecureChannelCredentials.create()).build();
    closers.add(channel::shutdownNow);
    return SetServiceGrpc.newBlockingStub(channel);
  }

  @Override
  public void close() {
    closers.forEach(Runnable::run);
    servers.forEach(FloeServer::close);
  }
}
