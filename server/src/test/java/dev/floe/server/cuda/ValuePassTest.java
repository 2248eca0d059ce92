package dev.floe.server.cuda;

import static dev.floe.server.cuda.StandInDriver.Counter.KERNELS;
import static dev.floe.server.cuda.StandInDriver.Counter.LIVE_RESOURCES;
import static dev.floe.server.cuda.StandInDriver.Setting.FAILING_ALLOCATIONS;
import static dev.floe.server.cuda.StandInDriver.Setting.FAULT_AT_LAUNCH;
import static dev.floe.server.cuda.TestEngines.LAUNCH_KEYS;
import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.table.TestKeys.distinct;
import static dev.floe.server.table.TestKeys.draw;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.table.EngineFaultException;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Paging;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TestKeys;
import dev.floe.server.table.ValueModel;
import dev.floe.server.table.ValueSpec;
import java.util.ArrayList;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What values ask of this engine beyond their contract: its buffers, its queue and its faults. */
class ValuePassTest {
  private static final Geometry PLAIN = Geometry.of(Scheme.ICEBERG, 64, 1, 32, 64, 16, 1);
  private static final Geometry SHAPE = PLAIN.withValueBytes(8);

  private final SplittableRandom random = new SplittableRandom(1);
  private final ValueModel model = new ValueModel(8);

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
  }

  @Test
  void valuesTakeNoAllocationBesidesTheirZones() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0))) {
      long plainResources;
      try (Table plain = new Table(engine, PLAIN)) {
        plainResources = StandInDriver.count(LIVE_RESOURCES);
      }
      try (Table table = new Table(engine, SHAPE)) {
        assertThat(StandInDriver.count(LIVE_RESOURCES)).isEqualTo(plainResources);
        StandInDriver.set(FAILING_ALLOCATIONS, -1);

        apply(table, FIND_OR_PUT, Merge.ADD, distinct(64, 0, 2000));
        apply(table, REMOVE, Merge.KEEP, distinct(64, 0, 500));
        TestEngines.purge(table);
        apply(table, FIND, Merge.KEEP, distinct(64, 0, 1000));
        model.assertHeldBy(table);
      }
    }
  }

  /** The widest values then fill the second halves, in the launches and in a rebuild's batches. */
  @Test
  void aLaunchWithValuesFillsHalfOfTheBuffers() {
    int bufferKeys = 1 << 14;
    List<Integer> launches = new ArrayList<>();
    EngineOptions options = new EngineOptions(0, bufferKeys, (keys, nanos) -> launches.add(keys));
    Geometry shape = Geometry.of(Scheme.ICEBERG, 64, 0, 32, 360, 16, 1).withValueBytes(8);
    try (CudaEngine engine = TestEngines.unchecked(options);
        Table table = new Table(engine, shape)) {
      apply(table, FIND_OR_PUT, Merge.ADD, distinct(64, 0, 12_000));

      assertThat(launches).containsExactly(bufferKeys / 2, 12_000 - bufferKeys / 2);
      model.assertHeldBy(table);
    }
  }

  @Test
  void batchesWithAndWithoutValuesMayBeUnderWayTogether() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE);
        Table plain = new Table(engine, PLAIN)) {
      long[] pool = distinct(64, 0, 300);
      List<Runnable> checks = new ArrayList<>();
      for (int round = 0; round < 12; round++) {
        Op op = List.of(FIND_OR_PUT, FIND, FIND_OR_PUT, REMOVE).get(round % 4);
        long[] numbers = random.longs(1 + random.nextInt(2 * LAUNCH_KEYS), 0, 1000).toArray();
        Batch batch =
            new Batch(op, KeyBatch.of(draw(pool, numbers.length, random)))
                .withValues(op.removes() ? null : new ValueBatch(Merge.ADD, 8, numbers.clone()));
        table.start(batch);
        checks.add(() -> model.check(batch, Merge.ADD, numbers));
        if (round % 3 == 0) {
          Batch other =
              new Batch(FIND_OR_PUT, KeyBatch.of(distinct(64, round * 50L, round * 50L + 50)));
          plain.start(other);
          checks.add(() -> assertThat(other.count(OutcomeCodes.PUT)).isEqualTo(50));
        }
      }

      TestEngines.purge(table);

      checks.forEach(Runnable::run);
      model.assertHeldBy(table);
    }
  }

  @Test
  void aPutThatChangesNoValueWritesNone() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      apply(table, FIND_OR_PUT, Merge.KEEP, 1, 2, 1);
      long storing = StandInDriver.count(KERNELS);

      apply(table, FIND_OR_PUT, Merge.KEEP, 1, 2, 1);

      assertThat(StandInDriver.count(KERNELS) - storing).isEqualTo(storing - 1);
    }
  }

  /** A put's kernels are the claim, the commit, and then locate, gather and scatter. */
  @ParameterizedTest
  @ValueSource(ints = {3, 4, 5})
  void aFaultInAnyKernelOfThePassFailsItsBatchAndAllLaterWork(int kernel) {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      StandInDriver.set(FAULT_AT_LAUNCH, kernel);
      for (Op op : List.of(FIND_OR_PUT, FIND)) {
        assertThatThrownBy(() -> apply(table, op, Merge.ADD, 1, 2, 1))
            .isInstanceOf(EngineFaultException.class)
            .hasMessageContaining("719");
      }
    }
  }

  @Test
  void aPutKeyThatIsThenNotFoundIsAFault() {
    StandInDriver.assumeInUse();
    String ptx = BrokenPtx.replacingIn("split_locate", "(st.global.u64 \\S+), .*", "$1, 0;");
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0), ptx);
        Table table = new Table(engine, SHAPE)) {
      for (Op op : List.of(FIND_OR_PUT, FIND)) {
        assertThatThrownBy(() -> apply(table, op, Merge.ADD, 1, 2, 1))
            .isInstanceOf(EngineFaultException.class)
            .hasMessageContaining("the GPU gave a wrong answer");
      }
    }
  }

  @Test
  void theKernelTimerRefusesValues() {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0));
        Table table = new Table(engine, SHAPE)) {
      Batch put =
          new Batch(FIND_OR_PUT, KeyBatch.of(1))
              .withValues(new ValueBatch(Merge.ADD, 8, new long[1]));
      assertThatThrownBy(() -> engine.newKernelTimer().apply(table, put))
          .isInstanceOf(IllegalArgumentException.class);
    }
  }

  /**
   * The reserve is sized in pages, and so holds a move or the spare zone only if a zone fits one.
   */
  @ParameterizedTest
  @CsvSource({"2, 1.07", "16, 1.04"})
  void zonesWithValuesFitAPageAndWasteLittleOfIt(long gibibytes, double mostRatio) {
    Paging paging = MemoryPlan.of(gibibytes << 30, 0).paging();
    for (int keyBits : new int[] {37, 64, 128, 256}) {
      for (int valueBits : new int[] {8, 32, 64}) {
        ValueSpec values = new ValueSpec(ValueSpec.Kind.GIVEN, valueBits);
        TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, 1, false, 0, values);
        TableSpec largestZones =
            new TableSpec(Scheme.ICEBERG, keyBits, (1 << 18) - 1, false, 8, values);
        assertThat((long) Layouts.plan(largestZones, 1).zoneBytes()).isLessThan(paging.pageBytes());
        for (long keys = 50_000_000; keys < 2_000_000_000; keys += keys / 3) {
          Geometry large = Layouts.plan(spec.withCapacity(keys), 1);
          assertThat((double) paging.footprintBytes(large) / large.bytes())
              .isBetween(1.0, mostRatio);
        }
      }
    }
  }

  private void apply(Table table, Op op, Merge merge, long... keys) {
    long[] numbers = random.longs(keys.length).map(number -> number >>> 2).toArray();
    model.apply(table::apply, op, merge, TestKeys.batch(table.geometry(), keys), numbers);
  }
}
