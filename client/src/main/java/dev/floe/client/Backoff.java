package dev.floe.client;

import io.grpc.Metadata;
import io.grpc.Status;
import java.util.OptionalLong;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;

/** Follows a run of failed attempts, and says whether and when to try again. Not thread-safe. */
final class Backoff {
  static final Metadata.Key<String> PUSHBACK =
      Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER);

  private static final long FIRST_DELAY_MILLIS = 10;
  private static final long LONGEST_DELAY_MILLIS = 1000;
  private static final int MAX_DOUBLINGS = 10;

  /**
   * A broken connection can show as INTERNAL, UNKNOWN or RESOURCE_EXHAUSTED, but so can a defect or
   * a limit, which stays.
   */
  private static final int OBSCURE_RETRIES = 3;

  private int doublings;
  private int obscureInARow;

  /** Notes a failure. Gives the milliseconds until the next attempt; empty if none should come. */
  OptionalLong after(Status status, @Nullable Metadata trailers) {
    long ceiling = Math.min(LONGEST_DELAY_MILLIS, FIRST_DELAY_MILLIS << doublings);
    long backoff = ThreadLocalRandom.current().nextLong(ceiling / 2, ceiling + 1);
    doublings = Math.min(doublings + 1, MAX_DOUBLINGS);
    int obscureBefore = obscureInARow;
    obscureInARow = 0;
    String pushback = trailers == null ? null : trailers.get(PUSHBACK);
    if (pushback != null) {
      // By gRPC's rule, anything but a natural number means "do not retry".
      return pushback.matches("[0-9]{1,9}")
          ? OptionalLong.of(Math.max(Long.parseLong(pushback), backoff))
          : OptionalLong.empty();
    }
    boolean passing =
        switch (ClientStatuses.isCausedByError(status) ? Status.Code.INTERNAL : status.getCode()) {
          case UNAVAILABLE, CANCELLED, DEADLINE_EXCEEDED -> true;
          case INTERNAL, UNKNOWN, RESOURCE_EXHAUSTED -> {
            obscureInARow = obscureBefore + 1;
            yield obscureInARow <= OBSCURE_RETRIES;
          }
          default -> false;
        };
    return passing ? OptionalLong.of(backoff) : OptionalLong.empty();
  }

  /** Ends the run. */
  void reset() {
    doublings = 0;
    obscureInARow = 0;
  }
}
