package dev.floe.server.rpc;

import dev.floe.server.sets.Limits;
import dev.floe.server.sets.SetsException;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.StatusException;
import java.util.Objects;
import java.util.concurrent.CompletionException;
import java.util.concurrent.ThreadLocalRandom;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The one place that gives each failure its status. */
final class Failures {
  /** Marks a refusal as worth sending again, and says after how long. */
  static final Metadata.Key<String> RETRY_PUSHBACK =
      Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER);

  /** The pause is drawn from this range, so that refused callers do not all return together. */
  private static final int MIN_PUSHBACK_MILLIS = 20;

  private static final int MAX_PUSHBACK_MILLIS = 200;

  private static final Logger LOG = LoggerFactory.getLogger(Failures.class);

  /** An answer, not an accident: under overload there are many, so it has no stack trace. */
  private static final class Refusal extends StatusException {
    Refusal(Status status, @Nullable String message, @Nullable Metadata trailers) {
      super(status.withDescription(message), trailers);
    }

    @Override
    public synchronized Throwable fillInStackTrace() {
      return this;
    }
  }

  private Failures() {}

  static StatusException toStatus(Throwable failure) {
    if (failure instanceof CompletionException && failure.getCause() != null) {
      return toStatus(failure.getCause());
    }
    if (failure instanceof StatusException known) {
      return known;
    }
    if (failure instanceof SetsException refusal) {
      String message = refusal.getMessage();
      return switch (refusal.reason()) {
        case INVALID -> refusal(Status.INVALID_ARGUMENT, message);
        case NOT_FOUND -> refusal(Status.NOT_FOUND, message);
        case ALREADY_EXISTS -> refusal(Status.ALREADY_EXISTS, message);
        case ID_MISMATCH -> refusal(Status.FAILED_PRECONDITION, message);
        case LIMIT -> refusal(Status.RESOURCE_EXHAUSTED, message);
        case OVERLOADED -> overloaded(message);
        case CANCELLED -> refusal(Status.CANCELLED, message);
        case UNAVAILABLE -> refusal(Status.UNAVAILABLE, message);
      };
    }
    LOG.error("A call failed unexpectedly", failure);
    return refusal(Status.INTERNAL, "the call failed unexpectedly; the server's log says why");
  }

  static Metadata trailers(StatusException failure) {
    return Objects.requireNonNullElseGet(failure.getTrailers(), Metadata::new);
  }

  static StatusException invalid(String message) {
    return refusal(Status.INVALID_ARGUMENT, message);
  }

  static StatusException malformed(Throwable cause) {
    return invalid("the request cannot be decoded: " + cause.getMessage());
  }

  static StatusException tooManyKeys(int count) {
    return refusal(
        Status.RESOURCE_EXHAUSTED,
        "the request has %d keys but the limit is %d; split it"
            .formatted(count, Limits.MAX_REQUEST_KEYS));
  }

  static StatusException messageTooLarge(long bytes, int limitBytes) {
    return refusal(
        Status.RESOURCE_EXHAUSTED,
        "the request has %d bytes but the limit is %d; send less at once"
            .formatted(bytes, limitBytes));
  }

  static StatusException inflatesTooFar(int limitBytes) {
    return refusal(
        Status.RESOURCE_EXHAUSTED,
        "the request inflates to more than the limit of %d bytes; send less at once"
            .formatted(limitBytes));
  }

  static StatusException overloaded(@Nullable String message) {
    int millis = ThreadLocalRandom.current().nextInt(MIN_PUSHBACK_MILLIS, MAX_PUSHBACK_MILLIS);
    Metadata trailers = new Metadata();
    trailers.put(RETRY_PUSHBACK, Integer.toString(millis));
    return new Refusal(Status.RESOURCE_EXHAUSTED, message, trailers);
  }

  static StatusException stalled() {
    return overloaded("the call was stalled while others were being refused; try again");
  }

  static StatusException unauthenticated(String message) {
    return refusal(Status.UNAUTHENTICATED, message);
  }

  static StatusException denied(Rpc rpc, Role role) {
    return refusal(
        Status.PERMISSION_DENIED,
        "%s needs the role %s, but the token has the role %s"
            .formatted(rpc.method().getBareMethodName(), rpc.role().word(), role.word()));
  }

  static StatusException starting() {
    return refusal(Status.UNAVAILABLE, "the server is starting; try again shortly");
  }

  static StatusException stopping() {
    return refusal(Status.UNAVAILABLE, "the server is stopping");
  }

  private static StatusException refusal(Status status, @Nullable String message) {
    return new Refusal(status, message, null);
  }
}
