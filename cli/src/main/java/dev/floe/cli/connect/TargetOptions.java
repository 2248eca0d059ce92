package dev.floe.cli.connect;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that say which servers a command writes to, if not those that it reads from. */
public final class TargetOptions {
  @Option(
      names = "--to",
      paramLabel = "HOST:PORT",
      description =
          "The server or shards of the copy. Default: those of the set. They get the source's TLS"
              + " settings, unless one of the --to options for TLS replaces them all.")
  private @Nullable String servers;

  @Option(
      names = "--to-token-file",
      paramLabel = "FILE",
      description = "The token for --to, if it is another.")
  private @Nullable Path tokenFile;

  @Option(names = "--to-tls", description = "As --tls, for --to.")
  private boolean tls;

  @Option(names = "--to-tls-ca", paramLabel = "FILE", description = "As --tls-ca, for --to.")
  private @Nullable Path authorities;

  @Option(
      names = "--to-client-cert",
      paramLabel = "FILE",
      description = "As --client-cert, for --to.")
  private @Nullable Path certificate;

  @Option(names = "--to-client-key", paramLabel = "FILE", description = "Its private key.")
  private @Nullable Path key;

  @Option(
      names = "--to-no-tls",
      description = "Use no TLS for --to, and send it no token but that of --to-token-file.")
  private boolean plain;

  /** Whether the command line names other servers. */
  public boolean isNamed() {
    return servers != null;
  }

  /** Reaches the servers, or returns null if none are named. */
  public @Nullable ClientHandle open(ConnectOptions source, Console console) {
    ClientTls own =
        new ClientTls(tls, authorities, ClientTls.Identity.of(certificate, key, "--to-client-"));
    if (plain && own.enabled()) {
      throw new CliException(ExitCode.USAGE, "give --to-no-tls or TLS options for --to, not both");
    }
    boolean hasOwnTls = plain || own.enabled();
    if (servers == null) {
      if (hasOwnTls) {
        throw new CliException(ExitCode.USAGE, "the TLS options for --to need --to");
      }
      return null;
    }
    String token;
    if (tokenFile != null) {
      token = ConnectOptions.token(console, tokenFile);
    } else {
      token = plain ? null : source.token(console); // TLS may have kept it secret so far.
    }
    return source.connect(servers, hasOwnTls ? own : source.tls(console), token);
  }
}
