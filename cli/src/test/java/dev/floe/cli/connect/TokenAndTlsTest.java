package dev.floe.cli.connect;

import static dev.floe.cli.CommandRunner.floe;
import static dev.floe.cli.CommandRunner.piping;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.CommandRunner;
import dev.floe.cli.LoopbackServers;
import dev.floe.cli.console.ExitCode;
import dev.floe.server.EngineChoice;
import dev.floe.server.rpc.Identity;
import java.io.IOException;
import java.io.OutputStream;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@Timeout(120)
class TokenAndTlsTest {
  private static final String ADMIN = "admin-token-0123456789";
  private static final String WRITER = "write-token-0123456789";

  @RegisterExtension final LoopbackServers servers = new LoopbackServers();
  @TempDir Path folder;

  private String startWithTokens(String lines) throws IOException {
    Path tokens = Files.writeString(Files.createTempFile(folder, "tokens", ""), lines);
    return servers.start(options -> options.tokensFile(tokens));
  }

  @Test
  void aTokenComesFromAFileOrTheEnvironmentAndIsNeverShown() throws IOException {
    String server = startWithTokens("admin " + ADMIN + "\nwrite " + WRITER + "\n");
    Path file = Files.writeString(folder.resolve("token"), "\ufeff" + ADMIN + "\r\n");
    Path withRole = Files.writeString(folder.resolve("role"), "admin " + ADMIN + "\n");

    assertThat(floe("list", "-s", server).failed(ExitCode.FAILED)).contains("FLOE_TOKEN");
    assertThat(floe("list", "-s", server, "--token-file", withRole).failed(ExitCode.USAGE))
        .contains("no role")
        .doesNotContain(ADMIN);
    floe("create", "lines", "-s", server, "--token-file", file).ok();
    assertThat(piping("a\n").with("FLOE_TOKEN", WRITER).run("dedupe", "-s", server).ok())
        .isEqualTo("a\n");
    assertThat(
            piping("")
                .with("FLOE_TOKEN", WRITER)
                .run("drop", "lines", "-s", server)
                .failed(ExitCode.FAILED))
        .contains("admin")
        .doesNotContain(WRITER);
    assertThat(floe("health", "--timeout", "60s", "-s", server).ok())
        .isEqualTo(server + " SERVING\n");

    String other = startWithTokens("admin " + WRITER + "\n");
    Path otherToken = Files.writeString(folder.resolve("other"), WRITER);
    piping("")
        .with("FLOE_TOKEN_FILE", file)
        .run("copy", "lines", "-s", server, "--to", other, "--to-token-file", otherToken)
        .ok();
    assertThat(piping("a\n").run("find", "-s", other, "--token-file", otherToken).ok())
        .isEqualTo("a\n");
  }

  @Test
  void mutualTlsWorksForCommandsAndForHealth() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    String server =
        servers.start(options -> options.tls(own.certificate(), own.key(), own.certificate()));
    CommandRunner certified =
        piping("a\na\n")
            .with("FLOE_CLIENT_CERT", own.certificate())
            .with("FLOE_CLIENT_KEY", own.key());

    assertThat(certified.run("dedupe", "-s", server, "--tls-ca", own.certificate()).ok())
        .isEqualTo("a\n");
    certified.run("health", "--timeout", "60s", "-s", server, "--tls-ca", own.certificate()).ok();
    certified.run("health", "--timeout", "60s", "-s", server, "--tls-no-verify").ok();
    assertThat(certified.run("health", "--timeout", "60s", "-s", server).exitCode())
        .as("untrusted")
        .isEqualTo(1);
    assertThat(floe("health", "--timeout", "60s", "-s", server, "--tls-no-verify").exitCode())
        .as("anonymous")
        .isEqualTo(1);
    assertThat(floe("health", "--timeout", "60s", "-s", server).exitCode())
        .as("plain")
        .isEqualTo(1);
    assertThat(floe("list", "-s", server, "--tls-ca", own.key()).failed(ExitCode.USAGE))
        .contains("TLS");

    CommandRunner container =
        piping("")
            .with("FLOE_LISTEN", server.replace("127.0.0.1", "0.0.0.0"))
            .with("FLOE_TLS_CERT", own.certificate())
            .with("FLOE_TLS_KEY", own.key())
            .with("FLOE_TLS_CLIENT_CA", own.certificate());
    assertThat(container.run("health", "--timeout", "60s").ok()).isEqualTo(server + " SERVING\n");
  }

  @Test
  void aServerThatIsStillStartingIsNotHealthy() throws IOException {
    InetSocketAddress listen;
    try (Socket free = reservePort()) {
      listen = (InetSocketAddress) free.getLocalSocketAddress();
    }
    String address = "127.0.0.1:" + listen.getPort();
    AtomicReference<CommandRunner.Result> whileStarting = new AtomicReference<>();

    servers.start(
        options ->
            options
                .listen(listen)
                .engine(
                    (device, engineOptions, watchdog) -> {
                      whileStarting.set(floe("health", "--timeout", "60s", "-s", address));
                      return EngineChoice.CPU.open(device, engineOptions, watchdog);
                    }));

    assertThat(whileStarting.get().out()).isEqualTo(address + " NOT_SERVING\n");
    assertThat(whileStarting.get().exitCode()).isEqualTo(1);
    floe("health", "--timeout", "60s", "-s", address).ok();
  }

  @Test
  void oneServerThatIsDownIsNamed() throws IOException {
    String up = servers.start();
    try (Socket deaf = reservePort()) {
      String down = "127.0.0.1:" + deaf.getLocalPort();

      CommandRunner.Result health = floe("health", "--timeout", "60s", "-s", down + "," + up);

      assertThat(health.out()).contains(down + " UNREACHABLE", up + " SERVING");
      assertThat(health.exitCode()).isEqualTo(1);
      assertThat(floe("list", "-s", down, "--timeout", "300ms").failed(ExitCode.UNAVAILABLE))
          .contains(down);
    }
  }

  @Test
  void tlsToAPlainServerIsNamed() {
    assertThat(floe("list", "-s", servers.start(), "--tls").err())
        .contains("does not speak TLS")
        .doesNotContainPattern("\\p{XDigit}{10}");
  }

  @ParameterizedTest
  @CsvSource({
    "485454502f312e31203430300d0a0d0a, speaks HTTP/1",
    "5353482d322e302d4f70656e5353480d0a, does not speak gRPC",
    "150303000202461503030002020a, expects TLS"
  })
  void anotherProtocolIsNamed(String greeting, String cause) throws IOException {
    try (ServerSocket port = new ServerSocket(0, 0, InetAddress.getLoopbackAddress())) {
      new Thread(() -> greetAll(port, HexFormat.of().parseHex(greeting))).start();

      assertThat(floe("list", "-s", "127.0.0.1:" + port.getLocalPort()).err())
          .contains(cause)
          .doesNotContainPattern("\\p{XDigit}{10}");
      CommandRunner.Result health = floe("health", "-s", "127.0.0.1:" + port.getLocalPort());
      assertThat(health.out() + health.err()).contains("does not speak plain gRPC");
    }
  }

  private static void greetAll(ServerSocket port, byte[] greeting) {
    while (!port.isClosed()) {
      try (Socket client = port.accept()) {
        client.getOutputStream().write(greeting);
        client.getInputStream().transferTo(OutputStream.nullOutputStream());
      } catch (IOException hungUp) {
        // The client gave up, or the test is over.
      }
    }
  }

  /** Bound but not listening, so that connections to it are refused. */
  private static Socket reservePort() throws IOException {
    Socket socket = new Socket();
    socket.bind(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0));
    return socket;
  }
}
