package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.ValueModel;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValueSpec.Kind;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.UnaryOperator;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Values in rounds, in the log, in snapshots and in kept answers. */
class StoredValuesTest {
  private static final SetTarget SET = SetTarget.named("s");
  private static final SetDefinition COUNTS =
      SetDefinition.integers(64, 100).valued(Kind.COUNT, 32);

  @TempDir Path folder;

  private static long[] valuesOf(Batch answered) {
    long[] values = new long[answered.size()];
    Arrays.setAll(values, answered.values()::get);
    return values;
  }

  private static long[] count(TestSets test, WriteId id, long... keys) {
    return valuesOf(
        get(test.answer(test.valued(TestSets.request(id, SET, FIND_OR_PUT, keys), null, false))));
  }

  private static long[] lookUp(TestSets test, long... keys) {
    return valuesOf(get(test.answer(test.valued(TestSets.request(SET, FIND, keys), null, false))));
  }

  @SuppressWarnings("ArrayRecordComponent") // It is never compared.
  private record Sent(Request request, long[] numbers, CompletableFuture<Batch> answer) {}

  /**
   * Requests of every kind wait together on one stream, so that they share rounds where they may.
   * With no slack, snapshots are being written most of the time, and each run ends amid one.
   */
  @ParameterizedTest
  @CsvSource({"COUNT, 8, 20", "COUNT, 32, 64", "ID, 16, 64", "ID, 64, 200", "GIVEN, 64, 100"})
  void randomRunsMatchTheModelAndResendsTheirFirstAnswers(Kind kind, int valueBits, int keyBits) {
    SplittableRandom random = new SplittableRandom(keyBits + valueBits);
    ValueSpec spec = new ValueSpec(kind, valueBits);
    ValueModel model = new ValueModel(spec);
    List<Sent> last = new ArrayList<>();
    long sequence = 0;
    for (int run = 0; run < 5; run++) {
      try (TestSets test =
          new TestSets(
              TestSets.options(folder).snapshotSlackBytes(0).stopSnapshotTimeout(Duration.ZERO))) {
        test.create("s", SetDefinition.integers(keyBits, 100).valued(kind, valueBits));
        for (Sent sent : last) {
          if (sent.request.op().adds()) {
            Batch again = get(test.answer(sent.request));
            assertThat(again.outcomes()).isEqualTo(get(sent.answer).outcomes());
            assertThat(valuesOf(again)).isEqualTo(valuesOf(get(sent.answer)));
          }
        }
        model.assertHas(test.exportedEntries(SET, model));
        for (int step = 0; step < 12; step++) {
          last.clear();
          long first = sequence;
          sequence += 8;
          var stream = test.newAnsweringStream();
          test.whileBusy(
              () -> {
                for (long i = first; i < first + 8; i++) {
                  last.add(
                      randomRequest(
                          test, spec, keyBits, new WriteId("c", i, first), random, stream));
                }
                return last;
              });
          for (Sent sent : last) {
            model.check(
                get(sent.answer), spec.merge(sent.request.values().replace()), sent.numbers);
          }
        }
        assertThat(test.faults).isEmpty();
      }
    }
    assertThat(model.size()).isGreaterThan(5000);
  }

  private static Sent randomRequest(
      TestSets test,
      ValueSpec spec,
      int keyBits,
      WriteId id,
      SplittableRandom random,
      Function<Request, CompletableFuture<Batch>> stream) {
    boolean ids = spec.kind() == Kind.ID;
    int choice = random.nextInt(8);
    Op op = choice == 0 ? FIND : choice == 1 && !ids ? REMOVE : FIND_OR_PUT;
    long[] keys = random.longs(random.nextInt(600), 0, 20_000).toArray();
    boolean brings = op.adds() && !ids && (spec.kind() == Kind.GIVEN || random.nextBoolean());
    long[] numbers = LongStream.of(keys).map(key -> brings ? random.nextInt(100) : 1).toArray();
    // Wide keys travel at their own width, so that the model sees them as an export has them.
    KeyBatch packed = KeyBatch.of(keys).withWidth(Math.max(3, KeyBatch.bytesFor(keyBits)));
    Request request =
        test.valued(
            TestSets.request(SET, op, packed, id),
            brings ? numbers : null,
            op.adds() && !ids && choice == 2);
    return new Sent(request, numbers, stream.apply(request));
  }

