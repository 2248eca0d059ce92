package dev.floe.server.journal;

import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Refuses the changes that the disk has no room for, before they start. Dispatcher only, but for
 * {@link #release}.
 */
final class DiskGuard {
  private static final Logger LOG = LoggerFactory.getLogger(DiskGuard.class);

  /** How long a measurement is believed, for other programs may be filling the disk. */
  private static final long FRESH_NANOS = TimeUnit.MILLISECONDS.toNanos(5);

  private static final long WARNING_NANOS = TimeUnit.MINUTES.toNanos(1);

  private final Snapshotter snapshotter;

  /** Claimed by writes that may not be on the disk yet. */
  private final AtomicLong claimedBytes = new AtomicLong();

  /** What puts may claim until the next measurement. */
  private long leftBytes;

  private long measuredNanos = System.nanoTime();
  private long warnedNanos = measuredNanos - WARNING_NANOS;

  DiskGuard(Snapshotter snapshotter) {
    this.snapshotter = snapshotter;
  }

  /** See {@link Journal#claim}. */
  void claim(long bytes, boolean adding, long nowNanos) {
    if (bytes > leftBytes || nowNanos - measuredNanos > FRESH_NANOS) {
      // In this order, whatever ends meanwhile is counted twice rather than not at all.
      long claimed = claimedBytes.get();
      boolean snapshotRuns = snapshotter.isRunning();
      DiskUse use = snapshotter.diskUse();
      measuredNanos = nowNanos;
      leftBytes = use.roomBytes(true) - claimed;
      long room = use.roomBytes(adding);
      if (bytes > room - claimed) {
        snapshotter.refused(bytes);
        throw bytes <= room || snapshotRuns || snapshotter.isDue(use)
            ? new RefusedException(
                Reason.OVERLOADED, "the disk is short of room just now; try again shortly")
            : full(use, use.freeBytes() + 2 * (bytes - room));
      }
    }
    leftBytes -= bytes;
    claimedBytes.addAndGet(bytes);
  }

  void release(long bytes) {
    claimedBytes.addAndGet(-bytes);
  }

  /** See {@link Journal#checkRoomForSet}. */
  void checkRoomForSet() {
    DiskUse use = snapshotter.diskUse();
    if (!use.takesSmallRecords()) {
      throw new RefusedException(
          Reason.DISK_FULL,
          "the disk is full, and Floe has spent its reserve; delete other files or enlarge it");
    }
  }

  private RefusedException full(DiskUse use, long neededBytes) {
    RefusedException refusal =
        new RefusedException(
            Reason.DISK_FULL,
            "the disk is nearly full, so nothing was written: it has %d MiB free, but needs %d MiB"
                + " for this write and a snapshot of all sets; delete other files, enlarge the disk,"
                + " or drop or clear %s",
            use.freeBytes() >> 20,
            (neededBytes >> 20) + 1,
            use.snapshotFits()
                ? "a set"
                : "sets until under %d MiB of their %d remain, before which that frees nothing"
                    .formatted(use.snapshotLimitBytes() >> 20, use.liveBytes() >> 20));
    if (measuredNanos - warnedNanos >= WARNING_NANOS) {
      warnedNanos = measuredNanos;
      LOG.warn("Refusing writes until there is room: {}", refusal.getMessage());
    }
    return refusal;
  }
}
