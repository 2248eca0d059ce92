package dev.floe.server.cuda;

import dev.floe.server.table.EngineFaultException;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.IntSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Notices a driver call that does not return. Nothing can interrupt such a call, so whoever is told
 * has to do without the thread that made it. A watchdog serves one device.
 *
 * <p>It counts its own ticks during one call, and reads no clock. So a pause of the whole process,
 * for a collection or by SIGSTOP, counts as one tick however long it was.
 */
public final class Watchdog {
  private static final int TICKS = 20;

  /** Compared by identity, which tells one long call from many of one name. */
  private static final class DriverCall {
    final String name;

    DriverCall(String name) {
      this.name = name;
    }
  }

  private final Duration timeout;
  private final Consumer<EngineFaultException> onTimeout;
  private final Thread thread = new Thread(this::run, "floe-watchdog");
  private volatile @Nullable DriverCall current;
  private volatile @Nullable EngineFaultException fault;

  /** A watchdog that tells {@code onTimeout} at most once, on a thread of its own. */
  public Watchdog(Duration timeout, Consumer<EngineFaultException> onTimeout) {
    this.timeout = timeout;
    this.onTimeout = onTimeout;
    thread.setDaemon(true);
  }

  /** For those who would rather wait, such as a benchmark. */
  public static Watchdog unlimited() {
    return new Watchdog(Duration.ofNanos(Long.MAX_VALUE), fault -> {});
  }

  void start() {
    thread.start();
  }

  void stop() {
    thread.interrupt();
  }

  /** Makes a call. If it returns after the timeout, it fails all the same, as do all later ones. */
  int watch(String name, IntSupplier call) {
    current = new DriverCall(name);
    try {
      int result = fault == null ? call.getAsInt() : 0;
      if (fault != null) {
        throw fault;
      }
      return result;
    } finally {
      current = null;
    }
  }

  private void run() {
    DriverCall seen = null;
    for (int ticks = 0; seen == null || ticks < TICKS; ) {
      try {
        TimeUnit.NANOSECONDS.sleep(timeout.toNanos() / TICKS);
      } catch (InterruptedException e) {
        return;
      }
      DriverCall now = current;
      ticks = now == seen ? ticks + 1 : 0;
      seen = now;
    }
    fault =
        new EngineFaultException(
            ("%s has not returned within the engine timeout of %d ms; look for Xid errors in the"
                    + " kernel log, and restart Floe")
                .formatted(seen.name, timeout.toMillis()));
    onTimeout.accept(fault);
  }
}
