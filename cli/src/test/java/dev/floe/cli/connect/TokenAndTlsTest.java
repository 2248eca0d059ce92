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
import org.junit.jupiter.params.provider.ValueSource;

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

  @ParameterizedTest
  @ValueSource(strings = {"RSA", "EC"})
  void aBareKeyServesClientsAsItDoesTheServer(String algorithm) throws Exception {
    Identity own = Identity.create(folder, "server", algorithm);
    Path certificate = own.certificate();
    String server = servers.start(options -> options.tls(certificate, own.bareKey(), certificate));
    CommandRunner client =
        piping("")
            .with("FLOE_SERVER", server)
            .with("FLOE_TLS_CA", certificate)
            .with("FLOE_CLIENT_CERT", certificate)
            .with("FLOE_CLIENT_KEY", own.bareKey());
    CommandRunner probe =
        piping("")
            .with("FLOE_LISTEN", server)
            .with("FLOE_TLS_CERT", certificate)
            .with("FLOE_TLS_KEY", own.bareKey())
            .with("FLOE_TLS_CLIENT_CA", certificate);

    assertThat(probe.run("health", "--timeout", "60s").ok()).contains("SERVING");
    assertThat(client.run("health", "--timeout", "60s").ok()).contains("SERVING");
    assertThat(client.run("list").ok()).contains("default");
    Path other = Identity.create(folder, "other", "EC").key();
    assertThat(client.run("list", "--client-key", other).failed(ExitCode.USAGE))
        .contains(other + " does not belong");
  }

  @Test
  void copyGoesBetweenServersWithAndWithoutTls() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    Path ca = own.certificate();
    Path tokens = Files.writeString(folder.resolve("tokens"), "admin " + ADMIN);
    Path token = Files.writeString(folder.resolve("token"), ADMIN);
    String secure = servers.start(options -> options.tokensFile(tokens).tls(ca, own.key(), ca));
    String plain = startWithTokens("admin " + ADMIN);
    CommandRunner ofPlain = piping("a\n").with("FLOE_SERVER", plain).with("FLOE_TOKEN", ADMIN);
    CommandRunner ofSecure =
        piping("")
            .with("FLOE_SERVER", secure)
            .with("FLOE_TOKEN", ADMIN)
            .with("FLOE_TLS_CA", ca)
            .with("FLOE_CLIENT_CERT", ca)
            .with("FLOE_CLIENT_KEY", own.key());
    ofPlain.run("put", "--set", "first").ok();

    ofPlain
        .run(
            "copy",
            "first",
            "--to",
            secure,
            "--to-tls-ca",
            ca,
            "--to-client-cert",
            ca,
            "--to-client-key",
            own.key())
        .ok();
    ofSecure.run("copy", "first", "second", "--to", secure).ok();
    assertThat(ofSecure.run("copy", "second", "--to", plain, "--to-no-tls").failed(ExitCode.FAILED))
        .as("the source's token is not sent in the clear")
        .contains("needs the header");
    ofSecure.run("copy", "second", "--to", plain, "--to-no-tls", "--to-token-file", token).ok();

    assertThat(
            piping("a\nb\n")
                .run("find", "--set", "second", "-s", plain, "--token-file", token)
                .ok())
        .isEqualTo("a\n");
    assertThat(ofPlain.run("copy", "first", "x", "--to-tls").failed(ExitCode.USAGE))
        .contains("need --to");
    assertThat(
            ofPlain
                .run("copy", "first", "--to", secure, "--to-tls", "--to-no-tls")
                .failed(ExitCode.USAGE))
        .contains("not both");
  }

  @Test
  void plainTextToATlsServerIsNamed() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    String server = servers.start(options -> options.tls(own.certificate(), own.key(), null));
    assertThat(floe("health", "--timeout", "60s", "-s", server).out()).contains("expects TLS");
    assertThat(floe("list", "-s", server).failed(ExitCode.UNAVAILABLE)).contains("expects TLS");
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
      assertThat(health.out() + health.err()).contains(cause);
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
