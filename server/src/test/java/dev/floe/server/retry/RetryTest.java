package dev.floe.server.retry;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.ABSENT;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.FULL;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;
import static org.junit.jupiter.api.Assertions.assertArrayEquals;

import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Caller;
import dev.floe.server.coalescer.Request;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.sets.SetStoreOptions;
import dev.floe.server.sets.TestSets;
import dev.floe.server.table.Model;
import dev.floe.server.table.Scheme;
import dev.floe.server.table.TestKeys;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RetryTest {
  @TempDir Path folder;
  private TestSets test;

  @BeforeEach
  void open() {
    test = new TestSets(TestSets.options(folder));
  }

  @AfterEach
  void close() {
    test.close();
    assertThat(test.faults).isEmpty();
  }

  private void restart(SetStoreOptions.Builder options) {
    test.close();
    test = new TestSets(options);
  }

  private static Request put(long sequence, long receivedBelow, long... keys) {
    return request(new WriteId("c", sequence, receivedBelow), DEFAULT, FIND_OR_PUT, keys);
  }

  @Test
  void aResendGetsTheFirstAnswerAndChangesNothing() {
    assertThat(test.send(put(0, 0, 1, 2, 1))).containsExactly(PUT, PUT, FOUND);
    test.send(DEFAULT, REMOVE, 1);
    assertThat(get(test.newStream().apply(put(0, 0, 1, 2, 1)))).containsExactly(PUT, PUT, FOUND);
    assertThat(test.sortedKeys(DEFAULT)).containsExactly(2);
    assertThat(test.meter("floe.retry.replays")).isOne();
  }

  @Test
  void aResendInTheSameRoundAsTheFirstAttemptGetsItsAnswer() {
    test.together(call -> test.submit(new Caller(), call), put(0, 0, 7), put(0, 0, 7))
        .forEach(answer -> assertThat(get(answer)).containsExactly(PUT));
  }

  @Test
  void anAttemptThatNeverStartedLeavesItsIdFree() {
    WriteId id = new WriteId("c", 0, 0);
    assertFails(
        test.submit(
            new Request(
                DEFAULT, FIND_OR_PUT, false, KeyBatch.of(7), 3, false, null, id, () -> true)),
        Reason.CANCELLED);
    assertFails(test.submit(request(id, SetTarget.named("no"), REMOVE, 7)), Reason.NOT_FOUND);
    assertThat(test.send(put(0, 0, 7))).containsExactly(PUT);
  }

  @Test
  void theSameIdForAnotherWriteIsAnError() {
    SetTarget other = test.create("other", SetDefinition.integers(64, 10));
    WriteId id = new WriteId("c", 0, 0);
    test.send(put(0, 0, 1, 2));
    for (Request different :
        List.of(
            put(0, 0, 2, 1),
            put(0, 0, 1),
            request(id, DEFAULT, REMOVE, 1, 2),
            request(id, SetTarget.named("other"), FIND_OR_PUT, 1, 2),
            request(id, new SetTarget("", other.pinnedId()), FIND_OR_PUT, 1, 2))) {
      assertFails(test.submit(different), Reason.INVALID, "other keys");
    }
    assertThat(test.send(request(new WriteId("d", 0, 0), DEFAULT, REMOVE, 1)))
        .containsExactly(REMOVED);
  }

  @Test
  void aResendMayTravelAtAnotherWidth() {
    WriteId id = new WriteId("c", 0, 0);
    test.send(TestSets.request(DEFAULT, FIND_OR_PUT, Model.packed(new long[] {1, 2}, 1), id));
    assertThat(test.send(put(0, 0, 1, 2))).containsExactly(PUT, PUT);
    assertFails(test.submit(put(0, 0, 1, 256 + 2)), Reason.INVALID, "other keys");
  }

  @Test
  void anAcknowledgedIdIsAnErrorAndItsAnswerIsFreed() {
    test.send(put(5, 0, range(0, 80_000)));
    assertThat(test.meter("floe.retry.bytes")).isGreaterThan(10_000);
    test.send(put(-1, 6, 0)); // The sequence is unsigned.
    assertThat(test.meter("floe.retry.bytes")).isLessThan(1000);
    restart(TestSets.options(folder));
    assertFails(test.submit(put(5, 0, range(0, 80_000))), Reason.INVALID, "acknowledged");
    assertThatThrownBy(() -> new WriteId("d", 1, 2)).hasMessageContaining("acknowledged");
    assertThatThrownBy(() -> WriteId.of(new byte[65], 0, 0)).hasMessageContaining("65 bytes");
  }

  @Test
  void anAnswerOutlivesItsSetAndARestart() {
    test.send(put(0, 0, 7));
    get(test.sets.clear(DEFAULT, () -> false));
    restart(TestSets.options(folder));
    assertThat(test.send(put(0, 0, 7))).containsExactly(PUT);
    assertThat(test.sortedKeys(DEFAULT)).isEmpty();
  }

  @Test
  void anAnswerWithFullKeysIsKeptExactly() {
    SetTarget set =
        test.create("f", SetDefinition.of(Scheme.ICEBERG, 40, 10, true, 0, false, null));
    long[] keys = TestKeys.draw(range(0, 5000), 5003, new SplittableRandom(1));
    Request overflow = request(new WriteId("c", 0, 0), set, FIND_OR_PUT, keys);
    byte[] first = test.send(overflow);
    assertThat(first).contains(PUT, FOUND, FULL);
    restart(TestSets.options(folder));
    assertArrayEquals(first, test.send(overflow));
  }

  @Test
  void aFullLedgerRefusesNewWritesButForgetsNoAnswer() {
    restart(TestSets.options(folder).maxRetryBytes(1200));
    test.send(put(0, 0, 0));
    test.send(put(1, 0, 1));
    assertFails(test.submit(put(2, 0, 2)), Reason.OVERLOADED, "received_below");
    assertThat(test.send(put(0, 0, 0))).containsExactly(PUT);
    assertThat(test.send(DEFAULT, FIND, 2)).containsExactly(ABSENT);
    assertThat(test.send(put(2, 1, 2))).containsExactly(PUT);
  }

  @ParameterizedTest
  @CsvSource({"false, false", "true, false", "false, true"})
  void aClientThatAcknowledgesNothingLeavesRoomForOthers(boolean newIds, boolean newConnections) {
    restart(TestSets.options(folder).maxRetryBytes(100_000));
    assertThat(fillLedger(newIds, newConnections)).isBetween(100, 250);
    assertThat(test.send(put(0, 0, range(0, 80_000)))).hasSize(80_000);
  }

  @Test
  void aFloodOfNewClientsOnNewConnectionsLeavesRoomForKnownOnes() {
    restart(TestSets.options(folder).maxRetryBytes(100_000));
    test.send(put(0, 0, 0));
    fillLedger(true, true);
    assertThat(test.send(put(1, 0, range(0, 20_000)))).hasSize(20_000);
  }

  @Test
  void theAnswersOfALargerServerAreKeptAndStopNoWrite() {
    for (int i = 0; i < 1000; i++) {
      test.send(request(new WriteId("c" + i, 0, 0), DEFAULT, FIND_OR_PUT, i));
    }
    restart(TestSets.options(folder).maxRetryBytes(100_000));
    assertThat(test.send(put(0, 0, 0, -1))).containsExactly(FOUND, PUT);
    assertThat(test.send(request(new WriteId("c0", 0, 0), DEFAULT, FIND_OR_PUT, 0)))
        .containsExactly(PUT);
    assertThat(fillLedger(true, true)).isLessThan(100);
  }

  /** Writes until it is refused, and returns how often it wrote. */
  private int fillLedger(boolean newIds, boolean newConnections) {
    Caller connection = new Caller();
    for (int i = 0; ; i++) {
      WriteId id = new WriteId("careless" + (newIds ? i : 0), i, 0);
      var answer =
          test.submit(newConnections ? new Caller() : connection, request(id, DEFAULT, REMOVE, -7));
      if (get(answer.handle((outcomes, failure) -> failure != null || id.sequence() > 1000))) {
        assertFails(answer, Reason.OVERLOADED, "received_below");
        return i;
      }
    }
  }

  @Test
  void anIdleServerFreesAnswersAfterTheWindow() {
    restart(TestSets.options(folder).retryWindow(Duration.ofMillis(1)));
    test.send(put(0, 0, 7));
    await().atMost(Duration.ofMinutes(1)).until(() -> test.meter("floe.retry.bytes") == 0);
    assertThat(test.send(put(0, 0, 7))).containsExactly(FOUND);
    restart(TestSets.options(folder)); // Under the longer window, both uses of the id are in it.
    assertThat(test.send(put(0, 0, 7))).containsExactly(FOUND);
  }

  @Test
  void theWindowIsCountedInRunningTimeAcrossRestarts() {
    RetryLedger ledger = new RetryLedger(100, 1 << 20);
    KeptAnswer expired = new KeptAnswer(new WriteId("a", 0, 0), 5000, 1, 0, 8, 0);
    KeptAnswer older = new KeptAnswer(new WriteId("b", 0, 0), 5050, 1, 0, 8, 0);
    KeptAnswer newest = new KeptAnswer(new WriteId("b", 1, 0), 5150, 1, 0, 8, 0);
    List.of(expired, older, newest).forEach(ledger::restore);
    long beforeStart = System.nanoTime();
    ledger.startClock();
    assertThat(ledger.timeMillis(beforeStart)).isLessThanOrEqualTo(5150);
    assertThat(ledger.timeMillis(System.nanoTime())).isGreaterThanOrEqualTo(5150);
    assertThat(ledger.answers()).containsExactly(older, newest);
    ledger.expire(5250);
    assertThat(ledger.find(older.id)).isNull();
    assertThat(ledger.find(newest.id)).isSameAs(newest);
    ledger.expire(5251);
    assertThat(ledger.bytes()).isZero();
  }
}
