package dev.floe.cli.console;

/** Takes lines for standard error, about what does not end the command. */
public interface Messages {
  void print(String line);

  /** Tells of something that is likely to be as the user meant it. */
  default void note(String message) {
    print("floe: note: " + Formats.oneLine(message));
  }

  default void warn(String message) {
    print(Formats.warning(message));
  }
}
