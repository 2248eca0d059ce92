package dev.floe.server.coalescer;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetTarget;
import dev.floe.server.limits.Limits;
import dev.floe.server.table.Allowance;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class FairQueueTest {
  private static final long[] LARGE = new long[Limits.ROUND_KEYS];
  private static final long[] MEDIUM = new long[Limits.ROUND_KEYS / 8];
  private static final long[] SMALL = new long[Limits.ROUND_KEYS / 256];

  private final FairQueue queue = new FairQueue(Limits.ROUND_KEYS);
  private final Caller heavy = new Caller();
  private final Caller light = new Caller();

  private void add(int count, Caller caller, String set, long[] keys) {
    for (int i = 0; i < count; i++) {
      queue.add(new QueuedRequest(request(SetTarget.named(set), FIND, keys), caller, null));
    }
  }

  @Test
  void setsTakeTurns() {
    add(3, heavy, "a", LARGE);
    add(2, heavy, "b", LARGE);
    add(1, light, "c", SMALL);
    assertThat(
            Stream.generate(this::takeRound)
                .limit(6)
                .map(round -> round.get(0).request.set().name()))
        .containsExactly("a", "b", "c", "a", "b", "a");
    assertThat(queue.isEmpty()).isTrue();
    assertThat(queue.keyCount()).isZero();
  }

  @Test
  void aNewcomerPassesABacklog() {
    add(10, heavy, "a", LARGE);
    takeRound();
    add(1, light, "a", SMALL);
    assertThat(takeRound().get(0).caller).isSameAs(light);
  }

  @Test
  void callersGetEqualKeysWhateverTheSizeOfTheirRequests() {
    add(100, heavy, "a", MEDIUM);
    add(3200, light, "a", SMALL);
    List<QueuedRequest> served =
        Stream.generate(this::takeRound).limit(10).flatMap(List::stream).toList();
    double lightKeys =
        served.stream().filter(p -> p.caller == light).mapToInt(p -> p.keyCount).sum();
    assertThat(lightKeys / served.stream().mapToInt(p -> p.keyCount).sum()).isBetween(0.47, 0.53);
  }

  @Test
  void aLargeRequestIsNotStarvedByEverNewCallers() {
    add(1, heavy, "a", LARGE);
    boolean served = false;
    for (int round = 0; round < 10 && !served; round++) {
      for (int i = 0; i < 8; i++) {
        add(1, new Caller(), "a", MEDIUM);
      }
      served = takeRound().stream().anyMatch(queued -> queued.caller == heavy);
    }
    assertThat(served).isTrue();
  }

  private List<QueuedRequest> takeRound() {
    return queue.takeRound(set -> Allowance.UNLIMITED);
  }
}
