package dev.floe.cli.command.keys;

import dev.floe.cli.console.Console;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * Where a run writes its records. A failed write stops the run, but is thrown only at its end, so
 * that the batches under way are still accounted for. For one thread.
 */
final class RecordOutput {
  interface Write {
    void to(RecordSink out) throws IOException;
  }

  private final @Nullable RecordSink out;
  private final Runnable stop;
  private @Nullable IOException failure;

  /** With no {@code out}, every write is skipped. */
  RecordOutput(@Nullable RecordSink out, Runnable stop) {
    this.out = out;
    this.stop = stop;
  }

  boolean prints() {
    return out != null;
  }

  /** Returns false if the output has failed, now or earlier. */
  boolean write(Write write) {
    if (out != null && failure == null) {
      try {
        write.to(out);
      } catch (IOException e) {
        stop.run();
        failure = e;
      }
    }
    return failure == null;
  }

  void throwIfFailed() {
    if (failure != null) {
      throw Console.writeFailure(failure);
    }
  }
}
