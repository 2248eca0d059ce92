package dev.floe.server.table;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.limits.Limits;
import java.util.Arrays;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;

/** How full tables get, and what a key costs. These follow from the geometry, on any engine. */
class FillTest {
  @ParameterizedTest
  @CsvSource({
    "ICEBERG, 32, 0.96", "ICEBERG, 16, 0.91", "ICEBERG, 8, 0.83",
    "CUCKOO, 32, 0.99", "CUCKOO, 16, 0.99", "CUCKOO, 8, 0.98"
  })
  void theFirstFullComesWellPastTheCapacity(Scheme scheme, int bucketSlots, double leastFill) {
    try (Engine engine = new CpuEngine(EngineOptions.defaults())) {
      long seed = 0;
      for (TestKeys.Pattern pattern : TestKeys.Pattern.values()) {
        // Four zones of the smallest size, where chance differs most from zone to zone.
        Geometry shape =
            Layouts.plan(new TableSpec(scheme, 48, 1 << 21, true, bucketSlots), seed++);
        long[] keys = pattern.keys((int) shape.slots());
        byte[] outcomes = new byte[keys.length];
        int stored = (int) (leastFill * shape.slots());
        try (Table table = new Table(engine, shape)) {
          table.apply(new Batch(Op.FIND_OR_PUT, KeyBatch.of(keys), outcomes).slice(0, stored));
        }
        assertThat(OutcomeCodes.count(outcomes, 0, stored, OutcomeCodes.PUT))
            .as("%s", pattern)
            .isEqualTo(stored);
        assertThat((double) stored).isGreaterThan(1.015 * Layouts.capacity(shape));
      }
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {44, 50, 58, 64})
  void bucketsOfOneLineFillWellPastTheirCapacityToo(int keyBits) {
    Geometry shape =
        Geometry.of(Scheme.ICEBERG, keyBits, 1, Geometry.ONE_LINE, 16_000, 16, keyBits);
    long[] keys = TestKeys.distinct(keyBits, 0, (long) (1.04 * Layouts.capacity(shape)));
    byte[] outcomes = new byte[keys.length];
    try (Engine engine = new CpuEngine(EngineOptions.defaults());
        Table table = new Table(engine, shape)) {
      table.apply(new Batch(Op.FIND_OR_PUT, KeyBatch.of(keys), outcomes));
    }
    assertThat(OutcomeCodes.count(outcomes, 0, keys.length, OutcomeCodes.PUT))
        .isEqualTo(keys.length);
  }

  @ParameterizedTest
  @CsvSource({
    "ICEBERG, 37, 0, 2.5", "ICEBERG, 48, 32, 4.5", "ICEBERG, 64, 0, 7.8", "ICEBERG, 64, 32, 6.6",
    "ICEBERG, 128, 0, 16.2", "CUCKOO, 37, 0, 2.5", "CUCKOO, 48, 0, 4.5", "CUCKOO, 64, 0, 8.8"
  })
  void keysTakeFewBytes(Scheme scheme, int keyBits, int bucketSlots, double mostBytes) {
    long capacity = 140_000_000;
    for (LayoutPreference preference : LayoutPreference.values()) {
      Geometry shape =
          Layouts.plan(new TableSpec(scheme, keyBits, capacity, true, bucketSlots), preference, 0);
      assertThat((double) shape.bytes() / capacity).isLessThan(mostBytes);
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {37, 48, 64, 128, 256})
  void aSetThatHasJustGrownHasAtMostHalfAsManyBytesAgainAsAPresizedOne(int keyBits) {
    TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, Limits.DEFAULT_CAPACITY, false, 0);
    try (Engine engine = new CpuEngine(EngineOptions.defaults())) {
      Sizing sizing = new Sizing(engine, spec);
      Geometry shape = sizing.forKeys(spec.capacity(), TableMemory.Cost.NONE);
      while (shape.bytes() < 2L << 30) {
        long full = Layouts.capacity(shape);
        shape = sizing.larger(full, Long.MAX_VALUE, TableMemory.Cost.NONE);
        for (long keys = Math.max(full, 10_000_000);
            keys < Layouts.capacity(shape);
            keys += keys / 20) {
          long presized =
              Layouts.plan(spec.withCapacity(keys), engine.layoutPreference(), 0).bytes();
          assertThat((double) shape.bytes() / presized)
              .as("at %d keys", keys)
              .isLessThanOrEqualTo(1.5);
        }
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  void aGrowingSetReachesNearlyWhatAPresizedOneDoesInTheSameMemory(Scheme scheme) {
    TableSpec presized = new TableSpec(scheme, 64, 2_500_000, false, 0);
    long limitBytes = Layouts.plan(presized, 0).bytes();
    long[] keys = TestKeys.distinct(64, 0, presized.capacity());
    try (Engine engine = new CpuEngine(new EngineOptions(limitBytes, 65_536, LaunchListener.NONE));
        ManagedTable table = new ManagedTable(engine, presized.withCapacity(1000), 1)) {
      table.apply(new Batch(Op.FIND_OR_PUT, KeyBatch.of(keys), new byte[keys.length]));

      assertThat((double) table.stats().size()).isGreaterThan(0.97 * keys.length);
    }
  }

  @Test
  void aCuckooSetAtItsCapacityIsNearlyFull() {
    for (int bucketSlots : new int[] {8, 16, 32}) {
      TableSpec spec = new TableSpec(Scheme.CUCKOO, 64, 10_000_000, true, bucketSlots);
      assertThat((double) spec.capacity() / Layouts.plan(spec, 0).slots()).isGreaterThan(0.95);
    }
  }

  @Test
  void nearTheMemoryLimitGrowthTakesASmallerStep() {
    TableSpec spec = new TableSpec(Scheme.ICEBERG, 64, 100_000, false, 32);
    long limitBytes = Layouts.plan(spec, 0).bytes() * 3 / 2 - 20_000;
    try (Engine engine = new CpuEngine(new EngineOptions(limitBytes, 1024, LaunchListener.NONE));
        ManagedTable table = new ManagedTable(engine, spec, 1)) {
      assertThat(new Model().apply(table, Op.FIND_OR_PUT, TestKeys.distinct(64, 0, 120_000)))
          .isZero();
      assertThat(table.stats().capacity()).isBetween(120_000L, 150_000L);
    }
  }

  @ParameterizedTest
  @EnumSource
  void aSetThatRanOutOfMemoryIsRestoredInTheSameMemory(Scheme scheme) {
    TableSpec spec = new TableSpec(scheme, 64, 300_000, false, 0);
    long limitBytes = Layouts.plan(spec, 0).bytes();
    Model model = new Model();
    try (Engine engine = new CpuEngine(new EngineOptions(limitBytes, 1024, LaunchListener.NONE))) {
      try (ManagedTable table = new ManagedTable(engine, spec, 1)) {
        assertThat(model.apply(table, Op.FIND_OR_PUT, TestKeys.distinct(64, 0, 400_000)))
            .isPositive();
      }
      try (ManagedTable table = new ManagedTable(engine, spec, 2)) {
        table.apply(new Batch(Op.FIND_OR_PUT, KeyBatch.of(model.sortedKeys())));
        assertThat(table.stats().size()).isEqualTo(model.size());
      }
    }
  }

  /**
   * Each key lives through fifty purges, which is long enough for any bias in a rebuild to build
   * up.
   */
  @ParameterizedTest
  @CsvSource({"ICEBERG, 64", "ICEBERG, 37", "CUCKOO, 64"})
  void aSlidingWindowNeverCrowdsAFixedSet(Scheme scheme, int keyBits) {
    int capacity = 150_000;
    int step = capacity / 50;
    byte[] outcomes = new byte[capacity];
    try (Engine engine = new CpuEngine(EngineOptions.defaults());
        ManagedTable table =
            new ManagedTable(engine, new TableSpec(scheme, keyBits, capacity, true, 0), 1)) {
      table.apply(
          new Batch(
              Op.FIND_OR_PUT, KeyBatch.of(TestKeys.distinct(keyBits, 0, capacity)), outcomes));
      for (long oldest = 0; oldest < 2L * capacity; oldest += step) {
        table.apply(
            new Batch(
                Op.REMOVE,
                KeyBatch.of(TestKeys.distinct(keyBits, oldest, oldest + step)),
                outcomes));
        table.apply(
            new Batch(
                Op.FIND_OR_PUT,
                KeyBatch.of(
                    TestKeys.distinct(keyBits, oldest + capacity, oldest + capacity + step)),
                outcomes));

        assertThat(table.stats().size())
            .as("after %d purges", table.stats().purges())
            .isEqualTo(capacity);
      }
    }
  }

  @Test
  void aSetOfEveryPossibleKeyNeverOutgrowsThem() {
    try (Engine engine = new CpuEngine(EngineOptions.defaults());
        ManagedTable table =
            new ManagedTable(engine, new TableSpec(Scheme.ICEBERG, 22, 1, false, 0), 1)) {
      long[] keys = new long[1 << 22];
      Arrays.setAll(keys, key -> key);
      table.apply(new Batch(Op.FIND_OR_PUT, KeyBatch.of(keys), new byte[keys.length]));
      assertThat(table.stats().size()).isEqualTo(keys.length);
      assertThat(table.stats().geometry().slots()).isLessThan(keys.length * 11L / 10);
    }
  }

  @Test
  void aPutWaitsForAnUnfinishedOneThatMayBeginAGrowth() {
    try (Engine engine = new LateEngine(new CpuEngine(EngineOptions.defaults()));
        ManagedTable table =
            new ManagedTable(engine, new TableSpec(Scheme.ICEBERG, 64, 60_000, false, 0), 1)) {
      long[] keys = TestKeys.distinct(64, 0, 120_000);
      table.apply(new Batch(Op.FIND_OR_PUT, KeyBatch.of(keys, 108_000), new byte[108_000]));
      table.start(new Batch(Op.FIND_OR_PUT, KeyBatch.of(keys).slice(108_000, 12_000)));

      assertThat(table.allowance()).isEqualTo(new Allowance(0, true));

      table.finish();
      assertThat(table.hasSteps()).isTrue();
    }
  }
}
