package dev.floe.e2e;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assumptions.abort;

import dev.floe.client.FloeClient;
import dev.floe.client.FloeSet;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import dev.floe.server.Metrics;
import dev.floe.server.cuda.StandInDriver;
import dev.floe.v1.GetSetRequest;
import dev.floe.v1.SetInfo;
import dev.floe.v1.SetRef;
import dev.floe.v1.SetServiceGrpc;
import dev.floe.v1.SetServiceGrpc.SetServiceBlockingStub;
import dev.floe.v1.SetSpec;
import io.grpc.Status;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.BooleanSupplier;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Real servers on real folders, killed and broken under load. */
class DurabilityTest {
  /** A kill may miss the moment that it aims for, and is then repeated. */
  private static final int MAX_ATTEMPTS = 8;

  @TempDir Path root;
  private ServerProcess server;
  private SetServiceBlockingStub stub;
  private List<Churner> churners = List.of();
  private List<CompletableFuture<Status>> load = List.of();

  @AfterEach
  void stop() {
    if (server != null) {
      server.close();
    }
  }

  @Test
  @Tag("soak")
  void answeredWritesAndTheirAnswersSurviveKillsUnderLoadInSnapshotsAndInGrowth() {
    start(Map.of(), data());
    addChurners(32_768, 20_000, 4);
    killWhen(() -> churners.stream().allMatch(churner -> churner.answered() > 10));
    recover(Map.of());

    Path partial = data().resolve("partial.snapshot");
    untilAKillHits(
        () -> {
          killWhen(() -> Files.exists(partial));
          return Files.exists(partial);
        });
    killWhen(() -> server.log().contains("Wrote a snapshot"));
    recover(Map.of());

    untilAKillHits(
        () -> {
          long growthsBefore = loggedGrowths();
          killWhen(() -> isGrowing() || loggedGrowths() > growthsBefore);
          return loggedGrowths() == growthsBefore;
        });
    assertAllStored();
  }

  /** Hundreds of small sets take turns with the memory that they leave, until a kill. */
  @Test
  @Tag("soak")
  void aRandomHistoryInTooLittleMemoryReopensWithTheSameFlags() {
    SplittableRandom random = new SplittableRandom(1);
    Map<String, Set<Long>> model = new TreeMap<>();
    server =
        ServerProcess.start(
            "--data-dir", data().toString(), "--capacity", "100", "--max-memory", "2M");
    int refused = 0;
    try (FloeClient client = FloeClient.connect(server.address())) {
      for (int i = 0; i < 600; i++) {
        client.create("s" + i, SetSpec.newBuilder().setKeyBits(32).setCapacity(100).build());
        model.put("s" + i, new HashSet<>());
      }
      for (int kill = 0; kill < 3; kill++) {
        for (int step = 0; step < 150; step++) {
          FloeSet set = client.open("s" + random.nextInt(600));
          Set<Long> held = model.get(set.name());
          long[] keys =
              random.longs(random.nextInt(1 << random.nextInt(17)), 0, 1L << 32).toArray();
          Outcomes outcomes = set.findOrPut(keys);
          IntStream.range(0, keys.length)
              .filter(i -> outcomes.get(i) != Outcome.FULL)
              .forEach(i -> held.add(keys[i]));
          refused += outcomes.count(Outcome.FULL);
          long[] gone = Arrays.copyOf(keys, Math.max(0, keys.length - random.nextInt(200)));
          set.remove(gone);
          LongStream.of(gone).forEach(held::remove);
        }
        server = server.restart();
        model.forEach(
            (name, held) -> {
              List<Long> stored = new ArrayList<>();
              client.open(name).export(keys -> LongStream.of(keys).forEach(stored::add));
              assertThat(stored).hasSameSizeAs(held).containsAll(held);
            });
      }
    }
    assertThat(refused).as("keys that found no memory").isPositive();
  }

  @Test
  @Tag("soak")
  void aDiskThatTakesNoMoreEndsTheProcessAndLosesNoAnsweredWrite() throws Exception {
    start(Map.of(), data());
    addChurners(4096);
    Process limit;
    try {
      limit = new ProcessBuilder("prlimit", "--pid=" + server.pid(), "--fsize=1000000").start();
    } catch (IOException e) {
      limit = abort("this test needs prlimit, of util-linux");
    }
    assertThat(limit.waitFor()).isZero();
    assertLoadEndsInAFault("cannot write " + data().resolve("floe-0000000001.log"));
    recover(Map.of());
    assertAllStored();
  }

  @Test
  void dataPassesBetweenTheEnginesAndSurvivesADeviceFault() {
    StandInDriver.assumeInUse();
    Map<String, String> cuda = new HashMap<>(StandInDriver.environment());
    cuda.put("FLOE_ENGINE", "cuda");
    cuda.put(
        StandInDriver.Setting.FAULT_AT_LAUNCH.variable(),
        Integer.toString(StandInDriver.SELF_CHECK_KERNELS + 270));
    start(Map.of(), data());
    addChurners(16);
    killWhen(() -> churners.get(0).answered() > 10);
    recover(cuda);
    assertThat(server.metrics().sum("floe_server_info", "engine=cuda")).isOne();
    assertAllStored();
    assertLoadEndsInAFault("CUDA_ERROR");
    recover(Map.of());
    assertAllStored();
  }

