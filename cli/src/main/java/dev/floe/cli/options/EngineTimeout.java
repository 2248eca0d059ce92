package dev.floe.cli.options;

import dev.floe.cli.console.CliException;
import dev.floe.cli.console.ExitCode;
import dev.floe.server.ServerOptions;
import java.time.Duration;
import picocli.CommandLine.ITypeConverter;
import picocli.CommandLine.TypeConversionException;

/** Reads how long to wait for the GPU. Only {@code serve} has a flag besides the variable. */
public final class EngineTimeout implements ITypeConverter<Duration> {
  private static final String VARIABLE = "FLOE_ENGINE_TIMEOUT";

  @Override
  public Duration convert(String text) {
    Duration timeout = new Quantities.Time().convert(text);
    if (timeout.toMillis() < 1) {
      throw new TypeConversionException("'%s' is not 1ms or more".formatted(text));
    }
    return timeout;
  }

  public static Duration ofThisProcess() {
    String text = System.getenv().getOrDefault(VARIABLE, "");
    try {
      return text.isEmpty()
          ? ServerOptions.DEFAULT_ENGINE_TIMEOUT
          : new EngineTimeout().convert(text);
    } catch (TypeConversionException e) {
      throw new CliException(ExitCode.USAGE, VARIABLE + ": " + e.getMessage(), e);
    }
  }
}
