package dev.floe.server.sets;

import java.util.concurrent.CompletableFuture;

/**
 * One client, such as a connection: it gets a fair share of the engine and of the queue. Safe from
 * any thread, and there is nothing to close.
 */
public final class Caller {
  private final Inbox inbox;

  /** What its unanswered requests hold. Guarded by the inbox. */
  long heldBytes;

  Caller(Inbox inbox) {
    this.inbox = inbox;
  }

  /**
   * Queues a request, or refuses it at once if there is no room. Requests that are in flight
   * together may take effect in any order.
   *
   * @return a byte of {@link dev.floe.server.table.Outcomes} for each key, in an array that is the
   *     caller's to keep; or a {@link SetsException}. See {@link Sets} for the completing thread.
   */
  public CompletableFuture<byte[]> submit(Request request) {
    return inbox.submit(new Pending(request, this, null));
  }

  /** Starts an ordered stream of requests, which shares this caller's part of the queue. */
  public Lane newLane() {
    return new Lane(inbox, this);
  }
}
