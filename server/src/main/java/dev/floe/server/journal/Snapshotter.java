package dev.floe.server.journal;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.TaskQueue;
import dev.floe.server.keys.Op;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.retry.KeptAnswer;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.retry.RetryLedger.Receipt;
import dev.floe.server.storage.DataFolder;
import dev.floe.server.storage.RecordWriter;
import dev.floe.server.table.ExportCursor;
import dev.floe.server.table.Layouts;
import dev.floe.server.table.TableStats;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Replaces the logs by a snapshot, in the background, when more than half of the files is waste, or
 * sooner if the disk is {@linkplain DiskUse short of room}.
 *
 * <p>The log holds only keys that changed, packed as a snapshot would pack them, so a set that only
 * gains keys in large batches is never written twice. Waste comes from removals, values that
 * changed, dropped sets and the frames of small requests. Each snapshot frees a fair share of what
 * it writes, which keeps all writing linear, and the files and the restart time stay proportional
 * to the live data. A small folder is left alone, unless keys have expired: those should not lie on
 * the disk for ever.
 *
 * <p>Between two rounds the log is rolled, and the catalog and ledger are noted. Then each set is
 * {@linkplain SetReader read}. That shows only synced changes, so the snapshot is never ahead of
 * the log. A set that is cleared or dropped meanwhile is left half written, which is harmless,
 * since the new log says that it is gone.
 */
public final class Snapshotter {
  private static final Logger LOG = LoggerFactory.getLogger(Snapshotter.class);

  /** A sync of the log may have to wait for the snapshot's dirty pages, so they are kept few. */
  private static final int SYNC_BYTES = 8 << 20;

  /** Nobody tells when another program has made room. */
  private static final Duration POLL = Duration.ofSeconds(1);

  private static final long NOT_RUNNING = Long.MAX_VALUE;

  private record Start(
      List<SetDescription> sets,
      List<KeptAnswer> answers,
      List<Receipt> receipts,
      long liveBytes) {}

  private final DataFolder folder;
  private final Catalog catalog;
  private final RetryLedger ledger;
  private final SetReader reader;
  private final long slackBytes;
  private final Timer duration;
  private final Semaphore nudges = new Semaphore(1);
  private volatile boolean finishing;
  private volatile boolean hasExpiredKeys;

  /** With the folder's bytes added, the most that the running snapshot has yet to write. */
  private volatile long unwrittenBase = NOT_RUNNING;

  private volatile long refusedBytes;
  private volatile boolean running;
  private @Nullable Thread thread;

  public Snapshotter(
      DataFolder folder,
      Catalog catalog,
      RetryLedger ledger,
      TaskQueue tasks,
      long slackBytes,
      MeterRegistry registry) {
    this.folder = folder;
    this.catalog = catalog;
    this.ledger = ledger;
    this.reader = new SetReader(catalog, tasks, this::checkRoom);
    this.slackBytes = slackBytes;
    duration = Timer.builder("floe.snapshot").description("Finished snapshots").register(registry);
  }

  /** Starts the thread. {@code rollLog} will be run on the dispatcher. */
  void start(Runnable rollLog, Consumer<Throwable> faults) {
    thread = new Thread(() -> run(rollLog, faults), "floe-snapshot");
    thread.setDaemon(true);
    thread.start();
  }

  /** Has the thread look whether a snapshot is due. Safe from any thread. */
  void nudge() {
    if (folder.bytes() > slackBytes() && nudges.availablePermits() == 0) {
      nudges.release();
    }
  }

  /** Notes that the files have keys that have expired. Dispatcher only. */
  void keysExpired() {
    hasExpiredKeys = true;
  }

  /**
   * Has the thread end once no snapshot is due, and waits this long for that. Without it, runs that
   * are shorter than a snapshot would never slim their folder down. A snapshot is given up when the
   * task queue closes.
   */
  void finish(Duration timeout) {
    finishing = true;
    nudges.release();
    if (thread != null) {
      Uninterruptibles.joinUninterruptibly(thread, timeout);
    }
  }

  /** Safe from any thread, like the next two. */
  DiskUse diskUse() {
    long base = unwrittenBase; // First, so that what is written meanwhile counts twice.
    long freeBytes = folder.freeBytes();
    long fileBytes = folder.bytes();
    long liveBytes = liveBytes();
    long unwritten = base == NOT_RUNNING ? liveBytes : Math.max(0, base + fileBytes);
    return new DiskUse(freeBytes, fileBytes, liveBytes, Math.min(liveBytes, unwritten));
  }

