package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.health;
import static io.grpc.Status.Code.UNAVAILABLE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIOException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.Wire;
import dev.floe.server.rpc.access.Credentials;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Channel;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TlsTest {
  @TempDir Path folder;

  @ParameterizedTest
  @CsvSource({"EC, false", "EC, true", "RSA, false", "RSA, true"})
  void servesOnlyOverTls(String algorithm, boolean bare) throws Exception {
    Identity own = Identity.create(folder, "server", algorithm);
    Path key = bare ? own.bareKey() : own.key();
    assertThat(Files.readString(key)).contains(bare ? "BEGIN " + algorithm : "BEGIN PRIVATE");
    try (TestServer server = new TestServer(options -> options.tls(own.certificate(), key, null))) {
      assertServes(server.connect(own, null));
      assertThatThrownBy(() -> health(server.channel, ""))
          .as("a TLS alert")
          .hasStackTraceContaining("bytes: 1503");
    }
  }

  @Test
  void mutualTlsLetsInOnlyKnownCertificates() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    Identity friend = Identity.create(folder, "friend", "EC");
    Identity namesake = Identity.create(Files.createDirectory(folder.resolve("x")), "friend", "EC");
    try (TestServer server =
        new TestServer(
            options -> options.tls(own.certificate(), own.key(), friend.certificate()))) {
      assertServes(server.connect(own, friend));
      assertFails(UNAVAILABLE, () -> assertServes(server.connect(own, namesake)));
      assertFails(UNAVAILABLE, () -> assertServes(server.connect(own, null)));
    }
  }

  @Test
  void faultsInTheFilesAreNamedAtStart() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    Identity other = Identity.create(folder, "other", "EC");
    Path encrypted = folder.resolve("encrypted.key");
    Files.writeString(encrypted, Files.readString(own.key()).replace("PRIV", "ENCRYPTED PRIV"));
    Path cut = folder.resolve("cut.crt");
    Files.writeString(cut, Files.readString(own.certificate()).replaceFirst("\n.*\n", "\n"));

    assertRefused(own.certificate(), other.key(), "other.key does not belong to");
    assertRefused(own.certificate(), folder.resolve("none"), "none: no such file");
    assertRefused(own.key(), own.certificate(), "server.key has no \"BEGIN CERTIFICATE\"");
    assertRefused(own.certificate(), encrypted, "encrypted.key is encrypted");
    assertRefused(cut, own.key(), "cut.crt is damaged");
  }

  private static void assertRefused(Path certificate, Path key, String message) {
    assertThatIOException()
        .isThrownBy(
            () -> new Credentials(null, new Credentials.TlsFiles(certificate, key, null), () -> {}))
        .withMessageContaining(message);
  }

  private static void assertServes(Channel channel) {
    var answer = SetServiceGrpc.newBlockingStub(channel).put(Wire.put("", Wire.range(0, 100_000)));
    assertThat(answer.getPutCount()).isEqualTo(100_000);
  }
}
