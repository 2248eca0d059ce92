package dev.floe.client;

import io.grpc.Metadata;
import io.grpc.Status;
import java.util.OptionalLong;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** What a failed attempt means: whether it changed anything, and whether and when to try again. */
final class Failures {
  static final Status INTERRUPTED = Status.CANCELLED.withDescription("the thread was interrupted");
  static final Status CLOSED = Status.CANCELLED.withDescription("the client is closed");

  private static final Metadata.Key<String> PUSHBACK =
      Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER);
  private static final long FIRST_DELAY_MILLIS = 10;
  private static final long LONGEST_DELAY_MILLIS = 1000;

  /** A broken connection can show as INTERNAL or UNKNOWN, but so does a defect, which stays. */
  private static final int OBSCURE_RETRIES = 3;

  private Failures() {}

  /** Whether the server refused the request, and those behind it, before changing anything. */
  static boolean isRefusal(Status status) {
    return switch (status.getCode()) {
      case INVALID_ARGUMENT,
          NOT_FOUND,
          ALREADY_EXISTS,
          FAILED_PRECONDITION,
          RESOURCE_EXHAUSTED,
          UNAUTHENTICATED,
          PERMISSION_DENIED,
          UNIMPLEMENTED ->
          true;
      default -> false;
    };
  }

  /** Whether the pinned set is no more, so that every later request would fail alike. */
  static boolean isSetGone(Status status) {
    return status.getCode() == Status.Code.NOT_FOUND
        || status.getCode() == Status.Code.FAILED_PRECONDITION;
  }

  /**
   * How many milliseconds to wait before the next attempt; empty if there should be none.
   *
   * @param retries how many attempts in a row failed before this one
   */
  static OptionalLong retryDelay(Status status, @Nullable Metadata trailers, int retries) {
    long ceiling = Math.min(LONGEST_DELAY_MILLIS, FIRST_DELAY_MILLIS << Math.min(retries, 10));
    long backoff = ThreadLocalRandom.current().nextLong(ceiling / 2, ceiling + 1);
    String pushback = trailers == null ? null : trailers.get(PUSHBACK);
    if (pushback != null) {
      // By gRPC's rule, anything but a natural number means "do not retry".
      return pushback.matches("[0-9]{1,9}")
          ? OptionalLong.of(Math.max(Long.parseLong(pushback), backoff))
          : OptionalLong.empty();
    }
    boolean passing =
        switch (status.getCode()) {
          case UNAVAILABLE, CANCELLED, DEADLINE_EXCEEDED -> true;
          case INTERNAL, UNKNOWN -> retries < OBSCURE_RETRIES;
          default -> false;
        };
    return passing ? OptionalLong.of(backoff) : OptionalLong.empty();
  }

  /** A status in one line. The transport's own say little ("io exception") without their cause. */
  static String describe(Status status) {
    Throwable cause = status.getCause();
    while (cause != null && cause.getCause() != null) {
      cause = cause.getCause();
    }
    String text =
        status.getDescription() == null ? status.getCode().name() : status.getDescription();
    text = text.lines().findFirst().orElse("");
    if (cause != null && cause.getMessage() != null) {
      text += ": " + cause.getMessage().lines().findFirst().orElse("");
    }
    return text;
  }

  static void sleep(long millis) {
    try {
      TimeUnit.MILLISECONDS.sleep(millis);
    } catch (InterruptedException e) {
      throw interrupted();
    }
  }

  /** Sets the thread's interrupt again, and gives the exception to throw. */
  static FloeException interrupted() {
    Thread.currentThread().interrupt();
    return new FloeException(INTERRUPTED);
  }
}
