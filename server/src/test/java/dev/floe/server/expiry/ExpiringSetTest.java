package dev.floe.server.expiry;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import dev.floe.server.catalog.Export;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Model;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableStats;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Sets that remember a key for 60 seconds, in generations of 15. */
class ExpiringSetTest {
  private static final long WINDOW = 60_000;
  private static final long GENERATION = WINDOW / 4;

  private final TestTime time = new TestTime();
  private TestSets test = open(0);

  private TestSets open(long maxMemoryBytes) {
    return new TestSets(
        TestSets.options().time(time),
        TestSets.FAST_DISK,
        maxMemoryBytes,
        UnaryOperator.identity());
  }

  @AfterEach
  void close() {
    test.close();
    assertThat(test.faults).isEmpty();
    assertThat(test.engine.memory().usedBytes()).isZero();
  }

  private static SetDefinition definition(long capacity, boolean fixed) {
    return SetDefinition.of(Scheme.ICEBERG, 64, capacity, fixed, 0, false, null).expiring(60, 0);
  }

  private TableStats stats(SetTarget set) {
    return get(test.sets.get(set)).stats();
  }

  private int count(byte[] outcomes, byte outcome) {
    return OutcomeCodes.count(outcomes, 0, outcomes.length, outcome);
  }

  @Test
  void aKeyLivesForAWindowAfterItsGenerationHoweverOftenItIsFound() {
    SetTarget set = test.create("s", definition(100, false));
    test.send(set, FIND_OR_PUT, 1);
    time.pass(GENERATION - 1);
    test.send(set, FIND_OR_PUT, 2);
    time.pass(WINDOW);
    assertThat(test.send(set, FIND_OR_PUT, 1, 2, 3)).containsExactly(FOUND, FOUND, PUT);
    time.pass(1);
    assertThat(test.send(set, FIND, 1, 2, 3)).containsExactly(ABSENT, ABSENT, FOUND);
    assertThat(test.send(set, FIND_OR_PUT, 1, 1, 3)).containsExactly(PUT, FOUND, FOUND);
    assertThat(stats(set).size()).isEqualTo(2);
    assertThat(test.meter("floe.set.expired.keys", "set", "s")).isEqualTo(2);
    assertThat(test.meter("floe.set.expire.after.seconds", "set", "s")).isEqualTo(60);
  }

  @ParameterizedTest
  @CsvSource({
    "0, 4, generations is 4 but keys never expire",
    "60, 17, generations is 17 but must be from 1 to 16",
    "60, -1, generations is 4294967295",
    "-1, 0, expire_after_seconds is 18446744073709551615 but must be at most 316224000"
  })
  void aBadExpiryIsRefused(long seconds, int generations, String message) {
    assertThatThrownBy(() -> SetDefinition.integers(64, 1).expiring(seconds, generations))
        .hasMessageContaining(message);
  }

  @Test
  void aSetOfAnotherExpiryIsAnotherSpec() {
    test.create("s", definition(100, false));
    assertFails(
        test.sets.create("s", definition(100, false).expiring(0, 0), () -> false),
        Reason.ALREADY_EXISTS,
        "expire_after_seconds=60 generations=4");
  }

  @Test
  void aResendGetsItsFirstAnswerAfterItsKeysHaveExpired() {
    SetTarget set = test.create("s", definition(100, false));
    Request write = TestSets.request(new WriteId("a", 0, 0), set, FIND_OR_PUT, 1, 1);
    test.send(write);
    time.pass(2 * WINDOW);
    assertThat(test.send(write)).containsExactly(PUT, FOUND);
    assertThat(test.send(set, FIND, 1)).containsExactly(ABSENT);
  }

  @Test
  void aClockThatIsSetBackAndPutRightChangesNoLife() {
    SetTarget set = test.create("s", definition(100, false));
    test.send(set, FIND_OR_PUT, 1);
    time.stepWall(-100 * WINDOW);
    time.pass(WINDOW);
    assertThat(test.send(set, FIND_OR_PUT, 1, 2)).containsExactly(FOUND, PUT);
    time.pass(GENERATION);
    assertThat(test.send(set, FIND, 1, 2)).containsExactly(ABSENT, FOUND);
    time.stepWall(100 * WINDOW);
    time.pass(WINDOW - 1);
    assertThat(test.send(set, FIND, 2)).containsExactly(FOUND);
  }

