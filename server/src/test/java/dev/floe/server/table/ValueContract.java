package dev.floe.server.table;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.table.TestKeys.distinct;
import static dev.floe.server.table.TestKeys.draw;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.table.ValueSpec.Kind;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Named;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.MethodSource;

/**
 * What every engine promises of values, checked against a {@link ValueModel}. Each engine's test
 * extends it. The tables are small, so that the suite also runs on an interpreted GPU.
 */
public abstract class ValueContract {
  private static final int LAUNCH_KEYS = 1024;

  private final SplittableRandom random = new SplittableRandom(2026);
  private final List<AutoCloseable> tables = new ArrayList<>();
  private Engine engine;
  private ValueModel model;

  /** Opens a new engine. The suite closes it. */
  protected abstract Engine open(EngineOptions options);

  @AfterEach
  public void closingTablesFreesAllTheirMemory() throws Exception {
    for (AutoCloseable table : tables) {
      table.close();
    }
    if (engine != null) {
      long usedBytes = engine.memory().usedBytes();
      engine.close();
      assertThat(usedBytes).isZero();
    }
  }

  /** Each kind of iceberg slot and size of bucket, with the widths of values in turn. */
  public static Stream<Named<Geometry>> shapes() {
    int[][] shapes = {
      {18, 32, 16, 1},
      {21, 8, 16, 2},
      {34, 16, 16, 4},
      {37, 32, 16, 8},
      {64, 32, 16, 4},
      {64, 8, 16, 1},
      {64, 16, 64, 2},
      {64, Geometry.ONE_LINE, 16, 4},
      {45, Geometry.ONE_LINE, 16, 8},
      {65, 8, 16, 2},
      {128, 16, 16, 4},
      {256, 32, 16, 8}
    };
    return Stream.of(shapes)
        .map(
            shape ->
                Named.of(
                    "%d-bit keys, buckets of %d, %d-byte values"
                        .formatted(shape[0], shape[1], shape[3]),
                    Geometry.of(Scheme.ICEBERG, shape[0], 1, shape[1], 37, shape[2], shape[0])
                        .withValueBytes(shape[3])));
  }

  private Engine engine() {
    engine =
        engine != null
            ? engine
            : open(new EngineOptions(64 << 20, LAUNCH_KEYS, (keys, nanos) -> {}));
    return engine;
  }

  private Table table(Geometry shape) {
    Table table = new Table(engine(), shape);
    tables.add(table);
    model = new ValueModel(shape.valueBytes());
    return table;
  }

  /** Small ones, which add up, and any that fit, which soon reach the largest. */
  private long[] numbers(int count, int valueBytes) {
    long largest = -1L >>> -(Byte.SIZE * valueBytes);
    return random
        .longs(count)
        .map(n -> n % 8 == 0 ? (n >>> 3 | n << 61) & largest : n & 3)
        .toArray();
  }

  private int apply(Table table, Op op, Merge merge, long[] keys) {
    Geometry shape = table.geometry();
    return model.apply(
        table::apply,
        op,
        merge,
        TestKeys.batch(shape, keys),
        numbers(keys.length, shape.valueBytes()));
  }

