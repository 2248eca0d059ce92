package dev.floe.cli.connect;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** A client's side of TLS. The names differ from the server's, as one host may set both. */
public final class ClientTlsOptions {
  @Option(names = "--tls", description = "Use TLS, trusting the system's authorities [FLOE_TLS].")
  private boolean tls;

  @Option(
      names = "--tls-ca",
      paramLabel = "FILE",
      description = "Use TLS, trusting the authorities in this PEM file [FLOE_TLS_CA].")
  private @Nullable Path authorities;

  @Option(
      names = "--client-cert",
      paramLabel = "FILE",
      description = "Use mutual TLS with this PEM certificate chain [FLOE_CLIENT_CERT].")
  private @Nullable Path certificate;

  @Option(
      names = "--client-key",
      paramLabel = "FILE",
      description = "Its private key, as unencrypted PEM [FLOE_CLIENT_KEY].")
  private @Nullable Path key;

  /** What the flags say, or else the variables. */
  public ClientTls resolve(Console console) {
    String variable = console.variable("FLOE_TLS");
    if (variable != null && !variable.matches("(?i)true|false|1|0")) {
      throw new CliException(
          ExitCode.USAGE, "FLOE_TLS is '" + variable + "' but must be true or false");
    }
    return new ClientTls(
        tls || (variable != null && variable.matches("(?i)true|1")),
        file(authorities, console, "FLOE_TLS_CA"),
        ClientTls.Identity.of(
            file(certificate, console, "FLOE_CLIENT_CERT"),
            file(key, console, "FLOE_CLIENT_KEY"),
            "--client-"));
  }

  /** The file that a flag names, or else a variable; checked to be readable. */
  public static @Nullable Path file(@Nullable Path flag, Console console, String variable) {
    String named = console.variable(variable);
    Path file = flag != null || named == null ? flag : Path.of(named);
    if (file != null && (!Files.isReadable(file) || Files.isDirectory(file))) {
      throw new CliException(
          ExitCode.USAGE,
          file + (flag == null ? " (" + variable + ")" : "") + ": not a readable file");
    }
    return file;
  }
}
