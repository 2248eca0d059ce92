package dev.floe.server.coalescer;

import static dev.floe.server.keys.Op.FIND;
import static dev.floe.server.keys.Op.FIND_OR_PUT;
import static dev.floe.server.keys.Op.REMOVE;
import static dev.floe.server.keys.OutcomeCodes.FOUND;
import static dev.floe.server.keys.OutcomeCodes.PUT;
import static dev.floe.server.keys.OutcomeCodes.REMOVED;
import static dev.floe.server.sets.TestSets.DEFAULT;
import static dev.floe.server.sets.TestSets.assertFails;
import static dev.floe.server.sets.TestSets.get;
import static dev.floe.server.sets.TestSets.range;
import static dev.floe.server.sets.TestSets.request;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.server.catalog.Export;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.keys.KeyBatch;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.sets.SetStoreOptions;
import dev.floe.server.sets.TestSets;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;

class CoalescerTest {
  private TestSets test = new TestSets(TestSets.options());

  @AfterEach
  void close() {
    test.close();
    assertThat(test.faults).isEmpty();
    assertThat(test.meter("floe.queue.bytes")).isZero();
  }

  private void restart(SetStoreOptions.Builder options) {
    test.close();
    test = new TestSets(options);
  }

  @Test
  void callsThatArriveWhileTheEngineIsBusyShareOneLaunch() {
    Request[] calls =
        LongStream.range(0, 400)
            .mapToObj(i -> request(DEFAULT, FIND_OR_PUT, i))
            .toArray(Request[]::new);
    test.together(call -> test.submit(new Caller(), call), calls)
        .forEach(answer -> assertThat(get(answer)).containsExactly(PUT));
    assertThat(test.meter("floe.launches")).isOne();
    assertThat(test.meter("floe.launch.lanes")).isEqualTo(416);
  }

  @Test
  void aDelayGathersUntilALaunchIsFullOrTheServerStops() {
    restart(TestSets.options().maxBatchDelay(Duration.ofMinutes(1)).maxBatchKeys(32));
    var first = test.submit(request(DEFAULT, FIND_OR_PUT, 0));
    get(test.sets.list());
    assertThat(first).isNotDone();
    assertThat(test.send(DEFAULT, FIND_OR_PUT, range(1, 32))).containsOnly(PUT);
    assertThat(test.meter("floe.launches")).isOne();
    var last = test.submit(request(DEFAULT, FIND, 0));
    test.sets.close();
    assertThat(get(last)).containsExactly(FOUND);
    assertFails(test.submit(request(DEFAULT, FIND, 0)), Reason.UNAVAILABLE, "stopping");
    assertFails(test.sets.list(), Reason.UNAVAILABLE, "stopping");
  }

  @Test
  void aLoneRequestGoesWhenTheDelayIsOver() {
    restart(TestSets.options().maxBatchDelay(Duration.ofMillis(5)));
    assertThat(test.send(DEFAULT, FIND_OR_PUT, 1)).containsExactly(PUT);
  }

  @Test
  void racingCallersGetExactlyOnePutForEachKey() throws InterruptedException {
    int keyCount = 50_000;
    int[][] puts = new int[6][keyCount];
    List<Thread> threads = new ArrayList<>();
    for (int t = 0; t < puts.length; t++) {
      int[] mine = puts[t];
      int batch = 50 + 173 * t;
      Caller caller = new Caller();
      threads.add(
          new Thread(
              () -> {
                for (int from = 0; from < keyCount; from += batch) {
                  long[] keys = range(from, Math.min(keyCount, from + batch));
                  byte[] outcomes = get(test.submit(caller, request(DEFAULT, FIND_OR_PUT, keys)));
                  for (int i = 0; i < keys.length; i++) {
                    mine[from + i] = outcomes[i] == PUT ? 1 : 0;
                  }
                }
              }));
    }
    threads.forEach(Thread::start);
    for (Thread thread : threads) {
      thread.join();
    }
    assertThat(
            IntStream.range(0, keyCount)
                .map(key -> Stream.of(puts).mapToInt(p -> p[key]).sum())
                .distinct())
        .containsExactly(1);
  }

  @Test
  void aRequestAbandonedWhileItWaitsHasNoEffect() {
    AtomicBoolean cancelled = new AtomicBoolean();
    var answer =
        test.whileBusy(
            () -> {
              var queued =
                  test.submit(
                      new Request(
                          DEFAULT,
                          FIND_OR_PUT,
                          false,
                          KeyBatch.of(1),
                          1,
                          false,
                          null,
                          null,
                          cancelled::get));
              cancelled.set(true);
              return queued;
            });
    assertFails(answer, Reason.CANCELLED);
    assertThat(test.sortedKeys(DEFAULT)).isEmpty();
    assertThat(test.meter("floe.refusals", "reason", "cancelled")).isOne();
  }