  @Test
  void aStepForwardCountsAsTimeAndLaterKeysAgeAsEver() {
    SetTarget set = test.create("s", definition(100, false));
    test.send(set, FIND_OR_PUT, 1);
    time.stepWall(100 * WINDOW);
    assertThat(test.send(set, FIND_OR_PUT, 1)).containsExactly(PUT);
    time.stepWall(-100 * WINDOW);
    time.pass(WINDOW);
    assertThat(test.send(set, FIND, 1)).containsExactly(FOUND);
    time.pass(GENERATION);
    assertThat(test.send(set, FIND, 1)).containsExactly(ABSENT);
  }

  @Test
  void anExportGivesNoKeyTwiceThoughKeysMoveToYoungerGenerations() {
    SetTarget set = test.create("s", definition(100, false));
    for (int generation = 0; generation < 4; generation++) {
      time.pass(GENERATION);
      test.send(set, FIND_OR_PUT, range(10L * generation, 10L * generation + 10));
    }
    List<Object> exported = new ArrayList<>();
    try (Export export = get(test.sets.export(set))) {
      for (int portion = 0; !export.finished(); portion++) {
        exported.addAll(Model.values(get(export.next())));
        test.send(set, REMOVE, 0, 10, 20, 30);
        test.send(set, FIND_OR_PUT, range(0, 40));
        time.pass(portion % 2 * GENERATION); // The keys 1 to 9 expire on the way, and come again.
      }
    }
    assertThat(exported).doesNotHaveDuplicates().contains(11L, 19L, 21L, 29L, 31L, 39L);
  }

  @Test
  void anIdleSetGivesBackAllButWhatItsCapacityNeeds() {
    SetTarget set = test.create("s", definition(1000, false));
    long before = test.engine.memory().usedBytes();
    for (int generation = 0; generation < 6; generation++) {
      time.pass(GENERATION);
      test.send(set, FIND_OR_PUT, range(20_000L * generation, 20_000L * (generation + 1)));
    }
    assertThat(test.engine.memory().usedBytes()).isGreaterThan(before + 100_000 * 6);
    time.pass(WINDOW + GENERATION);
    await().until(() -> test.engine.memory().usedBytes() == before);
    assertThat(test.meter("floe.set.keys", "set", "s")).isZero();
    assertThat(test.meter("floe.set.fill.ratio", "set", "s")).isZero();
  }

  @ParameterizedTest
  @CsvSource({"100000, true", "100000, false", "1000, false"})
  void anEvenStreamHasLevelMemoryAndStopsGrowing(long capacity, boolean fixed) {
    SetTarget set = test.create("s", definition(capacity, fixed));
    long presized =
        Layouts.plan(SetDefinition.integers(64, 100_000).table(), LayoutPreference.CACHE_LINE, 0)
            .bytes();
    List<Long> bytes = new ArrayList<>();
    List<Long> growths = new ArrayList<>();
    for (long batch = 0; batch < 5 * 20; batch++) {
      byte[] outcomes = test.send(set, FIND_OR_PUT, range(5000 * batch, 5000 * (batch + 1)));
      assertThat(count(outcomes, PUT)).isEqualTo(5000);
      time.pass(GENERATION / 5);
      bytes.add(stats(set).memoryBytes());
      growths.add(stats(set).growths());
    }
    assertThat(bytes.subList(fixed ? 0 : 60, 100)).containsOnly(bytes.get(99));
    assertThat(bytes.get(99)).isLessThan((long) (1.7 * presized));
    assertThat(growths.subList(capacity == 1000 ? 5 : 0, 100)).containsOnly(growths.get(99));
  }

  @Test
  void aFixedSetTakesItsCapacityInEveryWindowHoweverTheKeysCome() {
    SetTarget set = test.create("s", definition(50_000, true));
    for (long window = 0; window < 3; window++) {
      byte[] outcomes = test.send(set, FIND_OR_PUT, range(window << 20, (window << 20) + 50_010));
      assertThat(count(outcomes, PUT)).isEqualTo(50_000);
      assertThat(outcomes).endsWith(FULL);
      time.pass(WINDOW - 1);
      assertThat(test.send(set, FIND_OR_PUT, window << 20, -1)).containsExactly(FOUND, FULL);
      assertThat(stats(set).capacity()).isEqualTo(stats(set).size());
      time.pass(1);
    }
    test.send(set, FIND_OR_PUT, range(1L << 40, (1L << 40) + 50_000));
    time.pass(GENERATION);
    test.send(set, REMOVE, 1L << 40);
    assertThat(test.send(set, FIND_OR_PUT, -1, -2)).containsExactly(PUT, FULL);
  }

