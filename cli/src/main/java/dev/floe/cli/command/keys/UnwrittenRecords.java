package dev.floe.cli.command.keys;

import dev.floe.cli.console.Formats;
import dev.floe.cli.console.Messages;
import dev.floe.client.FloeException;
import dev.floe.client.Outcome;
import dev.floe.client.Outcomes;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.atomic.AtomicLong;

/**
 * Counts the records whose keys may have got PUT and that are not written yet. If the run ends now,
 * they are lost, since later runs take them for repeats. Thread-safe.
 */
final class UnwrittenRecords {
  private final AtomicLong count = new AtomicLong();

  /**
   * Counts every key of a call until its answer clears it, even while the output is stuck.
   *
   * @return the same answer, which completes only once it is accounted for
   */
  CompletableFuture<Outcomes> sent(int keyCount, CompletableFuture<Outcomes> answer) {
    count.addAndGet(keyCount);
    return answer.whenComplete(
        (answered, failure) -> {
          Throwable cause = failure instanceof CompletionException ? failure.getCause() : failure;
          Outcomes known = cause instanceof FloeException failed ? failed.outcomes() : answered;
          if (known != null) {
            count.addAndGet(known.count(Outcome.PUT) + known.count(Outcome.UNKNOWN) - keyCount);
          }
        });
  }

  /** Clears records whose keys got PUT. It does no harm in a run that counts none as sent. */
  void written(int putCount) {
    count.addAndGet(-putCount);
  }

  /** Warns of the records that are left, if any, and not twice of the same ones. */
  void warn(Messages messages, String noun) {
    long left = count.getAndSet(0);
    if (left > 0) {
      messages.warn(
          "marked as seen but not written: up to %s, which later runs will drop; to lose none, write with -o FILE"
              .formatted(Formats.count(left, noun)));
    }
  }
}
