package dev.floe.server.catalog;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;

import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.read.ListAppender;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.OutcomeCodes;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.sets.SetStore;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.Scheme;
import java.util.Arrays;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;
import org.slf4j.LoggerFactory;

class CatalogTest {
  private static final SetDefinition SMALL = SetDefinition.integers(20, 100);

  private final TestSets test =
      new TestSets(TestSets.options(), TestSets.FAST_DISK, 32 << 20, UnaryOperator.identity());
  private final SetStore sets = test.sets;

  @AfterEach
  void close() {
    test.close();
    assertThat(test.faults).isEmpty();
    assertThat(test.engine.memory().usedBytes()).isZero();
  }

  @Test
  void theDefaultSetTakesEdgeKeysFromTheStart() {
    assertThat(test.send(DEFAULT, FIND_OR_PUT, 0, -1, 0)).containsExactly(PUT, PUT, FOUND);
    assertThat(test.send(DEFAULT, FIND_OR_PUT)).isEmpty();
    assertThat(get(sets.get(DEFAULT)).stats().size()).isEqualTo(2);
  }

  @Test
  void creatingAgainGivesTheSameSetOnlyForTheSameSpec() {
    SetTarget first = test.create("a", SMALL);
    assertThat(test.create("a", SMALL)).isEqualTo(first);
    assertFails(
        sets.create("a", SetDefinition.integers(21, 100), () -> false),
        Reason.ALREADY_EXISTS,
        "key_bits=20",
        "key_bits=21");
    assertFails(
        sets.create(
            "a",
            new SetDefinition(SMALL.table(), false, new ShardPlace(1, 3, 7), null, SetLabels.NONE),
            () -> false),
        Reason.ALREADY_EXISTS,
        "shard=1/3");
    assertThat(get(sets.list())).map(SetDescription::name).containsExactly("a", "default");
  }

  @ParameterizedTest
  @ValueSource(strings = {"", "-a", ".", "a/b", "a b", "a\n", "é", "٣"})
  void badNamesAreRefused(String name) {
    assertFails(sets.create(name, SMALL, () -> false), Reason.INVALID, "A-Z a-z 0-9");
  }

  @Test
  void aBadNameIsEchoedOnOneShortLine() {
    test.create("A_.-9".repeat(12) + "abcd", SMALL);
    assertThatThrownBy(() -> SetTarget.named("x\n".repeat(1000)))
        .hasMessageContaining("x?".repeat(32) + "...\"");
    assertFails(sets.create("x".repeat(65), SMALL, () -> false), Reason.INVALID);
  }

  @Test
  void badSpecsNameTheField() {
    assertThatThrownBy(() -> SetDefinition.integers(257, 1))
        .isInstanceOf(RefusedException.class)
        .hasMessageContaining("key_bits is 257");
    assertThatThrownBy(() -> SetDefinition.of(Scheme.CUCKOO, 65, 1, false, 0, false, null))
        .hasMessageContaining("use the iceberg scheme");
    assertThatThrownBy(() -> SetDefinition.of(Scheme.ICEBERG, 129, 1, false, 0, true, null))
        .hasMessageContaining("a text set has at most 128");
    assertThatThrownBy(() -> new ShardPlace(3, 3, 1)).hasMessageContaining("shard.index is 3");
    assertThatThrownBy(() -> new ShardPlace(0, 1025, 1)).hasMessageContaining("shard.count");
    assertThatThrownBy(() -> new ShardPlace(0, 1, 0)).hasMessageContaining("group_id");
  }

  @Test
  void aPinnedIdOutlivesNeitherClearNorDrop() {
    SetTarget pinned = test.create("a", SMALL);
    test.send(pinned, FIND_OR_PUT, 5);
    SetTarget cleared = new SetTarget("a", get(sets.clear(pinned, () -> false)).id());
    assertFails(test.submit(request(pinned, FIND_OR_PUT, 5)), Reason.ID_MISMATCH);
    assertFails(sets.drop(pinned, () -> false), Reason.ID_MISMATCH);
    assertThat(test.send(cleared, FIND, 5)).containsExactly(ABSENT);
    get(sets.drop(cleared, () -> false));
    assertFails(test.submit(request(cleared, FIND, 5)), Reason.NOT_FOUND, "named a");
    test.create("a", SMALL);
    assertFails(sets.get(cleared), Reason.ID_MISMATCH);
  }

  @Test
  void oneKeyTooWideFailsItsWholeRequestAndNoOther() {
    SetTarget set = test.create("a", SMALL);
    long[] keys = range(0, 5000);
    keys[4321] = 1 << 20;
    var answers =
        test.together(test::submit, request(set, FIND_OR_PUT, keys), request(set, FIND_OR_PUT, 1));
    assertFails(answers.get(0), Reason.INVALID, "index 4321", "1048576", "key_bits 20");
    assertThat(get(answers.get(1))).containsExactly(PUT);
    assertThat(test.sortedKeys(set)).containsExactly(1);
  }

  @Test
  void fingerprintsAreCutToTheWidthOfATextSetAndRefusedByAnother() {
    SetTarget texts =
        test.create("t", new SetDefinition(SMALL.table(), true, null, null, SetLabels.NONE));
    KeyBatch hashes = KeyBatch.of(0xabc_12345L, 0xdef_12345L);
    assertThat(
            test.send(
                new Request(texts, FIND_OR_PUT, false, hashes, 0, true, null, null, () -> false)))
        .containsExactly(PUT, FOUND);
    assertThat(test.send(texts, FIND, 0x12345)).containsExactly(FOUND);
    assertFails(
        test.submit(new Request(DEFAULT, FIND, false, hashes, 0, true, null, null, () -> false)),
        Reason.INVALID,
        "holds integers");
  }

