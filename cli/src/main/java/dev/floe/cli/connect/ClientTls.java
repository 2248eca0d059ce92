package dev.floe.cli.connect;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.client.FloeClient;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * Whether and how a command speaks TLS to its servers.
 *
 * @param authorities null for the system's
 */
public record ClientTls(boolean enabled, @Nullable Path authorities, @Nullable Identity identity) {
  /** A client certificate's files. */
  public record Identity(Path certificate, Path key) {
    /** Null if neither is given. {@code prefix} is that of the two flags. */
    static @Nullable Identity of(@Nullable Path certificate, @Nullable Path key, String prefix) {
      if (certificate != null && key != null) {
        return new Identity(certificate, key);
      } else if (certificate != null || key != null) {
        throw new CliException(ExitCode.USAGE, prefix + "cert and " + prefix + "key go together");
      }
      return null;
    }
  }

  /** Any file turns TLS on. */
  public ClientTls {
    enabled |= authorities != null || identity != null;
  }

  void applyTo(FloeClient.Builder client) throws IOException {
    if (enabled) {
      client.tls();
    }
    if (authorities != null) {
      client.tls(authorities);
    }
    if (identity != null) {
      client.clientCertificate(identity.certificate(), identity.key());
    }
  }
}
