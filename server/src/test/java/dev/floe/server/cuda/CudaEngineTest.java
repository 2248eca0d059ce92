package dev.floe.server.cuda;

import static dev.floe.server.cuda.StandInDriver.Counter.INSTRUCTIONS;
import static dev.floe.server.cuda.StandInDriver.Counter.KERNELS;
import static dev.floe.server.cuda.StandInDriver.Counter.LIVE_RESOURCES;
import static dev.floe.server.cuda.StandInDriver.Counter.OVERLAPPED_COPIES;
import static dev.floe.server.cuda.StandInDriver.Setting.FAILING_ALLOCATIONS;
import static dev.floe.server.cuda.StandInDriver.Setting.FAULT_AT_LAUNCH;
import static dev.floe.server.cuda.StandInDriver.Setting.MEMORY_BYTES;
import static dev.floe.server.cuda.TestEngines.LAUNCH_KEYS;
import static dev.floe.server.cuda.TestEngines.PTX;
import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.table.TestKeys.distinct;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.cuda.Kernels.Kernel;
import dev.floe.server.cuda.StandInDriver.Setting;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Model;
import dev.floe.server.table.Pending;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TestKeys;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Starting, launching and failing. */
class CudaEngineTest {
  private static final Geometry SHAPE = Geometry.of(Scheme.ICEBERG, 40, 1, 32, 128, 16, 1);

