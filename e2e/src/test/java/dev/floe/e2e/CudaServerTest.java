package dev.floe.e2e;

import static dev.floe.server.cuda.StandInDriver.Setting.DEVICES;
import static dev.floe.server.cuda.StandInDriver.Setting.FAULT_AT_LAUNCH;
import static dev.floe.server.cuda.StandInDriver.Setting.HANG_AT_CALL;
import static dev.floe.server.cuda.StandInDriver.Setting.MEMORY_BYTES;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.client.FloeClient;
import dev.floe.client.Outcome;
import dev.floe.examples.CubeSearch;
import dev.floe.server.cuda.StandInDriver;
import dev.floe.server.cuda.StandInDriver.Setting;
import dev.floe.v1.Keys;
import dev.floe.v1.PutRequest;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.concurrent.TimeUnit;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The distribution with {@code --engine cuda}, on the stand-in driver or a real GPU. */
class CudaServerTest {
  private static final int CALLERS = 8;
  private static final int KEYS_PER_CALL = 100;

  private static final int FAULTY_KERNEL = StandInDriver.SELF_CHECK_KERNELS + 120;

  /** A driver call within the self-check, and one well after it. */
  private static final int EARLY_CALL = 100;

  private static final int LATE_CALL = 8000;

  @TempDir Path folder;

  @Test
  void theCubeSearchCountsEachLevelExactly() throws IOException {
    // JCuda by itself would load whatever lies under its library's name in the temporary folder.
    Path natives = ServerProcess.FLOE.getParent().resolveSibling("lib/native");
    try (Stream<Path> libraries = Files.list(natives)) {
      for (Path library : libraries.toList()) {
        Files.writeString(folder.resolve(library.getFileName()), "not a library");
      }
    }
    Map<String, String> environment = new HashMap<>(StandInDriver.environment());
    environment.put("FLOE_JAVA_OPTS", "-Xmx1g -Djava.io.tmpdir=" + folder);

    try (ServerProcess server =
            ServerProcess.start(environment, "--engine", "cuda", "--max-batch-keys", "65536");
        FloeClient client = FloeClient.connect(server.address())) {
      assertThat(server.log()).contains("Using the cuda engine");
      List<String> levels = new ArrayList<>();
      assertThat(CubeSearch.search(client, 8, levels::add))
          .isEqualTo("1159968 positions, greatest depth 8");
      assertThat(levels)
          .map(line -> Integer.valueOf(line.replaceAll(".*:|\\D", "")))
          .containsExactly(1, 9, 54, 321, 1847, 9992, 50_136, 227_536, 870_072);
      assertThat(server.stop()).isZero();
      assertThat(server.log()).doesNotContain("stand-in CUDA driver:");
    }
  }

  @Test
  void aDeviceFaultFailsPendingCallsEndsTheProcessAndLosesNoAnsweredKey() {
    assertEndsTheProcess(standIn(FAULT_AT_LAUNCH, FAULTY_KERNEL), "CUDA_ERROR_LAUNCH_FAILED");
  }

  @Test
  @Tag("soak")
  void soDoesADriverCallThatNeverReturns() {
    Map<String, String> environment = standIn(HANG_AT_CALL, LATE_CALL);
    environment.put("FLOE_ENGINE_TIMEOUT", "5s");
    assertEndsTheProcess(environment, "engine timeout of 5000 ms");
  }

  @ParameterizedTest
  @Tag("soak")
  @CsvSource({"dedupe, 6", "doctor, 1"})
  void aHangInTheSelfCheckEndsACommand(String command, int exitCode) throws Exception {
    Path output = folder.resolve("output");
    ProcessBuilder builder = new ProcessBuilder(ServerProcess.FLOE.toString(), command);
    builder.environment().putAll(standIn(HANG_AT_CALL, EARLY_CALL));
    builder.environment().put("FLOE_ENGINE_TIMEOUT", "1s");
    Process process = builder.redirectErrorStream(true).redirectOutput(output.toFile()).start();
    try {
      process.getOutputStream().close();
      assertThat(process.onExit().get(2, TimeUnit.MINUTES).exitValue()).isEqualTo(exitCode);
      assertThat(output).content().contains("engine timeout of 1000 ms").doesNotContain("\tat ");
    } finally {
      process.destroyForcibly();
    }
  }

