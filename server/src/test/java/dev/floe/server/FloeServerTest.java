package dev.floe.server;

import static dev.floe.server.Wire.piped;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.awaitility.Awaitility.await;

import dev.floe.v1.ExportRequest;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Status;
import java.io.IOException;
import java.net.HttpURLConnection;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.URI;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;

class FloeServerTest {
  private final ServerOptions.Builder options = ServerOptions.builder().engine(EngineChoice.CPU);

  @Test
  void embeddedServerAnswersInProcess() throws IOException {
    try (FloeServer server = FloeServer.embedded(options.build())) {
      assertThat(server.port()).isNegative();
      assertThat(server.metricsPort()).isNegative();
      var stream = Exchange.pipeline(server.channel());
      for (int i = 0; i < 40; i++) {
        stream.send(piped(Wire.findOrPut("", Wire.range(i * 10_000L, 50_000))));
      }
      assertThat(stream.halfClose().finish())
          .hasSize(40)
          .allMatch(answer -> answer.getFindOrPut().getOutcomes().getPacked().size() == 50_000);
      var export =
          new Exchange<>(server.channel(), SetServiceGrpc.getExportMethod())
              .send(ExportRequest.getDefaultInstance())
              .halfClose();
      assertThat(export.finish().stream().mapToInt(m -> Wire.unpack(m.getKeys()).length).sum())
          .isEqualTo(440_000);
      var stub = SetServiceGrpc.newBlockingStub(server.channel());
      Wire.assertFails(
          Status.Code.RESOURCE_EXHAUSTED,
          () -> stub.find(Wire.find("", Wire.texts("x".repeat(16 << 20)))));
    }
  }

  @Test
  void portInUseIsNamedWithItsFlag() throws IOException {
    try (ServerSocket taken = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      var address = (InetSocketAddress) taken.getLocalSocketAddress();
      String start = "cannot listen on 127.0.0.1:" + address.getPort() + ": Address already in use";
      assertThatIOException()
          .isThrownBy(() -> FloeServer.start(options.listen(address).build()))
          .withMessage(start + "; choose another address with --listen");
      assertThatIOException()
          .isThrownBy(() -> FloeServer.start(options.metricsListen(address).build()))
          .withMessage(start + "; choose another address with --metrics-listen");
    }
  }

  @Test
  void listeningBeyondLoopbackWithoutAuthenticationDrawsAWarning() {
    Path file = Path.of("unread");
    assertThat(options.build().warnings()).isEmpty();
    options.listen(new InetSocketAddress(0)); // Only the options are built; nothing is bound.
    assertThat(options.build().warnings()).singleElement().asString().contains("no authentication");
    assertThat(options.tokensFile(file).build().warnings())
        .singleElement()
        .asString()
        .contains("in the clear");
    assertThat(options.tls(file, file, null).build().warnings()).isEmpty();
    assertThat(options.tokensFile(null).build().warnings()).hasSize(1);
    assertThat(options.tls(file, file, file).build().warnings()).isEmpty();
  }

  @Test
  void metricsExistFromZeroAndCallersCannotAddSeries() throws IOException {
    try (FloeServer server = FloeServer.start(options.build());
        RawConnection raw = new RawConnection(server.port())) {
      Metrics metrics = Metrics.scrape(server.metricsPort());
      String find = "method=floe.v1.SetService/Find";
      assertThat(metrics.sum("grpc_server_calls_total", find, "status=UNAVAILABLE")).isZero();
      assertThat(metrics.sum("jvm_memory_used_bytes")).isPositive();

      raw.halfClose(raw.call("Invented"));
      raw.halfClose(raw.call("Find"));
      await()
          .atMost(Duration.ofMinutes(1))
          .until(() -> Metrics.scrape(server.metricsPort()).sum("grpc_server_calls_total") == 1);
      assertThat(Metrics.scrape(server.metricsPort()).text()).doesNotContain("Invented");

      var other = URI.create("http://127.0.0.1:" + server.metricsPort() + "/metrics/x").toURL();
      assertThat(((HttpURLConnection) other.openConnection()).getResponseCode()).isEqualTo(404);
    }
  }
}