  private final Model model = new Model();

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
  }

  @Test
  void theSelfCheckPassesAndShowsInNoFigure() {
    List<Integer> launches = new ArrayList<>();
    EngineOptions smallest = new EngineOptions(1, 32, (keys, nanos) -> launches.add(keys));
    try (CudaEngine engine =
        CudaEngine.open(0, smallest, Watchdog.unlimited(), PTX, /* selfCheck= */ true)) {
      assertThat(engine.name()).isEqualTo("cuda");
      assertThat(engine.device()).contains("device 0, compute capability");
      assertThat(engine.memory().usedBytes()).isZero();
      assertThat(launches).isEmpty();
    }
  }

  /** Tests of whole servers count on this, to inject a fault after the start. */
  @Test
  void theSelfCheckTakesAKnownNumberOfKernels() {
    try (CudaEngine engine = TestEngines.checked(PTX);
        Table table = new Table(engine, SHAPE)) {
      long kernels = StandInDriver.count(KERNELS);
      int most = StandInDriver.SELF_CHECK_KERNELS;
      assertThat((int) kernels).isBetween(most - 20, most - 1);

      model.apply(table, FIND, distinct(40, 0, LAUNCH_KEYS));
      assertThat(StandInDriver.count(KERNELS)).as("launches are whole").isEqualTo(kernels + 1);
    }
  }

  @ParameterizedTest
  @EnumSource(
      mode = EnumSource.Mode.EXCLUDE,
      names = {"ICEBERG_LOCATE", "SPLIT_LOCATE", "GATHER"})
  void theSelfCheckRefusesAnyKernelThatDoesNothing(Kernel kernel) {
    assertRefused(BrokenPtx.starting(kernel.name().toLowerCase(Locale.ROOT), "ret;"));
  }

  @ParameterizedTest
  @CsvSource({"iceberg_find_or_put, 64", "split_find_or_put, 32"})
  void theSelfCheckRefusesAKernelThatLosesRaces(String kernel, int casBits) {
    assertRefused(BrokenPtx.withoutAtomicity(kernel, casBits));
  }

  /** They leave stale addresses or indices, which may cause a fault before any comparison. */
  @ParameterizedTest
  @ValueSource(strings = {"iceberg_locate", "split_locate", "gather"})
  void noEngineOpensIfAKernelThatFindsValuesDoesNothing(String kernel) {
    StandInDriver.assumeInUse();
    assertThatThrownBy(() -> TestEngines.checked(BrokenPtx.starting(kernel, "ret;")))
        .isInstanceOf(EngineFaultException.class)
        .hasMessageFindingMatch("failed the self-check|gave a wrong answer|_ADDRESS");
  }

  /** Each warp's keys then keep a value of their own, and all of those are written back. */
  @Test
  void theSelfCheckRefusesAKernelThatGivesEqualKeysSeveralLeaders() {
    assertRefused(
        BrokenPtx.replacingIn("gather", "atom.global.cas.b32 (%\\w+), .*", "mov.b32 $1, -1;"));
  }

  @ParameterizedTest
  @ValueSource(ints = {8, 16, 32, 64})
  void theSelfCheckRefusesAKernelThatLosesValuesOfOneWidth(int bits) {
    assertRefused(BrokenPtx.replacingIn("scatter", "st.global.u" + bits + " .*", ""));
  }

  @Test
  void theSelfCheckRefusesStreamsThatOvertakeEachOther() {
    StandInDriver.set(Setting.EVENTS_IGNORED, 1);
    assertRefused(PTX);
  }

  @ParameterizedTest
  @CsvSource({
    "DEVICES, 0, sees no GPU; check nvidia-smi",
    "INIT_RESULT, 34, stubs folder",
    "INIT_RESULT, 101, nvidia-smi -L",
    "INIT_RESULT, 304, /dev/nvidia*",
    "INIT_RESULT, 802, nvidia-fabricmanager",
    "INIT_RESULT, 803, does not match the kernel module; reboot",
    "INIT_RESULT, 804, remove cuda-compat",
    "INIT_RESULT, 805, nvidia-cuda-mps-control",
    "INIT_RESULT, 999, nvidia_uvm",
    "INIT_RESULT, 12345, '12345): check nvidia-smi'",
    "CONTEXT_RESULT, 2, what holds the GPU",
    "CONTEXT_RESULT, 46, --compute-mode=DEFAULT",
    "CONTEXT_RESULT, 102, nvidia-gridd",
    "CONTEXT_RESULT, 214, --gpu-reset",
    "CONTEXT_RESULT, 808, stop one of its other clients",
    "MODULE_RESULT, 218, report this",
    "MODULE_RESULT, 221, libnvidia-ptxjitcompiler is missing",
    "MODULE_RESULT, 222, driver 525",
    "MODULE_RESULT, 223, unset CUDA_DISABLE_PTX_JIT",
    "DRIVER_VERSION, 11080, CUDA 11.8 but 12.0 is needed; install driver 525",
    "COMPUTE_CAPABILITY, 70, too old; use a GPU of compute capability 7.5",
    "MEMORY_BYTES, 1000, no device memory is left",
    "FAILING_ALLOCATIONS, 1, no pinned host memory is left",
    "FAILING_ALLOCATIONS, 65536, no pinned host memory is left",
    "FAILING_ALLOCATIONS, 131072, cannot run the self-check"
  })
  void anUnusableDeviceGetsOneLineWithARemedy(Setting setting, long value, String message) {
    StandInDriver.set(setting, value);
    assertThatThrownBy(() -> TestEngines.checked(PTX))
        .isInstanceOf(EngineFaultException.class)
        .hasMessageContaining(message)
        .hasMessageNotContaining("\n");
    TestEngines.assertAllReleased();
  }

  @Test
  void aDeviceThatDoesNotExistIsNamed() {
    assertThatThrownBy(
            () -> CudaEngine.open(99, EngineOptions.defaults(), Watchdog.unlimited(), PTX, true))
        .isInstanceOf(EngineFaultException.class)
        .hasMessageContaining("no CUDA device 99");
  }

  @Test
  void closingReleasesEverything() {
    try (CudaEngine engine = TestEngines.checked(PTX);
        Table table = new Table(engine, SHAPE)) {
      model.apply(table, FIND_OR_PUT, 1, 2, 3);
      TestEngines.purge(table);
      TestEngines.move(table, Geometry.of(Scheme.ICEBERG, 40, 2, 32, 128, 16, 1));
      assertThat(StandInDriver.count(LIVE_RESOURCES)).isPositive();
    }
    TestEngines.assertAllReleased();
    assertThat(StandInDriver.complaint()).isEmpty();
  }

  @Test
  void theBudgetIsMostOfTheFreeMemoryAndAlwaysLeavesRoomForAMove() {
    long deviceBytes = 24L << 30;
    StandInDriver.set(MEMORY_BYTES, deviceBytes);
    try (CudaEngine automatic = TestEngines.unchecked(TestEngines.options(0));
        CudaEngine greedy = TestEngines.unchecked(TestEngines.options(2 * deviceBytes))) {
      assertThat(automatic.memory().limitBytes()).isBetween(23L << 30, deviceBytes - (256 << 20));
      assertThat(greedy.memory().limitBytes())
          .isBetween(deviceBytes - (256 << 20), deviceBytes - (192 << 20));
    }
  }

  /** The allocations are the directory and the page. */
  @ParameterizedTest
  @ValueSource(ints = {0b01, 0b10})
  void lackOfDeviceMemoryFailsOnlyThatCall(int failing) {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      model.apply(table, FIND_OR_PUT, 1, 2, 3);
      StandInDriver.set(FAILING_ALLOCATIONS, failing);
      assertThatThrownBy(() -> new Table(engine, SHAPE))
          .isInstanceOf(NoMemoryException.class)
          .hasMessageContaining("stop other processes on the GPU");
      assertThat(engine.memory().usedBytes()).isEqualTo(SHAPE.bytes());
      model.apply(table, FIND_OR_PUT, 3, 4);
      new Table(engine, SHAPE).close();
    }
    TestEngines.assertAllReleased();
  }

  @Test
  void afterAFaultNothingIsAnswered() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE);
        Table other = new Table(engine, SHAPE)) {
      StandInDriver.set(FAULT_AT_LAUNCH, 3);
      assertThatThrownBy(() -> model.apply(table, FIND_OR_PUT, distinct(40, 0, 4 * LAUNCH_KEYS)))
          .isInstanceOf(EngineFaultException.class)
          .hasMessageContaining("CUDA_ERROR_LAUNCH_FAILED (719)");
      StandInDriver.restart(); // The engine must remember, even if the driver were to forget.
      for (Runnable work :
          List.<Runnable>of(
              () -> model.apply(other, FIND, 1),
              () -> model.assertHeldBy(other),
              () -> TestEngines.purge(other),
              () -> TestEngines.move(other, Geometry.of(Scheme.ICEBERG, 40, 2, 32, 128, 16, 1)),
              () -> other.clear(1),
              () -> new Table(engine, SHAPE))) {
        assertThatThrownBy(work::run)
            .isInstanceOf(EngineFaultException.class)
            .hasMessageContaining("719");
      }
    }
  }

  @Test
  void anyThreadMayUseAndCloseTheEngine() {
    CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
    Table table = new Table(engine, SHAPE);
    for (Runnable work :
        List.<Runnable>of(
            () -> model.apply(table, FIND_OR_PUT, 1, 2, 1),
            () -> new Table(engine, SHAPE).close(),
            () -> model.assertHeldBy(table),
            () -> TestEngines.purge(table),
            table::close,
            engine::close)) {
      CompletableFuture.runAsync(work, task -> new Thread(task).start()).join();
    }
    TestEngines.assertAllReleased();
  }

  @Test
  void equalKeysStayInOrderAcrossLaunches() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      SplittableRandom random = new SplittableRandom(1);
      long[] pool = distinct(40, 0, 4000);
      model.apply(table, FIND_OR_PUT, TestKeys.draw(pool, 16 * LAUNCH_KEYS, random));
      model.apply(table, REMOVE, TestKeys.draw(pool, 16 * LAUNCH_KEYS, random));
    }
  }

  @Test
  void theCopiesOfOneLaunchOverlapTheKernelsOfAnother() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      model.apply(table, FIND_OR_PUT, distinct(40, 0, LAUNCH_KEYS));
      assertThat(StandInDriver.count(OVERLAPPED_COPIES)).isZero();
      model.apply(table, FIND, distinct(40, 0, 32 * LAUNCH_KEYS));
      assertThat(StandInDriver.count(OVERLAPPED_COPIES)).isGreaterThan(8);
    }
  }

  @ParameterizedTest
  @CsvSource({"30, 1", "64, 2"})
  void aFindTakesOneKernelAndALoneKeyNoOrdering(int keyBits, int putKernels) {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, Geometry.of(Scheme.ICEBERG, keyBits, 1, 32, 16, 16, 1))) {
      model.apply(table, FIND_OR_PUT, 7);
      model.apply(table, FIND, 7, 8, 7);
      assertThat(StandInDriver.count(KERNELS)).isEqualTo(putKernels + 1);
    }
  }

  /** The stand-in's clock counts instructions. */
  @Test
  void theKernelTimerEnclosesEveryKernelOfABatchAndOverlapsNoCopy() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      long[] keys = distinct(40, 0, 2 * LAUNCH_KEYS + 1);
      byte[] outcomes = new byte[keys.length];

      long nanos =
          engine.newKernelTimer().apply(table, new Batch(FIND_OR_PUT, KeyBatch.of(keys), outcomes));

      assertThat(outcomes).containsOnly(OutcomeCodes.PUT);
      assertThat(nanos).isPositive().isEqualTo(StandInDriver.count(INSTRUCTIONS));
      assertThat(StandInDriver.count(OVERLAPPED_COPIES)).isZero();
    }
    TestEngines.assertAllReleased();
  }

  @Test
  void aLaunchOfWideKeysHasNoMoreBytesThanOneOfNarrowKeys() {
    List<Integer> launches = new ArrayList<>();
    EngineOptions options = new EngineOptions(0, LAUNCH_KEYS, (keys, nanos) -> launches.add(keys));
    try (CudaEngine engine = TestEngines.unchecked(options);
        Table table = new Table(engine, Geometry.of(Scheme.ICEBERG, 150, 0, 32, 32, 16, 1))) {
      model.apply(table, FIND_OR_PUT, distinct(64, 0, 700));
      assertThat(launches).containsExactly(341, 341, 18);
    }
  }

  @Test
  void aSourceThatThrowsLeavesNoWorkBehind() {
    KeyBatch keys = KeyBatch.of(distinct(40, 0, 3 * LAUNCH_KEYS));
    KeyBatch failing =
        KeyBatch.of(
            keys.count(),
            keys.keyBytes(),
            (from, count, staging) -> {
              if (from > 0) {
                throw new IllegalStateException("released");
              }
              keys.copyTo(from, count, staging);
            });
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0))) {
      try (Table table = new Table(engine, SHAPE)) {
        assertThatThrownBy(() -> table.apply(new Batch(FIND, failing, new byte[keys.count()])))
            .hasMessage("released");
      }
      try (Table next = new Table(engine, SHAPE)) {
        model.apply(next, FIND_OR_PUT, 1, 2, 1);
      }
    }
  }

  @Test
  void workOnZonesComesAfterTheBatchesThatWereStarted() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      byte[] first = new byte[2];
      byte[] second = new byte[2];
      table.start(new Batch(FIND_OR_PUT, KeyBatch.of(1, 2), first));
      Pending pending = table.start(new Batch(FIND_OR_PUT, KeyBatch.of(2, 3), second));
      TestEngines.purge(table);
      pending.await();
      assertThat(first).containsExactly(OutcomeCodes.PUT, OutcomeCodes.PUT);
      assertThat(second).containsExactly(OutcomeCodes.FOUND, OutcomeCodes.PUT);
    }
  }

  private static void assertRefused(String ptx) {
    StandInDriver.assumeInUse(); // Broken kernels are not for real hardware.
    assertThatThrownBy(() -> TestEngines.checked(ptx))
        .isInstanceOf(EngineFaultException.class)
        .hasMessageContaining("failed the self-check");
    TestEngines.assertAllReleased();
  }
}
