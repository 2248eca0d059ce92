package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.expiry.TestTime;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.ValueModel;
import dev.floe.server.table.ValueSpec;
import dev.floe.server.table.ValueSpec.Kind;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.SplittableRandom;
import java.util.TreeMap;
import java.util.concurrent.CompletionException;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Sets of every kind fight over too little memory. Whatever comes of that, FULL names its cause,
 * and the folder reopens with the same options.
 */
class RandomHistoryTest {
  private static final long MEMORY_BYTES = 1 << 20;

  @TempDir Path folder;
  private final TestTime time = new TestTime();
  private SplittableRandom random;
  private long slackBytes;

  @ParameterizedTest
  @ValueSource(ints = {1, 2})
  void theFolderReopensWhole(int seed) {
    random = new SplittableRandom(seed);
    int names = seed % 2 == 0 ? 400 : 5;
    slackBytes = seed % 4 < 2 ? Long.MAX_VALUE / 4 : 0;
    Map<String, String> held = null;
    for (int run = 0; run < 4; run++) {
      try (TestSets test = open()) {
        assertThat(held == null ? null : contents(test)).isEqualTo(held);
        assertThat(test.engine.memory().usedBytes()).isLessThanOrEqualTo(MEMORY_BYTES);
        for (int step = 0; run < 3 && step < 60 + names; step++) {
          step(test, "s" + random.nextInt(names), names > 5 ? 9 : 18);
        }
        held = contents(test);
        assertThat(test.faults).isEmpty();
      }
    }
  }

  @Tag("soak")
  @ParameterizedTest
  @MethodSource
  void manyMoreFoldersDo(int seed) {
    theFolderReopensWhole(seed);
  }

  static IntStream manyMoreFoldersDo() {
    return IntStream.range(3, 40);
  }

  private TestSets open() {
    return new TestSets(
        TestSets.options(folder)
            .time(time)
            .snapshotSlackBytes(slackBytes)
            .stopSnapshotTimeout(Duration.ZERO), // As a crash would leave it.
        TestSets.FAST_DISK,
        MEMORY_BYTES,
        UnaryOperator.identity());
  }

  private void step(TestSets test, String name, int sizeBits) {
    SetTarget set = SetTarget.named(name);
    SetDescription now =
        get(test.sets.list()).stream()
            .filter(each -> each.name().equals(name))
            .findAny()
            .orElse(null);
    int choice = random.nextInt(20);
    if (now == null) {
      create(test, name, sizeBits);
    } else if (choice == 0) {
      get(test.sets.drop(set, () -> false));
    } else if (choice == 1) {
      get(test.sets.clear(set, () -> false));
    } else if (choice == 2) {
      time.pass(random.nextInt(20_000));
    } else if (choice < 10 && !hasValues(now, Kind.ID)) {
      long[] keys = test.exportedKeys(set);
      int from = random.nextBoolean() ? 0 : random.nextInt(keys.length / 4 + 1);
      int to = keys.length - random.nextInt(keys.length / 4 + 1);
      test.send(
          test.valued(
              TestSets.request(set, REMOVE, Arrays.copyOfRange(keys, from, to)), null, false));
    } else {
      put(test, now, 1 + random.nextInt(1 << random.nextInt(sizeBits / 2, sizeBits + 1)));
    }
  }

  private void create(TestSets test, String name, int sizeBits) {
    Scheme scheme = random.nextInt(4) == 0 ? Scheme.CUCKOO : Scheme.ICEBERG;
    int keyBits =
        List.of(20, 32, 37, 64, scheme == Scheme.CUCKOO ? 48 : 100).get(random.nextInt(5));
    long capacity = 1L + random.nextInt(1 << random.nextInt(sizeBits - 2));
    SetDefinition definition =
        SetDefinition.of(scheme, keyBits, capacity, random.nextInt(4) == 0, 0, false, null);
    try {
      int extra = random.nextInt(4);
      if (extra == 0) {
        definition = definition.expiring(60, 2);
      } else if (extra == 1 && scheme == Scheme.ICEBERG) {
        definition =
            definition.valued(
                List.of(Kind.values()).get(random.nextInt(3)), 8 << random.nextInt(4));
      }
      test.create(name, definition);
    } catch (CompletionException e) {
      assertThat(((RefusedException) e.getCause()).reason()).isEqualTo(Reason.LIMIT);
    }
  }

  private void put(TestSets test, SetDescription set, int count) {
    SetTarget target = SetTarget.named(set.name());
    long mask = -1L >>> -Math.min(64, set.definition().table().keyBits());
    // A few keys keep coming back, and so change their values.
    long[] keys =
        random.longs(count).map(key -> key % 16 == 0 ? key & 0xff0 : key & mask).toArray();
    boolean given = hasValues(set, Kind.GIVEN);
    byte[] outcomes =
        test.send(
            test.valued(
                TestSets.request(target, FIND_OR_PUT, keys),
                given ? random.longs(count, 0, 256).toArray() : null,
                given && random.nextBoolean()));
    if (IntStream.range(0, count).anyMatch(i -> outcomes[i] == FULL)) {
      var stats = get(test.sets.get(target)).stats();
      boolean atCapacity = set.definition().table().fixed() && stats.size() >= stats.capacity();
      assertThat(atCapacity || stats.growthBlocked()).as("%s has a cause: %s", set, stats).isTrue();
    }
  }

  private static boolean hasValues(SetDescription set, Kind kind) {
    ValueSpec values = set.definition().table().values();
    return values != null && values.kind() == kind;
  }

  private static Map<String, String> contents(TestSets test) {
    Map<String, String> contents = new TreeMap<>();
    for (SetDescription set : get(test.sets.list())) {
      long[] keys = test.exportedKeys(SetTarget.named(set.name()));
      assertThat(set.stats().size()).isEqualTo(keys.length);
      long digest = LongStream.of(keys).map(key -> new SplittableRandom(key).nextLong()).sum();
      ValueSpec values = set.definition().table().values();
      if (values != null) {
        digest +=
            test.exportedEntries(SetTarget.named(set.name()), new ValueModel(values)).hashCode();
      }
      contents.put(set.name(), "%x %d %x".formatted(set.id(), keys.length, digest));
    }
    return contents;
  }
}
