package dev.floe.server.cuda;

import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.params.provider.Arguments.argumentSet;

import dev.floe.server.cuda.RawSlots.Choice;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.table.Geometry;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.Table;
import dev.floe.server.table.TestKeys;
import java.math.BigInteger;
import java.util.HashMap;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** Theorem 1 of the paper, checked on the raw slots after launches in which equal keys race. */
class RacingPutsTest {
  private static final int SEEDS = 2 * StandInDriver.SOAK;

  /** A race in one bucket is quick, so it can be run many more ways. */
  private static final int ONE_BUCKET_SEEDS = 24 * StandInDriver.SOAK;

  private final Map<BigInteger, Choice> stored = new HashMap<>();

  @BeforeEach
  void startDriver() {
    StandInDriver.restart();
  }

  /** Buckets of 0 slots are one line each. */
  @ParameterizedTest
  @CsvSource({
    "ICEBERG, 16, 8", "ICEBERG, 18, 32", "ICEBERG, 33, 16", "ICEBERG, 35, 8", "ICEBERG, 64, 32",
    "ICEBERG, 30, 0", "ICEBERG, 55, 0", "ICEBERG, 150, 8", "CUCKOO, 16, 8", "CUCKOO, 64, 32"
  })
  void theTheoremHoldsWhileDuplicatesRaceBeyondThePrimaryBucket(
      Scheme scheme, int keyBits, int bucketSlots) {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0))) {
      for (int seed = 1; seed <= SEEDS; seed++) {
        Geometry shape = Geometry.of(scheme, keyBits, 0, bucketSlots, 9, 16, seed);
        int slots = shape.primary().bucketSlots();
        SplittableRandom random = new SplittableRandom(seed);
        try (Table table = emptyTable(engine, shape, seed)) {
          // All these keys have one primary bucket. Once it is full, they fight over level 2.
          putAndCheck(table, TestKeys.batch(shape, TestKeys.colliding(shape, slots)));
          for (int keys : new int[] {2 * slots, 4 * slots, 8 * slots}) {
            long[] pool = TestKeys.colliding(shape, keys);
            putAndCheck(table, TestKeys.batch(shape, TestKeys.draw(pool, 256, random)));
          }
          // A rebuild keeps the order property too, though keys change places.
          TestEngines.purge(table);
          RawSlots raw = new RawSlots(table, 0);
          stored.replaceAll((key, before) -> raw.search(key));
          long[] tooMany = TestKeys.distinct(keyBits, 0, 2 * shape.slots());
          long[] keys = TestKeys.draw(tooMany, 2 * (int) shape.slots(), random);
          assertThat(putAndCheck(table, TestKeys.batch(shape, keys))).contains(FULL);
        }
      }
    }
    if (!StandInDriver.REAL_GPU) {
      assertThat(StandInDriver.count(StandInDriver.Counter.FAILED_CAS)).isGreaterThan(1000);
    }
  }

  @ParameterizedTest
  @CsvSource({"64, 8", "55, 0", "150, 8", "256, 8"})
  void theFirstOfEqualKeysWinsAmongKeysWithEqualHeads(int keyBits, int bucketSlots) {
    raceWithEqualHeads(TestEngines.PTX, keyBits, bucketSlots);
  }

  static Stream<Arguments> mistakes() {
    String put = "split_find_or_put";
    String lowering = "atom.global.min.u32 (%\\w+), (\\S+), \\S+;";
    String looking = "ld.relaxed.gpu.global.u32 $1, $2;";
    return Stream.of(
        argumentSet("a claim is not atomic", BrokenPtx.withoutAtomicity(put, 32)),
        argumentSet("a claim is not lowered", BrokenPtx.replacingIn(put, lowering, looking)),
        argumentSet(
            "a remove makes no claim", BrokenPtx.replacingIn("split_remove", lowering, looking)),
        argumentSet(
            "a tail overwrites its neighbour",
            BrokenPtx.replacingIn(
                put,
                "atom.global.or.b32 (%\\w+), (\\S+), (\\S+);",
                """
                ld.relaxed.gpu.global.u32 %r9000, $2;
                atom.global.cas.b32 $1, $2, %r9000, $3;\
                """)),
        argumentSet(
            "any claim is committed",
            BrokenPtx.replacingIn(
                "commit",
                "atom.global.cas.b32 (%\\w+), (\\S+), (\\S+), (\\S+);",
                "$0\nmov.b32 $1, $3;")));
  }

  @ParameterizedTest
  @MethodSource("mistakes")
  void theseRacesExposeAMistakeInClaimAndCommit(String ptx) {
    StandInDriver.assumeInUse(); // Broken kernels are not for real hardware.
    assertThatThrownBy(() -> raceWithEqualHeads(ptx, 150, 8)).isInstanceOf(AssertionError.class);
  }

  /**
   * The keys share a primary bucket and a head, so every claim there looks like one's own. Wide
   * keys come in fours that share their whole hash, and so their heads at every level.
   */
  private void raceWithEqualHeads(String ptx, int keyBits, int bucketSlots) {
    try (CudaEngine engine = TestEngines.unchecked(TestEngines.options(0), ptx)) {
      for (int seed = 1; seed <= ONE_BUCKET_SEEDS; seed++) {
        Geometry shape = Geometry.of(Scheme.ICEBERG, keyBits, 0, bucketSlots, 8, 16, seed);
        SplittableRandom random = new SplittableRandom(seed);
        try (Table table = emptyTable(engine, shape, seed)) {
          putAndCheck(table, withEqualHeads(shape, random));
          removeAndCheck(table, withEqualHeads(shape, random));
        }
      }
    }
  }

  private static KeyBatch withEqualHeads(Geometry shape, SplittableRandom random) {
    boolean wide = shape.restWords() > 0;
    long[] pool =
        LongStream.range(0, wide ? 6 : 24).map(i -> shape.hash().invert(i << 31)).toArray();
    long[] keys = TestKeys.draw(pool, 96, random);
    return wide
        ? TestKeys.wide(shape, keys, random.longs(keys.length, 0, 4).toArray())
        : TestKeys.batch(shape, keys);
  }

  private Table emptyTable(CudaEngine engine, Geometry shape, int seed) {
    StandInDriver.seed(seed);
    stored.clear();
    return new Table(engine, shape);
  }

  private byte[] putAndCheck(Table table, KeyBatch keys) {
    byte[] outcomes = new byte[keys.count()];
    table.apply(new Batch(Op.FIND_OR_PUT, keys, outcomes));
    RawSlots raw = new RawSlots(table, 0);

    byte[] expected = new byte[keys.count()];
    for (int i = 0; i < keys.count(); i++) {
      BigInteger key = keys.get(i);
      Choice end = raw.search(key);
      if (!raw.holds(end)) {
        // (b), (c), (e): a key that is not stored got FULL, and all of its slots are taken.
        expected[i] = FULL;
        assertThat(end).isNull();
      } else {
        // (b), (c), (d): a key that is stored got one PUT, at its first occurrence.
        expected[i] = stored.putIfAbsent(key, end) == null ? PUT : FOUND;
      }
    }
    assertThat(outcomes).isEqualTo(expected);
    assertHoldsJustTheStoredKeys(table, raw);
    return outcomes;
  }

  private void removeAndCheck(Table table, KeyBatch keys) {
    byte[] outcomes = new byte[keys.count()];
    table.apply(new Batch(Op.REMOVE, keys, outcomes));
    byte[] expected = new byte[keys.count()];
    for (int i = 0; i < keys.count(); i++) {
      expected[i] = stored.remove(keys.get(i)) == null ? ABSENT : REMOVED;
    }
    assertThat(outcomes).isEqualTo(expected);
    assertHoldsJustTheStoredKeys(table, new RawSlots(table, 0));
  }

  /** (a): each key has no empty slot before it, and no slot holds anything else, such as a copy. */
  private void assertHoldsJustTheStoredKeys(Table table, RawSlots raw) {
    boolean keysMove = table.geometry().scheme() == Scheme.CUCKOO;
    assertThat(stored.keySet())
        .allMatch(key -> raw.holds(keysMove ? raw.search(key) : stored.get(key)));
    assertThat(raw.occupied()).isEqualTo(stored.size());
  }
}
