package dev.floe.server.journal;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.sets.TestSets.get;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetLabels;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.sets.TestSets;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StoredLabelsTest {
  private static final SetDefinition PLAIN = SetDefinition.integers(64, 100);
  private static final SetDefinition LABELLED =
      PLAIN.labelled(new SetLabels(Map.of("no", "é".repeat(1023))));

  @TempDir Path folder;

  @Test
  void theyOutlastAClearASnapshotAndARestart() {
    try (TestSets test = new TestSets(TestSets.options(folder).snapshotSlackBytes(0))) {
      SetTarget set = test.create("s", LABELLED);
      test.send(set, FIND_OR_PUT, TestSets.range(0, 5000));
      get(test.sets.clear(set, () -> false));
      test.awaitSnapshots(1);
      test.create("t", LABELLED);
    }
    try (TestSets test = new TestSets(TestSets.options(folder))) {
      assertThat(get(test.sets.list()))
          .filteredOn(set -> !set.name().equals("default"))
          .map(set -> set.definition())
          .containsExactly(LABELLED, LABELLED);
    }
  }

  @Test
  void theyAreNoWasteThatASnapshotCouldFree() {
    TestSets test = new TestSets(TestSets.options(folder).snapshotSlackBytes(0));
    try (test) {
      for (int i = 0; i < 10; i++) {
        test.create("s" + i, LABELLED);
      }
    }

    assertThat(test.meter("floe.snapshot")).isZero();
  }
}