  @Test
  void afterATornTailInTheMiddleOfARoundResendsCountEachKeyOnce() throws IOException {
    Path log = folder.resolve("floe-0000000001.log");
    List<Request> writes = new ArrayList<>();
    long before;
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      test.create("s", COUNTS);
      before = Files.size(log);
      for (int i = 0; i < 3; i++) {
        writes.add(
            test.valued(
                TestSets.request(new WriteId("c", i, 0), SET, FIND_OR_PUT, 7, 7), null, false));
      }
      var stream = test.newAnsweringStream();
      test.whileBusy(() -> writes.stream().map(stream).toList()).forEach(TestSets::get);
    }
    byte[] whole = Files.readAllBytes(log);

    for (int length = (int) before; length < whole.length; length += 13) {
      Files.write(log, Arrays.copyOf(whole, length));
      try (TestSets test = new TestSets(TestSets.options(folder))) {
        for (int i = 0; i < 3; i++) {
          assertThat(valuesOf(get(test.answer(writes.get(i)))))
              .containsExactly(2L * i + 1, 2L * i + 2);
        }
        assertThat(lookUp(test, 7)).containsExactly(6);
        assertThat(get(test.sets.get(SET)).stats().size()).isEqualTo(1);
      }
    }
  }

  @Test
  void theLongestRecordAndTheLongestKeptAnswerComeBack() {
    int keyCount = Limits.MAX_REQUEST_BYTES / 16;
    KeyBatch sevens =
        KeyBatch.of(LongStream.generate(() -> 7).limit(keyCount).toArray()).withWidth(16);
    Request put =
        new Request(
            SET, FIND_OR_PUT, true, sevens, 3, false, null, new WriteId("c", 0, 0), () -> false);
    long[] eights = LongStream.generate(() -> 8).limit(800_000).toArray();
    for (int run = 0; run < 3; run++) { // From the log, and then from a snapshot.
      try (TestSets test =
          new TestSets(TestSets.options(folder).snapshotSlackBytes(run == 0 ? 1L << 40 : 0))) {
        test.create("s", SetDefinition.integers(128, 100).valued(Kind.COUNT, 32));
        test.send(test.valued(put, null, false));

        assertThat(count(test, new WriteId("c", 1, 0), eights)).isEqualTo(range(1, 800_001));
        assertThat(lookUp(test, 7, 8)).containsExactly(keyCount, 800_000);
        test.awaitSnapshots(run == 1 ? 1 : 0);
      }
    }
  }

  @Test
  void anAnswerThatCouldNeverBeKeptIsRefusedForGood() {
    try (TestSets test = new TestSets(TestSets.options().maxRetryBytes(10_000))) {
      test.create("s", COUNTS);
      Request large = TestSets.request(new WriteId("c", 0, 0), SET, FIND_OR_PUT, range(0, 1251));

      TestSets.assertFails(test.submit(test.valued(large, null, false)), Reason.LIMIT, "split");

      assertThat(count(test, new WriteId("c", 0, 0), range(0, 1250))).containsOnly(1);
    }
  }

  @Test
  void aRequestThatArrivedBeforeItsSetHadValuesIsToBeSentAgain() {
    try (TestSets test = new TestSets(TestSets.options())) {
      Request early = test.valued(TestSets.request(SET, FIND_OR_PUT, 7), null, false);
      test.create("s", COUNTS);

      TestSets.assertFails(test.submit(early), Reason.OVERLOADED, "send it again");
    }
  }

  @Test
  void countingTheSameKeysForEverKeepsTheFolderSmall() {
    try (TestSets test = new TestSets(TestSets.options(folder).snapshotSlackBytes(100_000))) {
      test.create("s", COUNTS);
      for (int i = 0; i < 200; i++) {
        count(test, null, range(0, 5000));
      }
    }
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      assertThat(test.meter("floe.storage.bytes")).isLessThan(2 * 5000 * 12 + 110_000);
      assertThat(lookUp(test, range(0, 5000))).containsOnly(200);
      assertThat(get(test.sets.get(SET)).stats().size()).isEqualTo(5000);
    }
  }

  @Test
  void aPastThatNoLongerFitsIsReplayedInPartsWithItsCounts() {
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      test.create("s", COUNTS);
      count(test, null, range(0, 300_000));
      count(test, null, range(0, 500));
      test.send(test.valued(TestSets.request(SET, REMOVE, range(1000, 300_000)), null, false));
    }
    try (TestSets test =
        new TestSets(
            TestSets.options(folder), TestSets.FAST_DISK, 1 << 20, UnaryOperator.identity())) {
      assertThat(lookUp(test, range(0, 1001)))
          .isEqualTo(
              LongStream.range(0, 1001).map(key -> key < 500 ? 2 : key < 1000 ? 1 : 0).toArray());
    }
  }
}
