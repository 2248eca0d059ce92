package dev.floe.server.table;

/** A table does not fit in memory. Nothing has changed, and the engine stays usable. */
public final class OutOfTableMemoryException extends RuntimeException {
  public OutOfTableMemoryException(String message) {
    super(message);
  }
}
