package dev.floe.server.sets;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.catalog.Catalog;
import dev.floe.server.catalog.Export;
import dev.floe.server.catalog.HostedSet;
import dev.floe.server.catalog.SetDefinition;
import dev.floe.server.catalog.SetDescription;
import dev.floe.server.catalog.SetLabels;
import dev.floe.server.catalog.SetMeters;
import dev.floe.server.catalog.SetTarget;
import dev.floe.server.coalescer.Coalescer;
import dev.floe.server.coalescer.Dispatcher;
import dev.floe.server.coalescer.FaultHandler;
import dev.floe.server.coalescer.Intake;
import dev.floe.server.coalescer.QueueMeters;
import dev.floe.server.journal.BackupStream;
import dev.floe.server.journal.Journal;
import dev.floe.server.limits.Heap;
import dev.floe.server.limits.Limits;
import dev.floe.server.limits.RefusedException;
import dev.floe.server.limits.RefusedException.Reason;
import dev.floe.server.metrics.Gauges;
import dev.floe.server.retry.RetryLedger;
import dev.floe.server.storage.Disk;
import dev.floe.server.storage.FolderState;
import dev.floe.server.table.Engine;
import dev.floe.server.table.LaunchListener;
import dev.floe.server.table.ValueSpec;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * All sets of one server. Safe from any thread, and only {@link #open} and {@link #close} block.
 *
 * <p>Futures fail with a {@link RefusedException}. They complete on the dispatcher's or the log's
 * thread, which every other caller is waiting for: what is chained to them must be brief.
 */
public final class SetStore implements AutoCloseable {
  /** The objects of a set, and those of each table that it can have at once. */
  private static final int SET_BYTES = 2048;

  private static final int TABLE_BYTES = 1664;

  private final Heap heap;
  private final Catalog catalog;
  private final QueueMeters meters;
  private final Intake intake;
  private final Coalescer coalescer;
  private final Journal journal;
  private final FolderState folderState;
  private final Dispatcher dispatcher;
  private final Thread dispatcherThread;
  private final Semaphore catalogCalls = new Semaphore(Limits.MAX_CATALOG_CALLS);
  private final Duration stopSnapshotTimeout;
  private final int maxExports;
  private final Semaphore exports;

  private SetStore(
      Engine engine,
      Heap heap,
      SetStoreOptions options,
      MeterRegistry registry,
      Consumer<Throwable> onFault,
      Disk disk)
      throws IOException {
    this.heap = heap;
    stopSnapshotTimeout = options.stopSnapshotTimeout();
    catalog = new Catalog(engine, options.time());
    meters = new QueueMeters(registry);
    intake = new Intake(catalog);
    coalescer =
        new Coalescer(
            options.maxQueueBytes(),
            intake,
            options.maxBatchKeys(),
            options.maxBatchDelay(),
            registry,
            meters);
    maxExports = (int) Math.max(2, Math.min(64, options.maxQueueBytes() / Limits.EXPORT_BYTES));
    exports = new Semaphore(maxExports);
    RetryLedger ledger = new RetryLedger(options.retryWindow().toMillis(), options.maxRetryBytes());
    FaultHandler faults = new FaultHandler(coalescer, onFault);
    Startup.Loaded loaded =
        new Startup(options, catalog, ledger, coalescer, registry, faults).load(disk);
    journal = loaded.journal();
    folderState = loaded.folder();
    ledger.startClock();
    countSets();

    Gauges gauges = new Gauges(registry);
    gauges.add("floe.retry.bytes", "Memory held by answers kept for resends", ledger::bytes);
    gauges.add("floe.retry.limit.bytes", "The most that they may hold", options::maxRetryBytes);
    gauges.add(
        "floe.exports", "Open exports and backups", () -> maxExports - exports.availablePermits());
    Gauges memory = new Gauges(registry, Tags.of("engine", engine.name()));
    memory.add("floe.engine.memory.bytes", "Memory of all tables", engine.memory()::usedBytes);
    memory.add(
        "floe.engine.memory.limit.bytes",
        "The most that they may take",
        engine.memory()::limitBytes);

    dispatcher = new Dispatcher(coalescer, catalog, ledger, journal, meters, faults);
    dispatcherThread = new Thread(dispatcher, "floe-dispatcher");
    dispatcherThread.setDaemon(true);
  }

  /** The listener to give the engine, so that its launches are counted in {@code registry}. */
  public static LaunchListener launchListener(MeterRegistry registry) {
    return QueueMeters.launchListener(registry);
  }

  /**
   * Recovers the data folder, if there is one, makes sure that the set "default" exists, and starts
   * serving. The engine stays the caller's to close, afterwards.
   *
   * @param heap the budget that the engine was given
   * @param onFault told once, on an inner thread, of a fault of the engine or the disk, which it
   *     should log. From then on every call fails as UNAVAILABLE. It must not call {@link #close}.
   * @throws IOException with a line for the operator, if the folder is in use, damaged, too new or
   *     unusable. The folder is then as it was.
   * @throws RefusedException likewise, if the sets do not fit in memory
   */
  public static SetStore open(
      Engine engine,
      Heap heap,
      SetStoreOptions options,
      MeterRegistry registry,
      Consumer<Throwable> onFault)
      throws IOException {
    return open(engine, heap, options, registry, onFault, Disk.REAL);
  }

  static SetStore open(
      Engine engine,
      Heap heap,
      SetStoreOptions options,
      MeterRegistry registry,
      Consumer<Throwable> onFault,
      Disk disk)
      throws IOException {
    SetStore sets = new SetStore(engine, heap, options, registry, onFault, disk);
    sets.dispatcherThread.start();
    return sets;
  }

  /** How the data folder was found. */
  public FolderState folderState() {
    return folderState;
  }

  /** The way to send keys. */
  public Coalescer coalescer() {
    return coalescer;
  }

  /** Makes a set, or returns the one that has this name and definition already. */
  public CompletableFuture<SetDescription> create(
      String name, SetDefinition definition, BooleanSupplier abandoned) {
    return change(
        abandoned,
        () -> {
          if (catalog.find(name) == null && heap.leftBytes() < heapBytes(definition)) {
            throw new RefusedException(
                Reason.LIMIT,
                "the Java heap has no room for another set; drop one, or %s",
                Limits.HEAP_REMEDY);
          }
          return catalog.create(name, definition);
        });
  }

  public CompletableFuture<SetDescription> get(SetTarget set) {
    return call(() -> catalog.get(set).describe());
  }

  /** Describes all sets, sorted by name. */
  public CompletableFuture<List<SetDescription>> list() {
    return call(catalog::describeAll);
  }

  /** The most sets that a list can have if it is asked for now: each call before it may add one. */
  public int mostSets() {
    int waiting = Limits.MAX_CATALOG_CALLS - catalogCalls.availablePermits();
    return Math.min(Limits.MAX_SETS, waiting + catalog.all().size());
  }

  /** The {@linkplain SetLabels#bytes bytes} of all sets' labels. */
  public long labelBytes() {
    return catalog.all().stream().mapToLong(set -> set.definition.labels().bytes()).sum();
  }

  /** Writes the sets' own series, which are not in the registry, as Prometheus text. */
  public void writeMeters(Appendable out) throws IOException {
    SetMeters.write(catalog.all(), out);
  }

  /** Empties a set, and describes it with its new id. */
  public CompletableFuture<SetDescription> clear(SetTarget set, BooleanSupplier abandoned) {
    return change(abandoned, () -> catalog.clear(set));
  }

  /** Deletes a set, and describes it as it last was. */
  public CompletableFuture<SetDescription> drop(SetTarget set, BooleanSupplier abandoned) {
    return change(abandoned, () -> catalog.drop(set));
  }

  /** Starts an export, which the caller has to close. Only so many can be open at once. */
  public CompletableFuture<Export> export(SetTarget set) {
    return call(
        () -> {
          SetTarget pinned = new SetTarget(set.name(), catalog.get(set).id);
          takeExportPlace();
          return new Export(coalescer, catalog, pinned, exports::release);
        });
  }

  /** Starts a backup of all sets, which the caller has to close. It counts as an export. */
  public CompletableFuture<BackupStream> backUp() {
    return call(
        () -> {
          takeExportPlace();
          return BackupStream.start(catalog, coalescer, exports::release);
        });
  }

  private void takeExportPlace() {
    if (!exports.tryAcquire()) {
      throw new RefusedException(
          Reason.OVERLOADED,
          "%d exports and backups are open, which is the limit; try again when one has ended",
          maxExports);
    }
  }

  /** Whether a set of this name holds 128-bit fingerprints, at this moment. */
  public boolean holdsWideTexts(String name) {
    HostedSet set = catalog.find(name.isEmpty() ? SetTarget.DEFAULT_NAME : name);
    return set != null && set.definition.text() && set.definition.wide();
  }

  /** The values that a set of this name has at this moment; null if it is plain or missing. */
  public @Nullable ValueSpec valuesOf(String name) {
    HostedSet set = catalog.find(name.isEmpty() ? SetTarget.DEFAULT_NAME : name);
    return set == null ? null : set.definition.table().values();
  }

  /** See {@link Engine#busyNanos}. */
  public long engineNanos() {
    return catalog.tables().engine().busyNanos();
  }

  /** For how long the dispatcher has been at work, its waits for the engine included. */
  public long dispatcherNanos() {
    return dispatcher.busyNanos();
  }

  /** From now on no request waits for others to join it, since the server is about to stop. */
  public void stopDelaying() {
    coalescer.stopDelaying();
  }

  /**
   * Finishes a snapshot that is due, answers the calls that were admitted, and frees the tables.
   */
  @Override
  public synchronized void close() {
    journal.finishSnapshot(stopSnapshotTimeout);
    coalescer.close();
    Uninterruptibles.joinUninterruptibly(dispatcherThread);
    journal.close();
    intake.close();
    catalog.close();
  }

  /** Does the work in its turn, unless its caller has given up by then. */
  private <T> CompletableFuture<T> change(BooleanSupplier abandoned, Supplier<T> work) {
    return call(
        () -> {
          RefusedException.checkNotAbandoned(abandoned);
          journal.checkRoomForSet();
          T changed = work.get();
          countSets();
          return changed;
        });
  }

  private void countSets() {
    boolean anyValues =
        catalog.all().stream().anyMatch(set -> set.definition.table().values() != null);
    heap.countSets(
        catalog.all().stream().mapToLong(set -> heapBytes(set.definition)).sum()
            + (anyValues ? (long) Long.BYTES * Limits.ROUND_VALUES : 0));
  }

  private static long heapBytes(SetDefinition definition) {
    return SET_BYTES + TABLE_BYTES * (long) definition.tables() + definition.labels().bytes();
  }

  private <T> CompletableFuture<T> call(Supplier<T> work) {
    if (!catalogCalls.tryAcquire()) {
      RefusedException refusal =
          new RefusedException(
              Reason.OVERLOADED,
              "%d calls about sets are waiting, which is the limit; try again shortly",
              Limits.MAX_CATALOG_CALLS);
      meters.refused(refusal);
      return CompletableFuture.failedFuture(refusal);
    }
    CompletableFuture<T> answer = new CompletableFuture<>();
    Stages.whenDone(
        coalescer.submit(work),
        (result, failure) -> {
          catalogCalls.release(); // First, so that whoever gets the answer may call again.
          if (failure instanceof RefusedException refusal) {
            meters.refused(refusal);
          }
          if (failure == null) {
            answer.complete(result);
          } else {
            answer.completeExceptionally(failure);
          }
        });
    return answer;
  }
}
