package dev.floe.server.table;

import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.table.RoomPolicy.Action;
import java.util.List;
import java.util.SplittableRandom;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.constraints.IntRange;

/** The policy over random histories of up to billions of keys, with numbers in place of a table. */
class RoomPolicyTest {
  private static final int ZONES = 16;

  /** Acts as the policy says, with memory for a capacity of {@code mostCapacity}. */
  private static final class Simulation {
    final RoomPolicy policy;
    final long mostCapacity;
    Occupancy now;
    long removed;
    long purgedSlots;
    boolean blocked;

    Simulation(TableSpec spec, long mostCapacity) {
      this.policy = RoomPolicy.of(spec);
      this.mostCapacity = mostCapacity;
      this.now = Occupancy.atRest(0, 0, spec.capacity(), slotsFor(spec.capacity()));
    }

    static long slotsFor(long capacity) {
      return capacity + capacity / 8 + 512;
    }

    /** Puts new keys, and returns how many were refused. */
    long put(long keys) {
      long left = keys;
      while (left > 0 && !policy.takesAtOnce(now, left)) {
        long part = Math.min(left, Math.min(policy.partKeys(now), policy.room(now)));
        if (part == 0 && !act(policy.atLimit(now))) {
          return left;
        }
        now = now.afterPuts(part);
        left -= part;
        act(policy.afterPart(now));
      }
      now = now.afterPuts(left);
      act(policy.afterBatch(now, keys));
      return 0;
    }

    void remove(long keys) {
      now = now.afterRemoves(keys);
      removed += keys;
      policy.shrinkTo(now).ifPresent(this::moveTo);
    }

    void step() {
      now = now.movedUpTo(now.progress() + 1.0 / ZONES);
    }

    void finishMove() {
      while (now.isMoving()) {
        step();
      }
    }

    Allowance allowance() {
      return policy.allowance(now, 0, now.isMoving(), blocked);
    }

    boolean act(List<Action> actions) {
      if (actions.isEmpty()) {
        return false;
      }
      switch (actions.get(0)) {
        case FINISH_MOVE -> finishMove();
        case PURGE -> {
          purgedSlots += now.slots();
          assertThat(now.isMoving()).isFalse();
          now = now.purging();
        }
        case GROW -> {
          blocked = now.capacity() == mostCapacity;
          if (blocked) {
            return false;
          }
          moveTo(Math.min(mostCapacity, 2 * now.capacity()));
        }
        case RESEED -> throw new AssertionError("no key lacked a slot");
      }
      return true;
    }

    void moveTo(long capacity) {
      assertThat(now.isResizing()).as("a move may only cut a purge short").isFalse();
      assertThat(capacity).isGreaterThanOrEqualTo(Math.max(now.size(), policy.leastKeys()));
      blocked = false;
      now = now.resizingTo(capacity, slotsFor(capacity));
    }
  }

  private static TableSpec spec(SplittableRandom random, int capacityBits, boolean fixed) {
    return new TableSpec(Scheme.ICEBERG, 64, 1 + random.nextLong(1L << capacityBits), fixed, 0);
  }

  private static long upTo(SplittableRandom random, long most) {
    return random.nextLong(1 + (most >> random.nextInt(12)));
  }