  @Test
  void anAbandonedChangeToTheSetsHasNoEffectEither() {
    get(test.submit(request(DEFAULT, FIND_OR_PUT, 1)));
    assertFails(test.sets.clear(DEFAULT, () -> true), Reason.CANCELLED);
    assertFails(test.sets.drop(DEFAULT, () -> true), Reason.CANCELLED);
    assertFails(
        test.sets.create("new", SetDefinition.integers(8, 10), () -> true), Reason.CANCELLED);
    assertThat(get(test.sets.list())).hasSize(1);
    assertThat(test.sortedKeys(DEFAULT)).containsExactly(1);
  }

  @Test
  void aLaneKeepsItsOrderAcrossSetsAndStopsAtItsFirstFailure() {
    SetTarget narrow = test.create("narrow", SetDefinition.integers(8, 10));
    var answers =
        test.together(
            test.newStream(),
            request(DEFAULT, FIND_OR_PUT, 1),
            request(narrow, FIND_OR_PUT, 1),
            request(DEFAULT, REMOVE, 1),
            request(DEFAULT, FIND_OR_PUT, 1),
            request(narrow, FIND_OR_PUT, 256),
            request(narrow, FIND_OR_PUT, 2),
            request(DEFAULT, REMOVE, 1));
    assertThat(answers.subList(0, 4))
        .map(answer -> get(answer)[0])
        .containsExactly(PUT, PUT, REMOVED, PUT);
    assertFails(answers.get(4), Reason.INVALID);
    assertFails(answers.get(5), Reason.CANCELLED, "earlier request");
    assertFails(answers.get(6), Reason.CANCELLED, "earlier request");
    assertThat(test.sortedKeys(DEFAULT)).containsExactly(1);
    assertThat(test.sortedKeys(narrow)).containsExactly(1);
  }

  @Test
  void aGreedyCallerIsRefusedAtHalfTheQueueWhileOthersGetIn() {
    restart(TestSets.options().maxQueueBytes(1_000_000));
    Request large = request(DEFAULT, FIND, new long[10_000]);
    var other =
        test.whileBusy(
            () -> {
              for (int i = 0; i < 5; i++) {
                assertThat(test.submit(large)).isNotDone();
              }
              assertFails(test.submit(large), Reason.OVERLOADED, "of 1000000 bytes");
              return test.submit(new Caller(), large);
            });
    assertThat(get(other)).hasSize(10_000);
    assertThat(test.meter("floe.refusals", "reason", "overloaded")).isOne();
  }

  @Test
  void manyCallersTogetherStayWithinTheQueue() {
    restart(TestSets.options().maxQueueBytes(100_000));
    double held =
        test.whileBusy(
            () -> {
              for (int i = 0; i < 1000; i++) {
                var unused = test.submit(new Caller(), request(DEFAULT, FIND, i));
              }
              return test.meter("floe.queue.bytes");
            });
    assertThat(held).isBetween(95_000.0, 100_000.0);
  }

  @Test
  void aRequestLargerThanTheQueueIsTakenWhenItIsEmpty() {
    restart(TestSets.options().maxQueueBytes(1000));
    assertThat(test.send(DEFAULT, FIND, new long[10_000])).hasSize(10_000);
  }

  @Test
  void aLaneIsToldToWaitInsteadOfBeingRefused() {
    restart(TestSets.options().maxQueueBytes(100_000));
    OrderedStream stream = new OrderedStream(test.caller);
    CompletableFuture<Boolean> room = new CompletableFuture<>();
    var answer =
        test.whileBusy(
            () -> {
              AtomicBoolean roomAtFirst = new AtomicBoolean();
              test.sets.coalescer().whenRoom(stream, () -> roomAtFirst.set(true));
              assertThat(roomAtFirst).isTrue();
              var queued = test.submit(stream, request(DEFAULT, FIND, new long[20_000]));
              test.sets.coalescer().whenRoom(stream, () -> room.complete(true));
              assertThat(room).isNotDone();
              return queued;
            });
    assertThat(get(room)).isTrue();
    assertThat(get(answer)).hasSize(20_000);
  }

  @Test
  void exportsAndCatalogueCallsAreLimitedToo() {
    restart(TestSets.options().maxQueueBytes(1 << 20));
    Export first = get(test.sets.export(DEFAULT));
    get(test.sets.export(DEFAULT));
    assertFails(test.sets.export(DEFAULT), Reason.OVERLOADED, "2 exports");
    first.close();
    first.close();
    get(test.sets.export(DEFAULT));
    assertFails(test.sets.export(DEFAULT), Reason.OVERLOADED);

    var lists = test.whileBusy(() -> Stream.generate(test.sets::list).limit(1030).toList());
    assertFails(lists.get(1029), Reason.OVERLOADED, "1024 calls");
    assertThat(get(lists.get(1000))).hasSize(1);
  }
}
