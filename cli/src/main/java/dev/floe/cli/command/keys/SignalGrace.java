package dev.floe.cli.command.keys;

import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;

/** Until it is closed, has SIGINT and SIGTERM stop a run and give it a few seconds to finish. */
final class SignalGrace implements AutoCloseable {
  /** A run may never finish, since nobody may be reading its output. */
  private static final int SECONDS = 5;

  private final CountDownLatch closed = new CountDownLatch(1);
  private final Runnable cleanUp;

  /**
   * Starts to watch for the signals.
   *
   * @param stop tells the run to finish early
   * @param cleanUp runs at {@link #close}, and on another thread if the time runs out first; so it
   *     may run twice
   */
  SignalGrace(Runnable stop, Runnable cleanUp) {
    this.cleanUp = cleanUp;
    Runtime.getRuntime().addShutdownHook(new Thread(() -> beforeExit(stop), "floe-signal"));
  }

  private void beforeExit(Runnable stop) {
    stop.run();
    try {
      if (!closed.await(SECONDS, TimeUnit.SECONDS)) {
        cleanUp.run();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  @Override
  public void close() {
    cleanUp.run();
    closed.countDown();
  }
}
