package dev.floe.e2e;

import static dev.floe.server.Wire.find;
import static dev.floe.server.Wire.health;
import static dev.floe.server.Wire.put;
import static dev.floe.server.Wire.range;
import static dev.floe.server.Wire.remove;
import static io.grpc.health.v1.HealthCheckResponse.ServingStatus.SERVING;
import static java.util.concurrent.TimeUnit.MINUTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.Wire;
import dev.floe.v1.CreateSetRequest;
import dev.floe.v1.ExportRequest;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.ListSetsRequest;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import dev.floe.v1.SetSpec;
import io.grpc.StatusRuntimeException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/**
 * In a heap that is too small for all that callers ask at once, they are refused and nothing
 * faults.
 */
class SmallHeapTest {
  private static final int BATCH = 100_000;

  @TempDir Path folder;

  @Test
  void exportsChurnLargeRequestsAndGrowthTogetherLeaveTheServerServing() {
    try (ServerProcess server =
        ServerProcess.start(Map.of("FLOE_JAVA_OPTS", "-Xmx64m"), "--data-dir", folder.toString())) {
      var channel = server.newChannel();
      SetServiceBlockingStub stub =
          SetServiceGrpc.newBlockingStub(channel).withDeadlineAfter(3, MINUTES);
      for (long first = 0; first < 10 * BATCH; first += BATCH) {
        assertThat(stub.put(put("", range(first, BATCH))).getPutCount()).isEqualTo(BATCH);
      }
      CompletableFuture<Void> writer = inThread(() -> churnThenFill(stub));
      List<CompletableFuture<Void>> readers = new ArrayList<>();
      Runnable export =
          () -> stub.export(ExportRequest.getDefaultInstance()).forEachRemaining(keys -> {});
      var zeros = find("", Wire.packed(8, new long[1 << 19]));
      Runnable inflate =
          () -> {
            var unused = stub.withCompression("gzip").find(zeros);
          };
      for (Runnable read : List.of(export, export, export, inflate, inflate)) {
        readers.add(
            inThread(
                () -> {
                  while (!writer.isDone()) {
                    var unused = isServed(read);
                  }
                }));
      }

      assertThatCode(writer::join).as(server::log).doesNotThrowAnyException();
      readers.forEach(CompletableFuture::join);

      assertThat(health(channel, "")).isEqualTo(SERVING);
      assertThat(server.log()).doesNotContain("ERROR", "OutOfMemory");
      assertThat(server.metrics().sum("floe_set_purges_total")).isPositive();
      assertThat(stub.getSet(GetSetRequest.getDefaultInstance()).getSet().getGrowthBlockedBy())
          .contains("Java heap", "-Xmx");
      assertThat(isServed(export)).isTrue();
    }
  }

  @Test
  @Tag("soak")
  void aThousandSetsLeaveRoomForEachCallAloneAndSurviveAllAtOnce() {
    String[] flags = {"--capacity", "1000", "--data-dir", folder.toString()};
    try (ServerProcess first = ServerProcess.start(Map.of("FLOE_JAVA_OPTS", "-Xmx64m"), flags)) {
      SetServiceBlockingStub stub =
          SetServiceGrpc.newBlockingStub(first.newChannel()).withDeadlineAfter(5, MINUTES);
      SetSpec spec =
          SetSpec.newBuilder()
              .setCapacity(100)
              .setExpireAfterSeconds(3600)
              .setGenerations(2)
              .build();
      for (int i = 0; i < 1000; i++) {
        var create = CreateSetRequest.newBuilder().setName("%064d".formatted(i)).setSpec(spec);
        String name = stub.createSet(create.build()).getSet().getName();
        assertThat(stub.put(put(name, range(0, 10))).getPutCount()).isEqualTo(10);
      }
      var largest = put("", range(0, 1 << 20));
      var overfull = put("%064d".formatted(0), range(0, 1 << 20));
      List<Runnable> calls =
          List.of(
              () -> assertThat(stub.put(largest).getSerializedSize()).isPositive(),
              () -> assertThat(stub.put(overfull).getFullIndicesCount()).isPositive(),
              () -> stub.export(ExportRequest.getDefaultInstance()).forEachRemaining(keys -> {}),
              () -> assertThat(countSets(stub)).isEqualTo(1001),
              () -> assertThat(first.metrics().sum("floe_set_keys")).isPositive());
      calls.forEach(Runnable::run);

      Collections.nCopies(4, calls).stream()
          .flatMap(List::stream)
          .map(call -> inThread(() -> IntStream.range(0, 10).forEach(round -> isServed(call))))
          .toList()
          .forEach(CompletableFuture::join);

      calls.forEach(SmallHeapTest::untilServed);
      assertThat(first.log()).doesNotContain("ERROR", "out of memory");
      try (ServerProcess second = first.restart()) {
        assertThat(countSets(SetServiceGrpc.newBlockingStub(second.newChannel()))).isEqualTo(1001);
      }
    }
  }

  /** No budget knows of this limit, and Netty logs the error and goes on. */
  @Test
  void anOutOfMemoryErrorEndsTheProcess() {
    try (ServerProcess server =
        ServerProcess.start(Map.of("FLOE_JAVA_OPTS", "-Xmx64m -XX:MaxDirectMemorySize=3m"))) {
      var stub = SetServiceGrpc.newBlockingStub(server.newChannel()).withDeadlineAfter(1, MINUTES);
      assertThatThrownBy(() -> stub.find(find("", range(0, 1 << 20))))
          .isInstanceOf(StatusRuntimeException.class);
      assertThat(server.awaitExit()).isEqualTo(6);
      assertThat(server.log().lines().filter(line -> !line.contains(" INFO ")))
          .containsExactly("floe: the server ran out of memory; raise -Xmx in FLOE_JAVA_OPTS");
    }
  }

  private static int countSets(SetServiceBlockingStub stub) {
    return stub.listSets(ListSetsRequest.getDefaultInstance()).getSetsCount();
  }

  private static void churnThenFill(SetServiceBlockingStub stub) {
    long next = 10L * BATCH;
    for (; next < 14 * BATCH; next += BATCH) {
      var removal = remove("", range(next - 10 * BATCH, BATCH));
      var refill = put("", range(next, BATCH));
      untilServed(
          () -> {
            var unused = stub.remove(removal);
          });
      untilServed(() -> assertThat(stub.put(refill).getPutCount()).isEqualTo(BATCH));
    }
    for (int[] full = {0}; full[0] == 0; next += BATCH) {
      var more = put("", range(next, BATCH));
      untilServed(() -> full[0] = stub.put(more).getFullIndicesCount());
    }
  }

  private static void untilServed(Runnable call) {
    while (!isServed(call)) {
      Thread.onSpinWait();
    }
  }

  /** Any failure but a refusal with a pushback fails the test. */
  private static boolean isServed(Runnable call) {
    try {
      call.run();
      return true;
    } catch (StatusRuntimeException e) {
      assertThat(Wire.isOverload(e)).as("pushback on " + e).isTrue();
      Uninterruptibles.sleepUninterruptibly(Duration.ofMillis(50));
      return false;
    }
  }

  private static CompletableFuture<Void> inThread(Runnable work) {
    return CompletableFuture.runAsync(work, task -> new Thread(task).start());
  }
}
