package dev.floe.cli.input;

/** A record has no proper key or value. Its reader, which knows where it ends, has it rejected. */
final class BadKeyException extends Exception {
  BadKeyException(String message) {
    // No stack trace: a run may set millions of records aside.
    super(message, null, false, false);
  }
}
