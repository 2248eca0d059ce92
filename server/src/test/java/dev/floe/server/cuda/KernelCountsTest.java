package dev.floe.server.cuda;

import static dev.floe.server.cuda.StandInDriver.Counter.FAILED_CAS;
import static dev.floe.server.cuda.StandInDriver.Counter.INSTRUCTIONS;
import static dev.floe.server.cuda.StandInDriver.Counter.SECTORS;
import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.keys.ValueBatch.Merge;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Model;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TestKeys;
import dev.floe.server.table.ValueModel;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Counts the PTX warp-instructions, 32-byte sectors and failed CASes that a key takes, over all of
 * its kernels. These are counts, not speeds, and they are the same on every run.
 */
class KernelCountsTest {
  private static final double FILL = 0.8;
  private static final double REBUILD_FAILED_CASES = 0.5;
  private static final int REPEATS = 1 << 13;

  private final Model model = new Model();
  private CudaEngine engine;

  private record Counts(double instructions, double sectors, double failedCases) {}

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
    StandInDriver.set(StandInDriver.Setting.SEED, 0);
    engine = TestEngines.unchecked(EngineOptions.defaults());
  }

  @AfterEach
  void closeEngine() {
    if (engine != null) {
      engine.close();
    }
  }

  /**
   * The keys all go to one zone, of 2^18 primary slots in buckets of 32. The other zones make the
   * slots as narrow as they are in a table of that many: 16 bits, and split ones of 56 and 48.
   */
  @ParameterizedTest
  @CsvSource({"28, 0, 14.9, 4, 15, 2.3", "64, 0, 23, 6.8, 23, 5", "64, 4, 23, 6.8, 23, 5"})
  void keysCostNoMoreThanTheirBudget(
      int keyBits,
      int zoneBits,
      double putInstructions,
      double putSectors,
      double findInstructions,
      double findSectors) {
    Geometry shape = Geometry.of(Scheme.ICEBERG, keyBits, zoneBits, 32, 1 << 13, 16, 1);
    int stored = (int) (FILL * (shape.primary().slots() + shape.secondary().slots()));
    long[] pool =
        LongStream.of(TestKeys.distinct(shape.localBits(), 0, 2L * stored))
            .map(shape.hash()::invert)
            .toArray();
    long[] fresh = Arrays.copyOf(pool, stored);
    long[] mixed = TestKeys.draw(pool, stored / 4, new SplittableRandom(1));
    byte[] outcomes = new byte[stored];
    try (Table table = new Table(engine, shape)) {
      Counts put =
          count(
              shape,
              "FindOrPut, fill 0 to 0.8",
              stored,
              () ->
                  table.apply(
                      new Batch(
                              FIND_OR_PUT, KeyBatch.of(fresh).withWidth(shape.keyBytes()), outcomes)
                          .slice(0, stored)));
      assertThat(OutcomeCodes.count(outcomes, 0, stored, OutcomeCodes.PUT)).isEqualTo(stored);
      Counts find =
          count(
              shape,
              "Find at 0.8, half present",
              mixed.length,
              () ->
                  table.apply(
                      new Batch(FIND, KeyBatch.of(mixed).withWidth(shape.keyBytes()), outcomes)
                          .slice(0, mixed.length)));
      Arrays.sort(fresh);
      assertThat(OutcomeCodes.count(outcomes, 0, mixed.length, OutcomeCodes.FOUND))
          .isEqualTo(
              LongStream.of(mixed).filter(key -> Arrays.binarySearch(fresh, key) >= 0).count());

      assertThat(put.instructions()).isBetween(1.0, putInstructions);
      assertThat(put.sectors()).isBetween(1.0, putSectors);
      assertThat(find.instructions()).isBetween(1.0, findInstructions);
      assertThat(find.sectors()).isBetween(1.0, findSectors);
    }
  }

  /** As above, in a zone an eighth the size. */
  @ParameterizedTest
  @CsvSource({"25, 0, 1, 32, 9.8, 20.5, 3.6", "64, 7, 4, 42.5, 15, 25, 5.7"})
  void valuesCostNoMoreThanTheirBudgetAndAHotKeyTouchesLessMemory(
      int keyBits,
      int zoneBits,
      int valueBytes,
      double putInstructions,
      double putSectors,
      double findInstructions,
      double findSectors) {
    Geometry shape =
        Geometry.of(Scheme.ICEBERG, keyBits, zoneBits, 32, 1 << 10, 16, 1)
            .withValueBytes(valueBytes);
    int stored = (int) (FILL * (shape.primary().slots() + shape.secondary().slots()));
    long[] pool =
        LongStream.of(TestKeys.distinct(shape.localBits(), 0, 2L * stored))
            .map(shape.hash()::invert)
            .toArray();
    long[] mixed = TestKeys.draw(pool, stored / 2, new SplittableRandom(1));
    long[] neighbours = LongStream.rangeClosed(1, 33).map(shape.hash()::invert).toArray();
    ValueModel values = new ValueModel(valueBytes);
    try (Table table = new Table(engine, shape);
        Table plain = new Table(engine, shape.withValueBytes(0))) {
      Counts hot =
          count(table, values, "FindOrPut of one key", FIND_OR_PUT, repeated(pool[2 * stored - 1]));
      Counts put =
          count(
              table, values, "FindOrPut, fill 0 to 0.8", FIND_OR_PUT, Arrays.copyOf(pool, stored));
      Counts find = count(table, values, "Find at 0.8, half present", FIND, mixed);
      apply(table, values, FIND_OR_PUT, Arrays.copyOf(neighbours, 32));
      Counts spilled =
          count(table, values, "The same, its bucket full", FIND_OR_PUT, repeated(neighbours[32]));
      model.apply(plain, FIND_OR_PUT, Arrays.copyOf(neighbours, 32));
      Counts spilledInPlain =
          count(
              plain.geometry(),
              "The same, its bucket full",
              REPEATS,
              () -> model.apply(plain, FIND_OR_PUT, repeated(neighbours[32])));

      assertThat(put.instructions()).isBetween(1.0, putInstructions);
      assertThat(put.sectors()).isBetween(1.0, putSectors);
      assertThat(find.instructions()).isBetween(1.0, findInstructions);
      assertThat(find.sectors()).isBetween(1.0, findSectors);
      assertThat(hot.instructions()).isLessThan(put.instructions());
      assertThat(spilled.instructions()).isLessThan(2.2 * spilledInPlain.instructions());
      for (Counts repeats : List.of(hot, spilled)) {
        assertThat(repeats.sectors()).isLessThan(put.sectors() / 2);
        assertThat(repeats.failedCases()).isLessThan(put.failedCases());
      }
    }
  }

  @ParameterizedTest
  @CsvSource({"23, 1", "64, 4"})
  void aRebuildCarriesValuesWithinItsBudget(int keyBits, int valueBytes) {
    Geometry shape =
        Geometry.of(Scheme.ICEBERG, keyBits, 0, 32, 512, 16, 1).withValueBytes(valueBytes);
    Geometry larger =
        Geometry.of(Scheme.ICEBERG, keyBits, 1, 32, 380, 16, 1).withValueBytes(valueBytes);
    long[] keys = TestKeys.distinct(keyBits, 0, Layouts.capacity(shape));
    ValueModel values = new ValueModel(valueBytes);
    try (Table table = new Table(engine, shape)) {
      apply(table, values, FIND_OR_PUT, keys);
      apply(table, values, REMOVE, Arrays.copyOf(keys, keys.length / 64));

      assertRebuildsWithin(table, larger, values.size());
      values.assertHeldBy(table);
    }
  }

  @ParameterizedTest
  @CsvSource({"ICEBERG, 23", "ICEBERG, 64", "ICEBERG, 128", "CUCKOO, 30"})
  void aRebuildAppendsWithoutContention(Scheme scheme, int keyBits) {
    Geometry shape = Geometry.of(scheme, keyBits, 0, 32, 512, 16, 1);
    Geometry larger = Geometry.of(scheme, keyBits, 1, 32, 380, 16, 1);
    long[] keys = TestKeys.distinct(keyBits, 0, Layouts.capacity(shape));
    try (Table table = new Table(engine, shape)) {
      model.apply(table, FIND_OR_PUT, keys);
      model.apply(table, REMOVE, Arrays.copyOf(keys, keys.length / 64));

      assertRebuildsWithin(table, larger, model.size());
      model.assertHeldBy(table);
    }
  }

  private static void assertRebuildsWithin(Table table, Geometry larger, int keys) {
    Geometry shape = table.geometry();
    for (Counts rebuild :
        new Counts[] {
          count(shape, "Purge at capacity", keys, () -> TestEngines.purge(table)),
          count(shape, "Growth by half", keys, () -> TestEngines.move(table, larger)),
          count(shape, "Shrinking back", keys, () -> TestEngines.move(table, shape))
        }) {
      assertThat(rebuild.instructions()).isBetween(1.0, 35.0);
      assertThat(rebuild.failedCases()).isLessThan(REBUILD_FAILED_CASES);
    }
  }

  private static long[] repeated(long key) {
    return LongStream.generate(() -> key).limit(REPEATS).toArray();
  }

  private static void apply(Table table, ValueModel values, Op op, long[] keys) {
    long[] numbers = new SplittableRandom(1).longs(keys.length, 1, 100).toArray();
    values.apply(table::apply, op, Merge.ADD, TestKeys.batch(table.geometry(), keys), numbers);
  }

  private static Counts count(Table table, ValueModel values, String name, Op op, long[] keys) {
    return count(table.geometry(), name, keys.length, () -> apply(table, values, op, keys));
  }

  private static Counts count(Geometry shape, String name, int keys, Runnable work) {
    long instructions = StandInDriver.count(INSTRUCTIONS);
    long sectors = StandInDriver.count(SECTORS);
    long failedCases = StandInDriver.count(FAILED_CAS);
    work.run();
    Counts counts =
        new Counts(
            (StandInDriver.count(INSTRUCTIONS) - instructions) / (double) keys,
            (StandInDriver.count(SECTORS) - sectors) / (double) keys,
            (StandInDriver.count(FAILED_CAS) - failedCases) / (double) keys);
    System.out.printf(
        Locale.ROOT,
        "%-7s %3d-bit keys in %3d, %2d-bit values, %-26s %5.1f warp-instructions, %.2f sectors and %.3f failed CASes a key%n",
        shape.scheme(),
        shape.keyBits(),
        shape.primary().slotBits(),
        shape.valueBytes() * Byte.SIZE,
        name + ":",
        counts.instructions(),
        counts.sectors(),
        counts.failedCases());
    return counts;
  }
}