  boolean isDue(DiskUse use) {
    return use.wantsSnapshot(slackBytes(), refusedBytes);
  }

  /** Notes a write that found no room, for which a snapshot may be worth taking. */
  void refused(long bytes) {
    refusedBytes = bytes;
  }

  boolean isRunning() {
    return running;
  }

  private void run(Runnable rollLog, Consumer<Throwable> faults) {
    try {
      boolean last;
      do {
        var unused = Uninterruptibles.tryAcquireUninterruptibly(nudges, POLL);
        last = finishing;
        while (isDue(diskUse())) {
          attempt(rollLog);
        }
        folder.keepReserve();
      } while (!last);
    } catch (RefusedException e) {
      LOG.debug("Gave up a snapshot: {}", e.getMessage());
    } catch (IOException | RuntimeException | Error e) {
      faults.accept(e);
    }
  }

  private long slackBytes() {
    return hasExpiredKeys ? 0 : slackBytes;
  }

  /** At least what a snapshot and an empty log would take now, or one would follow another. */
  private long liveBytes() {
    long bytes = Records.FIXED_BYTES + ledger.bytes();
    for (HostedSet set : catalog.all()) {
      TableStats stats = set.stats();
      bytes += stats.size() * set.definition.table().entryBytes();
      // A frame for each portion, of which a zone has one more than its bytes fill.
      long portions =
          set.definition.tables()
              + stats.slots() / Layouts.MIN_ZONE_SLOTS
              + stats.slots() * set.definition.table().entryBytes() / ExportCursor.PORTION_BYTES;
      bytes += Records.FIXED_BYTES * (2 + portions) + set.definition.labels().bytes();
    }
    return bytes;
  }

  private void attempt(Runnable rollLog) throws IOException {
    running = true;
    refusedBytes = 0;
    try {
      snapshot(rollLog);
    } catch (RefusedException e) {
      if (e.reason() != Reason.DISK_FULL) {
        throw e;
      }
      LOG.warn("Gave up a snapshot: {}", e.getMessage());
      folder.discardSnapshot();
      Uninterruptibles.sleepUninterruptibly(POLL); // Each attempt leaves another log.
    } finally {
      unwrittenBase = NOT_RUNNING;
      running = false;
    }
  }

  private void checkRoom() {
    if (!diskUse().snapshotFits()) {
      throw new RefusedException(Reason.DISK_FULL, "something else has taken its room on the disk");
    }
  }

  private void snapshot(Runnable rollLog) throws IOException {
    long startNanos = System.nanoTime();
    long bytesBefore = folder.bytes();
    Start start =
        reader.call(
            () -> {
              rollLog.run();
              hasExpiredKeys = false;
              return new Start(
                  catalog.describeAll(), ledger.answers(), ledger.receipts(), liveBytes());
            });
    // It can come to hold what is live now, and what the log gains from here on.
    long base = start.liveBytes() - bytesBefore;
    try (RecordWriter writer = folder.beginSnapshot()) {
      for (KeptAnswer answer : start.answers()) {
        Records.writeAnswer(writer, answer);
      }
      start.answers().clear(); // The ledger may have freed them long before the keys are written.
      for (Receipt receipt : start.receipts()) {
        Records.writeReceipt(writer, receipt);
      }
      unwrittenBase = base - writer.writtenBytes();
      for (SetDescription set : start.sets()) {
        Records.writeSet(writer, set, set.stats().size());
        int valueBytes = set.definition().table().valueBytes();
        reader.read(
            set,
            (generation, keys) -> {
              Records.writeKeys(writer, set.id(), generation, Op.FIND_OR_PUT, keys, valueBytes, 0);
              unwrittenBase = base - writer.writtenBytes();
              if (writer.unsyncedBytes() >= SYNC_BYTES) {
                writer.sync();
              }
            });
      }
      unwrittenBase = NOT_RUNNING; // Before the old files go, or their room would count twice.
      folder.publish(writer);
    }
    long elapsedNanos = System.nanoTime() - startNanos;
    duration.record(elapsedNanos, TimeUnit.NANOSECONDS);
    LOG.info(
        "Wrote a snapshot in {} ms; the data folder went from {} to {} bytes",
        TimeUnit.NANOSECONDS.toMillis(elapsedNanos),
        bytesBefore,
        folder.bytes());
  }
}
