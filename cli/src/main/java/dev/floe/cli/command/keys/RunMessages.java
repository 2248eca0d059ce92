package dev.floe.cli.command.keys;

import dev.floe.cli.console.Messages;
import dev.floe.cli.console.ProgressBar;
import java.util.concurrent.atomic.AtomicLong;

/** What a run says on standard error while it goes on. Thread-safe. */
final class RunMessages implements Messages {
  /** A thousand files of one kind would all draw the same warning. */
  private static final int MAX_SHOWN = 10;

  private final ProgressBar progress;
  private final boolean quiet;
  private final AtomicLong doubts = new AtomicLong();
  private final AtomicLong rejects = new AtomicLong();

  RunMessages(ProgressBar progress, boolean quiet) {
    this.progress = progress;
    this.quiet = quiet;
  }

  @Override
  public void print(String line) {
    progress.interrupt(line);
  }

  @Override
  public void note(String message) {
    if (!quiet) {
      Messages.super.note(message);
    }
  }

  /** Warns of the first few doubts about the input. */
  void doubt(String doubt) {
    warnOfFirst(doubts, doubt, "further doubts about the input are not shown");
  }

  /** Warns of the first few records that are set aside. */
  void reject(String problem) {
    warnOfFirst(rejects, "set aside " + problem, "further records are set aside with no warning");
  }

  private void warnOfFirst(AtomicLong count, String message, String last) {
    long before = count.getAndIncrement();
    if (before <= MAX_SHOWN) {
      warn(before < MAX_SHOWN ? message : last);
    }
  }
}
