package dev.floe.cli.command.server;

import dev.floe.cli.console.ExitCode;
import dev.floe.server.FloeServer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ends a server's process. SIGTERM and SIGINT drain it and exit with 0, where the JVM would report
 * the signal. During start-up they exit at once, which a data folder bears as it does a crash.
 */
final class ShutdownHook implements AutoCloseable {
  private static final Logger LOG = LoggerFactory.getLogger(ShutdownHook.class);

  private final Thread hook = new Thread(this::onSignal, "floe-shutdown");
  private volatile @Nullable FloeServer server;

  ShutdownHook() {
    Runtime.getRuntime().addShutdownHook(hook);
  }

  /** Waits for the server to fail, closes it and returns the cause. A signal ends the wait too. */
  Throwable awaitFault(FloeServer started) {
    server = started;
    Throwable fault = started.fault().toCompletableFuture().join();
    started.close();
    return fault;
  }

  private void onSignal() {
    ExitCode exitCode = ExitCode.FAILED;
    try {
      FloeServer running = server;
      if (running != null) {
        LOG.info("Stopping: open calls may finish");
        running.close();
      }
      if (running == null || !running.fault().toCompletableFuture().isDone()) {
        exitCode = ExitCode.OK;
        LOG.info("Stopped");
      }
    } catch (RuntimeException e) {
      LOG.error("The server did not stop cleanly", e);
    } finally {
      Runtime.getRuntime().halt(exitCode.number());
    }
  }

  /** Leaves the exit code to the command, which is about to fail. */
  @Override
  public void close() {
    try {
      Runtime.getRuntime().removeShutdownHook(hook);
    } catch (IllegalStateException e) {
      LOG.debug("A signal came first, and decides the exit code", e);
    }
  }
}
