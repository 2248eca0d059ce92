package dev.floe.e2e;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.protobuf.ByteString;
import dev.floe.server.cuda.StandInDriver;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.FindOrPutRequest;
import dev.floe.v1.Keys;
import dev.floe.v1.RequestId;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import dev.floe.v1.SetSpec;
import dev.floe.v1.ValueType;
import io.grpc.StatusRuntimeException;
import java.nio.ByteOrder;
import java.nio.LongBuffer;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Counts, ids and given values across {@code kill -9}, with the write in doubt sent again. */
@Tag("soak")
class ValuesDurabilityTest {
  @TempDir Path data;
  private ServerProcess server;
  private SetServiceBlockingStub stub;
  private List<Writer> writers;

  /** The only writer of its set, and so it knows every value that it has to get. */
  private static final class Writer {
    final ValueType type;
    final SetRef set;
    final int batchKeys;
    final SplittableRandom random;
    final Map<Long, Long> model = new HashMap<>();
    final AtomicLong answered = new AtomicLong();
    FindOrPutRequest unanswered;

    Writer(ValueType type, SetRef set, int batchKeys) {
      this.type = type;
      this.set = set;
      this.batchKeys = batchKeys;
      this.random = new SplittableRandom(type.getNumber());
    }

    /** The keys come from a range that widens, so that some are new and the set grows. */
    FindOrPutRequest next() {
      long sequence = answered.get();
      Keys.Builder keys = Keys.newBuilder();
      random.longs(batchKeys, 0, (sequence + 8) * batchKeys / 8).forEach(keys::addValues);
      FindOrPutRequest.Builder request = FindOrPutRequest.newBuilder().setSet(set).setKeys(keys);
      if (type == ValueType.VALUE_TYPE_GIVEN) {
        random.longs(batchKeys).forEach(request.getValuesBuilder()::addValues);
      }
      RequestId.Builder id = RequestId.newBuilder().setClient(ByteString.copyFromUtf8(type.name()));
      return request.setRequestId(id.setSequence(sequence).setReceivedBelow(sequence)).build();
    }

    void write(SetServiceBlockingStub stub) {
      FindOrPutRequest request = unanswered != null ? unanswered : next();
      unanswered = request;
      List<Long> answers = stub.findOrPut(request).getValues().getValuesList();
      long[] expected = new long[batchKeys];
      for (int i = 0; i < batchKeys; i++) {
        long key = request.getKeys().getValues(i);
        long first =
            switch (type) {
              case VALUE_TYPE_COUNT -> 1;
              case VALUE_TYPE_ID -> model.size();
              default -> request.getValues().getValues(i);
            };
        expected[i] =
            model.merge(
                key, first, (old, one) -> type == ValueType.VALUE_TYPE_COUNT ? old + one : old);
      }
      assertThat(answers.stream().mapToLong(Long::longValue).toArray()).isEqualTo(expected);
      unanswered = null;
      answered.incrementAndGet();
    }

    void assertStored(SetServiceBlockingStub stub) {
      Map<Long, Long> stored = new HashMap<>();
      stub.export(ExportRequest.newBuilder().setSet(set).build())
          .forEachRemaining(
              message -> {
                LongBuffer values = longs(message.getValues().getPacked());
                for (LongBuffer keys = longs(message.getKeys().getPacked());
                    keys.hasRemaining(); ) {
                  stored.put(keys.get(), values.get());
                }
              });
      assertThat(stored.equals(model)).as("%s holds what it answered", type).isTrue();
    }

    private static LongBuffer longs(ByteString packed) {
      return packed.asReadOnlyByteBuffer().order(ByteOrder.LITTLE_ENDIAN).asLongBuffer();
    }
  }

  @AfterEach
  void stop() {
    if (server != null) {
      server.close();
    }
  }

  private void start(Map<String, String> environment) {
    stop();
    server = ServerProcess.start(environment, "--data-dir", data.toString(), "--capacity", "100");
    stub =
        SetServiceGrpc.newBlockingStub(server.newChannel()).withDeadlineAfter(5, TimeUnit.MINUTES);
  }

  private void addWriters(int batchKeys) {
    writers =
        List.of(ValueType.VALUE_TYPE_COUNT, ValueType.VALUE_TYPE_ID, ValueType.VALUE_TYPE_GIVEN)
            .stream()
            .map(
                type -> {
                  SetSpec.Builder spec =
                      SetSpec.newBuilder().setCapacity(100).setValueType(type).setValueBits(64);
                  CreateSetRequest create =
                      CreateSetRequest.newBuilder().setName(type.name()).setSpec(spec).build();
                  long id = stub.createSet(create).getSet().getId();
                  return new Writer(
                      type, SetRef.newBuilder().setName(type.name()).setId(id).build(), batchKeys);
                })
            .toList();
  }

  private void killWhen(Callable<Boolean> moment) {
    SetServiceBlockingStub doomed = stub;
    List<CompletableFuture<Void>> load =
        writers.stream()
            .map(
                writer ->
                    CompletableFuture.runAsync(
                        () -> writeUntilLost(writer, doomed), task -> new Thread(task).start()))
            .toList();
    await()
        .atMost(Duration.ofMinutes(2))
        .pollInterval(Duration.ofMillis(2))
        .until(() -> load.stream().anyMatch(CompletableFuture::isDone) || moment.call());
    boolean allWereWriting = load.stream().noneMatch(CompletableFuture::isDone);
    server.kill();
    load.forEach(CompletableFuture::join);
    assertThat(allWereWriting).as(server.log()).isTrue();
  }

  private static void writeUntilLost(Writer writer, SetServiceBlockingStub stub) {
    try {
      while (true) {
        writer.write(stub);
      }
    } catch (StatusRuntimeException e) {
      // Its request stays unanswered, to be sent again.
    }
  }

  private Callable<Boolean> afterWrites(int more) {
    long goal = writers.get(0).answered.get() + more;
    return () -> writers.get(0).answered.get() >= goal;
  }

  private void recover(Map<String, String> environment) {
    start(environment);
    writers.forEach(writer -> writer.write(stub));
    writers.forEach(writer -> writer.assertStored(stub));
  }

  @Test
  void theySurviveKillsUnderLoadAndInAndAfterSnapshots() {
    start(Map.of());
    addWriters(20_000);
    for (Callable<Boolean> moment :
        List.<Callable<Boolean>>of(
            afterWrites(5),
            afterWrites(40),
            () -> Files.exists(data.resolve("partial.snapshot")),
            () -> server.log().contains("Wrote a snapshot"))) {
      killWhen(moment);
      recover(Map.of());
    }
  }

  @Test
  void theyPassBetweenTheEngines() {
    StandInDriver.assumeInUse();
    Map<String, String> cuda = new HashMap<>(StandInDriver.environment());
    cuda.put("FLOE_ENGINE", "cuda");
    start(Map.of());
    addWriters(24);
    killWhen(afterWrites(10));
    recover(cuda);
    assertThat(server.metrics().sum("floe_server_info", "engine=cuda")).isOne();
    killWhen(afterWrites(40));
    recover(Map.of());
  }
}
