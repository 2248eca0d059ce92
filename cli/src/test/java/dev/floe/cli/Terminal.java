package dev.floe.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.PrintStream;
import java.util.HashMap;
import java.util.Map;
import java.util.stream.Stream;

/** Runs a command in this JVM, with streams and an environment of the test's choosing. */
final class Terminal {
  private final Map<String, String> environment = new HashMap<>();
  private InputStream in = InputStream.nullInputStream();
  private OutputStream redirected;
  private String terminals = "";

  /** How a command ended. */
  record Result(int exitCode, ByteArrayOutputStream bytes, String err) {
    /** The output, once it is checked that the command succeeded and said nothing else. */
    String ok() {
      assertThat(err).isEmpty();
      assertThat(exitCode).isZero();
      return out();
    }

    String out() {
      return bytes.toString(UTF_8);
    }

    /** The error, once it is checked to be one line with this exit code. */
    String failed(ExitCode expected) {
      assertThat(err).startsWith("floe: ").hasLineCount(1);
      assertThat(exitCode).as(err).isEqualTo(expected.number());
      return err;
    }
  }

  static Result floe(Object... args) {
    return new Terminal().run(args);
  }

  static Terminal piping(String input) {
    return piping(new ByteArrayInputStream(input.getBytes(UTF_8)));
  }

  static Terminal piping(InputStream input) {
    Terminal terminal = new Terminal();
    terminal.in = input;
    return terminal;
  }

  Terminal into(OutputStream out) {
    redirected = out;
    return this;
  }

  /** Makes these file descriptors terminals. */
  Terminal interactive(String descriptors) {
    terminals = descriptors;
    return this;
  }

  Terminal with(String variable, Object value) {
    environment.put(variable, value.toString());
    return this;
  }

  Result run(Object... args) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    ByteArrayOutputStream err = new ByteArrayOutputStream();
    Shell shell =
        new Shell(
            in,
            redirected != null ? redirected : out,
            new PrintStream(err, true, UTF_8),
            terminals,
            environment);
    int exitCode = Main.run(shell, Stream.of(args).map(Object::toString).toArray(String[]::new));
    return new Result(exitCode, out, err.toString(UTF_8));
  }
}
