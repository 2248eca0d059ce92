package dev.floe.cli;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.Console;
import dev.floe.cli.console.ExitCode;
import dev.floe.cli.console.Formats;
import dev.floe.cli.input.InputException;
import dev.floe.client.FloeException;
import io.grpc.ManagedChannelRegistry;
import java.util.List;
import java.util.Objects;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.UnmatchedArgumentException;

/** Turns whatever ended a command into an exit code and one line on standard error. */
final class ErrorReporter {
  /** Set, it turns on the libraries' logs and stack traces. */
  static final String DEBUG_VARIABLE = "FLOE_DEBUG";

  private ErrorReporter() {}

  static int report(Throwable thrown, Console console) {
    CliException failure = explain(thrown);
    if (failure.exitCode() != ExitCode.CLOSED_PIPE && failure.exitCode() != ExitCode.SIGNALLED) {
      console.err().println("floe: " + Formats.oneLine(String.valueOf(failure.getMessage())));
    }
    if (console.variable(DEBUG_VARIABLE) != null) {
      thrown.printStackTrace(console.err());
    }
    return failure.exitCode().number();
  }

  private static CliException explain(Throwable thrown) {
    for (Throwable onClosing : thrown.getSuppressed()) {
      if (onClosing instanceof CliException fault) {
        return fault; // See ClientHandle.close.
      }
    }
    String message = Objects.requireNonNullElse(thrown.getMessage(), thrown.toString());
    if (thrown instanceof CliException known) {
      return known;
    } else if (thrown instanceof ParameterException usage) {
      return new CliException(ExitCode.USAGE, explainUsage(usage));
    } else if (thrown instanceof InputException) {
      return new CliException(ExitCode.BAD_INPUT, message);
    } else if (thrown instanceof FloeException refusal) {
      return switch (refusal.code()) {
        case UNAVAILABLE, DEADLINE_EXCEEDED -> new CliException(ExitCode.UNAVAILABLE, message);
        case INVALID_ARGUMENT -> new CliException(ExitCode.USAGE, message);
        case UNAUTHENTICATED ->
            new CliException(ExitCode.FAILED, message + "; see --token-file and FLOE_TOKEN");
        default -> new CliException(ExitCode.FAILED, message);
      };
    } else if (thrown instanceof ManagedChannelRegistry.ProviderNotFoundException) {
      // This is how gRPC says that it cannot make a channel of the TLS files.
      return new CliException(
          ExitCode.USAGE,
          "a TLS file cannot be used (%s); certificates must be PEM, and a key unencrypted PKCS #8 PEM"
              .formatted(message.replaceFirst("(?s)^[\\w.]+: ([^;]*).*", "$1")));
    } else if (thrown instanceof OutOfMemoryError) {
      return new CliException(
          ExitCode.FAILED, "out of memory (" + message + "); raise -Xmx in FLOE_JAVA_OPTS");
    }
    return new CliException(
        ExitCode.FAILED, thrown + "; " + DEBUG_VARIABLE + "=1 shows where this happened");
  }

  private static String explainUsage(ParameterException e) {
    String command = e.getCommandLine().getCommandSpec().qualifiedName();
    String message = String.valueOf(e.getMessage()).replaceFirst("^Error: ", "");
    if (e instanceof UnmatchedArgumentException unmatched) {
      if (!unmatched.isUnknownOption()) {
        String what = e.getCommandLine().getParent() == null ? "command" : "argument";
        message = "unknown %s '%s'".formatted(what, unmatched.getUnmatched().get(0));
      }
      List<String> near = unmatched.getSuggestions();
      if (!near.isEmpty()) {
        return "%s; did you mean '%s'? See '%s --help'".formatted(message, near.get(0), command);
      }
    }
    return "%s; see '%s --help'".formatted(message, command);
  }
}
