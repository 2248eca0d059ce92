package dev.floe.cli.connect;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Messages;
import dev.floe.cli.options.Quantities;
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

/**
 * The flags that say where a command's sets are: on servers, or in a folder that an embedded server
 * opens.
 */
public final class ConnectOptions {
  public static final String DEFAULT_SERVER = "127.0.0.1:50051";
  public static final String SERVER_VARIABLE = "FLOE_SERVER";

  static final Duration DEFAULT_TIMEOUT = Duration.ofMinutes(2);

  private static final int MAX_TOKEN_BYTES = 4096;

  @Option(
      names = {"-s", "--server"},
      paramLabel = "HOST:PORT",
      description =
          "A server, or all shards with commas between them. Default: FLOE_SERVER, or else "
              + DEFAULT_SERVER
              + ".")
  private @Nullable String servers;

  @Option(
      names = "--data-dir",
      paramLabel = "FOLDER",
      description = "Keep sets in this folder, with no server. It runs an embedded engine.")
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

  @Mixin private ClientTlsOptions tls;

  @Option(
      names = "--timeout",
      paramLabel = "TIME",
      converter = Quantities.Time.class,
      description = "How long a call may take, retries included. Default: 120s.")
  private Duration timeout = DEFAULT_TIMEOUT;

  private int connections = 1;

  /** For a command that can keep more than one connection to each server busy. */
  public void useConnections(int count) {
    connections = count;
  }

  /** Whether the command line names a server or a folder. */
  public boolean isNamed() {
    return servers != null || dataDir != null;
  }

  public boolean namesFolder() {
    return dataDir != null;
  }

  /** An embedded engine that keeps nothing. */
  public ClientHandle scratch() {
    return ClientHandle.scratch(engineOrAuto(), timeout());
  }

  /** Reaches the sets. */
  public ClientHandle open(Console console, Access access) {
    return open(console, access, console.err()::println);
  }

  /** The same, for a command that has its own way to tell how a folder was found. */
  public ClientHandle open(Console console, Access access, Messages messages) {
    if (dataDir == null) {
      if (engine != null) {
        throw new CliException(
            ExitCode.USAGE, "--engine is for an embedded engine; a server has its own");
      }
      String fallback =
          Objects.requireNonNullElse(console.variable(SERVER_VARIABLE), DEFAULT_SERVER);
      return connect(servers != null ? servers : fallback, tls(console), token(console));
    }
    checkFolder(dataDir, access == Access.READ || access == Access.WRITE);
    return ClientHandle.folder(dataDir, access, engineOrAuto(), timeout(), messages);
  }

  /** For a command that reads the folder itself. Null if the sets are on servers. */
  public @Nullable Path existingFolder() {
    if (dataDir != null) {
      checkFolder(dataDir, /* mustExist= */ true);
    }
    return dataDir;
  }

  private void checkFolder(Path folder, boolean mustExist) {
    if (servers != null) {
      throw new CliException(ExitCode.USAGE, "give --server or --data-dir, not both");
    } else if (mustExist && !Files.isDirectory(folder)) {
      throw new CliException(ExitCode.USAGE, folder + ": no such data folder");
    }
  }

  ClientHandle connect(String addresses, ClientTls security, @Nullable String token) {
    try {
      FloeClient.Builder client =
          FloeClient.builder(addresses).timeout(timeout()).connections(connections);
      security.applyTo(client);
      if (token != null) {
        client.token(token.strip());
      }
      return ClientHandle.remote(client.build(), addresses);
    } catch (IOException | IllegalArgumentException e) {
      throw new CliException(ExitCode.USAGE, String.valueOf(e.getMessage()), e);
    }
  }

  ClientTls tls(Console console) {
    return tls.resolve(console);
  }

  @Nullable String token(Console console) {
    return token(console, tokenFile);
  }

  /** No flag takes the token itself, since every user of the machine can read a command line. */
  static @Nullable String token(Console console, @Nullable Path flag) {
    Path file = ClientTlsOptions.file(flag, console, "FLOE_TOKEN_FILE");
    if (file == null) {
      return console.variable("FLOE_TOKEN");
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
    } catch (IOException e) {
      throw new CliException(ExitCode.USAGE, file + ": " + e.getMessage(), e);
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
