package dev.floe.cli.command.keys;

import dev.floe.cli.input.BatchSink;
import dev.floe.cli.input.InputBatch;
import dev.floe.cli.output.RejectsFile;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CancellationException;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Moves the batches of one run from a reader through a set to a receiver, in order.
 *
 * <p>One thread reads, hashes and sends; the caller's thread receives; the engine works between
 * them. A few batches go round, which bounds memory and holds the reader back when the receiver is
 * slow.
 *
 * <p>A line that got PUT is never new again, so whatever ends a run (a FULL key, a bad line, a
 * failed shard, SIGINT or SIGTERM), the sending stops first, and then all that was sent is still
 * received. The reader is not waited for: it may be blocked on its input for good.
 */
final class BatchPipeline {
  /**
   * With {@link InputBatch#MAX_KEYS}, this bounds the lines that are marked seen and not printed.
   */
  private static final int BATCHES = 4;

  /** What a command does with its input. It is called on the thread that runs the pipeline. */
  interface Receiver {
    /** Takes the header that the run's tables share, before their rows. */
    void header(BatchSink.Header header);

    /**
     * Takes a batch, which is filled again once this returns.
     *
     * @param answer may not have come yet; null if the batch has no keys
     */
    void batch(InputBatch batch, KeyStep.@Nullable Answer answer);
  }

  private sealed interface Step {}

  private record Sent(InputBatch batch, KeyStep.@Nullable Answer answer) implements Step {}

  private record Heading(BatchSink.Header header) implements Step {}

  private record End() implements Step {}

  private final BatchStep batchStep;
  private final SharedHeader sharedHeader;
  private final RunMessages messages;
  private final @Nullable RejectsFile rejects;
  private final BlockingQueue<InputBatch> idle = new ArrayBlockingQueue<>(BATCHES);

  /** Holds at most the batches, one heading and the end. */
  private final BlockingQueue<Step> steps = new LinkedBlockingQueue<>();

  // Guarded by this.
  private boolean stopped;
  private boolean readAll;
  private @Nullable Throwable readFailure;

  /** All are used on the reader's thread. With no {@code rejects}, a bad record ends the run. */
  BatchPipeline(
      BatchStep batchStep,
      SharedHeader sharedHeader,
      RunMessages messages,
      @Nullable RejectsFile rejects) {
    this.batchStep = batchStep;
    this.sharedHeader = sharedHeader;
    this.messages = messages;
    this.rejects = rejects;
  }

  /**
   * Returns once the reader has ended, failed or been stopped, and all that it sent is received.
   */
  void run(Consumer<BatchSink> reader, Receiver receiver) throws InterruptedException {
    Thread reading = new Thread(() -> read(reader), "floe-reader");
    reading.setDaemon(true);
    reading.start();
    try {
      for (Step step = steps.take(); !(step instanceof End); step = steps.take()) {
        if (step instanceof Heading heading) {
          receiver.header(heading.header());
        } else if (step instanceof Sent sent) {
          receiver.batch(sent.batch(), sent.answer());
          idle.add(sent.batch());
        }
      }
    } finally {
      stop();
      reading.interrupt();
    }
  }

  /** Lets nothing more be sent. Any thread may call it, any number of times. */
  synchronized void stop() {
    if (!stopped) {
      stopped = true;
      steps.add(new End());
    }
  }

  /** Whether the reader came to its end before anything stopped the run. */
  synchronized boolean hasReadAll() {
    return readAll;
  }

  /** Throws what the reader threw, unless the run had been stopped by then. */
  synchronized void throwIfFailed() {
    if (readFailure instanceof RuntimeException failure) {
      throw failure;
    } else if (readFailure instanceof Error failure) {
      throw failure;
    }
  }

  private void read(Consumer<BatchSink> reader) {
    try {
      reader.accept(new Inlet());
      finish();
    } catch (RuntimeException | Error e) {
      fail(e);
    }
  }

  private synchronized void finish() {
    readAll = !stopped;
    stop();
  }

  private synchronized void fail(Throwable failure) {
    if (!stopped) {
      readFailure = failure;
      stop();
    }
  }

  /** Holds the lock while it sends, so that no batch is sent and then queued behind the end. */
  private synchronized void submit(InputBatch batch) {
    if (stopped) {
      throw new CancellationException();
    }
    steps.add(new Sent(batch, batch.keyCount() == 0 ? null : batchStep.startBatch(batch)));
  }

  /** The pipeline as the reader's thread sees it. */
  private final class Inlet implements BatchSink {
    private int batchesMade;

    @Override
    public InputBatch emptyBatch() {
      if (idle.isEmpty() && batchesMade < BATCHES) {
        batchesMade++;
        return new InputBatch();
      }
      try {
        return idle.take();
      } catch (InterruptedException e) {
        throw new CancellationException();
      }
    }

    @Override
    public void accept(InputBatch batch) {
      submit(batch);
    }

    @Override
    public void header(Header header) {
      if (sharedHeader.isFirst(header)) {
        steps.add(new Heading(header));
      }
      if (rejects != null) {
        rejects.header(header);
      }
    }

    @Override
    public void warn(String doubt) {
      messages.doubt(doubt);
    }

    @Override
    public boolean setAside(String problem, byte[] record) {
      if (rejects != null) {
        rejects.add(record);
        messages.reject(problem);
      }
      return rejects != null;
    }
  }
}
