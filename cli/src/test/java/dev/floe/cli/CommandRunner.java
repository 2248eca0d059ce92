package dev.floe.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PrintStream;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Runs a command in this JVM, with streams and an environment of the test's choosing. */
public final class CommandRunner {
  private static final Pattern NOTE = Pattern.compile("floe: note: (.*)\n");

  private final Map<String, String> environment = new HashMap<>();
  private InputStream in = InputStream.nullInputStream();
  private OutputStream redirected;
  private String terminals = "";

  /** How a command ended. Its standard error is split into the notes and the rest. */
  public record Result(int exitCode, ByteArrayOutputStream bytes, String err, List<String> notes) {
    /** The output, once it is checked that the command succeeded and said nothing else. */
    public String ok() {
      assertThat(err).isEmpty();
      assertThat(exitCode).isZero();
      return out();
    }

    public String out() {
      return bytes.toString(UTF_8);
    }

    /** The warning, once it is checked to be one line of a command that succeeded. */
    public String warned() {
      assertThat(err).startsWith("floe: warning: ").hasLineCount(1);
      assertThat(exitCode).isZero();
      return err;
    }

    /** The error, once it is checked to be one line with this exit code. */
    public String failed(ExitCode expected) {
      assertThat(err).startsWith("floe: ").hasLineCount(1);
      assertThat(exitCode).as(err).isEqualTo(expected.number());
      return err;
    }
  }

  public static Result floe(Object... args) {
    return new CommandRunner().run(args);
  }

  public static CommandRunner piping(String input) {
    return piping(new ByteArrayInputStream(input.getBytes(UTF_8)));
  }

  public static CommandRunner piping(InputStream input) {
    CommandRunner terminal = new CommandRunner();
    terminal.in = input;
    return terminal;
  }

  public CommandRunner into(OutputStream out) {
    redirected = out;
    return this;
  }

  /** Makes these file descriptors terminals. */
  public CommandRunner interactive(String descriptors) {
    terminals = descriptors;
    return this;
  }

  public CommandRunner with(String variable, Object value) {
    environment.put(variable, value.toString());
    return this;
  }

  public Result run(Object... args) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    ByteArrayOutputStream err = new ByteArrayOutputStream();
    Console console =
        new Console(
            in,
            redirected != null ? redirected : out,
            new PrintStream(err, true, UTF_8),
            terminals,
            environment);
    int exitCode = Main.run(console, Stream.of(args).map(Object::toString).toArray(String[]::new));
    String said = err.toString(UTF_8);
    List<String> notes = NOTE.matcher(said).results().map(note -> note.group(1)).toList();
    return new Result(exitCode, out, NOTE.matcher(said).replaceAll(""), notes);
  }
}
