package dev.floe.server.table;

import org.jspecify.annotations.Nullable;

/** The engine cannot start, or has failed so that its tables are in doubt. */
public final class EngineFaultException extends RuntimeException {
  public EngineFaultException(String message) {
    super(message);
  }

  public EngineFaultException(String message, @Nullable Throwable cause) {
    super(message, cause);
  }
}
