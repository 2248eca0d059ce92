package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.values;
import static io.grpc.Status.Code.NOT_FOUND;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static io.grpc.Status.Code.UNAUTHENTICATED;
import static io.grpc.Status.Code.UNAVAILABLE;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static java.nio.file.StandardCopyOption.ATOMIC_MOVE;
import static java.nio.file.StandardCopyOption.REPLACE_EXISTING;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.floe.server.Exchange;
import dev.floe.server.Wire;
import dev.floe.server.rpc.access.Audit;
import dev.floe.server.rpc.access.LogLines;
import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.DropSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.SetServiceGrpc;
import io.grpc.Channel;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Tokens and TLS files that change under a running server, and the log of who did what. */
class RotationTest {
  private static final String FAILED = "floe_credentials_reload_failed";
  private static final String EXPIRY = "floe_tls_expiry_timestamp_seconds";

  @TempDir Path folder;
  @AutoClose private TestServer server;

  private void startWithTokens(String lines) throws IOException {
    Path tokens = Files.writeString(folder.resolve("tokens"), lines);
    server = new TestServer(options -> options.tokensFile(tokens));
  }

  private void changeTokens(String lines) throws IOException {
    Files.writeString(folder.resolve("tokens"), lines);
    server.floe.reloadCredentials();
  }

  private Channel as(String token) {
    return TestServer.withToken(server.channel, token);
  }

  private static int put(Channel channel, long key) {
    return SetServiceGrpc.newBlockingStub(channel).put(Wire.put("", values(key))).getPutCount();
  }

  @Test
  void aRevokedTokensWritesThatHaveBegunAreAnsweredAndNoLaterOneTakesEffect() throws Exception {
    startWithTokens("write old\nwrite kept");
    var idle = Exchange.pipeline(as("old")).send(piped(Wire.put("", values(1))));
    var kept = Exchange.pipeline(as("kept")).send(piped(Wire.put("", values(2))));
    idle.next();
    kept.next();
    var silent = new Exchange<>(as("old"), SetServiceGrpc.getPutMethod());
    var engine = server.holdEngine(as("kept"));
    var busy = Exchange.pipeline(as("old")).send(piped(Wire.put("", values(3))));
    var unary =
        new Exchange<>(as("old"), SetServiceGrpc.getPutMethod())
            .send(Wire.put("", values(4)))
            .halfClose();
    server.awaitMetric("floe_queue_requests", 3);

    changeTokens("write kept\nwrite new");
    assertFails(UNAUTHENTICATED, idle::finish, "revoked");
    assertFails(UNAUTHENTICATED, silent::finish, "revoked");
    busy.send(piped(Wire.put("", values(5))));
    engine.complete(null);

    assertThat(busy.next().getPut().getPutCount()).isOne();
    assertFails(UNAUTHENTICATED, busy::finish, "revoked");
    assertThat(busy.trailer("floe-applied-requests")).isEqualTo("1");
    assertThat(unary.finish().get(0).getPutCount()).isOne();
    assertThat(kept.send(piped(Wire.put("", values(5)))).next().getPut().getPutCount()).isOne();
    assertFails(UNAUTHENTICATED, () -> put(as("old"), 6));
    assertThat(put(as("new"), 6)).isOne();
  }

  @Test
  void aRevokedTokensExportEnds() throws Exception {
    startWithTokens("write old");
    SetServiceGrpc.newBlockingStub(as("old")).put(Wire.put("", Wire.range(0, 1_000_000)));
    var export =
        new Exchange<>(as("old"), SetServiceGrpc.getExportMethod())
            .send(ExportRequest.getDefaultInstance())
            .halfClose();
    export.next();
    changeTokens("write new");
    await().until(() -> server.metric("floe_exports") == 0);
    assertFails(UNAUTHENTICATED, export::finish, "revoked");
  }

  @Test
  void aLoweredRoleHoldsOnAnOpenStream() throws Exception {
    startWithTokens("write job");
    var stream = Exchange.pipeline(as("job")).send(piped(Wire.put("", values(1))));
    stream.next();
    changeTokens("read job");
    assertThat(stream.send(piped(Wire.find("", values(1)))).next().hasFind()).isTrue();
    stream.send(piped(Wire.put("", values(2)))).halfClose();
    assertFails(PERMISSION_DENIED, stream::finish, "write");
    assertThat(stream.trailer("floe-applied-requests")).isEqualTo("2");
  }

  @Test
  void aMountedSecretIsTakenUpByItself() throws Exception {
    Files.writeString(Files.createDirectory(folder.resolve("..1")).resolve("tokens"), "write old");
    Files.writeString(Files.createDirectory(folder.resolve("..2")).resolve("tokens"), "write new");
    Path data = Files.createSymbolicLink(folder.resolve("..data"), Path.of("..1"));
    Path tokens = Files.createSymbolicLink(folder.resolve("tokens"), Path.of("..data/tokens"));
    server = new TestServer(options -> options.tokensFile(tokens));
    var stream = Exchange.pipeline(as("old")).send(piped(Wire.put("", values(1))));
    stream.next();

    Files.move(
        Files.createSymbolicLink(folder.resolve("..tmp"), Path.of("..2")), data, ATOMIC_MOVE);

    assertFails(UNAUTHENTICATED, stream::finish, "revoked");
    assertThat(put(as("new"), 2)).isOne();
  }

