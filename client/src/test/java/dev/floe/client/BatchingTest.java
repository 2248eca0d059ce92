package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.ABSENT;
import static dev.floe.client.Outcome.FOUND;
import static dev.floe.client.Outcome.FULL;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static io.grpc.Status.Code.CANCELLED;
import static io.grpc.Status.Code.DEADLINE_EXCEEDED;
import static io.grpc.Status.Code.INVALID_ARGUMENT;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import dev.floe.client.ScriptedServer.ReceivedRequest;
import io.grpc.Context;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class BatchingTest extends ScriptedTest {
  @Test
  void loneCallGoesAtOnceWithNarrowKeysAndThePinnedId() throws Exception {
    CompletableFuture<Outcomes> call = set.findOrPutAsync(0x1F_0403_0201L, 6);

    ReceivedRequest sent = server.next();
    assertThat(sent.packed().getPackedKeyBytes()).isEqualTo(5);
    assertThat(sent.packed().getPacked().toByteArray())
        .containsExactly(1, 2, 3, 4, 0x1F, 6, 0, 0, 0, 0);
    assertThat(sent.request().getFindOrPut().getSet().getId()).isEqualTo(ScriptedServer.SET_ID);
    sent.answer(PUT, FOUND);
    assertThat(call.get().asList()).containsExactly(PUT, FOUND);
  }

  @Test
  void badExpiredAndCancelledCallsDoNotSpoilTheirBatch() throws Exception {
    List<ReceivedRequest> busy = occupy();
    long[] reused = {1, 2};
    CompletableFuture<Outcomes> first = set.findOrPutAsync(reused);
    reused[0] = 99;
    CompletableFuture<Outcomes> tooWide = set.findOrPutAsync(3, 1L << 37);
    CompletableFuture<Outcomes> expired = set.withTimeout(Duration.ofMillis(20)).findOrPutAsync(4);
    set.findOrPutAsync(5).cancel(false);
    CompletableFuture<Outcomes> last = set.findOrPutAsync(6);

    assertThat(failure(INVALID_ARGUMENT, tooWide))
        .hasMessageContainingAll("index 1", "137438953472", "37-bit");
    assertThat(failure(DEADLINE_EXCEEDED, expired).outcomes().asList()).containsExactly(SKIPPED);
    release(busy);

    ReceivedRequest merged = server.next();
    assertThat(merged.keys()).containsExactly(1, 2, 6);
    merged.answer(PUT, FOUND, FULL);
    assertThat(first.get().asList()).containsExactly(PUT, FOUND);
    assertThat(last.get().asList()).containsExactly(FULL);
  }

  @Test
  void mergingKeepsTheOrderOfDifferentOperations() throws Exception {
    List<ReceivedRequest> busy = occupy();
    var calls =
        List.of(
            set.findOrPutAsync(1), set.findOrPutAsync(2), set.findAsync(3), set.findOrPutAsync(4));
    release(busy);

    for (long[] expected : new long[][] {{1, 2}, {3}, {4}}) {
      ReceivedRequest sent = server.next();
      assertThat(sent.keys()).containsExactly(expected);
      sent.answerAll(FOUND);
    }
    calls.forEach(CompletableFuture::join);
  }

  @Test
  void mergedPutsEachGetTheirOwnCounts() throws Exception {
    List<ReceivedRequest> busy = occupy();
    CompletableFuture<PutResult> first = set.putAsync(1, 2);
    CompletableFuture<PutResult> second = set.putAsync(3, 4, 5);
    release(busy);
    server.next().answer(PUT, FOUND, PUT, FULL, PUT);

    assertThat(first.get()).hasToString("1 put, 1 found, 0 full");
    assertThat(second.get().putCount()).isEqualTo(2);
    assertThat(second.get().fullIndices()).containsExactly(1);
  }

  @Test
  void oneWideKeyAtTheEndKeepsAllOfALargeCallAtHome() throws Exception {
    long[] keys = new long[10 * Destination.MAX_BATCH_KEYS];
    keys[keys.length - 1] = -1;

    FloeException refused = failure(INVALID_ARGUMENT, () -> set.findOrPut(keys));

    assertThat(refused).hasMessageContainingAll("index 655359", "18446744073709551615");
    assertThat(refused.outcomes().count(SKIPPED)).isEqualTo(keys.length);
    warmUp(); // Fails if anything was sent before it.
  }

  @Test
  void largeInputIsPipelinedInOrderAndHoldsItsCallerBack() throws Exception {
    long[] keys = LongStream.range(0, ShardSender.MAX_MEMORY_BYTES / 4).toArray();
    FutureTask<CompletableFuture<Outcomes>> submit = new FutureTask<>(() -> set.findAsync(keys));
    Thread caller = new Thread(submit);
    caller.start();

    await().until(() -> server.arrived.size() > 2);
    await().until(() -> caller.getState() == Thread.State.TIMED_WAITING);
    for (int next = 0; next < keys.length; next += Destination.MAX_BATCH_KEYS) {
      ReceivedRequest sent = server.next();
      assertThat(sent.keys()).startsWith(next).endsWith(next + Destination.MAX_BATCH_KEYS - 1);
      sent.answerAll(next == Destination.MAX_BATCH_KEYS ? FOUND : ABSENT);
    }
    assertThat(submit.get().get().indicesOf(FOUND))
        .hasSize(Destination.MAX_BATCH_KEYS)
        .startsWith(Destination.MAX_BATCH_KEYS);
  }

  @Test
  void requestsOfWideKeysAreBoundedInBytes() throws Exception {
    server.keyBits = 256;
    FloeSet wide = client.open("s");
    CompletableFuture<Outcomes> first = wide.findAsync(0);
    server.next().pushBack("500"); // Meanwhile the slices gather, and could merge.
    CompletableFuture<Outcomes> call = wide.findAsync(new long[Destination.MAX_BATCH_KEYS]);

    for (int keys = 0; keys <= Destination.MAX_BATCH_KEYS; ) {
      ReceivedRequest sent = server.next();
      assertThat(sent.packed().getPackedKeyBytes()).isEqualTo(32);
      assertThat(sent.packed().getPacked().size()).isLessThanOrEqualTo(512 << 10);
      sent.answerAll(ABSENT);
      keys += sent.keys().length;
    }
    assertThat(first.get().count(ABSENT) + call.get().count(ABSENT))
        .isEqualTo(Destination.MAX_BATCH_KEYS + 1);
  }

  @Test
  void callbackMayMakeABlockingCall() throws Exception {
    CompletableFuture<Outcomes> chained = set.findAsync(1).thenApply(first -> set.findOrPut(1));
    server.next().answer(ABSENT);
    server.next().answer(PUT);

    assertThat(chained.get().asList()).containsExactly(PUT);
  }

  @Test
  void streamOutlivesTheGrpcContextOfItsFirstCaller() throws Exception {
    Context.CancellableContext context = Context.current().withCancellation();
    CompletableFuture<Outcomes> call = context.call(() -> set.findAsync(1));
    ReceivedRequest sent = server.next();
    context.close();
    sent.answer(FOUND);

    assertThat(call.get().asList()).containsExactly(FOUND);
  }

  @Test
  void closeLetsCallsUnderWayFinishAndRefusesLaterOnes() throws Exception {
    CompletableFuture<Outcomes> call = set.findOrPutAsync(1);
    ReceivedRequest sent = server.next();
    Thread closer = new Thread(client::close);
    closer.start();
    await().until(() -> closer.getState() == Thread.State.TIMED_WAITING);
    sent.answer(PUT);
    closer.join();

    assertThat(call.get().asList()).containsExactly(PUT);
    assertThat(failure(CANCELLED, () -> set.find(1))).hasMessageContaining("closed");
    failure(CANCELLED, () -> client.open("s"));
  }
}
