package dev.floe.server.coalescer;

import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.metrics.Timers;
import dev.floe.server.table.LaunchListener;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.DistributionSummary;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** The meters of the way from the queue to a launch. All counters exist from zero. */
public final class QueueMeters {
  private final Map<Reason, Counter> refusals = new EnumMap<>(Reason.class);
  private final Timer queueWait;
  private final DistributionSummary roundRequests;
  private final Counter replays;

  public QueueMeters(MeterRegistry registry) {
    for (Reason reason : Reason.values()) {
      refusals.put(
          reason,
          Counter.builder("floe.refusals")
              .description("Calls on sets that were not carried out")
              .tag("reason", reason.name().toLowerCase(Locale.ROOT))
              .register(registry));
    }
    queueWait = Timers.add(registry, "floe.queue.wait", "From a request's arrival until it starts");
    roundRequests =
        DistributionSummary.builder("floe.launch.requests")
            .description("Requests merged into one launch, or one run of launches")
            .serviceLevelObjectives(1, 4, 16, 64, 256, 1024, 4096)
            .register(registry);
    replays =
        Counter.builder("floe.retry.replays")
            .description("Resent writes that got their first answer")
            .register(registry);
  }

  public static LaunchListener launchListener(MeterRegistry registry) {
    Counter launches =
        Counter.builder("floe.launches")
            .description("Batches run on the engine")
            .register(registry);
    Counter lanes =
        Counter.builder("floe.launch.lanes")
            .description("Lanes of all launches: their keys, rounded up to whole warps")
            .register(registry);
    DistributionSummary launchKeys =
        DistributionSummary.builder("floe.launch.keys")
            .description("Keys in one launch")
            .serviceLevelObjectives(1, 8, 32, 256, 2048, 16_384, 65_536, 262_144)
            .register(registry);
    Timer launchTime =
        Timers.add(registry, "floe.launch", "From staging a launch until its outcomes");
    return (keys, elapsedNanos) -> {
      launches.increment();
      lanes.increment((keys + Limits.WARP_LANES - 1) & -Limits.WARP_LANES);
      launchKeys.record(keys);
      launchTime.record(elapsedNanos, TimeUnit.NANOSECONDS);
    };
  }

  public void refused(RefusedException failure) {
    Objects.requireNonNull(refusals.get(failure.reason())).increment();
  }

  void waited(long nanos) {
    queueWait.record(nanos, TimeUnit.NANOSECONDS);
  }

  void merged(int requests) {
    roundRequests.record(requests);
  }

  void replayed() {
    replays.increment();
  }
}
