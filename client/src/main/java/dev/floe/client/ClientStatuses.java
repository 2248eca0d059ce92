package dev.floe.client;

import dev.floe.internal.WrongProtocol;
import io.grpc.Status;
import java.util.Objects;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/** What a failed attempt means: whether it changed anything, and how to tell of it. */
final class ClientStatuses {
  static final Status INTERRUPTED = Status.CANCELLED.withDescription("the thread was interrupted");
  static final Status CLOSED = Status.CANCELLED.withDescription("the client is closed");

  private ClientStatuses() {}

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

  /** Whether an Error in this process ended the call, which gRPC may report as CANCELLED. */
  static boolean isCausedByError(Status status) {
    return Stream.iterate(status.getCause(), Objects::nonNull, Throwable::getCause)
        .anyMatch(cause -> cause instanceof Error);
  }

  /** The status of the calls that are hit when the client, or a library under it, throws. */
  static Status defect(Throwable thrown) {
    return Status.INTERNAL
        .withDescription("the client failed with " + thrown.getClass().getName())
        .withCause(thrown);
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
    return WrongProtocol.inPlainWords(text);
  }

  /**
   * The status to fail a call with. gRPC takes a TLS port's alert for a defect, but like any other
   * mismatch of TLS settings it means that the server cannot be reached.
   */
  static Status reported(Status status, String description) {
    boolean expectsTls = describe(status).equals(WrongProtocol.EXPECTS_TLS);
    return (expectsTls ? Status.UNAVAILABLE.withCause(status.getCause()) : status)
        .withDescription(description);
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
