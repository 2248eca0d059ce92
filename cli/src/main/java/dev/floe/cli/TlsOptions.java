package dev.floe.cli;

import dev.floe.client.FloeClient;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** A client's side of TLS. The names differ from the server's, as one host may set both. */
final class TlsOptions {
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
      description = "Its private key, as unencrypted PKCS #8 PEM [FLOE_CLIENT_KEY].")
  private @Nullable Path key;

  /** A client certificate's files. */
  record Identity(Path certificate, Path key) {}

  boolean enabled(Shell shell) {
    String variable = shell.variable("FLOE_TLS");
    if (variable != null && !variable.matches("(?i)true|false|1|0")) {
      throw new CliException(
          ExitCode.USAGE, "FLOE_TLS is '" + variable + "' but must be true or false");
    }
    return tls
        || (variable != null && variable.matches("(?i)true|1"))
        || authorities(shell) != null
        || identity(shell) != null;
  }

  @Nullable Path authorities(Shell shell) {
    return file(authorities, shell, "FLOE_TLS_CA");
  }

  @Nullable Identity identity(Shell shell) {
    Path chain = file(certificate, shell, "FLOE_CLIENT_CERT");
    Path privateKey = file(key, shell, "FLOE_CLIENT_KEY");
    if (chain != null && privateKey != null) {
      return new Identity(chain, privateKey);
    } else if (chain != null || privateKey != null) {
      throw new CliException(ExitCode.USAGE, "--client-cert and --client-key go together");
    }
    return null;
  }

  void applyTo(FloeClient.Builder client, Shell shell) throws IOException {
    if (enabled(shell)) {
      client.tls();
    }
    Path trusted = authorities(shell);
    if (trusted != null) {
      client.tls(trusted);
    }
    Identity identity = identity(shell);
    if (identity != null) {
      client.clientCertificate(identity.certificate(), identity.key());
    }
  }

  /** The file that a flag names, or else a variable; checked to be readable. */
  static @Nullable Path file(@Nullable Path flag, Shell shell, String variable) {
    String named = shell.variable(variable);
    Path file = flag != null || named == null ? flag : Path.of(named);
    if (file != null && (!Files.isReadable(file) || Files.isDirectory(file))) {
      throw new CliException(
          ExitCode.USAGE,
          file + (flag == null ? " (" + variable + ")" : "") + ": not a readable file");
    }
    return file;
  }
}