  @Test
  void aCertificateIsTakenUpOnceItsKeyHasComeUnlessItHasExpired() throws Exception {
    Instant expiry = Instant.parse("2100-01-01T00:00:00Z");
    Identity old = Identity.create(folder, "old", "EC", expiry.minusSeconds(1));
    Identity renewed = Identity.create(folder, "renewed", "EC", expiry);
    Identity expired = Identity.create(folder, "expired", "EC", Instant.ofEpochSecond(1));
    Path certificate = Files.copy(old.certificate(), folder.resolve("tls.crt"));
    Path key = Files.copy(old.key(), folder.resolve("tls.key"));
    server = new TestServer(options -> options.tls(certificate, key, null));
    var stream = Exchange.pipeline(server.connect(old, null)).send(piped(Wire.put("", values(1))));
    stream.next();

    replace(certificate, renewed.certificate());
    assertThat(health(server.connect(old, null), "")).isEqualTo(SERVING);
    assertThat(server.metric(FAILED, "files=tls")).isOne();
    assertThat(server.metric(EXPIRY)).isEqualTo(expiry.getEpochSecond() - 1.0);

    replace(key, renewed.bareKey());
    assertThat(health(server.connect(renewed, null), "")).isEqualTo(SERVING);
    assertThat(server.metric(FAILED)).isZero();
    assertThat(server.metric(EXPIRY)).isEqualTo((double) expiry.getEpochSecond());
    assertThat(stream.send(piped(Wire.put("", values(2)))).halfClose().finish()).hasSize(1);

    replace(certificate, expired.certificate());
    replace(key, expired.key());
    assertThat(health(server.connect(renewed, null), "")).isEqualTo(SERVING);
    assertThat(server.metric(FAILED)).isOne();
  }

  @Test
  void aCutChainIsRefusedAndAnEarlyCertificateWaits() throws Exception {
    Identity old = Identity.create(folder, "old", "EC");
    Path certificate = Files.copy(old.certificate(), folder.resolve("tls.crt"));
    Path key = Files.copy(old.key(), folder.resolve("tls.key"));
    server = new TestServer(options -> options.tls(certificate, key, null));

    String whole = Files.readString(certificate);
    replace(certificate, Files.writeString(folder.resolve("cut"), whole + whole.substring(0, 99)));
    assertThat(server.metric(FAILED)).isOne();

    Instant start = Instant.now().truncatedTo(ChronoUnit.SECONDS).plusSeconds(2);
    Identity early = Identity.create(folder, "early", "EC", start, start.plusSeconds(1000));
    replace(certificate, early.certificate());
    replace(key, early.key());
    await().until(() -> server.metric(FAILED) == 0);
    assertThat(Instant.now()).isAfterOrEqualTo(start);
    assertThat(health(server.connect(early, null), "")).isEqualTo(SERVING);
  }

  @Test
  void aRemovedAuthoritysCallersAreCutOffAndTheOthersStay() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    Identity leaver = Identity.create(folder, "leaver", "EC");
    Identity stayer = Identity.create(folder, "stayer", "EC");
    Path authorities =
        Files.writeString(
            folder.resolve("ca.crt"),
            Files.readString(leaver.certificate()) + Files.readString(stayer.certificate()));
    server = new TestServer(options -> options.tls(own.certificate(), own.key(), authorities));
    Channel leaving = server.connect(own, leaver);
    var cut = Exchange.pipeline(leaving).send(piped(Wire.put("", values(1))));
    var kept = Exchange.pipeline(server.connect(own, stayer)).send(piped(Wire.put("", values(2))));
    cut.next();
    kept.next();

    replace(authorities, stayer.certificate());

    assertFails(UNAVAILABLE, cut::finish);
    assertFails(UNAVAILABLE, () -> put(leaving, 3));
    assertThat(kept.send(piped(Wire.put("", values(3)))).next().getPut().getPutCount()).isOne();
  }

  private void replace(Path file, Path with) throws IOException {
    Files.copy(with, file, REPLACE_EXISTING);
    server.floe.reloadCredentials();
  }

  @Test
  void theLogSaysWhoChangedASet() throws Exception {
    Identity own = Identity.create(folder, "server", "EC");
    Path tokens = folder.resolve("tokens");
    Files.writeString(tokens, "admin s3cret-1 name=ann # ours\nadmin s3cret-2 # not a name");
    Identity caller = Identity.create(folder, "job\n{}1", "EC");
    server =
        new TestServer(
            options ->
                options.tokensFile(tokens).tls(own.certificate(), own.key(), caller.certificate()));
    Channel channel = server.connect(own, caller);
    var named = SetServiceGrpc.newBlockingStub(TestServer.withToken(channel, "s3cret-1"));
    var nameless = SetServiceGrpc.newBlockingStub(TestServer.withToken(channel, "s3cret-2"));
    DropSetRequest drop = DropSetRequest.newBuilder().setSet(Wire.set("seen")).build();

    try (LogLines log = new LogLines(Audit.class)) {
      named.createSet(CreateSetRequest.newBuilder().setName("seen").build());
      nameless.clearSet(ClearSetRequest.newBuilder().setSet(Wire.set("seen")).build());
      named.dropSet(drop);
      assertFails(NOT_FOUND, () -> named.dropSet(drop));

      String rest = ", certificate \"CN=job?{}1\", address 127.0.0.1:N";
      assertThat(log.lines())
          .map(line -> line.replaceAll("(?<=id |1:)\\d+", "N"))
          .containsExactly(
              "INFO Created or opened set seen (id N) for token \"ann\"" + rest,
              "INFO Cleared set seen (id N) for the token on line 2" + rest,
              "INFO Dropped set seen (id N) for token \"ann\"" + rest);
    }
  }
}
