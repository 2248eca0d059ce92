package dev.floe.cli.command.bench;

import dev.floe.v1.BusyTimes;
import java.util.Comparator;
import java.util.List;
import java.util.stream.IntStream;

/**
 * For what share of a time each part of a server was at work, and so which of them set the rate.
 *
 * @param network the busiest network thread's
 */
record BusyShares(double network, double dispatcher, double engine) {
  /** A thread that is the limit still idles a little, since each caller waits for its answer. */
  private static final double SATURATED = 0.75;

  /** Those of the busiest server, from each one's times before and after. */
  static BusyShares between(List<BusyTimes> before, List<BusyTimes> after, double seconds) {
    return IntStream.range(0, after.size())
        .mapToObj(server -> between(before.get(server), after.get(server), seconds))
        .max(Comparator.comparingDouble(BusyShares::busiestThread))
        .orElseThrow();
  }

  private static BusyShares between(BusyTimes before, BusyTimes after, double seconds) {
    double network =
        IntStream.range(
                0, Math.min(before.getNetworkSecondsCount(), after.getNetworkSecondsCount()))
            .mapToDouble(i -> after.getNetworkSeconds(i) - before.getNetworkSeconds(i))
            .max()
            .orElse(0);
    return new BusyShares(
        share(network, seconds),
        share(after.getDispatcherSeconds() - before.getDispatcherSeconds(), seconds),
        share(after.getEngineSeconds() - before.getEngineSeconds(), seconds));
  }

  /** The readings lie a moment outside the time that was measured. */
  private static double share(double busySeconds, double seconds) {
    return Math.max(0, Math.min(1, busySeconds / seconds));
  }

  /** Returns "client", "network", "dispatcher" or "engine"; or "unknown" for an older server. */
  String limit() {
    if (busiestThread() == 0) {
      return "unknown";
    }
    if (busiestThread() < SATURATED) {
      return "client";
    }
    return network > dispatcher + engine
        ? "network"
        : engine > dispatcher ? "engine" : "dispatcher";
  }

  /** The dispatcher's thread is also the one that waits for the engine. */
  private double busiestThread() {
    return Math.max(network, dispatcher + engine);
  }
}
