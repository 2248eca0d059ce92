package dev.floe.server.limits;

import java.util.ArrayDeque;
import java.util.Deque;

/**
 * The one handle for all that a request holds, in any budget. Whoever takes something for the
 * request includes it here, and whoever received the request releases it all. One thread at a time.
 */
public class Holding {
  private final Deque<Runnable> releases = new ArrayDeque<>(2);

  /** The memory that is known to stay in use until the answer. */
  public long bytes() {
    return 0;
  }

  /** Has {@link #release} give something back. */
  public final void include(Runnable release) {
    releases.push(release);
  }

  /** Gives everything back, the newest first. Releasing again does nothing. */
  public void release() {
    while (!releases.isEmpty()) {
      releases.pop().run();
    }
  }
}