  @ParameterizedTest
  @CsvSource({"true, 0", "false, 0", "true, 5000", "false, 5000", "false, -7000"})
  void noOtherSetCanTakeTheMemoryThatItsCapacityNeeds(boolean fixed, int unevenness) {
    test.close();
    test = open(3_000_000);
    assertFails(
        test.sets.create("huge", definition(400_000, false), () -> false),
        Reason.LIMIT,
        "--max-memory");
    SetTarget set = test.create("s", definition(100_000, fixed));
    for (long generation = 0; generation < 12; generation++) {
      assertThat(test.send(TestSets.DEFAULT, FIND_OR_PUT, range(0, 400_000))).contains(FULL);
      int count = 25_000 + (generation % 4 == 3 ? unevenness : -unevenness / 3 - 1);
      long[] keys = range(generation << 20, (generation << 20) + count);
      assertThat(count(test.send(set, FIND_OR_PUT, keys), PUT)).isEqualTo(count);
      time.pass(GENERATION);
    }
    assertThat(test.engine.memory().usedBytes()).isLessThanOrEqualTo(3_000_000);
  }

  /** With no memory beyond the set's own, so that no table can make up for an old seed. */
  @ParameterizedTest
  @CsvSource({"true, false", "true, true", "false, false", "false, true"})
  void anExportCanBePutBackOnceItHasExpired(boolean fixed, boolean reversed) {
    test.close();
    test = open(1_600_000);
    SetTarget set = test.create("s", definition(100_000, fixed));
    test.send(TestSets.DEFAULT, FIND_OR_PUT, range(0, 400_000));
    for (long generation = 0; generation < 4; generation++) {
      time.pass(GENERATION);
      test.send(set, FIND_OR_PUT, range(25_000 * generation, 25_000 * (generation + 1)));
    }
    long[] exported = test.exportedKeys(set);
    // Every generation gets the same quarter of each earlier one's hashes.
    long[][] quarters = new long[4][25_000];
    for (int i = 0; i < exported.length; i++) {
      quarters[i % 25_000 / 6250][i / 25_000 * 6250 + i % 6250] = exported[i];
    }
    time.pass(WINDOW);
    for (int generation = 0; generation < 4; generation++) {
      time.pass(GENERATION);
      long[] keys = quarters[reversed ? 3 - generation : generation];
      assertThat(count(test.send(set, FIND_OR_PUT, keys), PUT)).isEqualTo(25_000);
    }
    assertThat(stats(set).rebuilds().reseeds()).isZero();
  }

  @Test
  void withoutMemoryNewKeysGetFullUntilOldOnesExpire() {
    test.close();
    test = open(500_000);
    SetTarget set = test.create("s", definition(1000, false));
    int stored = count(test.send(set, FIND_OR_PUT, range(0, 100_000)), PUT);
    assertThat(stored).isBetween(40_000, 99_000);
    for (int generation = 1; generation <= 4; generation++) {
      time.pass(GENERATION);
      byte[] outcomes = test.send(set, FIND_OR_PUT, range(0, 100_000));
      assertThat(count(outcomes, FOUND)).isEqualTo(stored);
      assertThat(outcomes).contains(FULL);
      assertThat(stats(set).blockedBy()).contains("--max-memory");
      stored += count(outcomes, PUT);
    }
    time.pass(GENERATION);
    assertThat(count(test.send(set, FIND_OR_PUT, range(0, 30_000)), PUT)).isEqualTo(30_000);
    assertThat(stats(set).blockedBy()).isNull();
  }

  @Test
  void aTableIsCutDownToItsKeysOnceItsGenerationIsOver() {
    SetTarget set = test.create("s", definition(1_000_000, false));
    test.send(set, FIND_OR_PUT, range(0, 1000));
    assertThat(stats(set).slots()).isGreaterThan(250_000);
    time.pass(GENERATION);
    await().pollInterval(Duration.ofMillis(5)).until(() -> stats(set).slots() < 2500);
    assertThat(test.sortedKeys(set)).isEqualTo(range(0, 1000));
  }

  @Test
  void aBatchLongerThanTheFilterKeepsItsOrder() {
    SetTarget set = test.create("s", definition(400_000, false));
    Lifetimes lifetimes = new Lifetimes(new Expiry(60, 4), time);
    for (int step : new int[] {7, 5, 1}) {
      long[] keys = range(0, 140_000);
      Arrays.setAll(keys, i -> (long) i * step % 100_003);
      keys = step == 1 ? keys : Arrays.copyOf(keys, 20_000);
      lifetimes.check(
          FIND_OR_PUT, Model.values(KeyBatch.of(keys)), test.send(set, FIND_OR_PUT, keys));
      time.pass(GENERATION);
    }
    assertThat(stats(set).size()).isEqualTo(100_003);
  }
}
