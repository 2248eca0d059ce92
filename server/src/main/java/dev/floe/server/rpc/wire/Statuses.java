package dev.floe.server.rpc.wire;

import dev.floe.server.limits.Limits;
import dev.floe.server.limits.NoMemoryException;
import dev.floe.server.limits.RefusedException;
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
public final class Statuses {
  /** Says after how long a refused call is worth sending again, if ever. */
  public static final Metadata.Key<String> RETRY_PUSHBACK =
      Metadata.Key.of("grpc-retry-pushback-ms", Metadata.ASCII_STRING_MARSHALLER);

  /** The pause is drawn from this range, so that refused callers do not all return together. */
  private static final int MIN_PUSHBACK_MILLIS = 20;

  private static final int MAX_PUSHBACK_MILLIS = 200;

  /** By gRPC's rules, a negative pause means not to retry. */
  private static final int NO_RETRY = -1;

  private static final Logger LOG = LoggerFactory.getLogger(Statuses.class);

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

  private Statuses() {}

  public static StatusException toStatus(Throwable failure) {
    if (failure instanceof CompletionException && failure.getCause() != null) {
      return toStatus(failure.getCause());
    }
    if (failure instanceof StatusException known) {
      return known;
    }
    if (failure instanceof NoMemoryException lack) {
      return toStatus(RefusedException.shortOfMemory(lack));
    }
    if (failure instanceof RefusedException refusal) {
      String message = refusal.getMessage();
      return switch (refusal.reason()) {
        case INVALID -> refusal(Status.INVALID_ARGUMENT, message);
        case NOT_FOUND -> refusal(Status.NOT_FOUND, message);
        case ALREADY_EXISTS -> refusal(Status.ALREADY_EXISTS, message);
        case ID_MISMATCH -> refusal(Status.FAILED_PRECONDITION, message);
        case LIMIT -> refusal(Status.RESOURCE_EXHAUSTED, message);
        case OVERLOADED -> overloaded(message);
        case DISK_FULL -> exhausted(message, NO_RETRY);
        case CANCELLED -> refusal(Status.CANCELLED, message);
        case UNAVAILABLE -> refusal(Status.UNAVAILABLE, message);
      };
    }
    LOG.error("A call failed unexpectedly", failure);
    return refusal(Status.INTERNAL, "the call failed unexpectedly; the server's log says why");
  }

  public static Metadata trailers(StatusException failure) {
    return Objects.requireNonNullElseGet(failure.getTrailers(), Metadata::new);
  }

  public static StatusException invalid(String message) {
    return refusal(Status.INVALID_ARGUMENT, message);
  }

  public static StatusException malformed(Throwable cause) {
    return invalid("the request cannot be decoded: " + cause.getMessage());
  }

  static StatusException tooManyKeys(int count) {
    return refusal(
        Status.RESOURCE_EXHAUSTED,
        "the request has %d keys but the limit is %d; split it"
            .formatted(count, Limits.MAX_REQUEST_KEYS));
  }

  public static StatusException messageTooLarge(long bytes, int limitBytes) {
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

  public static StatusException overloaded(@Nullable String message) {
    return exhausted(
        message, ThreadLocalRandom.current().nextInt(MIN_PUSHBACK_MILLIS, MAX_PUSHBACK_MILLIS));
  }

  /** The trailer tells a caller that the status is the server's own, and nothing has changed. */
  private static StatusException exhausted(@Nullable String message, int millis) {
    Metadata trailers = new Metadata();
    trailers.put(RETRY_PUSHBACK, Integer.toString(millis));
    return new Refusal(Status.RESOURCE_EXHAUSTED, message, trailers);
  }

  public static StatusException stalled() {
    return overloaded("the call was stalled while others were being refused; try again");
  }

  public static StatusException unauthenticated(String message) {
    return refusal(Status.UNAUTHENTICATED, message);
  }

  public static StatusException denied(String message) {
    return refusal(Status.PERMISSION_DENIED, message);
  }

  public static StatusException starting() {
    return refusal(Status.UNAVAILABLE, "the server is starting; try again shortly");
  }

  public static StatusException stopping() {
    return refusal(Status.UNAVAILABLE, "the server is stopping");
  }

  public static StatusException laneEnded() {
    return refusal(Status.UNAVAILABLE, "another lane of this pipeline has ended");
  }

  private static StatusException refusal(Status status, @Nullable String message) {
    return new Refusal(status, message, null);
  }
}
