package dev.floe.server.rpc;

import static dev.floe.server.Wire.assertFails;
import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.findOrPut;
import static dev.floe.server.Wire.packed;
import static dev.floe.server.Wire.piped;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.range;
import static dev.floe.server.Wire.remove;
import static dev.floe.server.Wire.set;
import static dev.floe.server.Wire.texts;
import static dev.floe.server.Wire.values;
import static dev.floe.server.rpc.TestServer.await;
import static dev.floe.v1.Outcome.OUTCOME_ABSENT;
import static dev.floe.v1.Outcome.OUTCOME_FOUND;
import static dev.floe.v1.Outcome.OUTCOME_PUT;
import static dev.floe.v1.Outcome.OUTCOME_REMOVED;
import static io.grpc.Status.Code.FAILED_PRECONDITION;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static io.grpc.Status.Code.NOT_FOUND;
import static io.grpc.Status.Code.RESOURCE_EXHAUSTED;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.floe.server.Backups;
import dev.floe.server.Exchange;
import dev.floe.server.RawConnection;
import dev.floe.server.Wire;
import dev.floe.v1.BackupRequest;
import dev.floe.v1.BackupResponse;
import dev.floe.v1.ClearSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.ExportResponse;
import dev.floe.v1.PipelineRequest;
import dev.floe.v1.PipelineResponse;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.Channel;
import io.grpc.Status;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Iterator;
import java.util.List;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Pipeline and Export: order, errors and flow control. */
class StreamsTest {
  private static final int EXPORTED_KEYS = 3_000_000;
  private static final String APPLIED = "floe-applied-requests";

  @AutoClose
  private final TestServer server = new TestServer(options -> options.rpcMemoryBytes(64 << 20));

  @Test
  void requestsTakeEffectInOrderAcrossSetsAndOperations() {
    server.create("other", SetSpec.newBuilder().setCapacity(10));
    var stream = Exchange.pipeline(server.channel);
    for (int round = 0; round < 1000; round++) {
      String name = round % 2 == 0 ? "" : "other";
      stream.send(piped(findOrPut(name, values(1))));
      stream.send(piped(put(name, values(1, round + 2))));
      stream.send(piped(find(name, values(round + 2, round + 3))));
      stream.send(piped(remove(name, values(1))));
    }
    Iterator<PipelineResponse> answers = stream.halfClose().finish().iterator();
    for (int round = 0; round < 1000; round++) {
      assertThat(answers.next().getFindOrPut().getOutcomes().getValuesList())
          .containsExactly(OUTCOME_PUT);
      assertThat(answers.next().getPut().getPutCount()).isOne();
      assertThat(answers.next().getFind().getOutcomes().getValuesList())
          .containsExactly(OUTCOME_FOUND, OUTCOME_ABSENT);
      assertThat(answers.next().getRemove().getOutcomes().getValuesList())
          .containsExactly(OUTCOME_REMOVED);
    }
    assertThat(answers).isExhausted();
    assertThat(stream.trailer(APPLIED)).isEqualTo("4000");
  }

  @Test
  void emptyStreamSucceeds() {
    assertThat(Exchange.pipeline(server.channel).halfClose().finish()).isEmpty();
  }

  static Stream<Arguments> badMessages() {
    return Stream.of(
        Arguments.of(INVALID_ARGUMENT, PipelineRequest.getDefaultInstance()),
        Arguments.of(INVALID_ARGUMENT, piped(find("bad name", values(1)))),
        Arguments.of(NOT_FOUND, piped(find("missing", values(1)))),
        Arguments.of(RESOURCE_EXHAUSTED, piped(find("", texts("x".repeat(16 << 20))))));
  }

