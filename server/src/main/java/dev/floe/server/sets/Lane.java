package dev.floe.server.sets;

import java.util.concurrent.CompletableFuture;

/**
 * A stream of requests that take effect, and complete, in the order submitted, whatever their sets
 * and operations. After one has failed, none of the later ones takes effect. Only an UNAVAILABLE
 * failure may complete before the answers to earlier requests.
 *
 * <p>A lane is slowed instead of refused: take the next request off the wire only once {@link
 * #whenRoom} says so.
 */
public final class Lane {
  private final Inbox inbox;
  private final Caller caller;

  /** Whether a request has failed. Dispatcher only. */
  boolean broken;

  Lane(Inbox inbox, Caller caller) {
    this.inbox = inbox;
    this.caller = caller;
  }

  /** Like {@link Caller#submit}, but never refused for a full queue. One thread at a time. */
  public CompletableFuture<byte[]> submit(Request request) {
    return inbox.submit(new Pending(request, caller, this));
  }

  /**
   * Runs {@code action} once: now if the queue has room for this caller, or else later, on the
   * thread that makes room. It must not block. A lane has one waiting action; a second replaces it.
   */
  public void whenRoom(Runnable action) {
    inbox.whenRoom(this, action);
  }

  Caller caller() {
    return caller;
  }
}