  @Property(tries = 2000, seed = "1")
  void aKeyIsRefusedOnlyAtTheFixedCapacityOrAtTheEndOfMemory(
      @ForAll long seed,
      @ForAll @IntRange(min = 1, max = 33) int capacityBits,
      @ForAll boolean fixed) {
    SplittableRandom random = new SplittableRandom(seed);
    TableSpec spec = spec(random, capacityBits, fixed);
    Simulation table = new Simulation(spec, spec.capacity() * random.nextInt(1, 40));
    for (int event = 0; event < 200; event++) {
      switch (random.nextInt(4)) {
        case 0 -> table.remove(upTo(random, table.now.size()));
        case 1 -> table.step();
        default -> {
          if (table.put(upTo(random, 2 * table.now.capacity())) > 0) {
            assertThat(table.now.size()).isEqualTo(fixed ? spec.capacity() : table.mostCapacity);
          }
        }
      }
      Occupancy now = table.now;
      long unmoved = now.before() == null ? now.capacity() : now.before().capacity();
      assertThat(now.size()).isLessThanOrEqualTo(Math.min(now.capacity(), unmoved + unmoved / 50));
      assertThat(now.tombstones()).isNotNegative();
      if (fixed) { // The margin, and a few of the shortest parts.
        assertThat(now.used())
            .isLessThanOrEqualTo(unmoved + unmoved / 50 + unmoved / 32 + 4 * 4096);
      }
    }
    assertThat(table.purgedSlots).isLessThanOrEqualTo(64 * table.removed);
  }

  @Property(tries = 500, seed = "2")
  void putsWithinTheAllowanceNeverWaitForAWholeMoveNorForEver(
      @ForAll long seed,
      @ForAll @IntRange(min = 24, max = 33) int capacityBits,
      @ForAll boolean fixed) {
    SplittableRandom random = new SplittableRandom(seed);
    TableSpec spec = spec(random, capacityBits, fixed);
    Simulation table = new Simulation(spec, Long.MAX_VALUE);
    table.put(spec.capacity());
    for (int round = 0; round < 300; round++) {
      long keys = 1 + upTo(random, table.now.capacity() / 20);
      if (fixed) {
        table.remove(Math.min(keys, table.now.size()));
      }
      for (int steps = 0; table.allowance().rising() && table.allowance().keys() < keys; steps++) {
        assertThat(steps).isLessThan(ZONES);
        table.step();
      }
      Occupancy before = table.now;
      table.put(keys);
      if (before.isResizing()) {
        assertThat(table.now.before()).isSameAs(before.before());
      }
    }
  }

  @Property(tries = 500, seed = "3")
  void aTableThatLostItsKeysShrinksToItsFirstCapacityAndDoesNotGrowAtOnce(
      @ForAll long seed, @ForAll @IntRange(min = 1, max = 24) int capacityBits) {
    SplittableRandom random = new SplittableRandom(seed);
    TableSpec spec = spec(random, capacityBits, false);
    Simulation table = new Simulation(spec, Long.MAX_VALUE);
    table.put(spec.capacity() * random.nextInt(1, 1000));
    table.finishMove();
    for (table.remove(upTo(random, table.now.size())); table.now.isMoving(); table.remove(0)) {
      assertThat(table.now.capacity()).isGreaterThanOrEqualTo(table.now.size() * 3 / 2);
      table.finishMove();
    }
    assertThat(table.now.capacity())
        .isLessThanOrEqualTo(Math.max(spec.capacity(), 3 * table.now.size()));
  }

  @Property(tries = 500, seed = "4")
  void aKeyWithoutASlotEndsInANewSeedOrInGrowthWhateverTheCount(
      @ForAll long seed,
      @ForAll @IntRange(min = 1, max = 33) int capacityBits,
      @ForAll boolean fixed) {
    SplittableRandom random = new SplittableRandom(seed);
    Simulation table = new Simulation(spec(random, capacityBits, fixed), Long.MAX_VALUE);
    table.put(upTo(random, table.now.capacity()));
    table.remove(upTo(random, table.now.size()));
    RoomPolicy policy = table.policy;

    assertThat(policy.withoutSlot(table.now, false))
        .containsSubsequence(Action.RESEED, Action.GROW);
    assertThat(policy.withoutSlot(table.now, true)).doesNotContain(Action.RESEED);
    assertThat(policy.reseedTo(table.now)).isEqualTo(table.now.capacity());
    assertThat(policy.growUpTo(table.now)).isGreaterThan(2 * table.now.capacity());
  }
}
