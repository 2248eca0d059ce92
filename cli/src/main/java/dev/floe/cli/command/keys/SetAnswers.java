package dev.floe.cli.command.keys;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.input.InputBatch;
import dev.floe.client.FloeException;
import dev.floe.client.Outcome;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Waits for a set's answers. A FULL key or a failed call stops the run, but is thrown only at its
 * end, so that the keys that did get an answer are still handled. For one thread.
 */
final class SetAnswers {
  private final TargetSet target;
  private final Runnable stop;

  /** Made only once all is handled, since it may have to ask a server. */
  private @Nullable Supplier<RuntimeException> firstFailure;

  SetAnswers(TargetSet target, Runnable stop) {
    this.target = target;
    this.stop = stop;
  }

  /** A verdict for each key of the batch, even if the call failed. */
  Verdicts await(InputBatch batch, KeyStep.Answer answer) {
    Verdicts verdicts = answer.await();
    FloeException failure = verdicts.failure();
    if (failure != null) {
      fail(() -> failure);
    }
    int[] full = verdicts.indicesOf(Outcome.FULL);
    if (full.length > 0) {
      String place = batch.place(full[0]);
      fail(
          () ->
              new CliException(
                  ExitCode.FULL,
                  "%s: the set has no room for this key, and may lack later ones: %s"
                      .formatted(place, target.whyFull())));
    }
    return verdicts;
  }

  void throwIfFailed() {
    if (firstFailure != null) {
      throw firstFailure.get();
    }
  }

  private void fail(Supplier<RuntimeException> failure) {
    stop.run();
    if (firstFailure == null) {
      firstFailure = failure;
    }
  }
}