  private void applyAtRandom(Table table, long[] pool, int mostKeys) {
    Op op = List.of(FIND, FIND_OR_PUT, FIND_OR_PUT, FIND_OR_PUT, REMOVE).get(random.nextInt(5));
    Merge merge = List.of(Merge.values()).get(random.nextInt(3));
    apply(table, op, merge, draw(pool, random.nextInt(mostKeys), random));
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void randomOperationsMatchTheModelAcrossPurgesAndAClear(Geometry shape) {
    Table table = table(shape);
    long[] pool = distinct(shape.keyBits(), 0, shape.slots() / 2);
    for (int step = 0; step < 16; step++) {
      applyAtRandom(table, pool, pool.length);
      if (step % 8 == 7) {
        table.beginMove(table.geometry());
        table.finishMove();
        model.assertHeldBy(table);
      }
    }
    table.clear(99);
    model.clear();
    apply(table, FIND_OR_PUT, Merge.ADD, draw(pool, 300, random));
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void everySlotOfAFullTableHasItsOwnValue(Geometry shape) {
    Table table = table(shape);
    long[] keys = distinct(shape.keyBits(), 0, shape.slots() + 64);
    assertThat(apply(table, FIND_OR_PUT, Merge.KEEP, keys)).isGreaterThanOrEqualTo(64);
    long[] last = Arrays.copyOfRange(keys, keys.length - 400, keys.length);
    assertThat(apply(table, FIND_OR_PUT, Merge.ADD, draw(last, 600, random))).isPositive();
    apply(table, FIND, Merge.KEEP, last);
    model.assertHeldBy(table);
    apply(table, REMOVE, Merge.KEEP, draw(keys, 100, random));
    table.beginMove(table.geometry());
    table.finishMove();
    model.assertHeldBy(table);
  }

  @ParameterizedTest
  @MethodSource("shapes")
  public void valuesFollowTheirKeysToMoreZonesAndBackAndChangeOnTheWay(Geometry shape) {
    Table table = table(shape);
    long[] pool = distinct(shape.keyBits(), 0, Layouts.capacity(shape) * 9 / 10);
    apply(table, FIND_OR_PUT, Merge.KEEP, pool);
    Geometry larger =
        Geometry.of(Scheme.ICEBERG, shape.keyBits(), 3, 16, 41, 16, shape.seed())
            .withValueBytes(shape.valueBytes());
    for (Geometry next : List.of(larger, shape)) {
      for (table.beginMove(next); table.isMoving(); table.step()) {
        apply(table, FIND_OR_PUT, Merge.ADD, draw(pool, 200, random));
        apply(table, FIND, Merge.KEEP, draw(pool, 100, random));
      }
      model.assertHeldBy(table);
    }
  }

  @ParameterizedTest
  @EnumSource
  public void repeatsTakeTheirTurnsInOrderAcrossLaunches(Merge merge) {
    Table table = table(Geometry.of(Scheme.ICEBERG, 64, 1, 32, 37, 16, 1).withValueBytes(8));
    long[] hot = distinct(64, 0, 3);

    apply(table, FIND_OR_PUT, merge, draw(hot, 2 * LAUNCH_KEYS + 33, random));
    apply(table, FIND_OR_PUT, merge, new long[LAUNCH_KEYS + 1]);

    model.assertHeldBy(table);
  }

  @Test
  public void aFindNeedNotAskForValues() {
    Table table = table(Geometry.of(Scheme.ICEBERG, 64, 1, 32, 37, 16, 1).withValueBytes(4));
    apply(table, FIND_OR_PUT, Merge.ADD, new long[] {1, 2});
    Batch find = new Batch(FIND, TestKeys.batch(table.geometry(), new long[] {2, 3}));

    table.apply(find);

    assertThat(find.count(FIND.hit())).isEqualTo(1);
    model.assertHeldBy(table);
  }

  private SetTable set(int keyBits, long capacity, boolean fixed, ValueSpec values) {
    TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBits, capacity, fixed, 0, values);
    SetTable set = ValuedTable.around(new ManagedTable(engine(), spec, 7), spec);
    tables.add(set);
    model = new ValueModel(values);
    return set;
  }

  private int apply(SetTable set, ValueSpec values, Op op, long[] keys) {
    boolean ids = values.kind() == Kind.ID;
    int full =
        model.apply(
            batch -> {
              set.start(batch);
              set.finish();
            },
            op,
            values.merge(!ids && random.nextInt(4) == 0),
            TestKeys.batch(set.stats().geometry(), keys),
            ids ? new long[keys.length] : numbers(keys.length, values.bytes()));
    assertThat(set.stats().size()).isEqualTo(model.size());
    return full;
  }

  @ParameterizedTest
  @CsvSource({"COUNT, 8, 24", "COUNT, 32, 64", "ID, 16, 64", "ID, 64, 130", "GIVEN, 64, 40"})
  public void aSetGrowsAndShrinksWithItsValues(Kind kind, int valueBits, int keyBits) {
    ValueSpec values = new ValueSpec(kind, valueBits);
    SetTable set = set(keyBits, 10, false, values);
    long[] pool = distinct(keyBits, 0, 3000);
    for (int step = 0; step < 8; step++) {
      assertThat(apply(set, values, FIND_OR_PUT, draw(pool, random.nextInt(1500), random)))
          .isZero();
    }
    apply(set, values, FIND, pool);
    assertThat(set.stats().growths()).isPositive();
    if (kind != Kind.ID) {
      long grownBytes = set.stats().memoryBytes();
      apply(set, values, REMOVE, Arrays.copyOfRange(pool, 100, pool.length));
      for (set.shrinkIfSparse(); set.hasSteps(); set.shrinkIfSparse()) {
        set.step();
      }
      assertThat(set.stats().memoryBytes()).isLessThan(grownBytes);
      apply(set, values, FIND_OR_PUT, Arrays.copyOf(pool, 200));
    }
    model.assertExported(set.export());
  }

  @ParameterizedTest
  @EnumSource
  public void aFullSetGoesOnWithTheKeysThatItHas(Kind kind) {
    ValueSpec values = new ValueSpec(kind, 16);
    SetTable set = set(64, 300, true, values);
    long[] pool = distinct(64, 0, 500);

    assertThat(apply(set, values, FIND_OR_PUT, draw(pool, 1500, random))).isPositive();
    assertThat(apply(set, values, FIND_OR_PUT, draw(pool, 700, random))).isPositive();

    assertThat(model.size()).isEqualTo(300);
    model.assertExported(set.export());
  }

  @Test
  public void whenIdsRunOutNewKeysGetFullUntilAClear() {
    ValueSpec values = new ValueSpec(Kind.ID, 8);
    SetTable set = set(64, 10, false, values);
    long[] pool = distinct(64, 0, 400);

    assertThat(apply(set, values, FIND_OR_PUT, draw(pool, 1500, random))).isPositive();

    assertThat(model.size()).isEqualTo(256);
    assertThat(set.stats().blockedBy()).contains("all ids of 8 bits");
    set.clear();
    model.clear();
    assertThat(apply(set, values, FIND_OR_PUT, Arrays.copyOf(pool, 200))).isZero();
    assertThat(set.stats().blockedBy()).isNull();
  }

  /** They find no slot, and are sent again after the table has taken another seed. */
  @ParameterizedTest
  @EnumSource
  public void crowdedKeysGetTheValuesOfTheirFirstTurns(Kind kind) {
    ValueSpec values = new ValueSpec(kind, 32);
    SetTable set = set(64, 4000, true, values);
    apply(set, values, FIND_OR_PUT, distinct(64, 0, 50));
    Geometry shape = set.stats().geometry();
    long[] crowded = random.longs(1500, 0, 1L << 40).map(shape.hash()::invert).toArray();

    assertThat(apply(set, values, FIND_OR_PUT, draw(crowded, 4000, random))).isZero();

    assertThat(set.stats().rebuilds().reseeds()).isPositive();
    model.assertExported(set.export());
  }

  /** The export stays in the old table, which took some of the new keys before they had ids. */
  @Test
  public void anExportThatOutlivesAReseedHasTheIdsThatWereAnswered() {
    ValueSpec values = new ValueSpec(Kind.ID, 32);
    SetTable set = set(64, 4000, true, values);
    apply(set, values, FIND_OR_PUT, distinct(64, 0, 50));
    Geometry shape = set.stats().geometry();
    long[] crowded = random.longs(1500, 0, 1L << 40).map(shape.hash()::invert).toArray();
    Map<Object, Long> early = new HashMap<>();
    Map<Object, Long> late = new HashMap<>();

    try (ExportCursor before = set.export()) {
      apply(set, values, FIND_OR_PUT, draw(crowded, 4000, random));
      while (!before.finished()) {
        model.collect(before.next(), early);
      }
    }

    assertThat(set.stats().rebuilds().reseeds()).isPositive();
    try (ExportCursor after = set.export()) {
      while (!after.finished()) {
        model.collect(after.next(), late);
      }
    }
    model.assertHas(late);
    assertThat(early).hasSizeBetween(51, late.size() - 1);
    early.forEach((key, id) -> assertThat(id).as("id of %s", key).isEqualTo(late.get(key)));
  }
}
