package dev.floe.server.sets;

import com.google.common.util.concurrent.Uninterruptibles;
import dev.floe.server.sets.SetsException.Reason;
import dev.floe.server.storage.Disk;
import dev.floe.server.table.Engine;
import dev.floe.server.table.LaunchListener;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Semaphore;
import java.util.function.BooleanSupplier;
import java.util.function.Consumer;
import java.util.function.Supplier;

/**
 * All sets of one server. Safe from any thread, and only {@link #open} and {@link #close} block.
 *
 * <p>Futures fail with a {@link SetsException}. They complete on the dispatcher's or the log's
 * thread, which every other caller is waiting for: what is chained to them must be brief.
 */
public final class Sets implements AutoCloseable {
  private final Catalogue catalogue;
  private final QueueMeters meters;
  private final Inbox inbox;
  private final Journal journal;
  private final Thread dispatcher;
  private final Semaphore catalogueCalls = new Semaphore(Limits.MAX_CATALOGUE_CALLS);
  private final int maxExports;
  private final Semaphore exports;

  private Sets(
      Engine engine,
      SetsOptions options,
      MeterRegistry registry,
      Consumer<Throwable> onFault,
      Disk disk)
      throws IOException {
    catalogue = new Catalogue(engine, registry);
    meters = new QueueMeters(registry);
    inbox = new Inbox(options, registry, meters);
    maxExports = (int) Math.max(2, Math.min(64, options.maxQueueBytes() / Limits.EXPORT_BYTES));
    exports = new Semaphore(maxExports);
    RetryLedger ledger = new RetryLedger(options.retryWindow().toMillis(), options.maxRetryBytes());
    Faults faults = new Faults(inbox, onFault);
    journal = new Startup(options, catalogue, ledger, inbox, registry, faults).load(disk);
    ledger.startClock();

    Gauges gauges = new Gauges(registry);
    gauges.add("floe.retry.bytes", "Memory held by answers kept for resends", ledger::bytes);
    gauges.add("floe.retry.limit.bytes", "The most that they may hold", options::maxRetryBytes);
    gauges.add("floe.exports", "Open exports", () -> maxExports - exports.availablePermits());
    Gauges memory = new Gauges(registry, Tags.of("engine", engine.name()));
    memory.add("floe.engine.memory.bytes", "Memory of all tables", engine.memory()::usedBytes);
    memory.add(
        "floe.engine.memory.limit.bytes",
        "The most that they may take",
        engine.memory()::limitBytes);

    Rounds rounds = new Rounds(catalogue, ledger, journal, meters);
    dispatcher =
        new Thread(new Dispatcher(inbox, rounds, ledger, journal, faults), "floe-dispatcher");
    dispatcher.setDaemon(true);
  }

  /** The listener to give the engine, so that its launches are counted in {@code registry}. */
  public static LaunchListener launchListener(MeterRegistry registry) {
    return QueueMeters.launchListener(registry);
  }

  /**
   * Recovers the data folder, if there is one, makes sure that the set "default" exists, and starts
   * serving. The engine stays the caller's to close, afterwards.
   *
   * @param onFault told once, on an inner thread, of a fault of the engine or the disk, which it
   *     should log. From then on every call fails as UNAVAILABLE. It must not call {@link #close}.
   * @throws IOException with a line for the operator, if the folder is in use, damaged, too new or
   *     unusable. The folder is then as it was.
   * @throws SetsException likewise, if the sets do not fit in memory
   */
  public static Sets open(
      Engine engine, SetsOptions options, MeterRegistry registry, Consumer<Throwable> onFault)
      throws IOException {
    return open(engine, options, registry, onFault, Disk.REAL);
  }

  static Sets open(
      Engine engine,
      SetsOptions options,
      MeterRegistry registry,
      Consumer<Throwable> onFault,
      Disk disk)
      throws IOException {
    Sets sets = new Sets(engine, options, registry, onFault, disk);
    sets.dispatcher.start();
    return sets;
  }

  /** The way to send keys. Make one for each client. */
  public Caller newCaller() {
    return new Caller(inbox);
  }

  /** Makes a set, or returns the one that has this name and definition already. */
  public CompletableFuture<SetDescription> create(
      String name, SetDefinition definition, BooleanSupplier abandoned) {
    return change(abandoned, () -> catalogue.create(name, definition, journal));
  }

  public CompletableFuture<SetDescription> get(SetTarget set) {
    return call(() -> catalogue.get(set).describe());
  }

  /** Describes all sets, sorted by name. */
  public CompletableFuture<List<SetDescription>> list() {
    return call(catalogue::describeAll);
  }

  /** Empties a set, and describes it with its new id. */
  public CompletableFuture<SetDescription> clear(SetTarget set, BooleanSupplier abandoned) {
    return change(abandoned, () -> catalogue.clear(set, journal));
  }

  /** Deletes a set, and describes it as it last was. */
  public CompletableFuture<SetDescription> drop(SetTarget set, BooleanSupplier abandoned) {
    return change(abandoned, () -> catalogue.drop(set, journal));
  }

  /** Starts an export, which the caller has to close. Only so many can be open at once. */
  public CompletableFuture<Export> export(SetTarget set) {
    return call(
        () -> {
          SetTarget pinned = new SetTarget(set.name(), catalogue.get(set).id);
          if (!exports.tryAcquire()) {
            throw new SetsException(
                Reason.OVERLOADED,
                "%d exports are open, which is the limit; try again when one has ended",
                maxExports);
          }
          return new Export(inbox, catalogue, pinned, exports::release);
        });
  }

  /** From now on no request waits for others to join it, since the server is about to stop. */
  public void stopDelaying() {
    inbox.stopDelaying();
  }

  /** Refuses new calls, answers those that were admitted, and frees the tables. */
  @Override
  public synchronized void close() {
    inbox.close();
    Uninterruptibles.joinUninterruptibly(dispatcher);
    journal.close();
    catalogue.close();
  }

  /** Does the work in its turn, unless its caller has given up by then. */
  private <T> CompletableFuture<T> change(BooleanSupplier abandoned, Supplier<T> work) {
    return call(
        () -> {
          Rounds.checkNotAbandoned(abandoned);
          return work.get();
        });
  }

  private <T> CompletableFuture<T> call(Supplier<T> work) {
    if (!catalogueCalls.tryAcquire()) {
      SetsException refusal =
          new SetsException(
              Reason.OVERLOADED,
              "%d calls about sets are waiting, which is the limit; try again shortly",
              Limits.MAX_CATALOGUE_CALLS);
      meters.refused(refusal);
      return CompletableFuture.failedFuture(refusal);
    }
    Task<T> task = new Task<>(work);
    var unused =
        task.answer.whenComplete(
            (result, failure) -> {
              catalogueCalls.release();
              if (failure instanceof SetsException refusal) {
                meters.refused(refusal);
              }
            });
    return inbox.submit(task);
  }
}
