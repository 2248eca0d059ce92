package dev.floe.server.coalescer;

import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.Holding;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.WriteId;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.ZoneByZone;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class IntakeTest {
  private static final int LARGE = 10_000;

  private volatile UnaryOperator<KeyBatch> staging = UnaryOperator.identity();
  private final AtomicInteger staged = new AtomicInteger();
  private final TestSets test =
      new TestSets(
          TestSets.options(),
          TestSets.FAST_DISK,
          0,
          cpu ->
              new ZoneByZone(cpu) {
                @Override
                public KeyBatch stage(KeyBatch keys, Holding holding) {
                  staged.incrementAndGet();
                  holding.include(staged::decrementAndGet);
                  return staging.apply(keys);
                }
              });

  @AfterEach
  void close() {
    test.close();
    assertThat(staged).hasValue(0);
  }

  @Test
  void aStreamKeepsItsOrderThoughALaterRequestIsReadyFirst() {
    CompletableFuture<Boolean> released = new CompletableFuture<>();
    staging = keys -> get(released) ? keys : null;
    var stream = test.newStream();

    var first = stream.apply(request(DEFAULT, FIND_OR_PUT, range(0, LARGE)));
    var second = stream.apply(request(DEFAULT, FIND_OR_PUT, LARGE - 1, LARGE));
    assertThat(second).isNotDone();
    released.complete(true);

    assertThat(get(first)).containsOnly(PUT);
    assertThat(get(second)).containsExactly(FOUND, PUT);
  }

  @Test
  void theEngineGetsTheKeysAsTheyWereStaged() {
    staging = keys -> KeyBatch.of(range(LARGE, 2 * LARGE));

    test.send(DEFAULT, FIND_OR_PUT, range(0, LARGE));

    assertThat(test.sortedKeys(DEFAULT)).isEqualTo(range(LARGE, 2 * LARGE));
  }

  @Test
  void keysThatWereStagedForAnotherDefinitionOrWidthAreNotUsed() {
    SetDefinition set = SetDefinition.integers(40, 100);
    QueuedRequest queued = new QueuedRequest(request(DEFAULT, FIND_OR_PUT, 7), test.caller, null);
    QueuedRequest narrow =
        new QueuedRequest(
            request(DEFAULT, FIND_OR_PUT, KeyBatch.of(8).withWidth(5), null), test.caller, null);
    queued.staged = new QueuedRequest.Staged(SetDefinition.integers(64, 100), KeyBatch.of(0));
    narrow.staged = new QueuedRequest.Staged(set, KeyBatch.of(0).withWidth(5));

    KeyBatch joined = KeyBatch.join(KeyWidths.forEngine(List.of(queued, narrow), set));

    assertThat(TestSets.unpack(joined)).containsExactly(7, 8);
  }

  @Test
  void aLargeResendIsKnownByItsKeys() {
    WriteId id = WriteId.of(new byte[16], 1, 0);
    long[] keys = range(0, LARGE);
    assertThat(test.send(request(id, DEFAULT, FIND_OR_PUT, keys))).containsOnly(PUT);
    assertThat(test.send(request(id, DEFAULT, FIND_OR_PUT, keys))).containsOnly(PUT);

    long[] others = Arrays.copyOf(keys, LARGE);
    others[LARGE - 1] = -1;
    assertFails(test.submit(request(id, DEFAULT, FIND_OR_PUT, others)), Reason.INVALID, "sequence");
  }

  @Test
  void aFailureOfTheIntakeIsAFaultAndNoHang() {
    staging =
        keys -> {
          throw new IllegalStateException("no pinned memory");
        };

    assertFails(test.submit(request(DEFAULT, FIND_OR_PUT, range(0, LARGE))), Reason.UNAVAILABLE);
    assertThat(test.faults).singleElement().asString().contains("no pinned memory");
  }
}