  @Test
  void theLargestRequestIsServedAndLimitsOnSetsAndMemoryFailOnlyThatCall() {
    long[] most = new long[Limits.MAX_REQUEST_KEYS];
    assertThat(test.send(DEFAULT, FIND, most)).hasSize(most.length);
    assertFails(
        sets.create("big", SetDefinition.integers(64, 1L << 30), () -> false),
        Reason.LIMIT,
        "--max-memory");
    for (int i = 1; i < Limits.MAX_SETS; i++) {
      test.create("s" + i, SMALL);
    }
    assertFails(sets.create("more", SMALL, () -> false), Reason.LIMIT, "1024 sets");
    get(sets.drop(SetTarget.named("s1"), () -> false));
    test.create("more", SMALL);
  }

  @Test
  void aSetsSeriesStartAtZeroAndGoAwayWithIt() {
    SetTarget set = test.create("a", SMALL);
    assertThat(test.meter("floe.keys", "set", "a", "op", "put", "outcome", "full")).isZero();
    test.send(
        new Request(
            set, FIND_OR_PUT, true, KeyBatch.of(1, 2, 1), 2, false, null, null, () -> false));
    test.send(set, REMOVE, 1, 7, 8);
    test.send(set, FIND, 2);
    assertThat(test.meter("floe.keys", "set", "a", "op", "put", "outcome", "put")).isEqualTo(2);
    assertThat(test.meter("floe.keys", "set", "a", "op", "put", "outcome", "found")).isOne();
    assertThat(test.meter("floe.keys", "set", "a", "op", "remove", "outcome", "absent"))
        .isEqualTo(2);
    assertThat(test.meter("floe.keys", "set", "a", "op", "find", "outcome", "found")).isOne();
    assertThat(test.meter("floe.set.keys", "set", "a")).isOne();
    get(sets.drop(set, () -> false));
    assertThat(test.setMeters()).contains("set=\"default\"").doesNotContain("set=\"a\"");
  }

  @Test
  void aSetThatCannotGrowAnswersFullShowsItAndGrowsOnceThereIsMemory() {
    SetTarget hog = test.create("hog", SetDefinition.integers(64, 4_050_000));
    long[] keys = range(0, 400_000);
    Logger logger = (Logger) LoggerFactory.getLogger(HostedSet.class);
    ListAppender<ILoggingEvent> log = new ListAppender<>();
    log.start();
    logger.addAppender(log);
    int full = OutcomeCodes.count(test.send(DEFAULT, FIND_OR_PUT, keys), 0, keys.length, FULL);
    test.send(
        new Request(
            DEFAULT, FIND_OR_PUT, true, KeyBatch.of(keys), 64, false, null, null, () -> false));
    logger.detachAppender(log);
    assertThat(log.list)
        .filteredOn(line -> line.getFormattedMessage().startsWith("Set default cannot grow"))
        .singleElement()
        .satisfies(line -> assertThat(line.getFormattedMessage()).endsWith("raise --max-memory"));
    assertThat(full).isPositive();
    assertThat(test.meter("floe.set.growth.blocked", "set", "default")).isOne();
    assertThat(test.meter("floe.keys", "set", "default", "op", "find_or_put", "outcome", "full"))
        .isEqualTo(full);
    get(sets.drop(hog, () -> false));
    assertThat(OutcomeCodes.count(test.send(DEFAULT, FIND_OR_PUT, keys), 0, keys.length, PUT))
        .isEqualTo(full);
    assertThat(test.meter("floe.set.growth.blocked", "set", "default")).isZero();
  }

  @Test
  void anExportGivesEachLastingKeyOnceWhileTheSetGrowsAndShrinks() {
    SetTarget set = test.create("a", SetDefinition.integers(24, 1_100_000));
    test.send(set, FIND_OR_PUT, range(0, 300_000));
    LongStream.Builder exported = LongStream.builder();
    try (Export export = get(sets.export(set))) {
      KeyBatch first = get(export.next());
      assertThat(first.keyBytes()).isEqualTo(3);
      assertThat(export.finished()).isFalse();
      test.send(set, REMOVE, range(200_000, 300_000));
      for (long from = 300_000; get(sets.get(set)).stats().growths() == 0; from += 500_000) {
        test.send(set, FIND_OR_PUT, range(from, from + 500_000));
      }
      Arrays.stream(TestSets.unpack(first)).forEach(exported);
      while (!export.finished()) {
        Arrays.stream(TestSets.unpack(get(export.next()))).forEach(exported);
      }
    }
    long[] keys = exported.build().sorted().toArray();
    assertArrayEquals(range(0, 200_000), Arrays.copyOf(keys, 200_000));
    assertThat(IntStream.range(1, keys.length).filter(i -> keys[i] == keys[i - 1]).count())
        .isZero();
  }

  @Test
  void anExportFailsIfItsSetIsCleared() {
    try (Export export = get(sets.export(DEFAULT))) {
      get(sets.clear(DEFAULT, () -> false));
      assertFails(export.next(), Reason.ID_MISMATCH);
    }
  }
}
