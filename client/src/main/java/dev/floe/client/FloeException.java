package dev.floe.client;

import io.grpc.Status;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;

/**
 * A call failed, after whatever retries were safe. The message is one line that names the cause.
 *
 * <p>A call on keys can fail half done: some shards or stretches of its input were answered and
 * others not. A key that got PUT will be FOUND from now on, so act on {@link #outcomes()} rather
 * than making the whole call again.
 */
public final class FloeException extends RuntimeException {
  private static final long serialVersionUID = 1;
  private static final Outcomes NO_KEYS = new Outcomes(new byte[0]);

  private final Status.Code code;
  private final transient Outcomes outcomes;
  private final transient CompletableFuture<Outcomes> settled;

  FloeException(Status status) {
    this(status, NO_KEYS, CompletableFuture.completedFuture(NO_KEYS));
  }

  FloeException(Status status, Outcomes outcomes, CompletableFuture<Outcomes> settled) {
    super(
        Objects.requireNonNullElse(status.getDescription(), status.getCode().name()),
        status.getCause());
    this.code = status.getCode();
    this.outcomes = outcomes;
    this.settled = settled;
  }

  /** The kind of failure, with the meanings that {@code floe.proto} gives. */
  public Status.Code code() {
    return code;
  }

  /**
   * What was known of each key when the call failed: its answer, {@link Outcome#SKIPPED} or {@link
   * Outcome#UNKNOWN}. Empty if the call was not one on keys. If the call returns values, the keys
   * that were answered have theirs.
   */
  public Outcomes outcomes() {
    return outcomes;
  }

  /**
   * The last word on each key. After a timeout the client goes on asking for the answers to writes
   * that it had already sent, and this future completes, always normally, when it has them or gives
   * up. A key stays UNKNOWN only if the server's retry window passed, the set is gone or refuses
   * the resend, or the client was closed.
   */
  public CompletableFuture<Outcomes> settled() {
    return settled.copy();
  }
}
