package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;

import com.google.common.collect.Iterables;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.expiry.GenerationSizing;
import dev.floe.server.expiry.Lifetimes;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.sets.SetStoreOptions;
import dev.floe.server.sets.TestSets;
import dev.floe.server.storage.Disk;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Model;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TestKeys;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Keys that expire, across restarts. Unless a test says otherwise they live 60 to 75 seconds. */
class StoredExpiryTest {
  private static final long WINDOW = 60_000;
  private static final long GENERATION = WINDOW / 4;
  private static final SetDefinition MINUTE = SetDefinition.integers(64, 100).expiring(60, 4);

  @TempDir Path folder;
  private final TestTime time = new TestTime();
  private TestSets test;
  private long maxMemoryBytes;

  private SetStoreOptions.Builder options() {
    return TestSets.options(folder).time(time);
  }

  private void open(SetStoreOptions.Builder options, Disk disk) {
    test = new TestSets(options, disk, maxMemoryBytes, UnaryOperator.identity());
  }

  private void open() {
    open(options(), TestSets.FAST_DISK);
  }

  private void restartAfter(long downMillis) {
    close();
    time.pass(downMillis);
    open();
  }

  @AfterEach
  void close() {
    test.close();
    assertThat(test.faults).isEmpty();
    assertThat(test.engine.memory().usedBytes()).isZero();
  }

  @ParameterizedTest
  @CsvSource({"1, ICEBERG, 64, 4", "2, CUCKOO, 30, 1", "3, ICEBERG, 100, 7", "4, ICEBERG, 13, 16"})
  void livesKeepTheirBoundsThroughRestartsAndSnapshots(
      int seed, Scheme scheme, int keyBits, int generations) {
    SplittableRandom random = new SplittableRandom(seed);
    SetDefinition definition =
        SetDefinition.of(scheme, keyBits, 200, false, 0, false, null).expiring(10, generations);
    Lifetimes lifetimes = new Lifetimes(definition.expiry(), time);
    long[] pool = TestKeys.distinct(keyBits, 0, 8000);
    double snapshots = 0;
    open(options().snapshotSlackBytes(0), TestSets.FAST_DISK);
    SetTarget set = test.create("s", definition);
    for (int step = 0; step < 300; step++) {
      time.pass(random.nextInt(1 << random.nextInt(13)));
      Op op = step % 2 == 0 ? FIND_OR_PUT : random.nextBoolean() ? FIND : REMOVE;
      long[] keys = TestKeys.draw(pool, random.nextInt(1 << random.nextInt(13)), random);
      lifetimes.check(op, Model.values(KeyBatch.of(keys)), test.send(set, op, keys));
      if (random.nextInt(15) == 0) {
        close();
        snapshots += test.meter("floe.snapshot");
        time.pass(random.nextInt(4000));
        open(options().snapshotSlackBytes(0), TestSets.FAST_DISK);
        long[] held = test.sortedKeys(set);
        lifetimes.checkAll(Model.values(KeyBatch.of(held)));
        assertThat(get(test.sets.get(set)).stats().size()).isEqualTo(held.length);
        assertThat(get(test.sets.get(set)).definition()).isEqualTo(definition);
      }
    }
    assertThat(lifetimes.expired()).isGreaterThan(5000);
    assertThat(snapshots).isPositive();
  }