  @Test
  @Tag("soak")
  void aBackupTakenUnderLoadHasEveryEarlierWriteAndOpensOnTheOtherEngine() throws Exception {
    StandInDriver.assumeInUse();
    start(Map.of(), data());
    addChurners(32_768, 256);
    startLoad();
    awaitUnderLoad(() -> server.log().contains("Wrote a snapshot"));
    List<Integer> before = churners.stream().map(Churner::answered).toList();
    floe("backup", "--server", server.address(), root.resolve("a backup").toString());
    List<Integer> after = churners.stream().map(Churner::answered).toList();
    assertThat(after.get(0)).as("writes go on").isGreaterThan(before.get(0));

    try (ServerProcess second = ServerProcess.launch(Map.of(), "--data-dir", data().toString())) {
      assertThat(second.awaitExit()).isNotZero();
      assertThat(second.log()).contains("in use by another floe process").doesNotContain("\tat ");
    }
    server.kill();
    endLoad();
    Path restored = root.resolve("restored");
    floe("restore", "--data-dir", restored.toString(), root.resolve("a backup").toString());
    Map<String, String> cuda = new HashMap<>(StandInDriver.environment());
    cuda.put("FLOE_ENGINE", "cuda");
    start(cuda, restored);

    assertThatThrownBy(() -> churners.get(0).resume(stub))
        .hasMessageContaining("FAILED_PRECONDITION");
    addChurners(32_768, 256);
    for (int i = 0; i < churners.size(); i++) {
      churners.get(i).assertStored(stub, before.get(i));
      churners.get(i).assertNotYetPut(stub, after.get(i));
    }
  }

  private static void floe(String... args) throws IOException, InterruptedException {
    ProcessBuilder command = new ProcessBuilder(ServerProcess.FLOE.toString());
    command.command().addAll(List.of(args));
    command.environment().put("FLOE_JAVA_OPTS", "-Xmx32m");
    Process process = command.redirectErrorStream(true).start();
    String output = new String(process.getInputStream().readAllBytes(), UTF_8);
    assertThat(process.waitFor()).as(output).isZero();
  }

  private Path data() {
    return root.resolve("data");
  }

  private void start(Map<String, String> environment, Path folder) {
    stop();
    server =
        ServerProcess.start(environment, "--data-dir", folder.toString(), "--capacity", "1000");
    stub =
        SetServiceGrpc.newBlockingStub(server.newChannel()).withDeadlineAfter(5, TimeUnit.MINUTES);
  }

  /** They pin the set's id, so every later call checks that it has survived. */
  private void addChurners(int... batchKeys) {
    SetRef pinned = SetRef.newBuilder().setId(defaultSet().getId()).build();
    churners =
        IntStream.range(0, batchKeys.length)
            .mapToObj(number -> new Churner(number, batchKeys[number], pinned))
            .toList();
  }

  private SetInfo defaultSet() {
    return stub.getSet(GetSetRequest.getDefaultInstance()).getSet();
  }

  private void startLoad() {
    load = churners.stream().map(churner -> churner.writeUntilFailure(stub)).toList();
  }

  private void awaitUnderLoad(Callable<Boolean> moment) {
    await()
        .atMost(Duration.ofMinutes(2))
        .pollInterval(Duration.ofMillis(2))
        .until(() -> load.stream().anyMatch(CompletableFuture::isDone) || moment.call());
    assertThat(load.stream().filter(CompletableFuture::isDone).map(CompletableFuture::join))
        .as(server.log())
        .isEmpty();
  }

  private List<Status> endLoad() {
    return load.stream().map(CompletableFuture::join).toList();
  }

  private void killWhen(Callable<Boolean> moment) {
    startLoad();
    awaitUnderLoad(moment);
    server.kill();
    endLoad();
  }

  private void untilAKillHits(BooleanSupplier kill) {
    boolean hit = false;
    for (int attempt = 0; attempt < MAX_ATTEMPTS && !hit; attempt++) {
      hit = kill.getAsBoolean();
      recover(Map.of());
    }
    assertThat(hit).as("a kill came at the moment that it aimed for").isTrue();
  }

  /** A growth shows in the capacity when it begins, and in the log when it ends. */
  private boolean isGrowing() {
    Metrics metrics = server.metrics();
    long capacity = (long) metrics.sum("floe_set_capacity_keys", "set=default");
    return metrics.sum("floe_set_growths_total", "set=default") > 0
        && !server.log().contains("for " + capacity + " keys");
  }

  private long loggedGrowths() {
    return server.log().lines().filter(line -> line.contains("Set default grew")).count();
  }

  private void assertLoadEndsInAFault(String cause) {
    startLoad();
    assertThat(endLoad())
        .allSatisfy(
            status -> {
              assertThat(status.getCode()).isEqualTo(Status.Code.UNAVAILABLE);
              assertThat(status.getDescription()).contains(cause);
            });
    assertThat(server.awaitExit()).isNotZero();
    assertThat(server.log()).contains(cause);
  }

  private void recover(Map<String, String> environment) {
    start(environment, data());
    churners.forEach(churner -> churner.resume(stub));
    assertThat(defaultSet().getSize()).isEqualTo(churners.stream().mapToLong(Churner::size).sum());
  }

  private void assertAllStored() {
    churners.forEach(churner -> churner.assertStored(stub, churner.answered()));
  }
}
