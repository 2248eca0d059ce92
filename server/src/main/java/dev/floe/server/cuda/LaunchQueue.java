package dev.floe.server.cuda;

import dev.floe.server.keys.Batch;
import dev.floe.server.table.EngineOptions;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.Pending;
import dev.floe.server.table.ZoneSpan;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;

/**
 * Runs callers' batches on two stages, which take turns from launch to launch and batch to batch.
 *
 * <pre>
 * stage 0   fill, upload 0 | kernels 0 | download 0 | fill, upload 2 | kernels 2 | ...
 * stage 1       fill, upload 1         | kernels 1                   | download 1 | ...
 * </pre>
 *
 * Copies overlap the other stage's kernels, but kernels never overlap each other: a launch sees all
 * that the one before it wrote, which keeps equal keys in order across launches. The host waits for
 * a launch only when it needs its stage or its outcomes.
 *
 * <p>A launch with values is finished on the host, and must be before the next one reads a value.
 * That one's keys are put and searched meanwhile.
 */
final class LaunchQueue {
  private final Device device;
  private final EngineOptions options;
  private int maxLaunchKeys = Integer.MAX_VALUE;
  private final StagingStream first;
  private final StagingStream second;
  private final ValuePass firstValues;
  private final ValuePass secondValues;
  private final SpareZone spareZone;
  private final PinnedKeys pinnedKeys;

  /** Oldest first, and one for each stage at most. */
  private final Deque<Launch> running = new ArrayDeque<>();

  private long finishedLaunches;

  private record Launch(
      StagingStream stage, Batch batch, long startNanos, LaunchListener listener) {}

  LaunchQueue(Device device, Kernels kernels, EngineOptions options) {
    this.device = device;
    this.options = options;
    first = new StagingStream(device, kernels, options.maxBatchKeys());
    second = new StagingStream(device, kernels, options.maxBatchKeys());
    firstValues = new ValuePass(first);
    secondValues = new ValuePass(second);
    spareZone = new SpareZone(device);
    pinnedKeys = new PinnedKeys(device, first.buffers().capacityKeys());
  }

  PinnedKeys pinnedKeys() {
    return pinnedKeys;
  }

  /** For how long the host has waited for the device. Safe from any thread. */
  long waitedNanos() {
    return first.waitedNanos() + second.waitedNanos();
  }

  SpareZone spareZone() {
    return spareZone;
  }

  /** A stream for other work, which follows {@link #drain} and is awaited before the next batch. */
  StagingStream idleStream() {
    return first;
  }

  KernelTimer newKernelTimer() {
    return new KernelTimer(device, first, options);
  }

  /** Cuts later batches into launches of at most this many keys, though more would fit. */
  void limitLaunches(int keys) {
    maxLaunchKeys = keys;
  }

  /** Queues all launches of a batch. Up to two are still running when it returns. */
  Pending start(List<ZoneSpan> spans, Batch batch, LaunchListener listener) {
    int launchKeys = Math.min(maxLaunchKeys, options.launchKeys(batch.keys().keyBytes()));
    if (batch.values() != null) {
      launchKeys = Math.min(launchKeys, firstValues.capacityKeys());
    }
    for (int done = 0; done < batch.size(); done += launchKeys) {
      if (running.size() == 2) {
        finishOldest();
      }
      StagingStream stage =
          running.isEmpty() || running.getLast().stage() == second ? first : second;
      Batch part = batch.slice(done, Math.min(launchKeys, batch.size() - done));
      Launch launch = new Launch(stage, part, System.nanoTime(), listener);
      if (batch.values() == null) {
        stage.queueLaunch(spans, part, otherThan(stage));
      } else {
        valuesOf(stage).queueSearch(spans, part, otherThan(stage));
        drain();
        valuesOf(stage).queueFetch(part, otherThan(stage));
      }
      running.add(launch);
    }
    long launches = finishedLaunches + running.size();
    return () -> finishUpTo(launches);
  }

  /** Leaves no launch that uses the buffers or a table. */
  void drain() {
    finishUpTo(finishedLaunches + running.size());
  }

  private void finishUpTo(long launches) {
    while (finishedLaunches < launches) {
      device.enter();
      finishOldest();
    }
  }

  /** A launch that fails stays where it is, so that nobody takes it for finished. */
  private void finishOldest() {
    Launch launch = running.element();
    launch.stage().awaitOutcomes(launch.batch().outcomes());
    if (launch.batch().values() != null) {
      valuesOf(launch.stage()).finish(launch.batch(), otherThan(launch.stage()));
    }
    running.remove();
    finishedLaunches++;
    launch.listener().launched(launch.batch().size(), System.nanoTime() - launch.startNanos());
  }

  private StagingStream otherThan(StagingStream stage) {
    return stage == first ? second : first;
  }

  private ValuePass valuesOf(StagingStream stage) {
    return stage == first ? firstValues : secondValues;
  }
}
