package dev.floe.server.table;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.table.TestKeys.colliding;
import static dev.floe.server.table.TestKeys.distinct;
import static dev.floe.server.table.TestKeys.draw;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.server.expiry.ExpiringTable;
import dev.floe.server.expiry.Expiry;
import dev.floe.server.expiry.Lifetimes;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.limits.NoMemoryException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Queue;
import java.util.SplittableRandom;
import java.util.function.IntSupplier;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * What every engine promises, checked against a {@link Model}. Each engine's test extends it.
 *
 * <p>The tables are small, so that the suite also runs on an interpreted GPU.
 */
public abstract class TableContract {
  private static final int LAUNCH_KEYS = 1024;
  private static final long MEMORY_BYTES = 64 << 20;

  private final List<Engine> engines = new ArrayList<>();
  private final List<AutoCloseable> tables = new ArrayList<>();
  private final List<Integer> launches = new ArrayList<>();
  private final SplittableRandom random = new SplittableRandom(2024);

  /** Opens a new engine. The suite closes it. */
  protected abstract Engine open(EngineOptions options);

  @AfterEach
  public void closingTablesFreesAllTheirMemory() throws Exception {
    for (AutoCloseable table : tables) {
      table.close();
    }
    for (Engine engine : engines) {
      long usedBytes = engine.memory().usedBytes();
      engine.close();
      assertThat(usedBytes).isZero();
    }
  }

  /** Both schemes and all bucket sizes, with every kind of slot that a layout can have. */
  public static Stream<Named<Geometry>> shapes() {
    List<Geometry> shapes = new ArrayList<>();
    for (int bucketSlots : new int[] {8, 16, 32}) {
      // With two zones of 37 buckets, 21 and 37 bits fill an iceberg's primary slot to the last bit
      // and need a wider secondary one; 18 and 34 bits fill a secondary slot.
      for (int keyBits : new int[] {18, 21, 34, 37, 64}) {
        shapes.add(Geometry.of(Scheme.ICEBERG, keyBits, 1, bucketSlots, 37, 16, shapes.size()));
      }
      for (int keyBits : new int[] {19, 35, 64}) {
        shapes.add(Geometry.of(Scheme.CUCKOO, keyBits, 1, bucketSlots, 37, 16, shapes.size()));
      }
    }
    shapes.add(Geometry.of(Scheme.ICEBERG, 64, 1, 32, 37, 64, shapes.size()));
    shapes.add(Geometry.of(Scheme.ICEBERG, 53, 1, 16, 37, 16, shapes.size()));
    for (int keyBits : new int[] {45, 53, 61, 64}) {
      shapes.add(Geometry.of(Scheme.ICEBERG, keyBits, 1, Geometry.ONE_LINE, 37, 16, shapes.size()));
    }
    for (int[] wide : new int[][] {{65, 8}, {128, 16}, {150, 16}, {256, 32}}) {
      shapes.add(Geometry.of(Scheme.ICEBERG, wide[0], 1, wide[1], 37, 16, shapes.size()));
    }
    return shapes.stream().map(shape -> Named.of(nameOf(shape), shape));
  }

  public static Stream<Named<Geometry>> splitShapes() {
    return shapes().filter(shape -> shape.getPayload().split());
  }

