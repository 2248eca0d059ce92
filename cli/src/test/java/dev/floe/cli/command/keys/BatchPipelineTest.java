package dev.floe.cli.command.keys;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.floe.cli.input.BatchSink;
import dev.floe.cli.input.InputBatch;
import dev.floe.client.Outcome;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.concurrent.CancellationException;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;

@Timeout(60)
final class BatchPipelineTest implements BatchPipeline.Receiver {
  private final List<InputBatch> sent = new ArrayList<>();
  private final List<InputBatch> received = new ArrayList<>();
  private final BatchPipeline pipeline =
      new BatchPipeline(
          batch -> () -> Verdicts.all(batch.keyCount(), Outcome.PUT),
          new SharedHeader(/* remedy= */ null, doubt -> {}, first -> {}),
          new RunMessages(null, true),
          null);

  @Override
  public void header(BatchSink.Header header) {}

  @Override
  public void batch(InputBatch batch, KeyStep.Answer answer) {
    received.add(batch);
  }

  private void send(BatchSink sink, int count) {
    for (int i = 0; i < count; i++) {
      InputBatch batch = sink.emptyBatch();
      sink.accept(batch);
      sent.add(batch);
    }
  }

  @Test
  void aFewBatchesGoRoundInOrderAndAllArriveBeforeTheReadersFailure() throws Exception {
    RuntimeException badLine = new IllegalStateException("a bad line");
    pipeline.run(
        sink -> {
          send(sink, 100);
          throw badLine;
        },
        this);

    assertThat(received).hasSize(100).isEqualTo(sent);
    assertThat(new HashSet<>(received)).hasSizeLessThanOrEqualTo(4);
    assertThatThrownBy(pipeline::throwIfFailed).isSameAs(badLine);
  }

  @Test
  void aStopWaitsForWhatWasSentButNotForTheReader() throws Exception {
    CompletableFuture<Void> moreInput = new CompletableFuture<>();
    pipeline.run(
        sink -> {
          send(sink, 3);
          pipeline.stop();
          moreInput.join(); // Like a read of standard input, it ignores an interrupt.
        },
        this);
    moreInput.complete(null);

    assertThat(received).hasSize(3);
    assertThat(pipeline.hasReadAll()).isFalse();
  }

  @Test
  void theReaderOfAStoppedRunIsTurnedAwayWhichIsNoFailure() throws Exception {
    CompletableFuture<Thread> reader = new CompletableFuture<>();
    CompletableFuture<RuntimeException> refusal = new CompletableFuture<>();
    pipeline.stop();
    pipeline.run(
        sink -> {
          reader.complete(Thread.currentThread());
          try {
            send(sink, 1);
          } catch (RuntimeException e) {
            refusal.complete(e);
            throw e;
          }
        },
        this);
    reader.get().join();

    assertThat(refusal.getNow(null)).isInstanceOf(CancellationException.class);
    assertThatCode(pipeline::throwIfFailed).doesNotThrowAnyException();
  }
}
