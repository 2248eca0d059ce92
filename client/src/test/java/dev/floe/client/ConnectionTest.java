package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.ABSENT;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static io.grpc.Status.Code.UNAUTHENTICATED;
import static io.grpc.Status.Code.UNAVAILABLE;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.time.Duration;
import java.util.Base64;
import java.util.List;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class ConnectionTest {
  private final Cluster cluster = new Cluster();

  @TempDir Path folder;

  @AfterEach
  void stop() {
    cluster.close();
  }

  private FloeClient.Builder builder() {
    return FloeClient.builder(cluster.addresses(0)).connectTimeout(Duration.ofMillis(1));
  }

  private FloeSet open(FloeClient.Builder builder) {
    return cluster.client(builder).open("default");
  }

  @Test
  void serverThatNeverAnsweredIsGivenUpSoon() throws IOException {
    cluster.stop(cluster.add(Cluster.options()));

    assertThat(failure(UNAVAILABLE, () -> open(builder())))
        .hasMessageContainingAll("cannot reach " + cluster.addresses(0), "refused");
  }

  @Test
  void serverThatCameBackEmptyCannotReportOldKeysAsNew() throws IOException {
    cluster.add(Cluster.options());
    FloeSet set = open(builder());
    set.put(1);
    cluster.restart(0, Cluster.options());

    failure(FAILED_PRECONDITION, () -> set.findOrPut(1));
    assertThat(open(builder()).find(1).asList()).containsExactly(ABSENT);
  }

  @Test
  void overloadedServerSlowsALargeCallButChangesNoOutcome() throws IOException {
    // Room to keep the answers to fewer requests than the client has in flight.
    cluster.add(Cluster.options().sets(sets -> sets.maxRetryBytes(20_000)));
    long[] keys = LongStream.range(0, 600_000).map(i -> i % 400_000).toArray();

    Outcomes outcomes = open(builder()).findOrPut(keys);

    assertThat(outcomes.indicesOf(PUT)).hasSize(400_000).endsWith(399_999);
  }

  @Test
  void exportThatBreaksOffFailsRatherThanRepeatKeys() throws IOException {
    cluster.add(Cluster.options().defaultSet(64, 1_500_000));
    FloeSet set = open(builder());
    set.put(LongStream.range(0, 1_500_000).toArray());

    failure(UNAVAILABLE, () -> set.export(keys -> cluster.stop(0)));
  }

  @Test
  void tokenGoesWithEveryKindOfCall() throws IOException {
    String reader = "reader-0123456789abcdef";
    String writer = "writer-0123456789abcdef";
    Path tokens = Files.writeString(folder.resolve("t"), "read " + reader + "\nwrite " + writer);
    cluster.add(Cluster.options().tokensFile(tokens));

    failure(UNAUTHENTICATED, () -> open(builder()));
    assertThat(open(builder().token(writer)).findOrPut(1).asList()).containsExactly(PUT);
    FloeSet readOnly = open(builder().token(reader));
    assertThat(failure(PERMISSION_DENIED, () -> readOnly.put(2)).outcomes().asList())
        .containsExactly(SKIPPED);
    assertThat(readOnly.find(2).asList()).containsExactly(ABSENT);
    assertThat(readOnly.export(keys -> {})).isEqualTo(1);
    assertThatIllegalArgumentException()
        .isThrownBy(() -> builder().token(reader + "\n"))
        .withMessageNotContaining(reader);
  }

  @Test
  void mutualTlsNeedsTrustOnBothSides() throws Exception {
    Path certificate = folder.resolve("own.crt");
    Path key = folder.resolve("own.key");
    writeSelfSigned(certificate, key);
    cluster.add(Cluster.options().tls(certificate, key, certificate));

    FloeClient.Builder anonymous = builder().tls(certificate);
    FloeClient.Builder distrustful = builder().clientCertificate(certificate, key);
    FloeSet set = open(builder().tls(certificate).clientCertificate(certificate, key));

    assertThat(set.findOrPut(1).asList()).containsExactly(PUT);
    failure(UNAVAILABLE, () -> open(builder()));
    failure(UNAVAILABLE, () -> open(anonymous));
    assertThat(failure(UNAVAILABLE, () -> open(distrustful))).hasMessageContaining("certif");
  }

  private void writeSelfSigned(Path certificate, Path key) throws Exception {
    String keytool = Path.of(System.getProperty("java.home"), "bin", "keytool").toString();
    String arguments =
        "-genkeypair -keyalg EC -alias own -dname CN=own -ext san=ip:127.0.0.1 -keystore store -storepass secret";
    List<String> command =
        Stream.concat(Stream.of(keytool), Stream.of(arguments.split(" "))).toList();
    assertThat(new ProcessBuilder(command).directory(folder.toFile()).start().waitFor()).isZero();
    char[] password = "secret".toCharArray();
    KeyStore store = KeyStore.getInstance(folder.resolve("store").toFile(), password);
    writePem(certificate, "CERTIFICATE", store.getCertificate("own").getEncoded());
    writePem(key, "PRIVATE KEY", store.getKey("own", password).getEncoded());
  }

  private static void writePem(Path file, String label, byte[] der) throws IOException {
    String body = Base64.getMimeEncoder().encodeToString(der);
    Files.writeString(
        file, "-----BEGIN %s-----\n%s\n-----END %s-----\n".formatted(label, body, label));
  }
}