  @ParameterizedTest(name = "{0}")
  @MethodSource("badMessages")
  void errorComesAfterEarlierAnswersAndBeforeLaterEffects(Status.Code code, PipelineRequest bad) {
    var engine = server.holdEngine();
    var stream = Exchange.pipeline(server.channel);
    int earlier = 1500; // More than the server reads ahead, so some still wait in the transport.
    for (int key = 0; key < earlier; key++) {
      stream.send(piped(put("", values(key))));
    }
    stream.send(bad).send(piped(put("", values(-1)))).halfClose();
    await().until(() -> server.metric("floe_queue_requests") > 1000);
    engine.complete(null);
    assertThat(stream.rest()).hasSize(earlier);
    assertFails(code, stream::finish);
    assertThat(server.size("")).isEqualTo(earlier);
    assertThat(stream.trailer(APPLIED)).isEqualTo(Integer.toString(earlier));
  }

  @Test
  void noCountOfAppliedRequestsIsGivenAfterAFault() {
    var engine = server.holdEngine();
    var stream = Exchange.pipeline(server.channel).send(piped(put("", values(1))));
    server.awaitMetric("floe_queue_requests", 2);

    engine.completeExceptionally(new IllegalStateException("the device is gone"));

    assertFails(Status.Code.UNAVAILABLE, stream::finish);
    assertThat(stream.trailer(APPLIED)).isNull();
  }

  @Test
  void serverStopsReadingWhileTheCallerDoesNotRead() {
    PipelineRequest request = piped(find("", packed(1, new long[256 << 10])));
    int requests = 160; // Their answers are 40 MiB.
    var stream = Exchange.pipeline(server.channel);
    for (int i = 0; i < requests; i++) {
      stream.send(request);
    }
    stream.halfClose();
    await().until(() -> server.metric("floe_request_duration_seconds_count") > 0);
    await().during(Duration.ofMillis(300)).until(() -> server.metric("floe_queue_requests") == 0);
    assertThat(server.metric("floe_request_duration_seconds_count")).isLessThan(requests / 2.0);
    assertThat(server.metric("floe_rpc_memory_bytes")).isLessThan(16 << 20);
    assertThat(server.stub().put(put("", values(1))).getPutCount()).isOne();

    assertThat(stream.finish()).hasSize(requests);
  }

  @Test
  void serverStopsReadingWhileTheEngineIsBehind() {
    var engine = server.holdEngine();
    PipelineRequest request = piped(find("", range(0, 128 << 10)));
    var stream = Exchange.pipeline(server.channel);
    for (int i = 0; i < 100; i++) {
      stream.send(request);
    }
    await().until(() -> server.metric("floe_queue_bytes") > 7 << 20);
    await().during(Duration.ofMillis(200)).until(() -> !stream.isReady());
    assertThat(server.metric("floe_rpc_memory_bytes")).isLessThan(16 << 20);
    engine.complete(null);
    assertThat(stream.halfClose().finish()).hasSize(100);
  }

  @ParameterizedTest
  @ValueSource(ints = {3, 1000, 9001})
  void messagesMayBeCutIntoFramesAnywhere(int frameBytes) throws IOException {
    int keys = 4000;
    ByteBuffer bytes = ByteBuffer.allocate(3 * 8 * keys + 100);
    for (int i = 0; i < 3; i++) {
      byte[] message = piped(put("", range(i * (long) keys, keys))).toByteArray();
      bytes.put((byte) 0).putInt(message.length).put(message);
    }
    try (RawConnection raw = new RawConnection(server.floe.port())) {
      raw.send(raw.call("Pipeline"), Arrays.copyOf(bytes.array(), bytes.position()), frameBytes);
      await().until(() -> server.size("") == 3L * keys);
    }
    assertThat(server.stub().put(put("", range(0, 3 * keys))).getPutCount()).isZero();
  }

  @Test
  void exportGivesEachKeyOnceInItsFewestBytes() {
    fill();
    List<ExportResponse> messages = export(server.channel, "big").finish();
    assertThat(messages)
        .allMatch(message -> message.getSerializedSize() <= 1 << 20)
        .allMatch(message -> message.getKeys().getPackedKeyBytes() == 5);
    assertThat(Arrays.equals(sortedKeys(messages), LongStream.range(0, EXPORTED_KEYS).toArray()))
        .isTrue();
    assertThat(export(server.channel, "").finish()).isEmpty();
    assertFails(NOT_FOUND, export(server.channel, "missing")::finish);
  }

