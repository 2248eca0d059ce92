package dev.floe.server.cuda;

import static dev.floe.server.cuda.StandInDriver.Setting.BLOCKS_IN_ORDER;
import static dev.floe.server.cuda.StandInDriver.Setting.FAILING_ALLOCATIONS;
import static dev.floe.server.cuda.StandInDriver.Setting.MEMORY_BYTES;
import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.table.TestKeys.distinct;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.withinPercentage;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Level;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Model;
import dev.floe.server.table.Paging;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableMemory;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TestKeys;
import java.math.BigInteger;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import jcuda.driver.JCudaDriver;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;

/** Pages, moves when memory is short, and tables of a realistic size. */
class CudaZonesTest {
  private static final Geometry SMALL = Geometry.of(Scheme.ICEBERG, 64, 2, 32, 10, 16, 1);
  private static final Geometry LARGE = Geometry.of(Scheme.ICEBERG, 64, 2, 32, 20, 16, 1);
  private static final Geometry DEFAULT_SET =
      Layouts.plan(new TableSpec(Scheme.ICEBERG, 64, Limits.DEFAULT_CAPACITY, false, 0), 1);
  private static final long[] KEYS = distinct(64, 0, 1000);

  private final Model model = new Model();
  private CudaEngine engine;
  private Table table;

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
  }

  @AfterEach
  void nothingLeaks() {
    if (table != null) {
      assertThat(engine.memory().usedBytes()).isEqualTo(table.memoryBytes());
      table.close();
    }
    if (engine != null) {
      engine.close();
      TestEngines.assertAllReleased();
    }
  }

  /** The allocations are a longer spare zone, the new directory, and then a page for each step. */
  @ParameterizedTest
  @CsvSource({"0, 0", "1, 0", "2, 0", "3, 1", "5, 3"})
  void noKeyIsLostWhicheverAllocationOfAMoveFails(int failing, int stepsBefore) {
    fillSmallTable();
    StandInDriver.set(FAILING_ALLOCATIONS, 1 << failing);
    table.beginMove(LARGE);
    for (int step = 0; step < stepsBefore; step++) {
      table.step();
    }

    assertThatThrownBy(table::step)
        .isInstanceOf(NoMemoryException.class)
        .hasMessageContaining("stop other processes on the GPU");

    assertThat(table.spans()).hasSize(stepsBefore == 0 ? 1 : 2);
    model.apply(table, FIND_OR_PUT, distinct(64, 900, 1100));
    model.assertHeldBy(table);
    if (!table.isMoving()) {
      table.beginMove(LARGE);
    }
    table.finishMove();
    assertThat(table.geometry()).isEqualTo(LARGE);
    model.assertHeldBy(table);
  }

  @Test
  void aPurgeAllocatesNothing() {
    fillSmallTable();
    model.apply(table, REMOVE, Arrays.copyOf(KEYS, 300));
    assertThat(hasTombstones(1)).isTrue();
    StandInDriver.set(FAILING_ALLOCATIONS, -1);

    TestEngines.purge(table);

    StandInDriver.set(FAILING_ALLOCATIONS, 0);
    assertThat(hasTombstones(0)).isFalse();
    assertThat(hasTombstones(1)).isFalse();
    model.assertHeldBy(table);
  }

  @Test
  void aFixedSetKeepsItsCapacityThroughChurnWhileAllocationsFail() {
    engine = TestEngines.unchecked(TestEngines.options(0));
    try (ManagedTable fixed =
        new ManagedTable(engine, new TableSpec(Scheme.ICEBERG, 37, 2000, true, 0), 1)) {
      model.apply(fixed, FIND_OR_PUT, distinct(37, 0, 2000));
      StandInDriver.set(FAILING_ALLOCATIONS, -1);
      for (int oldest = 0; oldest < 4000; oldest += 500) {
        model.apply(fixed, REMOVE, distinct(37, oldest, oldest + 500));
        assertThat(model.apply(fixed, FIND_OR_PUT, distinct(37, oldest + 2000, oldest + 2500)))
            .isZero();
      }
    }
  }

  /** Keys that always lost the race for freed slots would gather in the high secondary buckets. */
  @Test
  void purgesUnderASlidingWindowFavourNoBuckets() {
    if (!StandInDriver.REAL_GPU) {
      StandInDriver.set(BLOCKS_IN_ORDER, 1);
    }
    engine = TestEngines.unchecked(TestEngines.options(0));
    table = new Table(engine, Geometry.of(Scheme.ICEBERG, 22, 0, 32, 512, 16, 1));
    long capacity = Layouts.capacity(table.geometry());
    long step = capacity / 50;
    model.apply(table, FIND_OR_PUT, distinct(22, 0, capacity));
    for (long oldest = 0; oldest < 12 * step; oldest += step) {
      model.apply(table, REMOVE, distinct(22, oldest, oldest + step));
      TestEngines.purge(table);
      long[] fresh = distinct(22, oldest + capacity, oldest + capacity + step);
      assertThat(model.apply(table, FIND_OR_PUT, fresh)).as("keys that got FULL").isZero();
    }

    RawSlots raw = new RawSlots(table, 0);
    Level secondary = table.geometry().secondary();
    int[] halves = new int[2];
    for (int index = 0; index < secondary.slots(); index++) {
      halves[2 * index / secondary.slots()] += raw.head(secondary, index) == Level.EMPTY ? 0 : 1;
    }
    assertThat(halves[1]).isCloseTo(halves[0], withinPercentage(10));
  }

  /** Then one launch has both kinds of claim, and each must leave the other's keys alone. */
  @Test
  void aHalfMovedTableMayHaveSplitSlotsOnOneSideAndSingleWordsOnTheOther() {
    Geometry split = Geometry.of(Scheme.ICEBERG, 36, 1, 16, 40, 16, 1);
    Geometry words = Geometry.of(Scheme.ICEBERG, 36, 1, 8, 128, 16, 1);
    assertThat(split.split()).isTrue();
    assertThat(words.split()).isFalse();
    engine = TestEngines.paged(TestEngines.options(0), 1);
    table = new Table(engine, split);
    SplittableRandom random = new SplittableRandom(1);
    for (Geometry target : List.of(words, split)) {
      table.beginMove(target);
      table.step();
      assertThat(table.spans()).hasSize(2);
      for (Op op : List.of(FIND_OR_PUT, REMOVE, FIND, FIND_OR_PUT)) {
        model.apply(table, op, TestKeys.draw(distinct(36, 0, 600), 1000, random));
      }
      table.finishMove();
      model.assertHeldBy(table);
    }
  }

  /** The larger table also takes several batches, some of which have no value at all. */
  @ParameterizedTest
  @EnumSource
  void keysWithFewerValuesThanThereAreBucketsMove(Scheme scheme) {
    engine = TestEngines.unchecked(TestEngines.options(0));
    Geometry small = Geometry.of(scheme, 2, 0, 8, 11, 16, 1);
    table = new Table(engine, small);
    model.apply(table, FIND_OR_PUT, 0, 1, 3);
    for (Geometry target : List.of(Geometry.of(scheme, 2, 1, 32, 1600, 16, 1), small, small)) {
      TestEngines.move(table, target);
      model.apply(table, FIND, 0, 1, 2, 3);
      model.assertHeldBy(table);
    }
  }

  /** The two tables together are far more than the device has. */
  @Test
  void aTableGrowsIntoAllOfItsBudgetAndOnlyItsMoveNeedsTheReserve() {
    StandInDriver.set(MEMORY_BYTES, 40 << 20);
    engine = TestEngines.unchecked(TestEngines.options(Long.MAX_VALUE / 2));
    Geometry before = Geometry.of(Scheme.ICEBERG, 256, 5, 32, 650, 16, 1);
    Geometry after = Geometry.of(Scheme.ICEBERG, 256, 5, 32, 910, 16, 1);
    assertThat(engine.memory().costOf(after).footprintBytes())
        .isGreaterThan(engine.memory().limitBytes() - engine.memory().paging().pageBytes());
    table = new Table(engine, before);
    model.apply(table, FIND_OR_PUT, KEYS);

    TestEngines.move(table, after);

    model.apply(table, FIND, KEYS);
  }

  @ParameterizedTest
  @CsvSource({"ICEBERG, 64", "ICEBERG, 128", "CUCKOO, 37"})
  void aGrowingSetReachesNineTenthsOfAPresizedSetsKeys(Scheme scheme, int keyBits) {
    TableSpec presized = new TableSpec(scheme, keyBits, 9000, true, 0);
    engine = TestEngines.paged(TestEngines.options(Layouts.plan(presized, 1).bytes()), 1);
    try (ManagedTable growing =
        new ManagedTable(engine, new TableSpec(scheme, keyBits, 1000, false, 0), 1)) {
      assertThat(model.apply(growing, FIND_OR_PUT, distinct(keyBits, 0, 9500))).isPositive();
      assertThat(growing.stats().blockedBy()).contains("raise --max-memory");
      assertThat(model.size()).isGreaterThanOrEqualTo(8100);
    }
  }

  @ParameterizedTest
  @CsvSource({"2, 1.07", "16, 1.04", "80, 1.04"})
  void pagesOfLargeTablesWasteLittleAndSmallTablesAreChargedTheirOwnBytes(
      long gibibytes, double mostRatio) {
    TableMemory memory = MemoryPlan.of(gibibytes << 30, 0);
    Paging paging = memory.paging();
    for (int keyBits : new int[] {37, 64, 128, 256}) {
      TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, 1000, false, 0);
      Geometry small = Layouts.plan(spec, 1);
      assertThat(paging.footprintBytes(small)).isEqualTo(small.bytes());
      for (long keys = 50_000_000; keys < 2_000_000_000; keys += keys / 3) {
        Geometry large = Layouts.plan(spec.withCapacity(keys), 1);
        assertThat((double) paging.footprintBytes(large) / large.bytes()).isBetween(1.0, mostRatio);
      }
    }
  }

  /** A T4 has 15 GiB. What the driver rounds up would take several times its reserve. */
  @Test
  void asManyDefaultSetsAsAServerHoldsAreChargedTheirRounding() {
    TableMemory memory = MemoryPlan.of(15L << 30, 0);
    TableMemory.Cost each = memory.costOf(DEFAULT_SET);
    long granuleBytes = 2 << 20;
    assertThat(each.footprintBytes())
        .isEqualTo((DEFAULT_SET.bytes() / granuleBytes + 1) * granuleBytes);
    assertThat(Limits.MAX_SETS * each.footprintBytes()).isLessThan(memory.limitBytes());
  }

  @Test
  void defaultSetsRunOutOfTheBudgetWhileTheDriverStillHasTheReserve() {
    StandInDriver.set(MEMORY_BYTES, 400 << 20);
    engine = TestEngines.unchecked(TestEngines.options(0));
    long[] free = new long[1];
    JCudaDriver.cuMemGetInfo(free, new long[1]);
    long reserveBytes = free[0] - engine.memory().limitBytes();
    List<Table> tables = new ArrayList<>();

    assertThatThrownBy(
            () -> {
              while (tables.size() < Limits.MAX_SETS) {
                tables.add(new Table(engine, DEFAULT_SET));
              }
            })
        .hasMessageContaining("let --max-memory reach into the reserve");

    JCudaDriver.cuMemGetInfo(free, new long[1]);
    assertThat(free[0]).isBetween(reserveBytes, reserveBytes + 2 * DEFAULT_SET.bytes());
    tables.forEach(Table::close);
  }

  @Test
  void slotsPastTwoToThe31AreReached() {
    Geometry huge = Geometry.of(Scheme.ICEBERG, 41, 12, 32, 1 << 14, 16, 1);
    int lastZone = huge.zones() - 1;
    assertThat((long) lastZone * huge.zoneSlots()).isGreaterThan(1L << 31);
    assertThat((long) lastZone * huge.zoneBytes()).isGreaterThan(1L << 32);
    engine = TestEngines.unchecked(TestEngines.options(0));
    assumeTrue(engine.memory().freeBytes() >= huge.bytes(), "this GPU is too small");
    table = new Table(engine, huge);

    // These share a bucket, so they reach all three levels.
    long[] last =
        LongStream.range(0, 200)
            .map(local -> huge.hash().invert(huge.hashOf(lastZone, local)))
            .toArray();
    model.apply(table, FIND_OR_PUT, last);
    RawSlots raw = new RawSlots(table, lastZone);
    assertThat(LongStream.of(last)).allMatch(key -> raw.holds(raw.search(BigInteger.valueOf(key))));
    byte[] held = new byte[(last.length + 2) * huge.keyBytes()];
    int count =
        table
            .spans()
            .get(0)
            .zones()
            .read(huge.hashOf(lastZone, 0), huge.hashOf(lastZone, 999), held, last.length);
    assertThat(Model.values(KeyBatch.packed(held, count, huge.keyBytes())))
        .containsExactlyInAnyOrderElementsOf(Model.values(KeyBatch.of(last)));
    model.apply(table, FIND_OR_PUT, distinct(41, 0, 1000));
    model.apply(table, REMOVE, last);
    model.apply(table, FIND, last);
  }

  /** A whole launch at once orders the puts otherwise than the CPU engine, which is one by one. */
  @ParameterizedTest
  @CsvSource({"ICEBERG, 64", "CUCKOO, 37"})
  void fullLaunchesReachThePromisedFillAndAPurgeKeepsUp(Scheme scheme, int keyBits) {
    // The zone is larger than a launch, so the purge takes it in several batches.
    engine = TestEngines.unchecked(new EngineOptions(0, 1 << 15, LaunchListener.NONE));
    long keys = 80_000L * StandInDriver.SOAK;
    table = new Table(engine, Layouts.plan(new TableSpec(scheme, keyBits, keys, true, 32), 1));
    Geometry shape = table.geometry();
    int count = (int) Math.max(Layouts.capacity(shape), (long) (0.96 * shape.slots()));
    KeyBatch batch = KeyBatch.of(distinct(keyBits, 0, count));
    byte[] outcomes = new byte[count];
    table.apply(new Batch(FIND_OR_PUT, batch, outcomes).slice(0, count));
    assertThat(OutcomeCodes.count(outcomes, 0, count, OutcomeCodes.PUT)).isEqualTo(count);

    int removed = count / 32;
    table.apply(new Batch(REMOVE, batch, outcomes).slice(0, removed));
    TestEngines.purge(table);
    assertThat(hasTombstones(0)).isFalse();
    table.apply(new Batch(FIND_OR_PUT, batch, outcomes).slice(0, count));
    assertThat(OutcomeCodes.count(outcomes, 0, removed, OutcomeCodes.PUT)).isEqualTo(removed);
    assertThat(OutcomeCodes.count(outcomes, 0, count, OutcomeCodes.FOUND))
        .isEqualTo(count - removed);
  }

  /** Each of its four zones has a page, and takes a step. */
  private void fillSmallTable() {
    engine = TestEngines.paged(TestEngines.options(0), 1);
    table = new Table(engine, SMALL);
    assertThat(model.apply(table, FIND_OR_PUT, KEYS)).isZero();
  }

  private boolean hasTombstones(int zone) {
    RawSlots raw = new RawSlots(table, zone);
    Level primary = table.geometry().primary();
    return IntStream.range(0, primary.slots())
        .anyMatch(index -> raw.head(primary, index) == Level.TOMBSTONE);
  }
}
