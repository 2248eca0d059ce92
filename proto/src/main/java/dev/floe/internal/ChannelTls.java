package dev.floe.internal;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.grpc.TlsChannelCredentials;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.nio.file.Path;
import java.security.PrivateKey;
import java.util.Base64;

/**
 * Hands a client's PEM files to gRPC, which by itself takes only PKCS #8 keys and does not say
 * which file is wrong. Each fault is an IOException with a line for the user.
 */
public final class ChannelTls {
  private ChannelTls() {}

  /** Has the channel trust only the authorities in this file. */
  public static void trust(TlsChannelCredentials.Builder channel, Path authorities)
      throws IOException {
    SecretFile file = SecretFile.read("TLS authorities file", authorities);
    Pem.certificates(file); // For its faults.
    channel.trustManager(file.content().newInput());
  }

  /** Has the channel present this certificate. */
  public static void present(TlsChannelCredentials.Builder channel, Path chain, Path key)
      throws IOException {
    SecretFile certificates = SecretFile.read("TLS certificate", chain);
    PrivateKey parsed =
        Pem.privateKey(SecretFile.read("TLS key", key), Pem.certificates(certificates).get(0));
    String pkcs8 =
        "-----BEGIN PRIVATE KEY-----\n%s\n-----END PRIVATE KEY-----\n"
            .formatted(Base64.getMimeEncoder().encodeToString(parsed.getEncoded()));
    channel.keyManager(
        certificates.content().newInput(), new ByteArrayInputStream(pkcs8.getBytes(US_ASCII)));
  }
}
