package dev.floe.server.journal;

import dev.floe.server.catalog.SetDescription;
import dev.floe.server.keys.Batch;
import dev.floe.server.metrics.Gauges;
import dev.floe.server.metrics.Timers;
import dev.floe.server.storage.DataFolder;
import dev.floe.server.storage.Log;
import dev.floe.server.table.TableSpec;
import dev.floe.server.table.TableStats;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.io.IOException;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes each change to a data folder's log, and holds answers back until that is synced. */
public final class DurableJournal implements Journal {
  private static final Logger LOG = LoggerFactory.getLogger(DurableJournal.class);

  private final DataFolder folder;
  private final Snapshotter snapshotter;
  private final DiskGuard guard;
  private final Log log;

  /** Takes over a folder that has been recovered, and starts writing to it. */
  public DurableJournal(
      DataFolder folder,
      Snapshotter snapshotter,
      MeterRegistry registry,
      Consumer<Throwable> faults)
      throws IOException {
    this.folder = folder;
    this.snapshotter = snapshotter;
    this.guard = new DiskGuard(snapshotter);
    Timer syncTime = Timers.add(registry, "floe.log.sync", "Syncing one group of writes");
    Counter written =
        Counter.builder("floe.log.written.bytes")
            .description("Bytes synced to the log")
            .register(registry);
    Gauges gauges = new Gauges(registry);
    gauges.add("floe.storage.bytes", "Size of the snapshot and logs", folder::bytes);
    gauges.add("floe.storage.free.bytes", "Free room on the folder's disk", folder::freeBytes);
    gauges.add(
        "floe.storage.live.bytes",
        "What a snapshot would take",
        () -> snapshotter.diskUse().liveBytes());
    gauges.add(
        "floe.storage.live.limit.bytes",
        "The live bytes at which the disk is full, and writes are refused",
        () -> snapshotter.diskUse().liveLimitBytes());
    log =
        Log.open(
            folder,
            (bytes, elapsedNanos) -> {
              written.increment((double) bytes);
              syncTime.record(elapsedNanos, TimeUnit.NANOSECONDS);
              snapshotter.nudge();
            },
            faults);
    snapshotter.start(log::roll, faults);
  }

  @Override
  public void defined(SetDescription set) {
    log.append(writer -> Records.writeSet(writer, set, set.stats().size()));
  }

  @Override
  public void dropped(long setId) {
    log.append(writer -> Records.writeDrop(writer, setId));
  }

  @Override
  public void changed(long setId, TableStats before, TableStats after) {
    if (after.expiredKeys() != before.expiredKeys()) {
      aged(setId, after);
      log.whenSynced(ignored -> {}); // An idle set has no answer that would start the sync.
    } else if (!after.expires() && after.capacity() != before.capacity()) {
      log.append(
          writer ->
              Records.writeResized(writer, setId, TableStats.NO_GENERATION, after.capacity()));
    }
  }

  /** What has expired while the server was down has to stay so, whatever the clock says later. */
  public void opened(SetDescription set) {
    if (set.stats().expires()) {
      aged(set.id(), set.stats());
    }
  }

  private void aged(long setId, TableStats now) {
    log.append(writer -> Records.writeAged(writer, setId, now.generation()));
    snapshotter.keysExpired();
  }

  @Override
  public long claim(Batch write, TableSpec set, long nowNanos) {
    long bytes = Records.mostBytes(write.size(), set);
    // A put of no keys is a receipt, which frees kept answers.
    guard.claim(bytes, write.op().adds() && write.size() > 0, nowNanos);
    return bytes;
  }

  @Override
  public void release(long claimedBytes) {
    guard.release(claimedBytes);
  }

  @Override
  public void checkRoomForSet() {
    guard.checkRoomForSet();
  }

  @Override
  public void wrote(Write write) {
    log.append(writer -> Records.writeChange(writer, write));
  }

  @Override
  public void whenSafe(Consumer<@Nullable Throwable> answer) {
    log.whenSynced(answer);
  }

  @Override
  public void finishSnapshot(Duration timeout) {
    snapshotter.finish(timeout);
  }

  @Override
  public void close() {
    snapshotter.finish(ChronoUnit.FOREVER.getDuration());
    log.close();
    try {
      folder.close();
    } catch (IOException e) {
      LOG.warn("Could not close the data folder; every answered write is in it: {}", e.toString());
    }
  }
}