  private void assertEndsTheProcess(Map<String, String> environment, String cause) {
    String[] flags = {"--engine", "cuda", "--data-dir", folder.toString()};
    Queue<Long> answered = new ConcurrentLinkedQueue<>();
    try (ServerProcess server = ServerProcess.start(environment, flags)) {
      SetServiceGrpc.SetServiceBlockingStub stub =
          SetServiceGrpc.newBlockingStub(server.newChannel())
              .withDeadlineAfter(2, TimeUnit.MINUTES);
      List<CompletableFuture<Status>> callers =
          LongStream.range(0, CALLERS)
              .mapToObj(
                  caller ->
                      CompletableFuture.supplyAsync(
                          () -> putUntilRefused(stub, caller << 32, answered),
                          task -> new Thread(task).start()))
              .toList();
      assertThat(callers)
          .map(caller -> caller.join().getCode())
          .containsOnly(Status.Code.UNAVAILABLE);
      assertThat(server.awaitExit()).isEqualTo(6);
      assertThat(server.log()).contains(cause);
    }

    long[] keys = answered.stream().mapToLong(Long::longValue).toArray();
    assertThat(keys).isNotEmpty();
    try (ServerProcess server = ServerProcess.start(StandInDriver.environment(), flags);
        FloeClient client = FloeClient.connect(server.address())) {
      assertThat(client.open("default").find(keys).count(Outcome.FOUND)).isEqualTo(keys.length);
    }
  }

  @Test
  void autoTakesTheGpuAndASetTooBigForItFailsAlone() {
    try (ServerProcess server =
            ServerProcess.start(standIn(MEMORY_BYTES, 512 << 20), "--engine", "auto");
        FloeClient client = FloeClient.connect(server.address())) {
      assertThat(server.log()).contains("Using the cuda engine");
      SetSpec tooBig = SetSpec.newBuilder().setKeyBits(64).setCapacity(100_000_000).build();
      assertThatThrownBy(() -> client.create("big", tooBig))
          .hasMessageContaining("the GPU's memory has only");
      assertThat(client.open("default").findOrPut(1, 2, 1).count(Outcome.PUT)).isEqualTo(2);
    }
  }

  @Test
  void cudaNeverFallsBack() {
    try (ServerProcess server = ServerProcess.launch(standIn(DEVICES, 0), "--engine", "cuda")) {
      assertThat(server.awaitExit()).isNotZero();
      assertThat(server.log()).contains("sees no GPU").doesNotContain("\tat ");
    }
  }

  private static Map<String, String> standIn(Setting setting, long value) {
    StandInDriver.assumeInUse();
    Map<String, String> environment = new HashMap<>(StandInDriver.environment());
    environment.put(setting.variable(), Long.toString(value));
    return environment;
  }

  /** Each call takes a kernel or more, so the fault comes within the bound. */
  private static Status putUntilRefused(
      SetServiceGrpc.SetServiceBlockingStub stub, long firstKey, Queue<Long> answered) {
    try {
      for (long call = 0; call < LATE_CALL; call++) {
        long from = firstKey + call * KEYS_PER_CALL;
        List<Long> keys = LongStream.range(from, from + KEYS_PER_CALL).boxed().toList();
        PutRequest request =
            PutRequest.newBuilder().setKeys(Keys.newBuilder().addAllValues(keys)).build();
        assertThat(stub.put(request).getPutCount()).isEqualTo(KEYS_PER_CALL);
        answered.addAll(keys);
      }
      return Status.OK;
    } catch (StatusRuntimeException e) {
      return e.getStatus();
    }
  }
}
