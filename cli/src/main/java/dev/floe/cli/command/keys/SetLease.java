package dev.floe.cli.command.keys;

import dev.floe.cli.connect.ClientHandle;
import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Messages;
import dev.floe.client.FloeException;
import io.grpc.Status;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.TimeUnit;

/**
 * Holds the set of a run, and drops it at the end if it is a scratch set on a server. SIGINT and
 * SIGTERM wait for that.
 */
final class SetLease implements AutoCloseable {
  /** A server that is down must not hold up the end of the run for a whole {@code --timeout}. */
  private static final int DROP_SECONDS = 5;

  private final ClientHandle handle;
  private final TargetSet target;
  private final Messages messages;
  private final SignalGrace grace;
  private volatile boolean signalled;

  // Guarded by this.
  private boolean released;

  SetLease(ClientHandle handle, TargetSet target, Messages messages) {
    this.handle = handle;
    this.target = target;
    this.messages = messages;
    this.grace = new SignalGrace(() -> signalled = true, this::release);
  }

  /** For work that goes on after the input has ended. */
  void throwIfSignalled() {
    if (signalled) {
      throw new CliException(ExitCode.SIGNALLED, "a signal ended the run");
    }
  }

  private synchronized void release() {
    if (!released && handle.keepsSets() && !target.isKept() && !target.isMissing()) {
      drop(target.name());
    }
    released = true;
  }

  private void drop(String name) {
    try {
      CompletableFuture.runAsync(() -> handle.client().drop(name))
          .orTimeout(DROP_SECONDS, TimeUnit.SECONDS)
          .join();
    } catch (CompletionException e) {
      if (!(e.getCause() instanceof FloeException gone && gone.code() == Status.Code.NOT_FOUND)) {
        messages.warn(
            "the scratch set may be left %s; 'floe drop %s' frees its memory"
                .formatted(handle.place(), name));
      }
    }
  }

  @Override
  public void close() {
    grace.close();
  }
}