  @Test
  void stalledExportHoldsUpNobodyAndFailsIfItsSetIsCleared() throws InterruptedException {
    fill();
    var stalled = export(server.channel, "big");
    var unused = stalled.next();
    assertThat(server.stub().put(put("big", range(EXPORTED_KEYS, 10))).getPutCount()).isEqualTo(10);
    assertThat(server.metric("floe_rpc_memory_bytes")).isLessThan(1 << 20);
    var cleared = server.stub().clearSet(ClearSetRequest.newBuilder().setSet(set("big")).build());
    assertThat(cleared.getSet().getSize()).isZero();
    assertFails(FAILED_PRECONDITION, stalled::finish);
  }

  @Test
  void stalledExportsMakeWayWhenAnotherIsRefused() throws InterruptedException {
    try (TestServer small =
        new TestServer(
            options ->
                options
                    .sets(sets -> sets.maxQueueBytes(8 << 20))
                    .stallTimeout(Duration.ofMillis(200)))) {
      fill(small);
      List<Exchange<ExportRequest, ExportResponse>> stalled = new ArrayList<>();
      for (int i = 0; i < 2; i++) {
        stalled.add(export(small.channel, "big"));
        var unused = stalled.get(i).next();
      }
      Wire.assertOverloaded(export(small.channel, "")::finish, "exports");
      await().ignoreExceptions().until(() -> export(small.channel, "").finish().isEmpty());
      assertThat(small.metric("grpc_server_calls_total", "status=CANCELLED")).isPositive();
    }
  }

  @Test
  void stalledBackupsHoldUpNobodyAndMakeWayWhenAnotherIsRefused() throws Exception {
    try (TestServer small =
        new TestServer(
            options ->
                options
                    .sets(sets -> sets.maxQueueBytes(8 << 20))
                    .stallTimeout(Duration.ofMillis(200)))) {
      fill(small);
      for (int i = 0; i < 2; i++) {
        var unused = backup(small.channel).next();
      }
      Wire.assertOverloaded(backup(small.channel)::finish, "backups");
      assertThat(small.stub().put(put("", range(0, 10))).getPutCount()).isEqualTo(10);
      ByteString file =
          await()
              .ignoreExceptions()
              .until(() -> backup(small.channel).finish(), all -> true)
              .stream()
              .map(BackupResponse::getData)
              .reduce(ByteString.EMPTY, ByteString::concat);
      assertThat(Backups.check(file.newInput(), Path.of("file")).sets())
          .extracting(Backups.Listed::keys)
          .containsExactly((long) EXPORTED_KEYS, 10L);
    }
  }

  private static Exchange<BackupRequest, BackupResponse> backup(Channel channel) {
    return new Exchange<>(channel, SetServiceGrpc.getBackupMethod())
        .send(BackupRequest.getDefaultInstance())
        .halfClose();
  }

  private void fill() {
    fill(server);
  }

  private static void fill(TestServer target) {
    target.create("big", SetSpec.newBuilder().setKeyBits(37).setCapacity(EXPORTED_KEYS));
    for (int first = 0; first < EXPORTED_KEYS; first += 500_000) {
      var unused = target.stub().put(put("big", range(first, 500_000)));
    }
  }

  private static Exchange<ExportRequest, ExportResponse> export(Channel channel, String name) {
    return new Exchange<>(channel, SetServiceGrpc.getExportMethod())
        .send(ExportRequest.newBuilder().setSet(set(name)).build())
        .halfClose();
  }

  private static long[] sortedKeys(List<ExportResponse> messages) {
    return messages.stream()
        .flatMapToLong(message -> Arrays.stream(Wire.unpack(message.getKeys())))
        .sorted()
        .toArray();
  }
}
