package dev.floe.server.expiry;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.cpu.CpuEngine;
import dev.floe.server.keys.Batch;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.Engine;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TableMemory.Cost;
import dev.floe.server.table.ZoneByZone;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

/** A generation's table is made in steps, and never within a batch. The test is the dispatcher. */
class WaitingPutsTest {
  private final TestTime time = new TestTime();
  private final Engine engine =
      new ZoneByZone(new CpuEngine(new EngineOptions(40_000_000, 4096, LaunchListener.NONE), 1));
  private final Catalog catalog = new Catalog(engine, time);

  @AfterEach
  void close() {
    catalog.close();
    engine.close();
  }

  private HostedSet create(String name, long capacity, boolean fixed, long seconds) {
    SetDefinition plain = SetDefinition.of(Scheme.ICEBERG, 64, capacity, fixed, 0, false, null);
    catalog.create(name, plain.expiring(seconds, 0));
    return catalog.get(SetTarget.named(name));
  }

  private int stepsUntilAllowed(HostedSet set) {
    int steps = 0;
    for (; catalog.allowance(set.name).rising(); steps++) {
      catalog.moves().step();
    }
    return steps;
  }

  private byte[] put(HostedSet set, long... keys) {
    byte[] outcomes = new byte[keys.length];
    set.start(new Batch(FIND_OR_PUT, KeyBatch.of(keys), outcomes));
    set.finish();
    return outcomes;
  }

  @Test
  void putsThatWereAdmittedJustBeforeAGenerationEndedNeedNoNewTable() {
    HostedSet set = create("s", 2_000_000, false, 60);
    assertThat(stepsUntilAllowed(set)).isGreaterThan(4);
    put(set, 1);
    long slots = set.stats().slots();
    assertThat(stepsUntilAllowed(set)).isZero();
    time.pass(15_000);
    put(set, 2);
    assertThat(set.stats().slots()).isEqualTo(slots);
    assertThat(stepsUntilAllowed(set)).isGreaterThan(4);
  }

  @Test
  void theyDoNotWaitForAnotherSetsWholeMove() {
    HostedSet growing = create("growing", 600_000, false, 0);
    HostedSet large = create("large", 1_200_000, true, 60);
    put(growing, TestSets.range(0, growing.stats().capacity() + 1));
    assertThat(large.stats().memoryBytes()).isGreaterThan(growing.stats().memoryBytes());
    stepsUntilAllowed(large);
    assertThat(growing.stats().moving()).isTrue();
    assertThat(put(large, 1)).containsExactly(PUT);
  }

  @Test
  void afterALackOfMemoryTheyWaitForStepsAgain() {
    // As after a restart with too little memory, nothing is set aside for it.
    SetDefinition definition = SetDefinition.integers(64, 2_000_000).expiring(60, 0);
    HostedSet set =
        catalog.add(
            "s",
            1,
            definition,
            catalog.tables().expiring(definition.table(), definition.expiry(), 0));
    engine.memory().setAside(new Cost(40_000_000, 0));
    stepsUntilAllowed(set);
    assertThat(put(set, 1)).containsExactly(FULL);
    assertThat(set.stats().blockedBy()).contains("--max-memory");
    engine.memory().setAside(Cost.NONE);
    assertThat(stepsUntilAllowed(set)).isGreaterThan(4);
    assertThat(put(set, 1)).containsExactly(PUT);
  }
}
