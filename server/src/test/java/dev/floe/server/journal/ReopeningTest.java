package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.SetStoreOptions;
import dev.floe.server.sets.TestSets;
import dev.floe.server.storage.Disk;
import dev.floe.server.table.Engine;
import dev.floe.server.table.LayoutPreference;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.ZoneByZone;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Whatever a server has held, it holds again after a restart with the same options. */
class ReopeningTest {
  private static final SetDefinition SMALL = SetDefinition.integers(64, 1000);

  @TempDir Path folder;

  private SetStoreOptions.Builder options() {
    return TestSets.options(folder).defaultSet(SMALL);
  }

  private static TestSets open(SetStoreOptions.Builder options, long maxMemoryBytes) {
    return new TestSets(options, TestSets.FAST_DISK, maxMemoryBytes, UnaryOperator.identity());
  }

  private static long bytes(SetDefinition... sets) {
    return Stream.of(sets)
        .mapToLong(set -> Layouts.plan(set.table(), LayoutPreference.CACHE_LINE, 0).bytes())
        .sum();
  }

  @Test
  void keysThatCameAndWentDuringASnapshotNeedNoMoreRoomThanTheyHad() {
    SetDefinition fixed = SetDefinition.of(Scheme.ICEBERG, 64, 50_000, true, 0, false, null);
    long limit = bytes(SMALL, fixed, fixed);
    SetTarget window;
    try (TestSets test = open(options(), limit)) {
      test.send(test.create("a", fixed), FIND_OR_PUT, range(0, 50_000));
      window = test.create("window", fixed);
      for (int i = 0; i < 3; i++) {
        test.send(window, FIND_OR_PUT, range(0, 50_000));
        test.send(window, REMOVE, range(10, 50_000));
      }
    }
    SnapshotStall stallsInSetA = new SnapshotStall();
    long[] held;
    try (TestSets test =
        new TestSets(
            options().snapshotSlackBytes(1 << 20), stallsInSetA, limit, UnaryOperator.identity())) {
      stallsInSetA.awaitStall();
      test.send(window, FIND_OR_PUT, range(100_000, 149_000));
      test.send(window, REMOVE, range(100_005, 149_000));
      test.send(window, FIND_OR_PUT, range(148_000, 197_000));
      stallsInSetA.release();
      test.awaitSnapshots(1);
      held = test.sortedKeys(window);
    }
    try (TestSets test = open(options(), limit)) {
      assertArrayEquals(held, test.sortedKeys(window));
    }
  }

  @Test
  void aSetThatRanOutOfMemoryLeavesTheOthersTheirs() {
    SetDefinition large = SetDefinition.integers(64, 300_000);
    long limit = bytes(large, SMALL, large);
    SetTarget first;
    long[] held;
    try (TestSets test = open(options(), limit)) {
      first = test.create("a", large);
      test.create("z", large);
      assertThat(test.send(first, FIND_OR_PUT, range(0, 400_000))).contains(FULL);
      held = test.sortedKeys(first);
    }
    try (TestSets test = open(options(), limit)) {
      assertArrayEquals(held, test.sortedKeys(first));
    }
  }

  @Test
  void aDefaultSetThatWasDroppedForItsMemoryStaysAway() {
    SetDefinition large = SetDefinition.integers(64, 50_000);
    SetStoreOptions.Builder options = options().defaultSet(large);
    assertThatThrownBy(() -> open(options, bytes(large) / 2).close())
        .hasMessageContaining("set default does not fit");
    SetTarget own;
    try (TestSets test = open(options, bytes(large))) {
      get(test.sets.drop(DEFAULT, () -> false));
      own = test.create("own", large);
      test.send(own, FIND_OR_PUT, 1, 2);
    }
    try (TestSets test = open(options, bytes(large))) {
      assertThat(get(test.sets.list())).map(SetDescription::name).containsExactly("own");
      assertThat(test.sortedKeys(own)).containsExactly(1, 2);
    }
  }

  @ParameterizedTest
  @CsvSource({"ICEBERG, 37", "ICEBERG, 64", "CUCKOO, 64"})
  void aFixedSetThatWasFilledUntilFullReopensInTheSameMemoryAndSize(Scheme scheme, int keyBits) {
    SetDefinition fixed = SetDefinition.of(scheme, keyBits, 100_000, true, 0, false, null);
    for (int run = 0; run < 3; run++) {
      try (TestSets test = open(options(), bytes(SMALL, fixed))) {
        SetTarget set = test.create("fixed", fixed);

        assertThat(test.send(set, FIND_OR_PUT, range(run * 150_000L, (run + 1) * 150_000L)))
            .contains(FULL);

        assertThat(get(test.sets.get(set)).stats().size()).isEqualTo(100_000);
        assertThat(test.engine.memory().usedBytes()).isEqualTo(bytes(SMALL, fixed));
      }
    }
  }

