package dev.floe.server.limits;

import com.google.errorprone.annotations.FormatMethod;
import java.util.Locale;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/** Why a call failed, with a message for its caller. Only UNAVAILABLE may have had an effect. */
public final class RefusedException extends RuntimeException {
  /** The kinds of failure that call for different next moves. */
  public enum Reason {
    /** A bad name, spec, key or request id. */
    INVALID,
    NOT_FOUND,
    /** The name is taken by a set with another spec. */
    ALREADY_EXISTS,
    /** The set has another id than the pinned one. */
    ID_MISMATCH,
    /** Too many keys or sets, or no memory for a table. Sending it again will not help. */
    LIMIT,
    /** No room just now. It is worth sending again after a pause. */
    OVERLOADED,
    /** The disk has no room for a change. Only an operator or a drop can mend that. */
    DISK_FULL,
    /** Abandoned by its caller before it started, or behind a failed request in its stream. */
    CANCELLED,
    /** The server is stopping, or its device or disk has failed. */
    UNAVAILABLE
  }

  private final Reason reason;

  @FormatMethod
  public RefusedException(Reason reason, String format, @Nullable Object... arguments) {
    // These are answers, thousands a second under overload, so they carry no stack trace.
    super(String.format(Locale.ROOT, format, arguments), null, false, false);
    this.reason = reason;
  }

  public static RefusedException faulted(Throwable fault) {
    return new RefusedException(
        Reason.UNAVAILABLE,
        "the server is stopping after a fault: %s",
        fault.getMessage() == null ? fault : fault.getMessage());
  }

  /** Memory that other calls hold now may well be free in a moment. */
  public static RefusedException shortOfMemory(NoMemoryException cause) {
    return new RefusedException(Reason.OVERLOADED, "%s, or try again shortly", cause.getMessage());
  }

  /** Throws if the caller of some work has given up before it starts. */
  public static void checkNotAbandoned(BooleanSupplier abandoned) {
    if (abandoned.getAsBoolean()) {
      throw new RefusedException(
          Reason.CANCELLED, "the request was cancelled or past its deadline before it started");
    }
  }

  public Reason reason() {
    return reason;
  }
}
