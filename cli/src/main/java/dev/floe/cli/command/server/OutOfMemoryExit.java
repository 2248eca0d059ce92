package dev.floe.cli.command.server;

import static java.nio.charset.StandardCharsets.UTF_8;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.LoggerContext;
import ch.qos.logback.classic.turbo.TurboFilter;
import ch.qos.logback.core.spi.FilterReply;
import dev.floe.cli.console.ExitCode;
import dev.floe.server.limits.Limits;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;
import org.slf4j.Marker;

/**
 * Ends a server's process at an {@link OutOfMemoryError}, after which any thread may have lost its
 * work. A data folder bears that as it does a crash.
 *
 * <p>Netty and gRPC log such an error and go on, so this sees all that is logged, at any level, as
 * well as what nobody catches. The JVM's own {@code -XX:+ExitOnOutOfMemoryError} would also end the
 * process where the server only finds no gap for a large array, and refuses one call.
 */
final class OutOfMemoryExit extends TurboFilter {
  /** Ready beforehand, since there may be no memory to make it. */
  private static final byte[] LINE =
      ("floe: the server ran out of memory; " + Limits.HEAP_REMEDY + "\n").getBytes(UTF_8);

  /** Causes can form a loop. */
  private static final int MAX_CAUSES = 16;

  private static final int EXIT_CODE = ExitCode.FAILED.number();

  private OutOfMemoryExit() {}

  static void install() {
    haltIfOutOfMemory(new Throwable()); // The JVM needs memory to link a method's first run.
    if (LoggerFactory.getILoggerFactory() instanceof LoggerContext logback) {
      logback.addTurboFilter(new OutOfMemoryExit());
    }
    Thread.setDefaultUncaughtExceptionHandler(
        (thread, thrown) -> {
          haltIfOutOfMemory(thrown);
          LoggerFactory.getLogger(OutOfMemoryExit.class).error("{} ended", thread, thrown);
        });
  }

  @Override
  public FilterReply decide(
      Marker marker,
      Logger logger,
      Level level,
      String format,
      Object @Nullable [] arguments,
      @Nullable Throwable thrown) {
    haltIfOutOfMemory(thrown);
    if (arguments != null
        && arguments.length > 0
        && arguments[arguments.length - 1] instanceof Throwable last) {
      haltIfOutOfMemory(last);
    }
    return FilterReply.NEUTRAL;
  }

  private static void haltIfOutOfMemory(@Nullable Throwable thrown) {
    Throwable cause = thrown;
    for (int i = 0; i < MAX_CAUSES && cause != null; i++, cause = cause.getCause()) {
      if (cause instanceof OutOfMemoryError) {
        synchronized (LINE) { // Of several threads, only the first gets to write.
          try {
            System.err.write(LINE, 0, LINE.length);
          } finally {
            Runtime.getRuntime().halt(EXIT_CODE);
          }
        }
      }
    }
  }
}
