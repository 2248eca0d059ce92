package dev.floe.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.floe.client.FloeClient;
import dev.floe.server.EngineChoice;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** Where a command's sets are: on servers, or in a folder that an embedded server opens. */
final class Connection {
  static final String DEFAULT_SERVER = "127.0.0.1:50051";
  static final String SERVER_VARIABLE = "FLOE_SERVER";

  private static final int MAX_TOKEN_BYTES = 4096;

  @Option(
      names = {"-s", "--server"},
      paramLabel = "HOST:PORT",
      description =
          "The server, or all shards with commas between them [FLOE_SERVER]. Default: "
              + DEFAULT_SERVER
              + ".")
  private @Nullable String servers;

  @Option(
      names = "--data-dir",
      paramLabel = "FOLDER",
      description = "Use no server, but an embedded engine that keeps its sets here.")
  private @Nullable Path dataDir;

  @Option(
      names = "--engine",
      paramLabel = "ENGINE",
      description = "The embedded engine: auto (the default), cuda or cpu.")
  private @Nullable EngineChoice engine;

  @Option(
      names = "--token-file",
      paramLabel = "FILE",
      description = "A file that holds the token [FLOE_TOKEN_FILE]. Or put it in FLOE_TOKEN.")
  private @Nullable Path tokenFile;

  @Mixin private TlsOptions tls;

  @Option(
      names = "--timeout",
      paramLabel = "TIME",
      converter = Quantities.Time.class,
      description = "How long a call may take, retries included. Default: 120s.")
  private Duration timeout = Duration.ofMinutes(2);

  /** Whether the command line names a server or a folder. */
  boolean isNamed() {
    return servers != null || dataDir != null;
  }

  /** An embedded engine that keeps nothing. */
  Link scratch() {
    return Link.embedded(null, engineOrAuto(), timeout());
  }

  /**
   * Reaches the sets.
   *
   * @param mayCreate whether a missing data folder is to be made
   */
  Link open(Shell shell, boolean mayCreate) {
    if (dataDir == null) {
      if (engine != null) {
        throw new CliException(
            ExitCode.USAGE, "--engine is for an embedded engine; a server has its own");
      }
      String fallback = Objects.requireNonNullElse(shell.variable(SERVER_VARIABLE), DEFAULT_SERVER);
      return connect(shell, servers != null ? servers : fallback, null);
    } else if (servers != null) {
      throw new CliException(ExitCode.USAGE, "give --server or --data-dir, not both");
    } else if (!mayCreate && !Files.isDirectory(dataDir)) {
      throw new CliException(ExitCode.USAGE, dataDir + ": no such data folder");
    }
    return Link.embedded(dataDir, engineOrAuto(), timeout());
  }

  /** Reaches other servers with the same TLS settings and, unless it has its own, token. */
  Link connect(Shell shell, String addresses, @Nullable Path ownTokenFile) {
    try {
      FloeClient.Builder client = FloeClient.builder(addresses).timeout(timeout());
      tls.applyTo(client, shell);
      String token = token(shell, ownTokenFile != null ? ownTokenFile : tokenFile);
      if (token != null) {
        client.token(token.strip());
      }
      return Link.remote(client.build());
    } catch (IOException | IllegalArgumentException e) {
      throw new CliException(ExitCode.USAGE, String.valueOf(e.getMessage()), e);
    }
  }

  /** No flag takes the token itself, since every user of the machine can read a command line. */
  private static @Nullable String token(Shell shell, @Nullable Path flag) throws IOException {
    Path file = TlsOptions.file(flag, shell, "FLOE_TOKEN_FILE");
    if (file == null) {
      return shell.variable("FLOE_TOKEN");
    }
    try (InputStream in = Files.newInputStream(file)) {
      String token = new String(in.readNBytes(MAX_TOKEN_BYTES + 1), UTF_8).replace("\ufeff", "");
      if (token.length() > MAX_TOKEN_BYTES || !token.strip().matches("[!-~]+")) {
        throw new CliException(
            ExitCode.USAGE,
            "%s must hold one token of at most %d characters, with no role before it"
                .formatted(file, MAX_TOKEN_BYTES));
      }
      return token;
    }
  }

  private Duration timeout() {
    if (timeout.isZero()) {
      throw new CliException(ExitCode.USAGE, "--timeout must be more than 0");
    }
    return timeout;
  }

  private EngineChoice engineOrAuto() {
    return engine == null ? EngineChoice.AUTO : engine;
  }
}