  @Test
  void timeThatTheServerWasDownCounts() {
    open();
    SetTarget set = test.create("s", MINUTE);
    test.send(set, FIND_OR_PUT, 1);
    restartAfter(WINDOW + GENERATION - 1);
    assertThat(test.send(set, FIND_OR_PUT, 1, 2)).containsExactly(FOUND, PUT);
    restartAfter(1);
    assertThat(test.sortedKeys(set)).containsExactly(2);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aClockThatWasSetBackBringsNoKeyBackAndShortensNoLife(boolean expiresWhileDown) {
    open();
    // Keys that stay, so that no snapshot takes the expired one out of the files.
    test.send(TestSets.DEFAULT, FIND_OR_PUT, range(0, 1000));
    SetTarget set = test.create("s", MINUTE);
    test.send(set, FIND_OR_PUT, 1);
    if (expiresWhileDown) {
      restartAfter(WINDOW + GENERATION);
    } else {
      time.pass(WINDOW + GENERATION);
    }
    assertThat(test.send(set, FIND, 1)).containsExactly(ABSENT);
    time.stepWall(-WINDOW);
    restartAfter(0);
    assertThat(test.send(set, FIND_OR_PUT, 1)).containsExactly(PUT);
    restartAfter(WINDOW);
    assertThat(test.send(set, FIND, 1)).containsExactly(FOUND);
    time.pass(WINDOW + GENERATION);
    assertThat(test.send(set, FIND, 1)).containsExactly(ABSENT);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void expiredKeysLeaveTheDiskOfAnIdleServer(boolean expiresWhileDown) {
    open();
    test.send(test.create("s", MINUTE), FIND_OR_PUT, range(0, 10_000));
    assertThat(test.meter("floe.storage.bytes")).isGreaterThan(80_000);
    if (expiresWhileDown) {
      restartAfter(WINDOW + GENERATION);
    } else {
      time.pass(WINDOW + GENERATION);
    }
    await().until(() -> test.meter("floe.storage.bytes") < 1000);
  }

  @Test
  void runsThatAreShorterThanASnapshotKeepTheFolderSmall() throws IOException {
    open();
    SetTarget set = test.create("s", MINUTE);
    for (long run = 0; run < 20; run++) {
      close();
      time.pass(GENERATION);
      // Its snapshot cannot end before the run begins to.
      SnapshotStall stall = new SnapshotStall();
      open(options(), stall);
      test.send(set, FIND_OR_PUT, range(run << 20, (run << 20) + 1000));
      CompletableFuture.delayedExecutor(20, TimeUnit.MILLISECONDS).execute(stall::release);
    }
    close();
    assertThat(TestSets.names(folder)).hasSize(3);
    assertThat(TestSets.contents(folder).values().stream().mapToInt(hex -> hex.length() / 2).sum())
        .isLessThan(2 * 5 * 8000 + 5000);
  }

  @Test
  void keysThatWereRemovedFromAGenerationNeedNoMemoryAtTheNextStart() {
    open();
    SetTarget set = test.create("s", MINUTE);
    for (long first = 0; first < 400_000; first += 200_000) {
      test.send(set, FIND_OR_PUT, range(first, first + 200_000));
      test.send(set, REMOVE, range(first + 5000, first + 200_000));
      time.pass(GENERATION);
    }
    long[] held = test.sortedKeys(set);
    maxMemoryBytes = 300_000;
    restartAfter(0);
    assertArrayEquals(held, test.sortedKeys(set));
    restartAfter(WINDOW - GENERATION);
    assertArrayEquals(range(200_000, 205_000), test.sortedKeys(set));
  }

  /** Its first generation's churn makes the sizes in the log useless for planning. */
  @ParameterizedTest
  @ValueSource(ints = {2, 12})
  void everySetHasItsCapacityAgainAfterOneHasChurned(int churnRounds) {
    maxMemoryBytes = 4_000_000;
    open();
    SetDefinition definition = SetDefinition.integers(64, 160_000).expiring(60, 16);
    SetTarget churned = test.create("a", definition);
    SetTarget idle = test.create("b", definition);
    long reserved = get(test.sets.get(idle)).stats().memoryBytes();
    for (int round = 0; round < 10 * churnRounds; round++) {
      test.send(churned, FIND_OR_PUT, range(0, 10_000));
      test.send(churned, REMOVE, range(0, 10_000));
    }
    for (long generation = 0; generation < 16; generation++) {
      test.send(churned, FIND_OR_PUT, range(generation << 20, (generation << 20) + 10_000));
      time.pass(WINDOW / 16);
    }
    restartAfter(0);
    assertThat(get(test.sets.get(churned)).stats().size()).isEqualTo(160_000);
    assertThat(get(test.sets.get(idle)).stats().memoryBytes()).isGreaterThan(reserved * 8 / 10);
  }

  /** As the folder of a release that set nothing aside for them may have. */
  @Test
  void growingSetsWhoseCapacitiesDoNotFitTogetherAllGoOnTakingKeys() {
    open();
    List<SetTarget> sets =
        Stream.of("a", "b", "c")
            .map(name -> test.create(name, SetDefinition.integers(64, 60_000).expiring(60, 4)))
            .toList();
    maxMemoryBytes = 1_000_000;
    restartAfter(0);
    for (SetTarget set : Iterables.concat(sets, List.of(TestSets.DEFAULT))) {
      assertThat(test.send(set, FIND_OR_PUT, range(0, 10_000))).containsOnly(PUT);
    }
  }

  @Test
  void generationsThatBeginAndEndDuringASnapshotAreRight() {
    SnapshotStall stall = new SnapshotStall();
    open(options().snapshotSlackBytes(4 << 20), stall);
    // The snapshot stalls in this set, before it reads the one that expires.
    test.send(test.create("a", SetDefinition.integers(64, 0)), FIND_OR_PUT, range(0, 50_000));
    SetTarget set = test.create("s", MINUTE);
    test.send(set, FIND_OR_PUT, range(0, 100_000));
    time.pass(GENERATION);
    test.send(set, FIND_OR_PUT, range(100_000, 100_100));
    time.pass(GENERATION);
    test.send(set, FIND_OR_PUT, range(200_000, 200_100));
    time.pass(3 * GENERATION);
    test.send(set, FIND_OR_PUT, 0);
    stall.awaitStall();
    test.send(set, REMOVE, 0, 200_000);
    test.send(set, FIND_OR_PUT, range(300_000, 305_000));
    time.pass(GENERATION);
    test.send(set, FIND_OR_PUT, 0, 100_000, 200_000);
    stall.release();
    test.awaitSnapshots(1);
    long[] held = test.sortedKeys(set);
    assertThat(held).hasSize(5102);
    restartAfter(0);
    assertArrayEquals(held, test.sortedKeys(set));
    restartAfter(WINDOW);
    assertThat(test.sortedKeys(set)).containsExactly(0, 100_000, 200_000);
  }

  @Test
  void aSetThatChurnedAndThenFilledTheMemoryReopensInIt() {
    maxMemoryBytes = 1_000_000;
    open();
    SetTarget set = test.create("s", MINUTE);
    for (int round = 0; round < 6; round++) {
      test.send(set, FIND_OR_PUT, range(0, 60_000));
      test.send(set, REMOVE, range(10, 60_000));
    }
    time.pass(GENERATION);
    await().until(() -> get(test.sets.get(set)).stats().slots() < 2500);
    assertThat(test.send(set, FIND_OR_PUT, range(0, 200_000))).contains(FULL);
    long[] held = test.sortedKeys(set);
    restartAfter(0);
    assertArrayEquals(held, test.sortedKeys(set));
    assertThat(test.engine.memory().usedBytes()).isLessThanOrEqualTo(maxMemoryBytes);
  }

  @Test
  void memoryThatARestartGaveAwayIsNotAskedForByTheNext() {
    maxMemoryBytes = 1_000_000;
    open();
    SetTarget set = test.create("s", SetDefinition.integers(64, 50_000).expiring(60, 1));
    test.send(set, FIND_OR_PUT, range(0, 1000));
    restartAfter(0);
    assertThat(test.send(TestSets.DEFAULT, FIND_OR_PUT, range(0, 200_000))).contains(FULL);
    for (int round = 0; round < 100; round++) {
      test.send(set, REMOVE, range(0, 500));
      test.send(set, FIND_OR_PUT, range(0, 500));
    }
    restartAfter(0);
    assertArrayEquals(range(0, 1000), test.sortedKeys(set));
  }

  @Test
  void aFasterLayoutTakesNoOtherFixedSetsMemory() {
    SetDefinition fixed =
        SetDefinition.of(Scheme.ICEBERG, 64, 1_000_000, true, 0, false, null).expiring(60, 4);
    long least =
        5
            * new GenerationSizing(fixed.table(), fixed.expiry(), LayoutPreference.SMALLEST)
                .even()
                .bytes();
    maxMemoryBytes = 2 * least + 50_000;
    open();
    SetTarget ballast =
        test.create(
            "ballast", SetDefinition.of(Scheme.ICEBERG, 64, 1_200_000, true, 32, false, null));
    test.create("a", fixed);
    get(test.sets.drop(ballast, () -> false));
    SetTarget second = test.create("b", fixed);
    restartAfter(0);
    assertThat(get(test.sets.get(second)).stats().memoryBytes()).isEqualTo(least);
  }

  @Test
  void aFixedSetHasItsMemoryAndItsLimitAgain() {
    maxMemoryBytes = 1_000_000;
    open();
    SetTarget set =
        test.create(
            "s",
            SetDefinition.of(Scheme.ICEBERG, 64, 20_000, true, 0, false, null).expiring(60, 4));
    long bytes = get(test.sets.get(set)).stats().memoryBytes();
    test.send(set, FIND_OR_PUT, range(0, 5000));
    assertThat(test.send(TestSets.DEFAULT, FIND_OR_PUT, range(0, 200_000))).contains(FULL);
    restartAfter(GENERATION);
    assertThat(get(test.sets.get(set)).stats().memoryBytes()).isBetween(bytes * 8 / 10, bytes);
    byte[] outcomes = test.send(set, FIND_OR_PUT, range(5000, 20_001));
    assertThat(outcomes).endsWith(PUT, FULL);
  }
}
