package dev.floe.client;

import static dev.floe.client.Expect.failure;
import static dev.floe.client.Outcome.FOUND;
import static dev.floe.client.Outcome.PUT;
import static dev.floe.client.Outcome.SKIPPED;
import static dev.floe.client.Outcome.UNKNOWN;
import static io.grpc.Status.Code.CANCELLED;
import static io.grpc.Status.Code.DEADLINE_EXCEEDED;
import static io.grpc.Status.Code.PERMISSION_DENIED;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.client.ScriptedServer.ReceivedRequest;
import io.grpc.Status;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.FutureTask;
import org.junit.jupiter.api.Test;

/** The rules for resends that are this client's own. {@link ScenarioTest} has the shared ones. */
class ResendTest extends ScriptedTest {
  @Test
  void unansweredWritesAreResentInOrderUnderTheirIds() throws Exception {
    CompletableFuture<Outcomes> first = set.findOrPutAsync(1);
    ReceivedRequest one = server.next();
    CompletableFuture<Outcomes> second = set.findOrPutAsync(2);
    ReceivedRequest two = server.next();
    CompletableFuture<Outcomes> third = set.findOrPutAsync(3);
    one.fail(Status.UNAVAILABLE);

    for (ReceivedRequest original : new ReceivedRequest[] {one, two}) {
      ReceivedRequest again = server.next();
      assertThat(again.request()).isEqualTo(original.request());
      assertThat(again.id().getReceivedBelow()).isEqualTo(one.id().getSequence());
      again.answer(PUT);
    }
    ReceivedRequest three = server.next();
    assertThat(three.id().getClient()).isEqualTo(one.id().getClient());
    assertThat(three.id().getSequence()).isGreaterThan(two.id().getSequence());
    assertThat(three.id().getReceivedBelow()).isGreaterThan(one.id().getSequence());
    three.answer(FOUND);
    assertThat(first.get().asList()).containsExactly(PUT);
    assertThat(second.get().asList()).containsExactly(PUT);
    assertThat(third.get().asList()).containsExactly(FOUND);
  }

  @Test
  void wideKeysAreResentAsTheyWereThoughTheirArrayIsReused() throws Exception {
    server.keyBits = 72;
    byte[] buffer = {1, 2, 3, 4, 5, 6, 7, 8, 9};
    CompletableFuture<Outcomes> call = client.open("s").findOrPutAsync(PackedKeys.wrap(buffer, 9));
    buffer[8] = 0;
    ReceivedRequest sent = server.next();
    sent.fail(Status.UNAVAILABLE);

    ReceivedRequest again = server.next();
    assertThat(again.request()).isEqualTo(sent.request());
    assertThat(again.packed().getPacked().toByteArray()).containsExactly(1, 2, 3, 4, 5, 6, 7, 8, 9);
    again.answer(PUT);
    assertThat(call.get().asList()).containsExactly(PUT);
  }

  @Test
  void writeThatTimesOutWhileRefusedIsSkippedForGood() throws Exception {
    warmUp();
    CompletableFuture<Outcomes> call = set.withTimeout(Duration.ofSeconds(1)).findOrPutAsync(1);
    server.next().pushBack("1200");

    FloeException late = failure(DEADLINE_EXCEEDED, call);
    assertThat(late.settled().get().asList()).containsExactly(SKIPPED);
    warmUp(); // Fails if the write is sent before it.
  }

  @Test
  void timedOutWriteIsUnknownAndThenSettledByAResend() throws Exception {
    warmUp();
    CompletableFuture<Outcomes> call = set.withTimeout(Duration.ofMillis(500)).findOrPutAsync(1, 2);
    ReceivedRequest sent = server.next();

    FloeException late = failure(DEADLINE_EXCEEDED, call);
    assertThat(late).hasMessageContainingAll("0.5 s", server.address(), "2 of the 2 keys");
    assertThat(late.settled()).isNotDone();

    sent.fail(Status.UNAVAILABLE);
    ReceivedRequest again = server.next();
    assertThat(again.request()).isEqualTo(sent.request());
    again.answer(PUT, FOUND);
    assertThat(late.settled().get().asList()).containsExactly(PUT, FOUND);
    assertThat(late.outcomes().asList()).containsExactly(UNKNOWN, UNKNOWN);
  }

  @Test
  void refusedRequestDoesNotTakeTheOneBehindItAlong() throws Exception {
    CompletableFuture<Outcomes> write = set.findOrPutAsync(1);
    ReceivedRequest denied = server.next();
    CompletableFuture<Outcomes> read = set.findAsync(2);
    server.next();
    denied.fail(Status.PERMISSION_DENIED);
    server.next().answer(FOUND);

    assertThat(failure(PERMISSION_DENIED, write).outcomes().asList()).containsExactly(SKIPPED);
    assertThat(read.get().asList()).containsExactly(FOUND);
  }

  @Test
  void interruptEndsTheWaitButNotTheQuestion() throws Exception {
    FutureTask<FloeException> call =
        new FutureTask<>(
            () -> {
              FloeException interrupted = failure(CANCELLED, () -> set.findOrPut(1));
              assertThat(Thread.interrupted()).isTrue();
              return interrupted;
            });
    Thread caller = new Thread(call);
    caller.start();
    ReceivedRequest sent = server.next();
    caller.interrupt();

    assertThat(call.get().outcomes().asList()).containsExactly(UNKNOWN);
    sent.answer(PUT);
    assertThat(call.get().settled().get().asList()).containsExactly(PUT);
  }

  @Test
  void closeThatCannotWaitFailsWhatIsUnanswered() throws Exception {
    CompletableFuture<Outcomes> call = set.findOrPutAsync(1);
    server.next();
    Thread.currentThread().interrupt();
    client.close();

    assertThat(Thread.interrupted()).isTrue();
    assertThat(failure(CANCELLED, call).outcomes().asList()).containsExactly(UNKNOWN);
  }

  @Test
  void closeTellsTheServerThatItMayFreeLargeAnswers() throws Exception {
    CompletableFuture<Outcomes> call = set.findOrPutAsync(new long[Destination.MAX_BATCH_KEYS]);
    ReceivedRequest sent = server.next();
    sent.answerAll(FOUND);
    call.get();
    client.close();

    ReceivedRequest receipt = server.next();
    assertThat(receipt.keys()).isEmpty();
    assertThat(receipt.id().getReceivedBelow()).isGreaterThan(sent.id().getSequence());
  }
}
