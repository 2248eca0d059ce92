package dev.floe.cli.input;

/** Input that cannot be read, or is wrong or ambiguous. The message names the place and cause. */
public final class InputException extends RuntimeException {
  InputException(String place, String problem) {
    super(place + ": " + problem);
  }
}
