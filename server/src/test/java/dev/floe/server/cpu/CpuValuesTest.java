package dev.floe.server.cpu;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.ValueBatch.Merge.ADD;
import static dev.floe.server.keys.ValueBatch.Merge.KEEP;
import static dev.floe.server.keys.ValueBatch.Merge.REPLACE;
import static dev.floe.server.table.TestKeys.distinct;
import static dev.floe.server.table.TestKeys.draw;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.keys.ValueBatch;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.limits.Heap;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TestKeys;
import dev.floe.server.table.ValueModel;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValueSpec.Kind;
import java.util.Arrays;
import java.util.SplittableRandom;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What the value contract's small tables do not reach: threads, pages and large zones. */
class CpuValuesTest {
  /** Even for the widest keys, enough that a launch is shared among threads. */
  private static final EngineOptions OPTIONS = new EngineOptions(0, 80_000, LaunchListener.NONE);

  private final SplittableRandom random = new SplittableRandom(12);

  private int apply(ValueModel model, Table table, Op op, Merge merge, long[] keys) {
    return model.apply(
        table::apply,
        op,
        merge,
        TestKeys.batch(table.geometry(), keys),
        random.longs(keys.length, 0, 100).toArray());
  }

  /** Finds go by blocks in a table of up to 16 pages, and are sorted by part in one of more. */
  @ParameterizedTest
  @CsvSource({
    "37, 32, 2, 5, 5",
    "64, 0, 4, 32, 2",
    "64, 0, 1, 1, 16",
    "72, 16, 4, 3, 3",
    "256, 8, 8, 1, 3"
  })
  void threadsGiveEqualKeysTheirTurnsInOrder(
      int keyBits, int bucketSlots, int valueBytes, int zonesPerPage, int threads) {
    Geometry shape =
        Geometry.of(Scheme.ICEBERG, keyBits, 5, bucketSlots, 41, 16, 3).withValueBytes(valueBytes);
    PagePool pages = new PagePool((long) zonesPerPage * shape.zoneBytes() + 128, 128);
    try (var engine = new CpuEngine(OPTIONS, threads, new PlainScanner(), pages);
        Table table = new Table(engine, shape)) {
      ValueModel model = new ValueModel(valueBytes);
      long[] pool = distinct(keyBits, 0, Layouts.capacity(shape) * 11 / 10);
      apply(model, table, FIND_OR_PUT, ADD, draw(pool, 100_001, random));
      apply(model, table, REMOVE, KEEP, draw(pool, pool.length / 4, random));
      apply(model, table, FIND, KEEP, draw(pool, 20_000, random));
      table.beginMove(
          Geometry.of(Scheme.ICEBERG, keyBits, 7, 16, 50, 16, 3).withValueBytes(valueBytes));
      table.step();
      apply(model, table, FIND_OR_PUT, REPLACE, draw(pool, 20_000, random));
      apply(model, table, FIND_OR_PUT, ADD, draw(Arrays.copyOf(pool, 2), 20_000, random));
      apply(model, table, FIND, KEEP, draw(pool, 20_000, random));
      table.finishMove();
      apply(model, table, FIND_OR_PUT, KEEP, draw(pool, 20_000, random));
      model.assertHeldBy(table);
    }
  }

  @Test
  void keysThatGetFullInASortedLaunchKeepTheirNumbers() {
    Geometry shape = Geometry.of(Scheme.ICEBERG, 64, 2, 8, 100, 16, 3).withValueBytes(2);
    try (var engine = new CpuEngine(OPTIONS, 3, new PlainScanner(), PagePool.forHeap());
        Table table = new Table(engine, shape)) {
      ValueModel model = new ValueModel(shape.valueBytes());
      long[] keys = draw(distinct(64, 0, shape.slots() * 5 / 4), 30_000, random);

      assertThat(apply(model, table, FIND_OR_PUT, ADD, keys)).isPositive();

      model.assertHeldBy(table);
    }
  }

  @Test
  void countsSurviveGrowthToManyZonesAndPages() {
    long[] pool = distinct(64, 0, 1_200_000);
    long[] counts = new long[pool.length];
    TableSpec spec =
        new TableSpec(Scheme.ICEBERG, 64, 1000, false, 0, new ValueSpec(Kind.COUNT, 32));
    try (var engine = new CpuEngine(OPTIONS, 3, new PlainScanner(), new PagePool(8 << 20, 1024));
        ManagedTable table = new ManagedTable(engine, spec, 5)) {
      for (int round = 0; round < 40; round++) {
        int[] picks = random.ints(50_000, 0, pool.length).toArray();
        long[] keys = Arrays.stream(picks).mapToLong(pick -> pool[pick]).toArray();
        long[] numbers = random.longs(picks.length, 1, 1000).toArray();
        long[] expected = new long[picks.length];
        Arrays.setAll(expected, i -> counts[picks[i]] += numbers[i]);
        table.apply(batch(FIND_OR_PUT, KeyBatch.of(keys), 4, numbers));
        assertThat(Arrays.mismatch(numbers, expected)).isNegative();
      }
      long[] found = new long[pool.length];
      table.apply(batch(FIND, KeyBatch.of(pool), 4, found));

      assertThat(Arrays.mismatch(found, counts)).isNegative();
      assertThat(table.stats().memoryBytes()).isGreaterThan(8 << 20);
      assertThat(table.stats().geometry().zones()).isGreaterThan(1);
    }
  }

  /** The most keys that one zone is planned for, in the layout that needs most bytes for each. */
  @Test
  void theLargestZoneIsPurgedAndSplitThoughItIsLargerThanAPage() {
    int keyCount = (1 << 18) - 1;
    TableSpec spec =
        new TableSpec(Scheme.ICEBERG, 256, keyCount, false, 8, new ValueSpec(Kind.GIVEN, 64));
    Geometry shape = Layouts.plan(spec, LayoutPreference.CACHE_LINE, 3);
    Geometry split = Layouts.plan(spec.withCapacity(keyCount + 1), LayoutPreference.CACHE_LINE, 3);
    assertThat(shape.zones()).isOne();
    assertThat(split.zones()).isEqualTo(2);
    PagePool pages = new PagePool(1 << 20, 1 << 20);
    try (var engine = new CpuEngine(OPTIONS, 16, new PlainScanner(), pages);
        Table table = new Table(engine, shape)) {
      assertThat(3L * engine.zonesPerStep(shape) * shape.zoneBytes())
          .isLessThanOrEqualTo(Heap.moveBytes());
      byte[] spareZone = pages.spareZone(0);
      KeyBatch keys = TestKeys.batch(shape, distinct(256, 0, keyCount));
      long[] values = random.longs(keyCount).toArray();
      Batch put = batch(FIND_OR_PUT, keys, 8, values.clone());
      table.apply(put);
      assertThat(put.count(OutcomeCodes.PUT)).isEqualTo(keyCount);
      table.apply(new Batch(REMOVE, keys.slice(0, 10_000)));
      Arrays.fill(values, 0, 10_000, 0);

      for (Geometry next : new Geometry[] {shape, split}) {
        table.beginMove(next);
        table.finishMove();
        long[] found = new long[keyCount];
        table.apply(batch(FIND, keys, 8, found));
        assertThat(Arrays.mismatch(found, values)).isNegative();
      }
      assertThat(pages.spareZone(0)).isSameAs(spareZone);
    }
  }

  private static Batch batch(Op op, KeyBatch keys, int valueBytes, long[] numbers) {
    return new Batch(op, keys).withValues(new ValueBatch(ADD, valueBytes, numbers));
  }
}
