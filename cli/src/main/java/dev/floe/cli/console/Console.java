package dev.floe.cli.console;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.ByteArrayOutputStream;
import java.io.FileDescriptor;
import java.io.FileInputStream;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PrintStream;
import java.nio.file.Path;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * What a command has around it: the three streams and the environment.
 *
 * @param out unbuffered, and unlike {@code System.out} it reports a failed write
 * @param terminals the digits of the file descriptors that are terminals, such as "02"
 */
public record Console(
    InputStream in,
    OutputStream out,
    PrintStream err,
    String terminals,
    Map<String, String> environment) {
  private static final int MAX_ANSWER_BYTES = 80;

  /** Java cannot ask of one stream whether it is a terminal, so the launcher says. */
  public static Console ofThisProcess() {
    return new Console(
        new FileInputStream(FileDescriptor.in),
        new FileOutputStream(FileDescriptor.out),
        new PrintStream(new FileOutputStream(FileDescriptor.err), true, UTF_8),
        System.getProperty("floe.terminals", ""),
        System.getenv());
  }

  public boolean inIsTerminal() {
    return terminals.contains("0");
  }

  public boolean outIsTerminal() {
    return terminals.contains("1");
  }

  public boolean errIsTerminal() {
    return terminals.contains("2");
  }

  /** A name for whatever standard input reads; null if that is not this process's own. */
  public @Nullable Path inPath() {
    return in instanceof FileInputStream ? Path.of("/proc/self/fd/0") : null;
  }

  /** Likewise for standard output. */
  public @Nullable Path outPath() {
    return out instanceof FileOutputStream ? Path.of("/proc/self/fd/1") : null;
  }

  /** An environment variable; an empty one counts as not set. */
  public @Nullable String variable(String name) {
    String value = environment.get(name);
    return value == null || value.isEmpty() ? null : value;
  }

  /** Writes text to standard output. */
  public void print(String text) {
    try {
      out.write(text.getBytes(UTF_8));
    } catch (IOException e) {
      throw writeFailure(e);
    }
  }

  /** Tells the person at the terminal, if there is one, how things went. */
  public void tell(String line) {
    if (errIsTerminal()) {
      err.println(line);
    }
  }

  /** Whether there is somebody to {@link #confirm}. */
  public boolean canAsk() {
    return inIsTerminal() && errIsTerminal();
  }

  /** Asks a question, and ends the command unless the answer is yes. */
  public void confirm(String question) {
    err.print(question + " [y/N] ");
    err.flush();
    ByteArrayOutputStream answer = new ByteArrayOutputStream();
    try {
      for (int next; (next = in.read()) >= 0 && next != '\n'; ) {
        if (answer.size() < MAX_ANSWER_BYTES) {
          answer.write(next);
        }
      }
    } catch (IOException e) {
      throw new CliException(ExitCode.FAILED, "cannot read the answer: " + e.getMessage(), e);
    }
    if (!answer.toString(UTF_8).strip().matches("(?i)y|yes")) {
      throw new CliException(ExitCode.NO, "nothing was changed");
    }
  }

  /**
   * What a failed write to standard output means. Java has no error numbers, and the launcher's
   * locale is what keeps this message in English.
   */
  public static CliException writeFailure(IOException e) {
    boolean closed = String.valueOf(e.getMessage()).matches("Broken pipe|Connection reset.*");
    return new CliException(
        closed ? ExitCode.CLOSED_PIPE : ExitCode.FAILED,
        "cannot write the output: " + e.getMessage(),
        e);
  }
}
