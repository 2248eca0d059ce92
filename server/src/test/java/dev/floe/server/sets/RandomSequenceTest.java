package dev.floe.server.sets;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.catalog.ShardPlace;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.keys.Op;
import dev.floe.server.retry.WriteId;
import dev.floe.server.table.LateEngine;
import dev.floe.server.table.Model;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TestKeys;
import java.nio.ByteBuffer;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SplittableRandom;
import java.util.TreeMap;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Every call, in seeded random order and with restarts and snapshots, against plain hash sets. */
class RandomSequenceTest {
  private record ModelSet(SetDefinition definition, long id, Set<Long> keys) {}

  private record Answered(Request request, ByteBuffer outcomes) {}

  @TempDir Path folder;
  private final Map<String, ModelSet> model = new TreeMap<>();
  private final List<Answered> unacknowledged = new ArrayList<>();
  private SplittableRandom random;
  private TestSets test;
  private long sequence;
  private long receivedBelow;
  private double snapshots;
  private boolean late;
  private int overlaps;

  @ParameterizedTest
  @CsvSource({"1, false", "2, false", "3, true", "4, true", "5, true"})
  void agreesWithTheModel(int seed, boolean lateEngine) {
    random = new SplittableRandom(seed);
    late = lateEngine;
    open();
    try {
      for (int step = 0; step < 400; step++) {
        step("s" + random.nextInt(3));
      }
      restart();
      assertThat(snapshots).isPositive();
      assertThat(overlaps).isGreaterThanOrEqualTo(late ? 50 : 0);
    } finally {
      test.close();
    }
  }

  private void open() {
    test =
        new TestSets(
            TestSets.options(folder).snapshotSlackBytes(0),
            TestSets.FAST_DISK,
            0,
            cpu -> late ? new LateEngine(cpu) : cpu);
  }

  private void step(String name) {
    int choice = random.nextInt(100);
    ModelSet set = model.get(name);
    if (set == null) {
      create(name);
    } else if (choice < 3) {
      get(test.sets.drop(new SetTarget(name, set.id()), () -> false));
      model.remove(name);
    } else if (choice < 6) {
      long id = get(test.sets.clear(new SetTarget(name, set.id()), () -> false)).id();
      model.put(name, new ModelSet(set.definition(), id, new HashSet<>()));
    } else if (choice < 10) {
      restart();
    } else if (choice < 25 && !unacknowledged.isEmpty()) {
      resend(unacknowledged.get(random.nextInt(unacknowledged.size())));
    } else if (choice < 40) {
      receivedBelow = sequence;
      unacknowledged.clear();
    } else {
      burst(name, set);
    }
  }

  private void create(String name) {
    Scheme scheme = anyOf(Scheme.values());
    boolean wide = scheme == Scheme.ICEBERG && random.nextBoolean();
    SetDefinition definition =
        SetDefinition.of(
            scheme,
            wide ? random.nextInt(65, 257) : random.nextInt(1, 65),
            random.nextInt(1, 2000),
            false,
            List.of(0, 8, 16, 32).get(random.nextInt(4)),
            !wide && random.nextBoolean(),
            random.nextBoolean() ? null : new ShardPlace(random.nextInt(1024), 1024, -1));
    model.put(
        name, new ModelSet(definition, test.create(name, definition).pinnedId(), new HashSet<>()));
  }

  /** Requests of mixed widths and forms, which the coalescer has to merge where it can. */
  private void burst(String name, ModelSet set) {
    int keyBits = set.definition().table().keyBits();
    long[] pool = TestKeys.distinct(keyBits, 0, 1L << Math.min(keyBits, 13));
    Request[] requests = new Request[random.nextInt(1, 7)];
    List<byte[]> expected = new ArrayList<>();
    for (int i = 0; i < requests.length; i++) {
      Op operation = anyOf(Op.values());
      long[] keys = TestKeys.draw(pool, random.nextInt(1 << random.nextInt(14)), random);
      expected.add(applyToModel(set.keys(), operation, keys));
      boolean text = set.definition().text() && random.nextBoolean();
      long noise = text ? random.nextLong() & ~(-1L >>> -set.definition().table().keyBits()) : 0;
      KeyBatch source =
          Model.packed(
              Arrays.stream(keys).map(key -> key | noise).toArray(),
              text
                  ? 8
                  : random.nextInt(
                      Math.min(8, set.definition().keyBytes()), random.nextBoolean() ? 9 : 33));
      WriteId id = random.nextBoolean() ? new WriteId("ÿ\0", sequence++, receivedBelow) : null;
      requests[i] =
          new Request(
              new SetTarget(name, set.id()),
              operation,
              false,
              source,
              source.keyBytes() * Byte.SIZE,
              text,
              null,
              id,
              () -> false);
    }
    var answers =
        random.nextBoolean()
            ? test.together(test.newStream(), requests)
            : test.backToBack(test.newStream(), requests);
    for (int i = 0; i < requests.length; i++) {
      assertArrayEquals(expected.get(i), get(answers.get(i)));
      if (requests[i].id() != null) {
        unacknowledged.add(new Answered(requests[i], ByteBuffer.wrap(expected.get(i))));
      }
    }
  }

  private static byte[] applyToModel(Set<Long> set, Op operation, long[] keys) {
    byte[] outcomes = new byte[keys.length];
    for (int i = 0; i < keys.length; i++) {
      outcomes[i] =
          switch (operation) {
            case FIND -> set.contains(keys[i]) ? FOUND : ABSENT;
            case FIND_OR_PUT -> set.add(keys[i]) ? PUT : FOUND;
            case REMOVE -> set.remove(keys[i]) ? REMOVED : ABSENT;
          };
    }
    return outcomes;
  }

  private <T> T anyOf(T[] choices) {
    return choices[random.nextInt(choices.length)];
  }

  private void resend(Answered answered) {
    assertThat(ByteBuffer.wrap(test.send(answered.request()))).isEqualTo(answered.outcomes());
  }

  private void restart() {
    test.close();
    assertThat(test.faults).isEmpty();
    snapshots += test.meter("floe.snapshot");
    overlaps += test.engine instanceof LateEngine engine ? engine.overlaps() : 0;
    open();
    unacknowledged.forEach(this::resend);
    Map<String, ModelSet> found = new TreeMap<>();
    for (SetDescription set : get(test.sets.list())) {
      long[] keys = test.sortedKeys(SetTarget.named(set.name()));
      assertThat(set.stats().size()).isEqualTo(keys.length);
      Set<Long> distinct = new HashSet<>(Arrays.stream(keys).boxed().toList());
      found.put(set.name(), new ModelSet(set.definition(), set.id(), distinct));
    }
    found.remove("default");
    assertThat(found).isEqualTo(model);
  }
}
