package dev.floe.cli.console;

/** How a command ended. Scripts rely on these numbers, so they never change. */
public enum ExitCode {
  OK(0),
  /** The answer is no: nothing matched, the server is not serving, or there is no usable GPU. */
  NO(1),
  USAGE(2),
  /** A file cannot be read, or a line of it is wrong or ambiguous. */
  BAD_INPUT(3),
  /** The server cannot be reached. Trying later may help. */
  UNAVAILABLE(4),
  /** A set has no room for a key. */
  FULL(5),
  /** Anything else, such as a refusal by the server. */
  FAILED(6),
  /** A signal stopped the run. The process then ends with the code of that signal. */
  SIGNALLED(130),
  /** Nobody reads the output any more. A shell reports this for any tool that SIGPIPE ends. */
  CLOSED_PIPE(141);

  private final int number;

  ExitCode(int number) {
    this.number = number;
  }

  public int number() {
    return number;
  }
}