  /**
   * Format 1 let a fixed set take keys until it had no slot for one. This has 13,590 for a capacity
   * of 12,000.
   */
  @Test
  void anOverfullSetOfFormatOneOpensInTheMemoryThatItHad() throws IOException {
    Path fixture =
        Path.of(System.getProperty("floe.root"), "server/src/test/resources/format-1-overfull");
    for (String name : TestSets.names(fixture)) {
      Files.copy(fixture.resolve(name), folder.resolve(name));
    }
    SetTarget full = SetTarget.named("full");
    for (int run = 0; run < 2; run++) {
      try (TestSets test = open(options(), 39_552)) {
        assertThat(test.sortedKeys(full)).hasSize(13_590);
        assertThat(LongStream.of(test.sortedKeys(full)).sum()).isEqualTo(92_381_349);
        assertThat(test.send(full, FIND_OR_PUT, 0, 20_000))
            .containsExactly(OutcomeCodes.FOUND, FULL);
      }
    }
  }

  /**
   * Their peaks together are far more than the memory, and so is any mix of one peak and one end.
   */
  @Test
  void setsThatTookTurnsWithTheMemoryReopenInIt() {
    long limit = bytes(SMALL, SMALL, SetDefinition.integers(64, 140_000));
    try (TestSets test = open(options(), limit)) {
      for (String name : List.of("a", "b", "a")) {
        SetTarget set = test.create(name, SMALL);
        assertThat(test.send(set, FIND_OR_PUT, range(0, 120_000))).doesNotContain(FULL);
        test.send(set, REMOVE, range(10, 120_000));
        await().until(() -> test.engine.memory().usedBytes() <= bytes(SMALL, SMALL, SMALL));
      }
      test.send(SetTarget.named("a"), FIND_OR_PUT, range(0, 60_000));
    }

    try (TestSets test = open(options(), limit)) {
      assertArrayEquals(range(0, 60_000), test.sortedKeys(SetTarget.named("a")));
      assertArrayEquals(range(0, 10), test.sortedKeys(SetTarget.named("b")));
      assertThat(test.engine.memory().usedBytes()).isLessThanOrEqualTo(limit);
    }
  }

  @Test
  void manyTinySetsReopenInTheMemoryThatTheyFilled() {
    SetDefinition tiny = SetDefinition.integers(32, 100);
    long limit = bytes(SMALL) + 600 * bytes(tiny);
    for (int run = 0; run < 2; run++) {
      try (TestSets test = open(options(), limit)) {
        assertThat(get(test.sets.list())).hasSize(1 + run * 600);
        for (int i = 0; i < 600; i++) {
          assertThat(test.send(test.create("s" + i, tiny), FIND_OR_PUT, i))
              .containsExactly(run == 0 ? OutcomeCodes.PUT : OutcomeCodes.FOUND);
        }
        assertThat(test.engine.memory().usedBytes()).isEqualTo(limit);
      }
    }
  }

  @ParameterizedTest
  @CsvSource({"ICEBERG, 64, 1000000", "ICEBERG, 100, 200000", "CUCKOO, 30, 60000"})
  void aSetNeedsMemoryOnlyForTheKeysThatItHasNow(Scheme scheme, int keyBits, long limit) {
    SetTarget set;
    try (TestSets test = open(options(), 0)) {
      set = test.create("s", SetDefinition.of(scheme, keyBits, 10, false, 0, false, null));
      test.send(set, FIND_OR_PUT, range(0, 300_000));
      test.send(set, REMOVE, range(500, 300_000));
      test.send(set, FIND_OR_PUT, range(299_500, 300_000));
    }
    try (TestSets test = open(options(), limit)) {
      assertArrayEquals(
          LongStream.concat(LongStream.range(0, 500), LongStream.range(299_500, 300_000)).toArray(),
          test.sortedKeys(set));
      assertThat(test.engine.memory().usedBytes()).isLessThanOrEqualTo(limit);
    }
  }