  private static String nameOf(Geometry shape) {
    return "%s, %d-bit keys, %d %sslots of %d/%d bits"
        .formatted(
            shape.scheme(),
            shape.keyBits(),
            shape.primary().bucketSlots(),
            shape.primary().inLine() ? "in-line " : shape.split() ? "split " : "",
            shape.primary().slotBits(),
            shape.secondary().slotBits());
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void randomOperationsMatchTheModel(Geometry shape) {
    Table table = table(shape);
    Model model = new Model();
    long[] pool = distinct(shape.keyBits(), 0, shape.slots());
    for (int step = 0; step < 24; step++) {
      Op op = step % 2 == 0 ? FIND_OR_PUT : random.nextBoolean() ? FIND : REMOVE;
      model.apply(table, op, draw(pool, random.nextInt(pool.length / 3), random));
      if (step % 10 == 9) {
        purge(table);
      }
    }
    model.assertHeldBy(table);
    table.clear(99);
    model.clear();
    model.apply(table, FIND_OR_PUT, draw(pool, 100, random));
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void aFullTableStillAnswersAndLosesNothing(Geometry shape) {
    Table table = table(shape);
    Model model = new Model();
    long[] keys = distinct(shape.keyBits(), 0, shape.slots() + 64);
    assertThat(model.apply(table, FIND_OR_PUT, keys)).isGreaterThanOrEqualTo(64);
    assertThat(model.size()).isGreaterThan((int) (0.9 * shape.slots()));
    model.apply(table, FIND, keys);
    long[] mostlyRefused = Arrays.copyOfRange(keys, keys.length - 100, keys.length);
    model.apply(table, FIND_OR_PUT, draw(mostlyRefused, 200, random));
    model.assertHeldBy(table);
    purge(table); // In another order the keys may not all fit.
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void firstOfEqualKeysWinsAtEveryLevel(Geometry shape) {
    Table table = table(shape);
    Model model = new Model();
    // They share one primary bucket, so they race for the later buckets and the overflow level.
    long[] pool = colliding(shape, 250);
    assertThat(model.apply(table, FIND_OR_PUT, draw(pool, 1000, random))).isZero();
    model.assertHeldBy(table);
    model.apply(table, REMOVE, draw(pool, 200, random));
    // A put that took the first tombstone would store again the keys that lie beyond it.
    model.apply(table, FIND_OR_PUT, draw(pool, 500, random));
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void everyOperationMeetsATableThatIsHalfMoved(Geometry shape) {
    Table table = table(shape);
    Model model = new Model();
    long[] keys = distinct(shape.keyBits(), 0, shape.slots() * 8 / 10);
    model.apply(table, FIND_OR_PUT, Arrays.copyOf(keys, keys.length * 9 / 10));
    int otherBucketSlots = shape.primary().bucketSlots() == 32 ? 16 : 32;
    Geometry larger =
        Geometry.of(shape.scheme(), shape.keyBits(), 3, otherBucketSlots, 29, 16, shape.seed());

    for (Geometry target : List.of(larger, shape)) {
      table.beginMove(target);
      int halfMoved = 0;
      for (table.step(); table.isMoving(); table.step()) {
        halfMoved += table.spans().size() - 1;
        for (Op op : Op.values()) {
          model.apply(table, op, draw(keys, 100, random));
        }
        model.assertHeldBy(table);
      }

      assertThat(halfMoved).isPositive();
      assertThat(table.geometry()).isEqualTo(target);
      assertThat(table.memoryBytes())
          .isEqualTo(target.bytes())
          .isEqualTo(engines.get(0).memory().usedBytes());
      model.assertHeldBy(table);
    }
    model.apply(table, FIND, keys);
  }

  @ParameterizedTest
  @MethodSource("splitShapes")
  public void keysWithEqualHeadsAreToldApartByTheirTails(Geometry shape) {
    Table table = table(shape);
    Model model = new Model();
    // In one bucket, these differ only above the head's 31 bits, or only in the rest.
    long[] hashes =
        LongStream.range(0, 90).map(i -> (i % 45) << 31 & shape.hash().mask() >>> 7).toArray();
    long[] pool = LongStream.of(hashes).map(shape.hash()::invert).toArray();
    for (Op op : List.of(FIND_OR_PUT, FIND, REMOVE, FIND, FIND_OR_PUT)) {
      long[] keys = draw(pool, 120, random);
      model.apply(
          table,
          op,
          shape.restWords() == 0
              ? TestKeys.batch(shape, keys)
              : TestKeys.wide(shape, keys, random.longs(keys.length, 0, 4).toArray()));
    }
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @ValueSource(ints = {65, 128, 129, 256})
  public void wideKeysThatDifferInOneWordOrOneBitSpread(int keyBits) {
    Geometry shape = Layouts.plan(new TableSpec(Scheme.ICEBERG, keyBits, 1200, true, 0), keyBits);
    int words = shape.restWords() + 1;
    for (int word = 0; word < words; word++) {
      long[] keys = new long[1200 * words];
      for (int i = 0; i < 1200; i++) {
        if (i < keyBits) {
          keys[i * words + i / Long.SIZE] = 1L << i;
        } else {
          keys[i * words + word] = i;
        }
      }
      KeyBatch batch = KeyBatch.ofWords(keys, 1200, words).lowBits(keyBits, shape.keyBytes());
      Table table = table(shape);
      Model model = new Model();
      assertThat(model.apply(table, FIND_OR_PUT, batch)).isZero();
      model.assertHeldBy(table);
    }
  }

  @ParameterizedTest
  @EnumSource
  public void aMoveThatCannotBeginOrTakeItsFirstStepChangesNothing(Scheme scheme) {
    Geometry shape = Geometry.of(scheme, 40, 0, 32, 64, 16, 1);
    Table table = table(shape);
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, distinct(40, 0, 1200));

    table.beginMove(Geometry.of(scheme, 40, 0, 8, 8, 16, 1));
    assertThatThrownBy(table::step).isInstanceOf(NoMemoryException.class);
    assertThatThrownBy(() -> table.beginMove(Geometry.of(scheme, 40, 10, 32, 4096, 16, 1)))
        .hasMessageContaining("raise --max-memory");

    assertThat(table.isMoving()).isFalse();
    assertThat(table.geometry()).isEqualTo(shape);
    assertThat(table.memoryBytes()).isEqualTo(shape.bytes());
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @EnumSource
  public void aMoveThatIsHeldUpHalfWayLosesNothingAndGoesOnLater(Scheme scheme) {
    Geometry shape = Geometry.of(scheme, 40, 1, 32, 64, 16, 1);
    Table table = table(shape);
    Model model = new Model();
    long[] ofLastZone =
        LongStream.of(distinct(39, 0, 1500))
            .map(local -> shape.hash().invert(shape.hashOf(1, local)))
            .toArray();
    model.apply(table, FIND_OR_PUT, ofLastZone);
    table.beginMove(Geometry.of(scheme, 40, 1, 8, 16, 16, 1));
    table.step();

    assertThatThrownBy(table::step).isInstanceOf(NoMemoryException.class);
    model.assertHeldBy(table);
    model.apply(table, FIND_OR_PUT, distinct(40, 0, 50));
    model.apply(table, REMOVE, Arrays.copyOf(ofLastZone, 1400));
    table.finishMove();

    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @EnumSource
  public void aHalfMovedTableCanBeClearedOrClosed(Scheme scheme) {
    Table table = table(Geometry.of(scheme, 64, 2, 16, 20, 16, 1));
    long[] keys = distinct(64, 0, 900);
    new Model().apply(table, FIND_OR_PUT, keys);
    table.beginMove(Geometry.of(scheme, 64, 2, 16, 30, 16, 1));
    table.step();

    table.clear(2);

    Model model = new Model();
    model.apply(table, FIND_OR_PUT, Arrays.copyOf(keys, 300));
    table.step();
    assertThat(table.spans()).hasSize(2);
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @EnumSource
  public void edgeKeysOfEveryWidthAreKeysLikeAnyOther(Scheme scheme) {
    Engine engine = engine(MEMORY_BYTES);
    for (int keyBits = 1; keyBits <= Long.SIZE; keyBits++) {
      Geometry shape = Layouts.plan(new TableSpec(scheme, keyBits, 100, true, 0), keyBits);
      long max = -1L >>> -keyBits;
      long[] edges = {0, max, 1, max - 1, max >>> 1, (max >>> 1) + 1};
      // Keys whose hashes are edge values come closest to an empty slot or a tombstone.
      long[] keys =
          LongStream.concat(LongStream.of(edges), LongStream.of(edges).map(shape.hash()::invert))
              .toArray();
      try (Table table = new Table(engine, shape)) {
        Model model = new Model();
        for (Op op : List.of(FIND, FIND_OR_PUT, FIND, REMOVE, FIND, FIND_OR_PUT)) {
          assertThat(model.apply(table, op, keys)).isZero();
        }
        model.assertHeldBy(table);
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  public void batchesOfAnyLengthTouchOnlyTheirOwnKeys(Scheme scheme) {
    Table table = table(Geometry.of(scheme, 37, 2, 32, 61, 16, 7));
    Model model = new Model();
    long[] pool = distinct(37, 0, 5000);
    for (int length : new int[] {1025, 0, 1, 2, 31, 32, 33, 63, 64, 65, 255, 257, 1023, 1024}) {
      for (Op op : Op.values()) {
        model.apply(table, op, draw(pool, length, random));
      }
    }
    model.assertHeldBy(table);
  }

  @Test
  public void keysMayTravelAtAnyWidthThatHoldsThem() {
    Table table = table(Geometry.of(Scheme.ICEBERG, 20, 0, 32, 16, 16, 7));
    long[] keys = distinct(8, 0, 77);
    byte[] outcomes = new byte[keys.length];
    for (int keyBytes = 1; keyBytes <= Long.BYTES; keyBytes++) {
      table.apply(new Batch(FIND_OR_PUT, Model.packed(keys, keyBytes), outcomes));
      assertThat(outcomes).containsOnly(keyBytes == 1 ? OutcomeCodes.PUT : OutcomeCodes.FOUND);
    }
  }

  @Test
  public void aLargeBatchIsSplitIntoLaunches() {
    Table table = table(Geometry.of(Scheme.ICEBERG, 40, 0, 32, 128, 16, 7));
    launches.clear();
    new Model().apply(table, FIND_OR_PUT, draw(distinct(40, 0, 900), 2 * LAUNCH_KEYS + 5, random));
    assertThat(launches).hasSizeGreaterThanOrEqualTo(3).allMatch(keys -> keys <= LAUNCH_KEYS);
    assertThat(launches.stream().mapToInt(keys -> keys).sum()).isEqualTo(2 * LAUNCH_KEYS + 5);
  }

  @Test
  public void aTableThatIsTooBigFailsAlone() {
    Engine engine = engine(1 << 20);
    assertThatThrownBy(() -> managed(engine, Scheme.ICEBERG, 64, 1 << 20, true))
        .isInstanceOf(NoMemoryException.class);
    new Model().apply(managed(engine, Scheme.ICEBERG, 64, 100, true), FIND_OR_PUT, 1, 2, 1);
  }

  @ParameterizedTest
  @EnumSource
  public void aFixedSetTakesItsCapacityWhateverThePattern(Scheme scheme) {
    Engine engine = engine(MEMORY_BYTES);
    for (TestKeys.Pattern pattern : TestKeys.Pattern.values()) {
      for (int capacity : new int[] {1, 33, 4000}) {
        ManagedTable table = managed(engine, scheme, 48, capacity, true);
        assertThat(new Model().apply(table, FIND_OR_PUT, pattern.keys(capacity))).isZero();
        assertThat(table.stats().growths()).isZero();
      }
    }
  }

  @ParameterizedTest
  @EnumSource
  public void aFixedSetHoldsExactlyItsCapacityAndTheFirstKeysGetIt(Scheme scheme) {
    ManagedTable table = managed(engine(MEMORY_BYTES), scheme, 48, 700, true);
    long[] keys = draw(distinct(48, 0, 1000), 3000, random);
    Model model = new Model();

    assertThat(model.apply(table, FIND_OR_PUT, keys)).isPositive();

    assertThat(model.sortedKeys())
        .isEqualTo(LongStream.of(keys).distinct().limit(700).sorted().toArray());
    model.apply(table, REMOVE, keys[0]);
    assertThat(model.apply(table, FIND_OR_PUT, distinct(48, 1000, 1002))).isOne();
  }

  @ParameterizedTest
  @EnumSource
  public void aSetGivesMemoryBackDownToItsSpecsCapacity(Scheme scheme) {
    ManagedTable table = managed(engine(MEMORY_BYTES), scheme, 64, 500, false);
    long specBytes = table.stats().memoryBytes();
    long[] keys = distinct(64, 0, 5000);
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, keys);
    model.apply(table, REMOVE, Arrays.copyOf(keys, 4900));

    for (table.shrinkIfSparse(); table.hasSteps(); table.shrinkIfSparse()) {
      table.step();
    }

    assertThat(table.stats().memoryBytes()).isEqualTo(specBytes);
    model.assertHeldBy(table);
    model.apply(table, FIND_OR_PUT, keys);
    table.clear();
    assertThat(table.stats().memoryBytes()).isEqualTo(specBytes);
  }

  @ParameterizedTest
  @EnumSource
  public void growthWithinARequestIsInvisibleAndNarrowsTheSlots(Scheme scheme) {
    ManagedTable table = managed(engine(MEMORY_BYTES), scheme, 22, 10, false);
    assertThat(table.stats().geometry().primary().slotBits()).isEqualTo(32);
    Model model = new Model();
    long[] pool = distinct(22, 0, 24_000);
    assertThat(model.apply(table, FIND_OR_PUT, draw(pool, 30_000, random))).isZero();
    assertThat(table.stats().growths()).isGreaterThan(1);
    assertThat(table.stats().geometry().primary().slotBits()).isEqualTo(16);
    model.apply(table, FIND, pool);
  }

  @ParameterizedTest
  @EnumSource
  public void whenNothingFitsKeysGetFullAndNoneIsLost(Scheme scheme) {
    Engine engine = engine(96 << 10);
    ManagedTable neighbour = managed(engine, scheme, 64, 7000, true);
    ManagedTable table = managed(engine, scheme, 64, 100, false);
    Model model = new Model();
    long[] keys = distinct(64, 0, 6000);
    assertThat(model.apply(table, FIND_OR_PUT, keys)).isPositive();
    assertThat(table.stats().growthBlocked()).isTrue();
    model.apply(table, FIND, keys);

    neighbour.close();
    assertThat(model.apply(table, FIND_OR_PUT, keys)).isZero();
    assertThat(table.stats().growthBlocked()).isFalse();
  }

  @ParameterizedTest
  @EnumSource
  public void churnNeverFillsAFixedSet(Scheme scheme) {
    int capacity = 3000;
    int step = 20;
    int rounds = 250;
    ManagedTable table = managed(engine(MEMORY_BYTES), scheme, 37, capacity, true);
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, distinct(37, 0, capacity));
    for (int oldest = 0; oldest < rounds * step; oldest += step) {
      model.apply(table, REMOVE, distinct(37, oldest, oldest + step));
      long[] fresh = distinct(37, (long) oldest + capacity, (long) oldest + capacity + step);
      assertThat(model.apply(table, FIND_OR_PUT, fresh)).isZero();
    }
    assertThat(table.stats().growths()).isZero();
    // Purges are what churn costs: each removal may pay for 64 visits to a slot.
    long slotVisits = table.stats().purges() * table.stats().geometry().slots();
    assertThat(slotVisits).isBetween(1L, 64L * rounds * step);
    model.apply(table, FIND, distinct(37, 0, (long) rounds * step + capacity));
  }

  @ParameterizedTest
  @EnumSource
  public void aClearedTableTakesAStretchOfItsExportWithNoRebuild(Scheme scheme) {
    ManagedTable table = managed(engine(MEMORY_BYTES), scheme, 37, 3000, false);
    new Model().apply(table, FIND_OR_PUT, distinct(37, 0, 12_000));
    for (KeyBatch stretch : List.of(exported(table).slice(9000, 3000), KeyBatch.of())) {
      long seed = table.stats().geometry().seed();
      TableStats.Rebuilds rebuilds = table.stats().rebuilds();
      table.clear(); // For a smaller table, and then in place.
      Model model = new Model();
      assertThat(model.apply(table, FIND_OR_PUT, stretch)).isZero();
      assertThat(table.stats().rebuilds()).isEqualTo(rebuilds);
      assertThat(table.stats().geometry().seed()).isNotEqualTo(seed);
      model.assertHeldBy(table);
    }
  }

  /** The middle of an export goes, so the fresh keys meet full buckets at both of its ends. */
  @ParameterizedTest
  @CsvSource({"ICEBERG, 64, true", "ICEBERG, 37, false", "ICEBERG, 100, true", "CUCKOO, 64, true"})
  public void keysThatArePickedByTheirPlaceInAnExportLeaveRoomForTheCapacity(
      Scheme scheme, int keyBits, boolean fixed) {
    ManagedTable table =
        managed(
            engine(MEMORY_BYTES),
            new TableSpec(scheme, keyBits, 8000, fixed, 0),
            Geometry.of(scheme, keyBits, 2, 32, 66, 16, 1));
    long bytes = table.stats().memoryBytes();
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, distinct(keyBits, 0, 8000));
    for (long round = 1; round <= 2; round++) {
      model.apply(table, REMOVE, exported(table).slice(1200, 5600));
      assertThat(
              model.apply(table, FIND_OR_PUT, distinct(keyBits, round << 20, (round << 20) + 5600)))
          .isZero();
    }
    assertThat(table.stats().rebuilds().reseeds()).isPositive();
    assertThat(table.stats().memoryBytes()).isLessThan(bytes * 5 / 4);
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @CsvSource({"1.9, false", "1.0, true"})
  public void crowdedKeysBorrowWhatMemoryThereIsAndThenNameTheLimit(
      double memoryInTables, boolean full) {
    TableSpec spec = new TableSpec(Scheme.ICEBERG, 64, 8000, true, 32);
    Geometry shape = Layouts.plan(spec, 0);
    ManagedTable table = managed(engine((long) (memoryInTables * shape.bytes())), spec, shape);
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, distinct(64, 0, 8000));
    model.apply(table, REMOVE, exported(table).slice(0, 4000));

    assertThat(model.apply(table, FIND_OR_PUT, distinct(64, 8000, 12_000)) > 0).isEqualTo(full);

    assertThat(String.valueOf(table.stats().blockedBy()).contains("--max-memory")).isEqualTo(full);
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @EnumSource
  public void aTableShrinksThoughItsLastKeysCrowdTogether(Scheme scheme) {
    Geometry shape = Geometry.of(scheme, 37, 3, 32, 40, 16, 1);
    TableSpec spec = new TableSpec(scheme, 37, 100, false, 0);
    ManagedTable table = managed(engine(MEMORY_BYTES), spec, shape);
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, distinct(37, 0, 9000));
    model.apply(table, REMOVE, exported(table).slice(0, 7000));

    for (table.shrinkIfSparse(); table.hasSteps(); table.shrinkIfSparse()) {
      table.step();
    }

    assertThat(table.stats().capacity()).isBetween(2000L, 4500L);
    assertThat(table.stats().blockedBy()).isNull();
    model.assertHeldBy(table);
  }

  @Test
  public void aShrinkThatWouldStickHalfWayIsNotBegun() {
    Geometry shape = Geometry.of(Scheme.ICEBERG, 37, 3, 32, 40, 16, 1);
    TableSpec spec = new TableSpec(Scheme.ICEBERG, 37, 100, false, 0);
    ManagedTable table = managed(engine(shape.bytes()), spec, shape);
    Model model = new Model();
    model.apply(table, FIND_OR_PUT, distinct(37, 0, 9000));
    KeyBatch first = exported(table).slice(0, 7000);
    model.apply(table, REMOVE, first);

    table.shrinkIfSparse();

    assertThat(table.stats().moving()).isFalse();
    assertThat(model.apply(table, FIND_OR_PUT, first)).isZero();
  }

  @Test
  public void anExportGoesOnInItsTableWhenTheSetTakesANewSeed() {
    Geometry shape = Geometry.of(Scheme.ICEBERG, 37, 3, 32, 16, 16, 1);
    Engine engine = engine(MEMORY_BYTES);
    TableSpec spec = new TableSpec(Scheme.ICEBERG, 37, Layouts.capacity(shape), true, 0);
    ManagedTable table = managed(engine, spec, shape);
    Model model = new Model();
    long[] lasting = distinct(37, 0, 2000);
    model.apply(table, FIND_OR_PUT, lasting);
    ExportCursor cursor = table.export();
    List<Object> exported = new ArrayList<>(Model.values(cursor.next()));

    model.apply(
        table,
        FIND_OR_PUT,
        LongStream.range(0, 1500)
            .map(i -> shape.hash().invert(shape.hashOf(7, i << 22)))
            .toArray());
    assertThat(table.stats().rebuilds().reseeds()).isOne();
    assertThat(table.stats().memoryBytes()).isEqualTo(engine.memory().usedBytes());
    while (!cursor.finished()) {
      exported.addAll(Model.values(cursor.next()));
    }
    cursor.close();

    assertThat(exported).doesNotHaveDuplicates().containsAll(Model.values(KeyBatch.of(lasting)));
    assertThat(engine.memory().usedBytes()).isEqualTo(table.stats().geometry().bytes());
  }

  /** All keys, in about the order of their hashes, as the export of a large table has them. */
  private static KeyBatch exported(ManagedTable table) {
    int keyBytes = table.stats().geometry().keyBytes();
    ByteBuffer packed = ByteBuffer.allocate((int) table.stats().size() * keyBytes);
    try (ExportCursor cursor = table.export(1000 * keyBytes)) {
      while (!cursor.finished()) {
        KeyBatch portion = cursor.next();
        portion.copyTo(0, portion.count(), packed);
      }
    }
    return KeyBatch.packed(packed.array(), (int) table.stats().size(), keyBytes);
  }

  @ParameterizedTest
  @EnumSource
  public void exportGivesEachLastingKeyOnceWhileTheTableChanges(Scheme scheme) {
    Table table = table(Geometry.of(scheme, 37, 2, 16, 40, 16, 5));
    Model model = new Model();
    long[] lasting = distinct(37, 0, 1800);
    model.apply(table, FIND_OR_PUT, lasting);
    ExportCursor cursor = new TableCursor(table, 2000, closed -> {});
    List<Long> exported = new ArrayList<>();
    for (long step = 0; !cursor.finished(); step++) {
      Model.values(cursor.next()).forEach(key -> exported.add((Long) key));
      long[] passing = distinct(37, 2000 + 60 * step, 2060 + 60 * step);
      model.apply(table, FIND_OR_PUT, passing);
      model.apply(table, REMOVE, draw(passing, 120, random));
      if (!table.isMoving()) {
        table.beginMove(
            Geometry.of(
                scheme,
                37,
                table.geometry().zoneBits() == 3 ? 1 : 3,
                32,
                table.geometry().zoneBits() == 3 ? 48 : 12,
                16,
                5));
      }
      table.step();
      if (table.isMoving()) {
        table.step();
      }
    }
    assertThat(exported).doesNotHaveDuplicates();
    assertThat(exported.stream().mapToLong(key -> key).toArray()).contains(lasting);
  }

  @ParameterizedTest
  @EnumSource
  public void randomOperationsOnASetMatchTheModel(Scheme scheme) {
    Engine engine = engine(MEMORY_BYTES);
    for (int keyBits : new int[] {3, 11, 29, 64, scheme == Scheme.ICEBERG ? 128 : 48}) {
      ManagedTable table = managed(engine, scheme, keyBits, 1, false);
      Model model = new Model();
      long[] pool = distinct(keyBits, 0, keyBits < 12 ? 1 << keyBits : 4000);
      for (int step = 0; step < 40; step++) {
        Op op = List.of(Op.values()).get(random.nextInt(Op.values().length));
        assertThat(model.apply(table, op, draw(pool, random.nextInt(700), random))).isZero();
        if (step % 8 == 7) {
          int from = random.nextInt(model.size() / 2 + 1);
          model.apply(table, REMOVE, exported(table).slice(from, model.size() / 2));
        }
        table.shrinkIfSparse();
        if (table.hasSteps() && random.nextBoolean()) {
          table.step();
        }
        if (random.nextInt(30) == 0) {
          table.clear();
          model.clear();
        }
      }
      model.assertHeldBy(table);
    }
  }

  private Engine engine(long memoryBytes) {
    Engine engine =
        new ZoneByZone(
            open(new EngineOptions(memoryBytes, LAUNCH_KEYS, (keys, nanos) -> launches.add(keys))));
    engines.add(engine);
    return engine;
  }

  @ParameterizedTest
  @CsvSource({"ICEBERG, false", "ICEBERG, true", "CUCKOO, false", "CUCKOO, true"})
  public void keysThatFindNoSlotAreSentAgainWithThePutsBehindThem(Scheme scheme, boolean fixed) {
    Geometry shape = Geometry.of(scheme, 37, 3, 32, 16, 16, 1);
    TableSpec spec = new TableSpec(scheme, 37, Layouts.capacity(shape), fixed, 0);
    ManagedTable table = managed(engine(MEMORY_BYTES), spec, shape);
    // All in the first of eight zones, which is full long before the table is.
    long[] pool = LongStream.range(0, 1300).map(i -> shape.hash().invert(i << 23)).toArray();
    Model model = new Model();
    IntSupplier first = model.start(table, FIND_OR_PUT, Arrays.copyOf(pool, 1200));
    IntSupplier second = model.start(table, FIND_OR_PUT, Arrays.copyOfRange(pool, 900, 1300));
    assertThat(table.mayOverlap(FIND, 1)).isFalse();
    assertThat(table.mayOverlap(REMOVE, 1)).isFalse();
    assertThat(first.getAsInt()).isZero();
    assertThat(second.getAsInt()).isZero();
    assertThat(table.stats().rebuilds()).isEqualTo(new TableStats.Rebuilds(0, 0, 1));
    assertThat(table.stats().size()).isEqualTo(model.size());
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @EnumSource
  public void overlappingBatchesOnTwoSetsMatchTheModel(Scheme scheme) {
    Engine engine = engine(MEMORY_BYTES);
    List<ManagedTable> sets =
        List.of(managed(engine, scheme, 64, 300, false), managed(engine, scheme, 30, 500, true));
    List<Model> models = List.of(new Model(), new Model());
    long[] pool = distinct(30, 0, 1200);
    Queue<IntSupplier> unfinished = new ArrayDeque<>();
    int overlaps = 0;
    int full = 0;
    for (int batch = 0; batch < 150; batch++) {
      int set = random.nextInt(2);
      ManagedTable table = sets.get(set);
      Op op = List.of(FIND, REMOVE, FIND_OR_PUT, FIND_OR_PUT, FIND_OR_PUT).get(random.nextInt(5));
      long[] keys = draw(pool, random.nextInt(1, 100), random);
      int kept = table.mayOverlap(op, keys.length) && !table.hasSteps() ? 2 : 0;
      while (unfinished.size() > kept) {
        full += unfinished.remove().getAsInt();
      }
      if (kept == 0 && table.hasSteps()) {
        table.step();
      }
      overlaps += unfinished.isEmpty() ? 0 : 1;
      unfinished.add(models.get(set).start(table, op, keys));
    }
    full += unfinished.stream().mapToInt(IntSupplier::getAsInt).sum();
    assertThat(full).as("keys beyond the fixed capacity").isPositive();
    assertThat(overlaps).isGreaterThan(50);
    assertThat(sets.get(0).stats().growths()).isPositive();
    assertThat(models.get(1).size()).isBetween(400, 500);
    for (int set = 0; set < 2; set++) {
      assertThat(sets.get(set).stats().size()).isEqualTo(models.get(set).size());
      models.get(set).assertHeldBy(sets.get(set));
    }
  }

  /** Tables are opened, grown, cut down, emptied and freed on the way, often only half. */
  @ParameterizedTest
  @CsvSource({
    "ICEBERG, 20, 4, false",
    "ICEBERG, 64, 1, true",
    "ICEBERG, 200, 3, false",
    "CUCKOO, 40, 2, false"
  })
  public void keysExpireWithinTheirBounds(
      Scheme scheme, int keyBits, int generations, boolean fixed) {
    TestTime time = new TestTime();
    Expiry expiry = new Expiry(10, generations);
    TableSpec spec = new TableSpec(scheme, keyBits, fixed ? 3000 : 100, fixed, 0);
    ExpiringTable table =
        new ExpiringTable(
            engine(MEMORY_BYTES), spec, expiry, random, new BatchFilter(300), time, 0);
    tables.add(table);
    table.reserve();
    Geometry widths = table.stats().geometry();
    Lifetimes lifetimes = new Lifetimes(expiry, time);
    long[] pool = distinct(keyBits, 0, 3000);
    for (int batch = 0; batch < 60; batch++) {
      time.pass(random.nextInt(2000));
      Op op = batch % 2 == 0 ? FIND_OR_PUT : random.nextBoolean() ? FIND : REMOVE;
      if (op == FIND_OR_PUT && random.nextBoolean()) {
        while (table.allowance().rising()) {
          table.step();
        }
      }
      KeyBatch keys = TestKeys.batch(widths, draw(pool, random.nextInt(1, 400), random));
      byte[] outcomes = new byte[keys.count()];
      table.start(new Batch(op, keys, outcomes));
      table.finish();
      lifetimes.check(op, Model.values(keys), outcomes);
      table.shrinkIfSparse();
      if (table.hasSteps()) {
        table.step();
      }
    }
    List<Object> held = new ArrayList<>();
    for (ExportCursor cursor = table.export(); !cursor.finished(); ) {
      held.addAll(Model.values(cursor.next()));
    }
    lifetimes.checkAll(held);
    assertThat(table.stats().size()).isEqualTo(held.size()).isPositive();
    assertThat(lifetimes.expired()).isGreaterThan(1000);
  }

  @Test
  public void aTableIsAllocatedEmptiedAndFreedAFewZonesAtATime() {
    Engine engine = new ZoneByZone(engine(MEMORY_BYTES));
    Geometry shape = Geometry.of(Scheme.ICEBERG, 64, 3, 32, 37, 16, 1);
    Table table = Table.unready(engine, engine.memory(), shape);
    for (int use = 0; use < 2; use++) {
      for (int zone = 0; zone < shape.zones(); zone++) {
        assertThat(table.isReady()).isFalse();
        table.prepareSome();
      }
      assertThat(table.isReady()).isTrue();
      Model model = new Model();
      model.apply(table, FIND_OR_PUT, distinct(64, 0, 500));
      model.assertHeldBy(table);
      table.beginEmptying(2);
    }
    for (int zone = 1; zone < shape.zones(); zone++) {
      assertThat(table.closeSome()).isFalse();
    }
    assertThat(table.closeSome()).isTrue();
  }

  private static void purge(Table table) {
    table.beginMove(table.geometry());
    table.finishMove();
  }

  private Table table(Geometry shape) {
    Table table = new Table(engine(MEMORY_BYTES), shape);
    tables.add(table);
    return table;
  }

  private ManagedTable managed(Engine engine, TableSpec spec, Geometry shape) {
    ManagedTable table = new ManagedTable(spec, new Table(engine, shape), random);
    tables.add(table);
    return table;
  }

  private ManagedTable managed(
      Engine engine, Scheme scheme, int keyBits, long capacity, boolean fixed) {
    TableSpec spec = new TableSpec(scheme, keyBits, capacity, fixed, 0);
    ManagedTable table = new ManagedTable(engine, spec, random.nextLong());
    tables.add(table);
    return table;
  }
}
