package dev.floe.cli.input;

/** A value is no key. Whoever knows the file and line turns this into an {@link InputException}. */
final class BadKeyException extends Exception {
  BadKeyException(String message) {
    super(message);
  }
}
