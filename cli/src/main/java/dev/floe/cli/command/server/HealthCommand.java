package dev.floe.cli.command.server;

import dev.floe.cli.command.RootCommand;
import dev.floe.cli.connect.ClientTls;
import dev.floe.cli.connect.ClientTlsOptions;
import dev.floe.cli.connect.ConnectOptions;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.options.Quantities;
import dev.floe.internal.ChannelTls;
import dev.floe.internal.WrongProtocol;
import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.health.v1.HealthCheckRequest;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.health.v1.HealthGrpc;
import io.grpc.util.AdvancedTlsX509TrustManager;
import java.io.IOException;
import java.nio.file.Path;
import java.security.cert.CertificateException;
import java.time.Duration;
import java.util.concurrent.Callable;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.ParentCommand;

/** One standard gRPC health check of each server, with no retry. It sends no token. */
@Command(
    name = "health",
    description = {
      "Exit with 0 if the servers are serving, and with 1 if not.",
      "With no server named, it checks the one that 'floe serve' starts in this environment, going"
          + " by FLOE_LISTEN and FLOE_TLS_CERT. So it needs no options in a container."
    })
public final class HealthCommand implements Callable<Integer> {
  @ParentCommand private RootCommand root;

  @Option(
      names = {"-s", "--server"},
      paramLabel = "HOST:PORT",
      description = "The server, or several with commas between them [FLOE_SERVER].")
  private @Nullable String servers;

  @Mixin private ClientTlsOptions tls;

  @Option(names = "--tls-no-verify", description = "Use TLS, and accept any server certificate.")
  private boolean noVerify;

  @Option(
      names = "--timeout",
      paramLabel = "TIME",
      converter = Quantities.Time.class,
      description = "How long each server may take. Default: 5s.")
  private Duration timeout = Duration.ofSeconds(5);

  @Override
  public Integer call() {
    Console console = root.console();
    String named = servers != null ? servers : console.variable(ConnectOptions.SERVER_VARIABLE);
    boolean allServing = true;
    try {
      ChannelCredentials credentials = credentials(console, /* ownServer= */ named == null);
      for (String address : (named != null ? named : ownAddress(console)).split(",", -1)) {
        String state = check(withPort(address.strip()), credentials);
        console.print(Formats.oneLine(address.strip() + " " + state) + "\n");
        allServing &= state.equals(ServingStatus.SERVING.name());
      }
    } catch (IOException | CertificateException | IllegalArgumentException e) {
      throw new CliException(ExitCode.USAGE, String.valueOf(e.getMessage()), e);
    }
    return (allServing ? ExitCode.OK : ExitCode.NO).number();
  }

  /** A server that listens on all addresses is asked on loopback. */
  private static String ownAddress(Console console) {
    String listen = console.variable("FLOE_LISTEN");
    return listen == null
        ? ConnectOptions.DEFAULT_SERVER
        : listen.replaceFirst("^\\s*(0\\.0\\.0\\.0|\\[::\\]):", "127.0.0.1:");
  }

  /** Left to itself, gRPC would take port 443. */
  private static String withPort(String address) {
    if (address.isEmpty()) {
      throw new IllegalArgumentException("an address is empty; write HOST:PORT");
    }
    return address.matches(".*:[0-9]+") ? address : address + ":50051";
  }

  /**
   * The environment's own server has a certificate for its public name, not for loopback, so that
   * is not verified. If it wants a client certificate and none is named, it gets its own.
   */
  private ChannelCredentials credentials(Console console, boolean ownServer)
      throws IOException, CertificateException {
    Path ownCertificate = ownServer ? ClientTlsOptions.file(null, console, "FLOE_TLS_CERT") : null;
    ClientTls given = tls.resolve(console);
    if (!given.enabled() && !noVerify && ownCertificate == null) {
      return InsecureChannelCredentials.create();
    }
    TlsChannelCredentials.Builder builder = TlsChannelCredentials.newBuilder();
    Path authorities = given.authorities();
    if (noVerify || (ownCertificate != null && authorities == null)) {
      builder.trustManager(
          AdvancedTlsX509TrustManager.newBuilder()
              .setVerification(
                  AdvancedTlsX509TrustManager.Verification.INSECURELY_SKIP_ALL_VERIFICATION)
              .build());
    } else if (authorities != null) {
      ChannelTls.trust(builder, authorities);
    }
    ClientTls.Identity identity = given.identity();
    if (identity != null) {
      ChannelTls.present(builder, identity.certificate(), identity.key());
    } else if (ownCertificate != null && console.variable("FLOE_TLS_CLIENT_CA") != null) {
      Path ownKey = ClientTlsOptions.file(null, console, "FLOE_TLS_KEY");
      if (ownKey != null) {
        ChannelTls.present(builder, ownCertificate, ownKey);
      }
    }
    return builder.build();
  }

  private String check(String address, ChannelCredentials credentials) {
    String target = "dns:///" + address.replace("[", "%5B").replace("]", "%5D");
    ManagedChannel channel =
        Grpc.newChannelBuilder(target, credentials).disableServiceConfigLookUp().build();
    try {
      return HealthGrpc.newBlockingStub(channel)
          .withDeadlineAfter(timeout.toNanos(), TimeUnit.NANOSECONDS)
          .check(HealthCheckRequest.getDefaultInstance())
          .getStatus()
          .name();
    } catch (StatusRuntimeException e) {
      Throwable cause = e;
      while (cause.getCause() != null) {
        cause = cause.getCause();
      }
      String message = String.valueOf(cause.getMessage()).lines().findFirst().orElse("");
      return "UNREACHABLE: " + WrongProtocol.inPlainWords(message);
    } finally {
      channel.shutdownNow();
    }
  }
}
