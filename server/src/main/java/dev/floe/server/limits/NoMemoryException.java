package dev.floe.server.limits;

/**
 * Something large does not fit in memory. Nothing has changed, and the server stays usable. The
 * message names the limit that was hit and the setting that raises it.
 */
public class NoMemoryException extends RuntimeException {
  public NoMemoryException(String message) {
    super(message);
  }
}