  @Test
  void aFolderThatCannotFitIsRefusedWithAdviceThatCanBeFollowed() throws IOException {
    try (TestSets test = open(options(), 0)) {
      test.send(DEFAULT, FIND_OR_PUT, range(0, 50_000));
      test.send(test.create("e", SMALL.expiring(3600, 1)), FIND_OR_PUT, range(0, 50_000));
    }
    var before = TestSets.contents(folder);
    for (long limit : new long[] {100_000, 600_000}) {
      assertThatThrownBy(() -> open(options(), limit))
          .hasMessageContaining("does not fit in memory")
          .hasMessageEndingWith("free; raise --max-memory");
    }
    assertThat(TestSets.contents(folder)).isEqualTo(before);
  }

  /** Each table that is planned asks the engine for its kind of layout. */
  @Test
  void theWorkOfAStartDoesNotGrowWithSetsTimesShrinks() {
    SetDefinition tiny = SetDefinition.integers(64, 100);
    long limit = bytes(SMALL, SetDefinition.integers(64, 4000)) + 100 * bytes(tiny);
    try (TestSets test = open(options(), limit)) {
      IntStream.range(0, 100).forEach(i -> test.create("s" + i, tiny));
      for (int i = 0; i < 100; i++) {
        test.send(SetTarget.named("s" + i), FIND_OR_PUT, range(0, 2000));
        test.send(SetTarget.named("s" + i), REMOVE, range(1, 2000));
      }
    }
    AtomicInteger plans = new AtomicInteger();
    UnaryOperator<Engine> counting =
        engine ->
            new ZoneByZone(engine) {
              @Override
              public LayoutPreference layoutPreference() {
                plans.incrementAndGet();
                return super.layoutPreference();
              }
            };
    try (TestSets test = new TestSets(options(), TestSets.FAST_DISK, limit, counting)) {
      assertThat(test.sortedKeys(SetTarget.named("s99"))).containsExactly(0);
      assertThat(plans.get()).isBetween(100, 1000);
    }
  }

  @Test
  void aSetThatTookAllThatAnotherGaveUpInOneRequestReopens() {
    long limit = 1_200_000;
    long[] held;
    try (TestSets test = open(options(), limit)) {
      test.send(DEFAULT, FIND_OR_PUT, range(0, 100_000));
      long before = test.engine.memory().usedBytes();
      test.send(DEFAULT, REMOVE, range(25_000, 100_000));
      await().until(() -> test.engine.memory().usedBytes() < before);
      SetTarget other = test.create("other", SMALL);
      assertThat(test.send(other, FIND_OR_PUT, range(0, 200_000))).contains(FULL);
      held = test.sortedKeys(other);
    }

    try (TestSets test = open(options(), limit)) {
      assertArrayEquals(held, test.sortedKeys(SetTarget.named("other")));
    }
  }

  @Test
  void theLargestWriteOfWideKeysIsStoredWithItsAnswer() {
    WriteId id = new WriteId("me", 1, 0);
    long[] words = range(0, 2 << 20);
    words[2] = 0;
    words[3] = 1;
    Request largest =
        TestSets.request(
            SetTarget.named("wide"), FIND_OR_PUT, KeyBatch.ofWords(words, 1 << 20, 2), id);
    byte[] first;
    try (TestSets test = open(options(), 0)) {
      test.create("wide", SetDefinition.integers(128, 1 << 20));
      first = test.send(largest);
    }

    try (TestSets test = open(options(), 0)) {
      assertArrayEquals(first, test.send(largest));
      assertThat(get(test.sets.get(largest.set())).stats().size()).isEqualTo((1 << 20) - 1);
      byte[] found = test.send(TestSets.request(largest.set(), Op.FIND, largest.keys(), null));
      assertThat(OutcomeCodes.count(found, 0, found.length, OutcomeCodes.FOUND)).isEqualTo(1 << 20);
    }
  }

  /** A backup that has just been copied in is in the page cache alone. */
  @Test
  void everyFileIsSyncedBeforeAnythingIsAnswered() throws IOException {
    try (TestSets test = open(options().snapshotSlackBytes(1000), 0)) {
      test.send(DEFAULT, FIND_OR_PUT, range(0, 1000));
      test.send(DEFAULT, REMOVE, range(1, 1000));
      test.awaitSnapshots(1);
    }
    List<String> synced = new CopyOnWriteArrayList<>(List.of("lock"));
    Disk watched =
        new Disk() {
          @Override
          public void sync(Path file, FileChannel channel) {
            synced.add(file.getFileName().toString());
          }
        };
    try (TestSets test = new TestSets(options(), watched)) {
      assertThat(test.sortedKeys(DEFAULT)).containsExactly(0);
      assertThat(synced).containsAll(TestSets.names(folder));
    }
  }
}
