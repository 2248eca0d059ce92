package dev.floe.server.cuda;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.range;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Holding;
import dev.floe.server.table.ManagedTable;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableSpec;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class PinnedKeysTest {
  private CudaEngine engine;

  @BeforeEach
  void open() {
    StandInDriver.restart();
    engine = TestEngines.unchecked(TestEngines.options(0));
  }

  @AfterEach
  void close() {
    if (engine != null) {
      engine.close();
      TestEngines.assertAllReleased();
    }
  }

  /** The launches of 1,024 keys begin and end inside staged keys, and inside the others. */
  @ParameterizedTest
  @ValueSource(ints = {5, 8, 13})
  void stagedKeysTravelFromTheirCopyAmongOthersAndInOrder(int keyBytes) {
    List<KeyBatch> parts = new ArrayList<>();
    Holding holding = new Holding();
    int[] ends = {0, 3, 1500, 1501, 2100, 2600, 3300, 3307};
    for (int part = 1; part < ends.length; part++) {
      long[] keys = range(ends[part - 1] + 1, ends[part] + 1);
      KeyBatch batch = KeyBatch.of(keys).withWidth(keyBytes);
      if (part == 2 || part == 3 || part == 5) {
        batch = engine.stage(batch, holding);
        Arrays.fill(keys, 0); // If the engine read them now, it would put this key.
      }
      parts.add(batch);
    }
    parts.add(engine.stage(KeyBatch.of(1500, 3307).withWidth(keyBytes), holding));
    byte[] outcomes = new byte[3309];

    TableSpec spec = new TableSpec(Scheme.ICEBERG, keyBytes * Byte.SIZE, 5000, false, 0);
    try (ManagedTable table = new ManagedTable(engine, spec, 1)) {
      table.apply(new Batch(FIND_OR_PUT, KeyBatch.join(parts), outcomes));
      assertThat(Arrays.copyOf(outcomes, 3307)).containsOnly(PUT);
      assertThat(outcomes).endsWith(FOUND, FOUND);

      table.apply(new Batch(FIND, KeyBatch.of(range(0, 3309)).withWidth(keyBytes), outcomes));
      assertThat(Arrays.copyOfRange(outcomes, 1, 3308)).containsOnly(FOUND);
      assertThat(outcomes).startsWith(ABSENT).endsWith(ABSENT);
    }
  }

  @Test
  void keysThatFindNoRoomStayAsTheyAreUntilEnoughNeighboursAreReleased() {
    KeyBatch quarter = KeyBatch.of(new long[1 << 15]);
    KeyBatch half = KeyBatch.of(new long[1 << 16]);
    List<Holding> holdings = List.of(new Holding(), new Holding(), new Holding(), new Holding());
    holdings.forEach(holding -> assertThat(engine.stage(quarter, holding)).isNotSameAs(quarter));
    assertThat(engine.stage(quarter, new Holding())).isSameAs(quarter);

    holdings.get(0).release();
    holdings.get(2).release();
    assertThat(engine.stage(half, new Holding())).isSameAs(half);

    holdings.get(3).release();
    assertThat(engine.stage(half, new Holding())).isNotSameAs(half);
    assertThat(engine.stage(quarter, new Holding())).isNotSameAs(quarter);
    assertThat(engine.stage(quarter, new Holding())).isSameAs(quarter);
  }
}
